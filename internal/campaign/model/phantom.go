package model

import (
	"slices"
	"time"

	"github.com/comm485/comm485/messages"
)

// ownSpoiling is how long the fault that forged a frame may go on, and not count as a further fault.
const ownSpoiling = 1500 * time.Millisecond

// phantom is a device that a forged frame has made up.
type phantom struct {
	model  *Model
	madeAt time.Duration
	// mayLinger says that a slave hub had a further fault, or restarted, before the phantom was found out. A
	// device that such a hub no longer lists may be real and dead, so it stays a fault.
	mayLinger bool
}

func (m *Model) addPhantom(address messages.Address) {
	if m.phantoms[address] == nil {
		m.addresses = append(m.addresses, address)
	}
	m.phantoms[address] = &phantom{model: m, madeAt: m.now}
}

func (p *phantom) advance() {
	m := p.model
	if m.now < p.madeAt+repairBound {
		restarted := m.master.startedAt > p.madeAt-startBound // A master that starts has each slave hub start too.
		p.mayLinger = p.mayLinger || restarted || slices.ContainsFunc(m.hubs[1:], func(hub *Node) bool {
			return hub.faultAt > p.madeAt+ownSpoiling || hub.initialisedAt > p.madeAt
		})
	}
}

// isOverdue reports whether the hubs have had time to find the phantom out.
func (p *phantom) isOverdue() bool { return p.model.now > p.madeAt+repairBound }

// showsStranger allows a device that does not exist only if noise made it up, and only until that has been put right.
func (d *Display) showsStranger(address messages.Address, status messages.Status, known bool) {
	m, base := d.model, status.Base()
	switch p := m.phantoms[address]; {
	case !known || slices.ContainsFunc(m.displays, func(other *Display) bool { return other.address == address }):
	case p == nil:
		m.Fail(StatusCheck, "%v shows %v as %v, and no frame has named it", d.address, address, status)
	case d.isStrictDisplay() || m.hasStrictHub() && base == messages.Failure: // Neither ever drops a device.
	case base == messages.Inactive, base == messages.Failure && p.mayLinger:
	case m.Unsettled() == "":
		m.Fail(StatusCheck, "%v still shows %v as %v, which noise made up", d.address, address, status)
	}
}
