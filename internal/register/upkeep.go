package register

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/messages"
)

// ShowFires names all the cameras whose alarm counts although a walk test has inhibited them. Call Update afterwards.
func (t *Tracker) ShowFires(now time.Time, cameras []messages.Address) {
	before := t.fires
	t.fires = map[messages.Address]bool{}
	for _, camera := range cameras {
		untold, old := before[camera]
		t.fires[camera] = untold || !old
	}
	for _, camera := range slices.Concat(slices.Sorted(maps.Keys(before)), cameras) {
		if device, exists := t.station.Device(camera); exists && device.Known {
			t.see(now, device)
		}
	}
}

// ShowUpkeep is [Tracker.ShowFires] and [alarm.Register.SetOverdue] in one step.
func (s *Service) ShowUpkeep(fires []messages.Address, overdue []alarm.Call) {
	s.lock()
	defer s.mu.Unlock()
	now := wallClock()
	s.tracker.ShowFires(now, fires)
	s.tracker.Register.SetOverdue(now, overdue)
	s.update()
}

// UseInhibitor makes Inhibit go through whoever keeps the terms of inhibits and the walk test. Call it before Run.
func (s *Service) UseInhibitor(inhibit func(context.Context, messages.Address, bool) error) {
	s.inhibit = inhibit
}

// Inhibit is [station.Station.Inhibit], under the rules of maintenance.
func (s *Service) Inhibit(ctx context.Context, device messages.Address, on bool) error {
	return s.inhibit(ctx, device, on)
}
