package upkeep

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/comm485/comm485/internal/upkeep/rules"
	"github.com/comm485/comm485/station"
)

// StartWalkTest begins a walk test, once it is on the disk. Its detectors are inhibited after this returns: see
// [rules.Preparing].
func (s *Service) StartWalkTest(ctx context.Context, plan rules.Plan) error {
	if err := cmp.Or(s.needsStation("a walk test"), s.RefuseDuringWalkTest()); err != nil {
		return err
	}
	if !s.station.Ready() {
		return station.ErrOffline
	}
	return s.act(ctx, s.station.Address(), func() (err error) {
		var undo func()
		s.update(func(now rules.Now) { undo, err = s.machine.Start(now, plan) })
		if err != nil {
			return err
		}
		if err := s.awaitWritten(ctx); err != nil {
			s.update(func(rules.Now) { undo() })
			return rules.Conflictf("the walk test cannot be saved, so a restart would leave its detectors inhibited: %w", err)
		}
		report, _ := s.WalkTest()
		s.station.Note(ctx, 0, fmt.Sprintf("started a walk test of %s, with %s: %s",
			report.Zone, detectors(len(report.Rows)), rules.Terms{Owner: report.Owner, Until: report.Until}.Describe()))
		return nil
	})
}

// ExtendWalkTest gives the walk test a new end. stored is as for Inhibit.
func (s *Service) ExtendWalkTest(ctx context.Context, until time.Time) (stored bool, err error) {
	return s.changeWalkTest(ctx, func(now rules.Now) error { return s.machine.Extend(now, until) }, func(r rules.Report) string {
		return "extended the walk test of " + r.Zone + ": " + rules.Terms{Until: r.Until}.Describe()
	})
}

// EndWalkTest ends the walk test. Its inhibits are lifted after this returns: see [rules.Ending].
func (s *Service) EndWalkTest(ctx context.Context) (stored bool, err error) {
	return s.changeWalkTest(ctx, s.machine.End, func(r rules.Report) string { return "ended the walk test of " + r.Zone })
}

func (s *Service) changeWalkTest(ctx context.Context, change func(rules.Now) error, describe func(rules.Report) string) (stored bool, err error) {
	err = s.act(ctx, s.station.Address(), func() (err error) {
		s.update(func(now rules.Now) {
			err = change(now)
			if report, _ := s.machine.Report(now); err == nil {
				s.station.Note(ctx, 0, describe(report))
			}
		})
		return err
	})
	return err == nil && s.awaitWritten(ctx) == nil, err
}

// WalkTest returns the walk test that is on, or else the last one, or false if there has been none.
func (s *Service) WalkTest() (report rules.Report, exists bool) {
	s.update(func(now rules.Now) { report, exists = s.machine.Report(now) })
	return report, exists
}

// RefuseDuringWalkTest returns an error while a walk test is on. A new device list would set the inhibits anew.
func (s *Service) RefuseDuringWalkTest() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.machine.CheckNoTest()
}
