package campaign

import (
	"context"
	"log/slog"
	"math"
	"os"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/campaign/model"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/testkit/simstation"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// stationScreen is a station with its alarm register and its journal.
type stationScreen struct {
	*simstation.Node
	run      *run
	member   *member
	truth    *model.Display
	register *model.Register
	events   *station.Subscription
	// unconfirmed are acknowledgements whose operator waits for the disk.
	unconfirmed []unconfirmed
	// open is scratch space for lookAtRecords.
	open []model.Record

	journal *journal.Journal
	// folder is where the journal has its file. Most are kept in memory, since real files are slow.
	folder string
}

type unconfirmed struct {
	ticket  uint64
	confirm func()
}

// cancelled makes a subscription give only the events that are waiting.
var cancelled = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

func newStationScreen(r *run, m *member, address messages.Address, truth *model.Display) *stationScreen {
	s := &stationScreen{run: r, member: m, truth: truth, register: truth.AddRegister()}
	s.Node = &simstation.Node{Config: station.Config{Address: address, Seed: r.random.Uint64() | 1}, Memory: m.disk, OnChange: s.recordChanged}
	if r.oneIn(16) {
		s.folder = must(os.MkdirTemp("", "campaign"))
		r.atEnd = append(r.atEnd, func() {
			s.closeJournal()
			check(os.RemoveAll(s.folder))
		})
	}
	return s
}

func (s *stationScreen) boot() bus.Node { return s }

func (s *stationScreen) Start(now bus.Time, out bus.Output) {
	s.closeJournal()
	s.unconfirmed = nil
	s.Node.Start(now, out)
	s.events, s.journal = s.Station.Subscribe(), journal.Open(s.folder, s.Config.Address, slog.New(slog.DiscardHandler))
	if s.folder == "" {
		s.truth.JournalLost()
	}
	s.lookAtRecords()
}

// closeJournal stops the journal in good order. Its own tests kill it, and fill its disk.
func (s *stationScreen) closeJournal() {
	if s.journal != nil && s.folder != "" {
		s.journal.Run(cancelled, s.events)
	}
}

// event is called after the station's mirror has had the event, so that the station's own events are waiting.
func (s *stationScreen) event(bus.Event) {
	for {
		event, err := s.events.Next(cancelled)
		if err != nil {
			return
		}
		s.journal.Add(event)
		if d := event.Device; d.Known && event.Kind != station.Action && event.Kind != station.Forgotten {
			s.run.model.Advance()
			s.truth.Shows(d.Address, d.Status, true)
		}
	}
}

func recordOf(r alarm.Record) model.Record {
	return model.Record{
		ID: uint64(r.ID), Kind: string(r.Kind), Condition: string(r.Condition), Address: r.Address, Raised: r.Raised.UTC(), Acknowledged: r.Acknowledged(),
	}
}

func (s *stationScreen) recordChanged(change alarm.Change) {
	r := change.After
	s.run.note("%v has the record %d: %s of %v, %s, acknowledged by %q, closed: %v", s.Config.Address, r.ID, r.Kind, r.Address, r.Condition, r.Ack.By, change.Closed)
	s.register.Changed(recordOf(r), change.Closed)
}

func (s *stationScreen) look() {
	s.event(nil)
	for _, address := range s.run.model.Addresses() {
		d, _ := s.Station.Device(address)
		s.truth.Shows(address, d.Status, d.Known)
	}
	s.unconfirmed = slices.DeleteFunc(s.unconfirmed, func(u unconfirmed) bool {
		written := s.Tracker.Written(u.ticket)
		if written {
			u.confirm()
		}
		return written
	})
	s.lookAtRecords()
}

func (s *stationScreen) lookAtRecords() {
	s.open = s.open[:0]
	for _, record := range s.Records() {
		s.open = append(s.open, recordOf(record))
	}
	s.register.Has(s.open)
}

func (s *stationScreen) lookBack() {
	alarms := map[messages.Address]int{}
	for _, entry := range must(s.journal.After(0, math.MaxInt, func(e journal.Entry) bool { return e.Kind == station.Alarm })) {
		alarms[entry.Device]++
	}
	s.truth.JournalHas(alarms)
}

func (s *stationScreen) acknowledge(addresses ...messages.Address) {
	for _, record := range s.Records() {
		if !record.Acknowledged() && (len(addresses) == 0 || slices.Contains(addresses, record.Address)) {
			confirm := s.register.Acknowledge(uint64(record.ID))
			s.unconfirmed = append(s.unconfirmed, unconfirmed{must(s.Acknowledge(s.run.Now(), record.ID, "the campaign", "")), confirm})
		}
	}
}

// resetAlarm resets a lost record, and otherwise the camera's latch.
func (s *stationScreen) resetAlarm(camera messages.Address) {
	record, _ := s.Tracker.Register.Of(camera, alarm.Alarm)
	if record.Condition != alarm.Lost {
		s.Display.ResetAlarm(camera)
		return
	}
	s.register.Reset(uint64(record.ID))
	must(s.Reset(s.run.Now(), record.ID))
}

// forget does nothing, since [station.Station.Forget] blocks. A station learns from the master what another display has forgotten.
func (s *stationScreen) forget(messages.Address) {}

func (s *stationScreen) terminal() terminal {
	t, _ := s.Display.(terminal)
	return t
}
