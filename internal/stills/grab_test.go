package stills_test

import (
	"bytes"
	"context"
	"flag"
	"image/jpeg"
	"log/slog"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/stills"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

var rounds = flag.Int("rounds", 1, "how many ports of refinery.toml are set on fire, one after another")

func grabOn(site *livesite.Site) *stills.Album {
	album := stills.Open("", site.Address(), slog.New(slog.DiscardHandler))
	site.Go(func(ctx context.Context) { album.Grab(ctx, site.Alarms) })
	return album
}

// cameras lists the cameras that have a picture, in the order in which the pictures were taken.
func cameras(album *stills.Album) (out []messages.Address) {
	kept, _ := album.Since(0)
	slices.SortFunc(kept, func(a, b stills.Still) int { return a.Taken.Compare(b.Taken) })
	for _, still := range kept {
		out = append(out, still.Camera)
	}
	return out
}

func TestPicturesComeFirstOutFirstAndOutlastTheirCameras(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		album := grabOn(site)
		for _, camera := range []messages.Address{0x1203, 0x1202, 0x1201} {
			site.Fire(camera)
		}
		time.Sleep(30 * time.Second)
		assert.Equal(t, []messages.Address{0x1203, 0x1202, 0x1201}, cameras(album))

		first := site.Alarms.Records()[0]
		still, _ := album.Still(first.ID)
		assert.WithinDuration(t, first.Raised, still.Taken, 50*time.Millisecond)
		site.Do(sim.PowerOff, 0x1203)
		data, err := album.JPEG(first.ID)
		require.NoError(t, err)
		picture, err := jpeg.Decode(bytes.NewReader(data))
		require.NoError(t, err)
		assert.Equal(t, 352, picture.Bounds().Dx())
	})
}

func TestAnOperatorsGrabGoesAhead(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		timeGrab := func(camera messages.Address) time.Duration {
			began := time.Now()
			_, err := site.GrabJPEG(t.Context(), camera)
			require.NoError(t, err)
			return time.Since(began)
		}
		site.Fire(0x1201)
		alone := map[messages.Address]time.Duration{0x1201: timeGrab(0x1201), 0x1202: timeGrab(0x1202)}
		album := grabOn(site)
		for _, camera := range []messages.Address{0x1202, 0x1201} {
			time.Sleep(100 * time.Millisecond)
			assert.Less(t, timeGrab(camera), alone[camera]+300*time.Millisecond, "it waits for one page at most")
			assert.Empty(t, cameras(album))
		}
		time.Sleep(10 * time.Second)
		assert.Equal(t, []messages.Address{0x1201}, cameras(album))
	})
}

func TestACameraThatBurnsDuringItsGrabHoldsUpNeitherOperatorsNorTheNext(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		album := grabOn(site)
		site.Fire(0x1201)
		time.Sleep(100 * time.Millisecond)
		site.Do(sim.PowerOff, 0x1201)
		site.Fire(0x1202)
		began := time.Now()
		_, err := site.Alarms.Acknowledge(t.Context(), "", 0x1202)
		require.NoError(t, err)
		site.Shows(0x1202, station.StateAcknowledged)
		assert.Less(t, time.Since(began), 3*time.Second)
		time.Sleep(15 * time.Second)
		assert.Equal(t, []messages.Address{0x1202}, cameras(album))
	})
}

// TestAlarmsOfTheRefineryArriveWhilePicturesAreGrabbed sets cameras alight on the multidrop from which pictures are
// being read, which is where a transfer delays the polls most, and elsewhere behind that hub and others.
func TestAlarmsOfTheRefineryArriveWhilePicturesAreGrabbed(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		file, err := os.ReadFile("../../examples/sites/refinery.toml")
		require.NoError(t, err)
		withoutEvents, _, _ := bytes.Cut(file, []byte("[[event]]"))
		site := livesite.Start(t, string(withoutEvents))
		album, random := grabOn(site), rand.New(rand.NewPCG(1, 1))

		const perPort, perHub = 19, 285
		lit, delays := map[messages.Address]time.Duration{}, map[messages.Address][]time.Duration{}
		require.NoError(t, site.Live.Do(func(n *sim.Network) {
			n.Observe(func(e sim.Event) {
				if alert, ok := e.Event.(devices.Alert); ok && alert.Status.IsAlarm() {
					delays[alert.Device] = append(delays[alert.Device], e.At-lit[alert.Device])
				}
			})
		}))
		for round := range *rounds {
			port := messages.Address(0x1001 + round%13*perHub + round/13*3*perPort)
			for _, i := range random.Perm(perPort) {
				for _, camera := range []messages.Address{port, port + perPort, port + perHub + 2*perPort} {
					camera += messages.Address(i)
					require.NoError(t, site.Live.Do(func(n *sim.Network) { lit[camera] = n.Now() }))
					site.Do(sim.Fire, camera)
					time.Sleep(time.Duration(random.IntN(300)) * time.Millisecond)
				}
			}
			time.Sleep(2 * time.Second)
		}

		var worst time.Duration
		require.NoError(t, site.Live.Do(func(*sim.Network) {
			for camera := range lit {
				assert.Len(t, delays[camera], 3, "%v at two displays and the station", camera)
				worst = max(worst, slices.Max(append(delays[camera], 0)))
			}
		}))
		grabbed := cameras(album)
		t.Logf("%d fires, %d pictures, worst delay %v", len(lit), len(grabbed), worst)
		assert.LessOrEqual(t, worst, 1500*time.Millisecond)
		require.NotEmpty(t, grabbed)
		records := site.Alarms.Records()
		assert.Equal(t, records[0].Address, grabbed[0])
		assert.False(t, slices.ContainsFunc(records, func(r alarm.Record) bool { return r.Kind == alarm.Failure }))
	})
}

func TestPicturesComeThroughAnotherMakersMaster(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		site := livesite.Start(t, `cable = [{from = "6001", ports = "0", to = "6002"}, {from = "6002", ports = "1", to = "1201-1202"}]
			strict = [{device = "6001, 6002, 1201-1202"}]`)
		album := grabOn(site)
		site.Fire(0x1202)
		site.Fire(0x1201)
		time.Sleep(30 * time.Second)
		assert.Equal(t, []messages.Address{0x1202, 0x1201}, cameras(album))
	})
}

// A read at full speed delays these alarms by nearly 3 s, and a real camera's JPEG may be many times the simulated one.
func TestALongBackgroundReadLeavesAFullMultidropItsPolls(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		site := livesite.Start(t, `cable = [{from = "6001", ports = "0", to = "6002"}, {from = "6002", ports = "1", to = "1201-121F"}]`)
		site.Go(func(ctx context.Context) {
			_, _ = site.Read(station.InBackground(ctx), 0x1201, messages.SubtypeRawCapture)
		})
		for camera := messages.Address(0x121F); camera > 0x1210; camera-- {
			began := time.Now()
			site.Fire(camera)
			assert.Less(t, time.Since(began), 1500*time.Millisecond)
		}
	})
}
