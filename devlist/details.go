package devlist

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/comm485/comm485/messages"
)

// Details is the part of a [Device] that a master hub does not hold, and a station keeps instead.
type Details struct {
	Address messages.Address
	// Name and Mimic are empty unless the master has no room for them.
	Name, Mimic    string
	Zone, Guidance string
}

// With returns the entry with its empty texts filled in from details. A name that the master holds wins, since another
// display may have changed it.
func (d Device) With(details Details) Device {
	d.Name, d.Mimic = cmp.Or(d.Name, details.Name), cmp.Or(d.Mimic, details.Mimic)
	d.Zone, d.Guidance = cmp.Or(d.Zone, details.Zone), cmp.Or(d.Guidance, details.Guidance)
	return d
}

// Fit splits a list into one that the stored format can hold, and the rest. Every device keeps its routes and its
// inhibit. The room that is left goes to mimics, and then to names, in the list's order.
func (l *List) Fit() (*List, []Details, error) {
	if err := l.Check(); err != nil {
		return nil, nil, err
	}
	fitted, details := &List{Header: l.Header, Devices: slices.Clone(l.Devices)}, make([]Details, len(l.Devices))
	for i, d := range l.Devices {
		details[i] = Details{d.Address, d.Name, d.Mimic, d.Zone, d.Guidance}
		fitted.Devices[i] = Device{Address: d.Address, Subnet: d.Subnet, Video: d.Video, Relay: d.Relay, Inhibited: d.Inhibited}
	}
	bare, err := fitted.Bytes()
	if err != nil {
		return nil, nil, fmt.Errorf("%d devices are too many, even without their names: %w", len(l.Devices), err)
	}
	room, stored := messages.MaxObject-len(bare), map[string]bool{"": true}
	move := func(from, to *string) {
		if size := len(encodeName(*from)) + 1; !stored[*from] && size <= room {
			stored[*from], room = true, room-size
		}
		if stored[*from] {
			*from, *to = "", *from
		}
	}
	for i := range details {
		move(&details[i].Mimic, &fitted.Devices[i].Mimic)
	}
	for i := range details {
		move(&details[i].Name, &fitted.Devices[i].Name)
	}
	return fitted, slices.DeleteFunc(details, func(d Details) bool { return d == Details{Address: d.Address} }), nil
}
