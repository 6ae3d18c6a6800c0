// Package upkeep runs maintenance on a station: inhibits with a reason, an owner and an end, forced relays, the walk
// test, and the list of all that is abnormal. It adds goroutines, the clock, the bus and the disk to the state machine
// of package rules.
package upkeep

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/internal/upkeep/rules"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

const (
	// origin names the service in the journal.
	origin = "maintenance"
	// tick is how often the service looks at the station and the clock when it has no device to ask.
	tick = time.Second
)

// Service is running maintenance. It is safe for concurrent use, and no reader waits for the bus or the disk.
type Service struct {
	station *station.Station
	alarms  *register.Service
	log     *slog.Logger
	started time.Time
	// temporary marks a station that lasts for one command.
	temporary bool

	// turn is held from a decision to change something on the bus until its outcome is known, so that a person's
	// inhibit and the machine's own requests never cross.
	turn await.Turn
	// work wakes the goroutine that carries out the machine's requests.
	work chan struct{}

	mu      sync.Mutex
	machine *rules.Machine
	events  *station.Subscription
	// seen is the version of the register's snapshot that the machine has, and sweepDue is set when a device may have gone.
	seen     uint64
	sweepDue bool
	// version is the machine's version when its changes were last passed on.
	version uint64
	// overdue has the addresses whose calls are in the journal.
	overdue map[messages.Address]bool
	disk    disk
}

// OpenMemory opens the store of the station with an address. With no folder it lasts as long as the process.
func OpenMemory(folder string, address messages.Address) bus.Memory {
	if folder == "" {
		return bus.Records{}
	}
	return store.OpenNamed(folder, "upkeep-"+address.String()[1:]+".db")
}

// New returns the service of a station that has not run yet. Run closes the memory, if it is a file.
func New(memory bus.Memory, alarms *register.Service, log *slog.Logger) *Service {
	stored, loadErr := memory.Load()
	machine, err := rules.Restore(stored)
	if len(stored) == 0 {
		err = loadErr // With records, the error is about writing, which the first write will show.
	}
	s := &Service{
		station: alarms.Station(), alarms: alarms, log: log, started: time.Now(), turn: await.NewTurn(), work: make(chan struct{}, 1),
		machine: machine, events: alarms.Station().Subscribe(), disk: newDisk(memory, stored, err),
	}
	if err != nil {
		log.Warn("maintenance: " + err.Error())
	}
	s.show(s.now())
	alarms.UseInhibitor(s.setInhibit)
	return s
}

// LastsForOneCommand makes the service refuse whatever somebody would have to see to later. Call it before Run.
func (s *Service) LastsForOneCommand() { s.temporary = true }

func (s *Service) now() rules.Now {
	return rules.Now{Wall: time.Now().UTC().Truncate(time.Millisecond), Run: time.Since(s.started)}
}

// update runs change under the lock, on a machine that has caught up with the station, and passes on what follows.
func (s *Service) update(change func(rules.Now)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.catchUp()
	now := s.now()
	change(now)
	for _, note := range s.machine.TakeNotes() {
		s.note(note.Device, note.Text)
	}
	if s.machine.Version() != s.version {
		signal(s.disk.changed)
		signal(s.work)
		s.version = s.machine.Version()
		s.show(now)
	}
}

// show gives the alarm register the machine's fires and calls, and journals each new call.
func (s *Service) show(now rules.Now) {
	calls, before := s.machine.Calls(now, s.station.Address()), s.overdue
	s.alarms.ShowUpkeep(s.machine.Fires(), calls)
	s.overdue = map[messages.Address]bool{}
	for _, call := range calls {
		s.overdue[call.Address] = true
		if !before[call.Address] {
			s.note(call.Address, "calls for an operator: "+call.Reason)
		}
	}
}

func (s *Service) note(device messages.Address, text string) {
	s.station.Note(station.WithOrigin(context.Background(), origin), device, text)
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// catchUp gives the machine the devices that have changed. The events only show a loss of the hub that is over already.
func (s *Service) catchUp() {
	snapshot := s.alarms.Changes(s.seen)
	events, _ := s.events.CatchUp(noChanges)
	for _, event := range events {
		if event.Kind == station.Offline || event.Kind == station.Missed {
			s.machine.HubLost()
			snapshot = s.alarms.Snapshot()
			break
		}
	}
	s.seen, s.sweepDue = snapshot.Version, s.sweepDue || snapshot.Whole
	for _, d := range snapshot.Devices {
		s.machine.See(d.Address, rules.Sight{Name: d.Name, Known: d.Known, Found: d.Found, Status: d.Status, Inferred: d.Inferred, Alarm: d.Alarm})
	}
	if s.sweepDue && s.station.Ready() {
		s.sweepDue = false
		s.machine.Sweep(func(address messages.Address) bool { _, exists := s.station.Device(address); return exists })
	}
}

// noChanges is a version that the station never reaches, so that it copies no device.
const noChanges = 1<<64 - 1

// Run carries out the machine's requests and writes its records until ctx is done. Then it closes the file.
func (s *Service) Run(ctx context.Context) {
	var workers sync.WaitGroup
	workers.Go(func() { s.keepWriting(ctx) })
	workers.Go(func() { s.keepWarning(ctx) })
	workers.Go(func() { // What is overdue must call on time, also while a request waits for a dead device.
		for ; ctx.Err() == nil; await.Sleep(ctx, tick) {
			s.update(s.show)
		}
	})
	for ctx.Err() == nil {
		if s.step(station.WithOrigin(ctx, origin)) {
			await.Sleep(ctx, s.station.Timing().Scale(rules.Pause))
		} else {
			await.Signal(ctx, s.work, tick)
		}
	}
	workers.Wait()
	s.write()
	if file, isFile := s.disk.memory.(*store.Memory); isFile {
		file.Close()
	}
}

// step carries out the machine's next request, if it has one, and reports whether it is watching any device.
func (s *Service) step(ctx context.Context) (busy bool) {
	if s.turn.Take(ctx) != nil {
		return false
	}
	defer s.turn.End()
	var request rules.Request
	var ok bool
	s.update(func(now rules.Now) { request, ok, busy = s.machine.Next(now) })
	if ok {
		flags, err := s.perform(ctx, request)
		if !errors.Is(err, context.Canceled) {
			s.update(func(now rules.Now) { s.machine.Done(now, request, flags, err) })
		}
	}
	return busy
}

func (s *Service) perform(ctx context.Context, request rules.Request) (frame.Flags, error) {
	var message messages.Message = messages.StatusRequest
	switch request.Verb {
	case rules.Hold, rules.Lift:
		return 0, s.station.Inhibit(ctx, request.Device, request.Verb == rules.Hold)
	case rules.Unlatch:
		message = messages.SetRelay{Voter: s.station.Address()}
	case rules.Ask:
	}
	reply, err := s.station.Call(ctx, request.Device, message)
	return reply.Flags, err
}
