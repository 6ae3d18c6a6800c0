package ember

import (
	"context"

	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/messages"
)

var flagsPath = path{numberRoot, numberFlags}

// flagList is a node with one boolean for each device, numbered by its address. Some consumers hide an offline node with
// all that is in it, so whatever matters about a dead device must also be outside that device's node.
type flagList struct {
	number                  int
	identifier, description string
	// flag returns the device's boolean.
	flag func(*view, register.Device) element
}

var flagLists = []flagList{
	{1, "alarms", "Alarms", (*view).alarmFlag},
	{2, "faults", "Faults", (*view).faultFlag},
	{3, "unacknowledged", "Unacknowledged", (*view).unacknowledgedFlag},
	{4, "inhibited", "Inhibited", (*view).inhibitedFlag},
}

func (*view) alarmFlag(d register.Device) element { return flagParameter(4, "alarm", d.Alarm) }
func (*view) faultFlag(d register.Device) element { return flagParameter(5, "fault", d.IsFault()) }

func (*view) unacknowledgedFlag(d register.Device) element {
	return flagParameter(11, "unacknowledged", d.Unacknowledged)
}

func (v *view) inhibitedFlag(d register.Device) element {
	e := flagParameter(3, "inhibited", d.Status.Has(messages.Inhibited))
	if v.Writable {
		e.set = func(ctx context.Context, on bool) error { return v.alarms.Inhibit(ctx, d.Address, on) }
	}
	return e
}

// flagNodes returns the lists. A flag is offline only if its device has been removed from the site.
func (v *view) flagNodes() (nodes []element) {
	for _, list := range flagLists {
		nodes = append(nodes, v.nodeOfDevices(list.number, list.identifier, list.description, func(d register.Device) element {
			e := list.flag(v, d)
			e.number, e.identifier, e.description = int(d.Address), identifierOf(d.Address), d.Label()
			return e.online(!v.removed[d.Address])
		}))
	}
	return nodes
}
