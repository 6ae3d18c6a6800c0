package station

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// The status word hides two things that an operator needs: whether the alarm of an inhibited device has ended, and
// whether a failed device has returned (§3.6). No alert tells of either, so the station asks the device itself. It asks
// a failed device only once the hub's list has it as answering, since a request to a dead one holds up the line.

// survey queues the devices to ask.
func (n *node) survey() {
	m := &n.station.mirror
	m.mu.RLock()
	defer m.mu.RUnlock()
	for _, r := range m.ordered {
		if r.probe && r.Address.Class() != messages.ClassDisplay {
			n.probes = append(n.probes, r.Address)
		}
	}
}

// hurryList brings the next reading of the hub's list forward if a device depends on it.
func (n *node) hurryList() {
	m := &n.station.mirror
	m.mu.RLock()
	defer m.mu.RUnlock()
	needsList := slices.ContainsFunc(m.ordered, func(r *record) bool {
		unproven := !r.Proven && r.Flags.Has(frame.Ready) && n.InHubList(r.Address)
		return r.Address.Class() != messages.ClassDisplay && (unproven || r.Status.Base() == messages.Failure)
	})
	if needsList {
		n.refreshAt = min(n.refreshAt, n.refreshedAt+refreshSoon+time.Duration(len(m.ordered))*refreshPerDevice)
	}
}

// probeNext asks the next device in the queue for its flags, unless a list has answered for it meanwhile.
func (n *node) probeNext() {
	before, _ := n.station.Device(n.probes[0])
	n.probes = n.probes[1:]
	if !n.station.mirror.wantsProbe(before.Address) {
		return
	}
	n.busy = true
	n.Call(bus.Call{To: before.Address, Message: messages.StatusRequest, Attempts: 1, Done: func(reply messages.Packet, err error) {
		n.busy = false
		if err != nil {
			reply.Flags = 0
		}
		n.station.mirror.setAnswer(before, reply.Flags)
	}})
}

func (m *mirror) wantsProbe(address messages.Address) bool {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.devices[address] != nil && m.devices[address].probe
}

// setAnswer takes the flags of a device's own reply, or zero if it gave none. before is the device as it was when it
// was asked: a reply that crossed a change of status says nothing about the new one.
func (m *mirror) setAnswer(before Device, flags frame.Flags) {
	m.update(func() {
		r := m.devices[before.Address]
		if r == nil || !r.probe || r.Status != before.Status || !r.Since.Equal(before.Since) {
			return
		}
		if flags != 0 {
			set(m, r, &r.Answer, flags)
		}
		// An inhibited device is asked until it answers without an alarm. A failed one waits for the next list.
		r.probe = r.Status.Base() == messages.Normal && (!flags.Has(frame.Ready) || flags.Has(frame.Alarm))
	})
}
