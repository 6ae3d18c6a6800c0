// Package lists keeps a site's whole device list: the master hub's part of it, and the names, zones and guidance that
// the station stores beside that. It shows what an import would change, and can bring the last list back.
package lists

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

const (
	// tendInterval is how often Run looks at an unfinished change, and at the warnings.
	tendInterval = 2 * time.Second
	// retryInterval is the time between writes to a disk that fails.
	retryInterval = 10 * time.Second
)

var errStuck = errors.New("the disk does not answer")

// Service changes a station's device list. It is safe for concurrent use, and makes one change at a time.
type Service struct {
	// Guard, if set, can refuse a change. Set it before Run.
	Guard func() error
	// Temporary marks a station that lasts for one command, and so can keep nothing. Set it before Run.
	Temporary bool

	station     *station.Station
	memory      bus.Memory
	closeMemory func()
	log         *slog.Logger

	// turn guards the fields below. It is held through a transfer, so a waiter must be able to give up.
	turn  await.Turn
	state state
	// lost is why the stored state could not be read, until that has been raised as a warning.
	lost error
	// readOnly is why the stored state must not be replaced.
	readOnly error
	// unsaved is why the last write failed, and retryAt when to try again.
	unsaved error
	retryAt time.Time
	failing supervise.StandingWarning
	// overdue gets the result of a write that was given up on.
	overdue chan error
}

// Open gives a station the details that are stored for it. With no folder they are kept in memory.
func Open(folder string, st *station.Station, log *slog.Logger) *Service {
	if folder == "" {
		return New(bus.Records{}, st, log)
	}
	memory := store.OpenNamed(folder, "list-"+st.Address().String()[1:]+".db")
	s := New(memory, st, log)
	s.closeMemory = memory.Close
	return s
}

// New is Open for any memory.
func New(memory bus.Memory, st *station.Station, log *slog.Logger) *Service {
	s := &Service{station: st, memory: memory, closeMemory: func() {}, log: log, turn: await.NewTurn()}
	records, err := memory.Load()
	if err == nil {
		s.state, err = decode(records)
	}
	if errors.Is(err, errNewerFormat) {
		s.readOnly = err
	}
	if err != nil {
		s.lost = err
		log.Warn("names, zones and guidance: " + err.Error())
	}
	if len(s.state.Details) > 0 {
		st.SetDetails(s.state.details())
	}
	return s
}

// Run finishes a change that was cut short, repeats failed writes and raises warnings, until ctx is done. Then it
// closes the file.
func (s *Service) Run(ctx context.Context) {
	defer s.closeMemory()
	ticker := time.NewTicker(tendInterval)
	defer ticker.Stop()
	for s.turn.Take(ctx) == nil {
		s.settle()
		if s.unsaved != nil && !time.Now().Before(s.retryAt) {
			s.save()
		}
		s.warn()
		s.turn.End()
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// settle commits a pending list if the master turns out to have it.
func (s *Service) settle() {
	if s.state.Pending == nil || !s.station.Ready() {
		return
	}
	fitted, details, err := devlist.New(0, devicesOf(s.state.Pending.Rows)...).Fit()
	if err == nil && s.masterHas(fitted) {
		s.commit(details)
	}
}

// masterHas reports whether the list that the station last saw is this one, apart from inhibits.
func (s *Service) masterHas(fitted *devlist.List) bool {
	details := map[messages.Address]devlist.Details{}
	for _, d := range s.state.details() {
		details[d.Address] = d
	}
	return slices.EqualFunc(fitted.Devices, s.station.Listed(), func(sent, seen devlist.Device) bool {
		sent.Inhibited = seen.Inhibited
		return sent.With(details[sent.Address]) == seen
	})
}

// commit makes the pending list the present one.
func (s *Service) commit(details []devlist.Details) {
	s.station.SetDetails(details)
	s.state = state{Undo: s.state.Pending.Undo}
	s.state.setDetails(details)
	s.save()
}

// save writes the state, and notes the outcome in unsaved.
func (s *Service) save() {
	err := s.write()
	if err != nil && s.unsaved == nil {
		s.log.Warn("names, zones and guidance: " + err.Error())
	}
	s.unsaved, s.retryAt = err, time.Now().Add(retryInterval)
}

// write gives up on a disk that does not answer. A blocked system call cannot be interrupted, so its goroutine runs on,
// and no other is started until it has ended.
func (s *Service) write() error {
	if s.readOnly != nil {
		return s.readOnly
	} else if s.overdue != nil && len(s.overdue) == 0 {
		return errStuck
	}
	records, done := s.state.encode(), make(chan error, 1)
	go func() { done <- s.memory.Store(records) }()
	select {
	case err := <-done:
		s.overdue = nil
		return err
	case <-time.After(bus.StorePatience):
		s.overdue = done
		return errStuck
	}
}

// warn shows a failing disk, and a lost file, as warnings of the station. The station refuses them while it is
// offline, and they are then tried again.
func (s *Service) warn() {
	if s.lost != nil && s.station.RaiseWarning(stationwarn.DetailsLost) == nil {
		s.lost = nil
	}
	s.failing.Show(s.station, stationwarn.Details, s.unsaved != nil)
}
