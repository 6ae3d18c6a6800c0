package handover

import (
	"bytes"
	"slices"

	"github.com/comm485/comm485/hub/internal/alert"
	"github.com/comm485/comm485/hub/internal/cascade"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/relay"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/hub/internal/topology"
	"github.com/comm485/comm485/hub/internal/video"
	"github.com/comm485/comm485/messages"
)

// Revision names one state of the active member's. Zero is the empty state.
type Revision uint64

// Update turns one state into the next.
type Update struct {
	Base, Revision Revision
	Head           Head
	// List counts only if ListChanged is set.
	List        []byte
	ListChanged bool

	Inhibits, Forgotten, Order Patch[messages.Address]
	Warnings                   Patch[messages.Warning]
	Ports                      Patch[port.Carried]
	Devices                    Patch[topology.CarriedDevice]
	Paths                      Patch[topology.CarriedPath]
	Statuses                   Patch[status.Carried]
	Hubs                       Patch[cascade.CarriedHub]
	Members                    Patch[cascade.CarriedMember]
	Owed                       Patch[messages.ListEntry]
	Outboxes                   Patch[alert.CarriedOutbox]
	Alerts                     Patch[alert.CarriedAlert]
	Votes                      Patch[relay.Vote]
	Progress                   Patch[relay.Progress]
	Cards                      Patch[relay.CarriedCard]
	Video                      Patch[video.Carried]
}

// Patch is the length of a slice, and the items that differ with their places.
type Patch[T comparable] struct {
	Len   int
	At    []int
	Items []T
}

// section is one slice of an old and a new state, with its patch.
type section interface {
	// diff fills the patch, and reports whether the slices differ.
	diff() bool
	// apply makes the new slice, and reports whether the patch fits the old.
	apply() bool
}

type sectionOf[T comparable] struct {
	patch    *Patch[T]
	from, to *[]T
}

func bind[T comparable](patch *Patch[T], from, to *[]T) section { return sectionOf[T]{patch, from, to} }

func (u *Update) sections(from, to *State) []section {
	return []section{
		bind(&u.Inhibits, &from.Inhibits, &to.Inhibits), bind(&u.Forgotten, &from.Forgotten, &to.Forgotten),
		bind(&u.Order, &from.Order, &to.Order), bind(&u.Warnings, &from.Warnings, &to.Warnings),
		bind(&u.Ports, &from.Ports, &to.Ports), bind(&u.Devices, &from.Devices, &to.Devices),
		bind(&u.Paths, &from.Paths, &to.Paths), bind(&u.Statuses, &from.Statuses, &to.Statuses),
		bind(&u.Hubs, &from.Hubs, &to.Hubs), bind(&u.Members, &from.Members, &to.Members),
		bind(&u.Owed, &from.Owed, &to.Owed), bind(&u.Outboxes, &from.Outboxes, &to.Outboxes),
		bind(&u.Alerts, &from.Alerts, &to.Alerts), bind(&u.Votes, &from.Votes, &to.Votes),
		bind(&u.Progress, &from.Progress, &to.Progress), bind(&u.Cards, &from.Cards, &to.Cards),
		bind(&u.Video, &from.Video, &to.Video),
	}
}

func (s sectionOf[T]) diff() bool {
	from, p := *s.from, s.patch
	p.Len = len(*s.to)
	for i, item := range *s.to {
		if i >= len(from) || item != from[i] {
			p.At, p.Items = append(p.At, i), append(p.Items, item)
		}
	}
	return p.Len != len(from) || len(p.At) > 0
}

func (s sectionOf[T]) apply() bool {
	from, p := *s.from, s.patch
	if p.Len < 0 || p.Len > len(from)+len(p.Items) || len(p.At) != len(p.Items) || slices.ContainsFunc(p.At, func(i int) bool { return i < 0 || i >= p.Len }) {
		return false
	}
	if len(p.At) == 0 {
		*s.to = from[:p.Len]
		return true
	}
	to := make([]T, p.Len)
	copy(to, from)
	for i, at := range p.At {
		to[at] = p.Items[i]
	}
	*s.to = to
	return true
}

// Diff returns the update from one state to another, with no revisions, and whether they differ.
func Diff(from, to State) (u *Update, differ bool) {
	u = &Update{Head: to.Head, ListChanged: !bytes.Equal(from.List, to.List)}
	if u.ListChanged {
		u.List = to.List
	}
	differ = u.ListChanged || from.Head != to.Head
	for _, s := range u.sections(&from, &to) {
		differ = s.diff() || differ
	}
	return u, differ
}

// Apply returns the state that follows the update's base, for a hub with so many ports.
func (u *Update) Apply(base State, ports int) (State, error) {
	next := State{Head: u.Head, List: base.List}
	if u.ListChanged {
		next.List = u.List
	}
	for _, s := range u.sections(&base, &next) {
		if !s.apply() {
			return State{}, errInconsistent
		}
	}
	return next, next.Check(ports)
}
