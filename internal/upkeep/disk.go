package upkeep

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/internal/upkeep/rules"
)

// writeInterval is the least time between writes that no person waits for, which spares an SD card. It also follows a
// write that failed.
const writeInterval = 2 * time.Second

var errSlowDisk = errors.New("the disk is too slow")

// disk is the state of the store. The service's lock guards all but its channels and its memory.
type disk struct {
	memory bus.Memory
	// changed has a signal when there is something to write, and hurry when a person waits for that.
	changed, hurry chan struct{}
	// written is announced when a write ends.
	written *await.Change
	// saved is what the disk holds, and version is the machine's version of which that is true.
	saved   bus.Records
	version uint64
	// writingSince is zero unless a write is under way, and err is why the last one failed.
	writingSince time.Time
	err          error
	// wasDamaged means that some records could not be read at the start.
	wasDamaged bool
}

func newDisk(memory bus.Memory, stored bus.Records, loadErr error) disk {
	d := disk{
		memory: memory, saved: stored, wasDamaged: loadErr != nil,
		changed: make(chan struct{}, 1), hurry: make(chan struct{}, 1), written: new(await.Change),
	}
	if errors.Is(loadErr, rules.ErrNewerFormat) {
		d.err = loadErr
	}
	return d
}

// Problem returns why the records are not reaching the disk, or nil.
func (s *Service) Problem() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.disk.writingSince.IsZero() && time.Since(s.disk.writingSince) >= bus.StorePatience {
		return errSlowDisk
	}
	return s.disk.err
}

func (s *Service) keepWriting(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.disk.changed:
		}
		s.write()
		await.Signal(ctx, s.disk.hurry, writeInterval)
	}
}

// write stores the records that differ from those on the disk. The lock is not held meanwhile.
func (s *Service) write() {
	d := &s.disk
	s.mu.Lock()
	version := s.machine.Version()
	if version == d.version || errors.Is(d.err, rules.ErrNewerFormat) {
		s.mu.Unlock()
		return
	}
	records, wasFailing := s.machine.Records(), d.err != nil
	changes := difference(d.saved, records)
	d.writingSince = time.Now()
	s.mu.Unlock()

	var err error
	if len(changes) > 0 {
		err = d.memory.Store(changes)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	d.writingSince, d.err = time.Time{}, err
	if err == nil {
		d.saved, d.version = records, version
	} else {
		d.saved = unsure(d.saved, changes)
		signal(d.changed)
	}
	d.written.Announce()
	if err != nil && !wasFailing {
		s.log.Warn("maintenance: " + err.Error())
	} else if err == nil && wasFailing {
		s.log.Info("maintenance: its records are on the disk again")
	}
}

// difference returns the write that turns one set of records into another.
func difference(from, to bus.Records) bus.Records {
	changes := bus.Records{}
	for name, value := range to {
		if !bytes.Equal(value, from[name]) {
			changes[name] = value
		}
	}
	for name := range from {
		if to[name] == nil {
			changes[name] = nil
		}
	}
	return changes
}

// unsure returns the saved records with those of a failed write made empty, since the disk may hold either value. The
// next write then stores or deletes each of them.
func unsure(saved, failed bus.Records) bus.Records {
	records := bus.Records{}
	maps.Copy(records, saved)
	for name := range failed {
		records[name] = []byte{}
	}
	return records
}

// awaitWritten waits until all that has changed is on the disk, or returns why it is not.
func (s *Service) awaitWritten(ctx context.Context) error {
	ctx, cancel := context.WithTimeoutCause(ctx, bus.StorePatience, errSlowDisk)
	defer cancel()
	s.mu.Lock()
	wanted := s.machine.Version()
	s.mu.Unlock()
	for waited := false; ; waited = true {
		s.mu.Lock()
		version, err, written := s.disk.version, s.disk.err, s.disk.written.Next()
		s.mu.Unlock()
		switch {
		case version >= wanted:
			return nil
		case err != nil && waited, errors.Is(err, rules.ErrNewerFormat):
			return err
		case errors.Is(s.Problem(), errSlowDisk):
			return errSlowDisk
		}
		signal(s.disk.hurry)
		select {
		case <-written:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// keepWarning shows trouble with the disk as a warning of the station itself, which so reaches every display and
// gateway. The station refuses these calls while it is offline, and they are then repeated at the next tick.
func (s *Service) keepWarning(ctx context.Context) {
	var failing supervise.StandingWarning
	for damageToReport := s.disk.wasDamaged; ctx.Err() == nil; await.Sleep(ctx, tick) {
		if damageToReport && s.station.RaiseWarning(stationwarn.UpkeepLost) == nil {
			damageToReport = false
		}
		failing.Show(s.station, stationwarn.Upkeep, s.Problem() != nil)
	}
}
