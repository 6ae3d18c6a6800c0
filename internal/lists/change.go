package lists

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/sheet"
	"github.com/comm485/comm485/messages"
)

// Errors of a change, besides the station's and the guard's.
var (
	ErrNothingToUndo = errors.New("there is no earlier list: only a running hubd keeps one, from its own last import")
	ErrChanged       = errors.New("nothing was stored, because the difference is no longer the one that was shown: look at it again")
)

// Options say how a change is made.
type Options struct {
	// DryRun only works out the difference.
	DryRun bool
	// Expect, if set, is the digest that the difference must have.
	Expect string
}

// Outcome describes a change, or under DryRun the change that would be made.
type Outcome struct {
	Devices    int
	Difference Difference
	Notes      []string
}

// Current returns the whole list, with the present inhibits.
func (s *Service) Current(ctx context.Context) (*devlist.List, error) {
	list, err := s.station.WholeList(ctx)
	if err != nil {
		return nil, err
	}
	for i, d := range list.Devices {
		list.Devices[i].Inhibited = s.isInhibited(d.Address, d.Inhibited)
	}
	return list, nil
}

// isInhibited returns a device's present inhibit, or otherwise if the station does not know it.
func (s *Service) isInhibited(address messages.Address, otherwise bool) bool {
	if d, _ := s.station.Device(address); d.Known {
		return d.Status.Has(messages.Inhibited)
	}
	return otherwise
}

// plan is a list to store. lifts are inhibits to lift from devices that it leaves out.
type plan struct {
	devices []devlist.Device
	lifts   []messages.Address
	notes   []string
}

// Import replaces the list with a file's. If the file has no column for inhibits, zones or guidance, each device keeps
// those that it has.
func (s *Service) Import(ctx context.Context, file *sheet.Sheet, o Options) (Outcome, error) {
	return s.change(ctx, "import a list", o, func(listed map[messages.Address]devlist.Device) (plan, error) {
		devices := slices.Clone(file.Devices)
		for i := range devices {
			d, old := &devices[i], listed[devices[i].Address]
			if !file.HasInhibits {
				d.Inhibited = s.isInhibited(d.Address, old.Inhibited)
			}
			if !file.HasZones {
				d.Zone = old.Zone
			}
			if !file.HasGuidance {
				d.Guidance = old.Guidance
			}
		}
		return plan{devices: devices, notes: slices.Clone(file.Notes)}, nil
	})
}

// Undo brings back the list from before the last change, which may itself have been an undo. It reverses the inhibits
// that the change set or lifted, and keeps all others as they are now.
func (s *Service) Undo(ctx context.Context, o Options) (Outcome, error) {
	return s.change(ctx, "bring the last list back", o, func(map[messages.Address]devlist.Device) (plan, error) {
		if s.state.Undo == nil {
			return plan{}, ErrNothingToUndo
		}
		p, changed := plan{devices: devicesOf(s.state.Undo.Rows)}, maps.Clone(s.state.Undo.Inhibits)
		for i, d := range p.devices {
			p.devices[i].Inhibited = s.isInhibited(d.Address, d.Inhibited)
			if set, was := changed[d.Address]; was {
				p.devices[i].Inhibited = !set
			}
			delete(changed, d.Address)
		}
		for _, address := range slices.Sorted(maps.Keys(changed)) {
			if changed[address] && s.isInhibited(address, false) {
				p.lifts = append(p.lifts, address)
			}
		}
		return p, nil
	})
}

func (s *Service) change(ctx context.Context, what string, o Options, makePlan func(map[messages.Address]devlist.Device) (plan, error)) (Outcome, error) {
	if err := s.turn.Take(ctx); err != nil {
		return Outcome{}, err
	}
	defer s.turn.End()
	current, err := s.Current(ctx)
	if err != nil {
		return Outcome{}, err
	}
	s.settle()
	listed := map[messages.Address]devlist.Device{}
	for _, d := range current.Devices {
		listed[d.Address] = d
	}
	p, err := makePlan(listed)
	if err != nil {
		return Outcome{}, err
	}
	list := devlist.New(0, p.devices...)
	list.Header.Project = current.Header.Project
	fitted, details, err := list.Fit()
	if err != nil {
		return Outcome{}, err
	}
	if s.Temporary {
		p.devices = fitted.Devices // The difference shows only what will last.
	}
	out := Outcome{len(p.devices), differ(s.pairs(listed, p), s.isInAlarm), append(p.notes, s.detailNotes(details)...)}
	switch {
	case o.DryRun:
		return out, nil
	case o.Expect != "" && o.Expect != out.Difference.Digest():
		return out, ErrChanged
	case s.Guard != nil:
		if err := s.Guard(); err != nil {
			return out, err
		}
	}
	s.station.Note(ctx, 0, fmt.Sprintf("request: %s: %v", what, out.Difference))
	err = s.store(ctx, fitted, details, &pending{Rows: rowsOf(p.devices), Undo: s.undoOf(current, out.Difference)})
	for _, address := range p.lifts {
		if err == nil {
			err = s.station.Inhibit(ctx, address, false)
		}
	}
	if s.unsaved != nil {
		out.Notes = append(out.Notes, "the station cannot save its part of the list, so a restart may lose zones, guidance, long names and the undo: "+s.unsaved.Error())
	}
	return out, err
}

// store gives the master and the station each its part of a list.
func (s *Service) store(ctx context.Context, fitted *devlist.List, details []devlist.Details, next *pending) error {
	masterHadIt := s.masterHas(fitted)
	s.state.Pending = next
	s.save()
	err := s.station.SetDeviceList(ctx, fitted)
	switch {
	case err == nil:
		s.commit(details)
	case masterHadIt:
		// The master may have taken a list whose transfer failed, and settle finds that out. Here it could not tell.
		s.state.Pending = nil
		s.save()
	}
	return err
}

// undoOf returns what undoes a change. Importing the same file twice does not lose the list from before the first time.
func (s *Service) undoOf(current *devlist.List, difference Difference) *undo {
	if len(difference) == 0 {
		return s.state.Undo
	}
	u := &undo{Rows: rowsOf(current.Devices), Inhibits: map[messages.Address]bool{}}
	for _, kind := range []string{Inhibited, Uninhibited} {
		for _, address := range difference.Addresses(kind) {
			u.Inhibits[address] = kind == Inhibited
		}
	}
	return u
}

// pairs matches the devices of the present list with those of a plan.
func (s *Service) pairs(listed map[messages.Address]devlist.Device, p plan) []pair {
	pairs := map[messages.Address]pair{}
	get := func(address messages.Address) pair {
		if known, ok := pairs[address]; ok {
			return known
		}
		before, wasListed := listed[address]
		unlisted := devlist.Device{Address: address, Inhibited: s.isInhibited(address, before.Inhibited)}
		return pair{before: cmp.Or(before, unlisted), after: unlisted, wasListed: wasListed}
	}
	for address := range listed {
		pairs[address] = get(address)
	}
	for _, d := range p.devices {
		both := get(d.Address)
		both.after, both.isListed = d, true
		pairs[d.Address] = both
	}
	for _, address := range p.lifts {
		both := get(address)
		both.after.Inhibited = false
		pairs[address] = both
	}
	return slices.SortedFunc(maps.Values(pairs), func(a, b pair) int { return cmp.Compare(a.before.Address, b.before.Address) })
}

func (s *Service) isInAlarm(address messages.Address) bool {
	d, _ := s.station.Device(address)
	return d.IsAlarm() || d.Status.Has(messages.Inhibited) && cmp.Or(d.Answer, d.Flags).Has(frame.Alarm)
}

// detailNotes says where the part of a list goes that the master cannot hold.
func (s *Service) detailNotes(details []devlist.Details) []string {
	names := 0
	for _, d := range details {
		if d.Name != "" {
			names++
		}
	}
	switch {
	case s.Temporary && len(details) > 0:
		return []string{"a command on --port cannot keep zones, guidance, or names that the master has no room for: import the file into each running hubd"}
	case names > 0:
		return []string{fmt.Sprintf("the master has no room for %d of the names: this station keeps them, and other displays will not show them", names)}
	}
	return nil
}
