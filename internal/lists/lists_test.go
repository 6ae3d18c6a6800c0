package lists_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/lists"
	"github.com/comm485/comm485/internal/sheet"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

var quiet = slog.New(slog.DiscardHandler)

func file(t *testing.T, csv string) *sheet.Sheet {
	t.Helper()
	read, err := sheet.Read(strings.NewReader(csv))
	require.NoError(t, err)
	return read
}

func importCSV(t *testing.T, s *lists.Service, csv string) lists.Outcome {
	t.Helper()
	out, err := s.Import(t.Context(), file(t, csv), lists.Options{})
	require.NoError(t, err)
	return out
}

func device(site *livesite.Site, address messages.Address) station.Device {
	d, _ := site.Device(address)
	return d
}

func exported(t *testing.T, s *lists.Service) string {
	t.Helper()
	list, err := s.Current(t.Context())
	require.NoError(t, err)
	return string(sheet.Write(list.Devices))
}

// disk is a memory that can fail or hang, and keeps a copy of each state that it was in.
type disk struct {
	mu      sync.Mutex
	history []bus.Records
	trouble func() error
}

func (d *disk) Load() (bus.Records, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.history) == 0 {
		return bus.Records{}, nil
	}
	return maps.Clone(d.history[len(d.history)-1]), nil
}

func (d *disk) Store(changes bus.Records) error {
	d.mu.Lock()
	trouble := d.trouble
	d.mu.Unlock()
	if trouble != nil {
		return trouble()
	}
	records, _ := d.Load()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.history = append(d.history, records)
	return records.Store(changes)
}

func (d *disk) setTrouble(trouble func() error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.trouble = trouble
}

// restart stands for a new run of the station, which has only what is in memory.
func restart(site *livesite.Site, memory bus.Memory) *lists.Service {
	site.SetDetails(nil)
	s := lists.New(memory, site.Station, quiet)
	site.Go(s.Run)
	return s
}

func TestAnEmptyFileDuringAFireIsShownFirstAndCanBeUndone(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		_, err := site.Lists.Undo(t.Context(), lists.Options{})
		require.ErrorIs(t, err, lists.ErrNothingToUndo)
		before, empty := exported(t, site.Lists), file(t, "address,name,video,relay\r\n")
		calm, err := site.Lists.Import(t.Context(), empty, lists.Options{DryRun: true})
		require.NoError(t, err)
		site.Fire(0x1201)
		_, err = site.Lists.Import(t.Context(), empty, lists.Options{Expect: calm.Difference.Digest()})
		require.ErrorIs(t, err, lists.ErrChanged, "the fire came after the difference was shown")

		planned, err := site.Lists.Import(t.Context(), empty, lists.Options{DryRun: true})
		require.NoError(t, err)
		assert.Equal(t, "1 device loses its vote, with 1 in alarm now; 3 devices leave the list, with 1 in alarm now", planned.Difference.String())
		assert.Equal(t, `camera $1201 "Pump": 0x7001 relay 1 → none (in alarm now)`, planned.Difference[0].Changes[0].Text)
		assert.Equal(t, before, exported(t, site.Lists))

		for range 2 {
			importCSV(t, site.Lists, "address\n")
		}
		assert.Empty(t, device(site, 0x1201).Name)
		site.Journalled("request: import a list: 1 device loses its vote")
		_, err = site.Lists.Undo(t.Context(), lists.Options{})
		require.NoError(t, err)
		assert.Equal(t, before, exported(t, site.Lists))
	})
}

func TestUndoReversesOnlyTheImportsInhibits(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		out := importCSV(t, site.Lists, "address,inhibited\n1201,yes\n1202,\n1203,yes\n")
		assert.Equal(t, []messages.Address{0x1201, 0x1203}, out.Difference.Addresses(lists.Inhibited))
		site.Shows(0x1203, station.StateInhibited)
		require.NoError(t, site.Inhibit(t.Context(), 0x1202, true))
		out, err := site.Lists.Undo(t.Context(), lists.Options{})
		require.NoError(t, err)
		assert.Equal(t, []messages.Address{0x1201, 0x1203}, out.Difference.Addresses(lists.Uninhibited))
		site.Shows(0x1201, station.StateNormal)
		site.Shows(0x1203, station.StateNormal)
		assert.Equal(t, station.StateInhibited, device(site, 0x1202).State())
	})
}

func TestAFileWithoutAColumnKeepsZonesAndAnEmptyCellClearsOne(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		importCSV(t, site.Lists, "address,zone,guidance\n1201,Deck,Run\n")
		assert.Equal(t, "1 device changes its name", importCSV(t, site.Lists, "address,name\n1201,A\n").Difference.String())
		assert.Equal(t, "1 device changes its zone", importCSV(t, site.Lists, "address,name,zone\n1201,A,\n").Difference.String())
		assert.Equal(t, "Run", device(site, 0x1201).Guidance)
	})
}

func TestEveryOneOf3990CamerasHasItsNameAfterARestart(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		var csv strings.Builder
		csv.WriteString("address,name,relay,zone,guidance\n")
		for i := 1; i <= 3990; i++ {
			fmt.Fprintf(&csv, "0x1%03X,Detector %04d,7001:2,Area %d,Close valve %d\n", i, i, i/19, i)
		}
		memory := &disk{}
		out := importCSV(t, restart(site, memory), csv.String())
		assert.Contains(t, out.Notes[0], "the master has no room for")
		onMaster, err := site.DeviceList(t.Context())
		require.NoError(t, err)
		assert.Equal(t, "Detector 0001", onMaster.Devices[0].Name)
		assert.Empty(t, onMaster.Devices[3989].Name)
		assert.Equal(t, "0x7001 relay 2", onMaster.Devices[3989].Relay.String())

		assert.Contains(t, exported(t, restart(site, memory)), "0x1F96,Detector 3990,,0x7001 relay 2,,,,Area 210,Close valve 3990\r\n")
		assert.Equal(t, "Detector 3990", device(site, 0x1F96).Name)
	})
}

func TestACrashBetweenTheMasterAndTheDiskLosesNothing(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		memory := &disk{}
		s := restart(site, memory)
		importCSV(t, s, "address,name,zone\n1201,A,Old\n")
		importCSV(t, s, "address,name,zone\n1201,B,New\n")
		require.Len(t, memory.history, 4)
		beforeTheLastWrite := memory.history[2]

		s = restart(site, maps.Clone(beforeTheLastWrite))
		site.Await("the new zone", func() bool { return device(site, 0x1201).Zone == "New" })
		_, err := s.Undo(t.Context(), lists.Options{})
		require.NoError(t, err)
		assert.Contains(t, exported(t, s), "0x1201,A,,,,,,Old,")

		// The master now has the old list, as if the crash had come before it took the new one.
		s = restart(site, maps.Clone(beforeTheLastWrite))
		time.Sleep(3 * time.Second)
		assert.Contains(t, exported(t, s), "0x1201,A,,,,,,Old,")
	})
}

func TestABadDiskStopsNoImport(t *testing.T) {
	for name, trouble := range map[string]func(context.Context) error{
		"full":  func(context.Context) error { return errors.New("no space") },
		"stuck": func(ctx context.Context) error { <-ctx.Done(); return nil },
	} {
		t.Run(name, func(t *testing.T) {
			livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
				ctx, mend := context.WithCancel(t.Context())
				memory := &disk{trouble: func() error { return trouble(ctx) }}
				out := importCSV(t, restart(site, memory), "address,zone\n1201,Deck\n")
				assert.Contains(t, out.Notes[0], "cannot save its part")
				assert.Equal(t, "Deck", device(site, 0x1201).Zone)
				site.Await("a warning", func() bool { return device(site, site.Address()).Warning == stationwarn.Details })
				memory.setTrouble(nil)
				mend()
				site.Await("its end", func() bool { return !device(site, site.Address()).HasWarning() })
				assert.Contains(t, exported(t, restart(site, memory)), "Deck")
			})
		})
	}
}

func TestANewerFormatIsLeftAlone(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		memory := &disk{history: []bus.Records{{"format": []byte("2")}}}
		s := restart(site, memory)
		site.Await("a warning", func() bool { return device(site, site.Address()).Warning == stationwarn.DetailsLost })
		assert.Contains(t, importCSV(t, s, "address,zone\n1201,Deck\n").Notes[0], "newer hubd")
		assert.Len(t, memory.history, 1)
	})
}

func TestImportAndUndoOnAnotherMakersMaster(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		site := livesite.Start(t, livesite.Small+"\nstrict = [{device = '6001'}]")
		before := exported(t, site.Lists)
		importCSV(t, site.Lists, "address,name,zone\n1202,Tank,Farm\n")
		assert.Equal(t, "Farm", device(site, 0x1202).Zone)
		_, err := site.Lists.Undo(t.Context(), lists.Options{})
		require.NoError(t, err)
		assert.Equal(t, before, exported(t, site.Lists))
	})
}
