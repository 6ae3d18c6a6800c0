package sim

import (
	"bytes"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/messages"
)

// linkDelay is how long a message takes from one member of a pair to the other.
const linkDelay = time.Millisecond

// Pair is a dual hub in a network: two members, and the link between them.
type Pair struct {
	// Members has the default active member, and then the default standby.
	Members [2]Member
	cut     bool
	// list waits for a member to become active.
	list *devlist.List
}

// Member is one machine of a [Pair]. Unplug one of its ports to cut that adapter alone.
type Member struct {
	*hub.Member
	*Node
	process *process
}

// AddPair adds a dual hub whose members share every line. Each gets a seed from the network, and a memory of its own.
func (n *Network) AddPair(config hub.Config) *Pair {
	p := &Pair{}
	for i, role := range []messages.DualMode{messages.DualActive, messages.DualStandby} {
		config.Seed, config.Memory = n.random.Uint64(), nil
		send := func(message hub.PeerMessage) { n.later(linkDelay, func() { p.deliver(p.Members[1-i], message) }) }
		member := must(hub.NewMember(hub.MemberConfig{Config: config, Default: role, Send: send}))
		running := &process{Member: member, pair: p}
		p.Members[i] = Member{member, n.Add(member.Hub().Address(), running, config.Ports...), running}
	}
	return p
}

// Pair returns the dual hub with the address. It panics if there is none.
func (n *Network) Pair(address messages.Address) *Pair {
	running, _ := lookUp[*process](n, address)
	return running.pair
}

// Connect puts both members' ports of one number on a new cable, with any others.
func (p *Pair) Connect(number int, others ...*Port) *Cable {
	port := p.Members[0].Port(number)
	return port.node.network.Connect(port, append(port.otherMembers(), others...)...)
}

// otherMembers returns the other member's port of the same number, if the port is a member's.
func (p *Port) otherMembers() (ports []*Port) {
	if running, isDual := p.node.machine.(*process); isDual {
		for _, m := range running.pair.Members {
			if m.Node != p.node {
				ports = append(ports, m.Port(p.number))
			}
		}
	}
	return ports
}

// Active returns the member that drives the lines, or false if neither does.
func (p *Pair) Active() (Member, bool) {
	for _, m := range p.Members {
		if m.Powered() && !m.process.isStalled(m.network.now) && m.Pair().Active {
			return m, true
		}
	}
	return Member{}, false
}

// CutLink makes the link between the members carry nothing.
func (p *Pair) CutLink() { p.cut = true }

// MendLink undoes CutLink.
func (p *Pair) MendLink() { p.cut = false }

// SetDeviceList gives a master its device list, as soon as one of its members is active.
func (p *Pair) SetDeviceList(list *devlist.List) error {
	if m, ok := p.Active(); ok {
		return m.Hub().SetDeviceList(list)
	}
	p.list = list
	return list.Check()
}

func (p *Pair) deliver(to Member, message hub.PeerMessage) {
	if !p.cut && to.Powered() {
		to.process.whenRunning(to.network.now, func(bus.Time) { to.ReceivePeer(message) })
		to.reschedule()
	}
}

// Stall stops the member's process for a time, as SIGSTOP does. Its input waits for it.
func (m Member) Stall(d time.Duration) {
	m.process.stalledUntil = m.network.now + d
	m.reschedule()
}

// process runs a member, except while it is stalled.
type process struct {
	*hub.Member
	pair         *Pair
	stalledUntil bus.Time
	// waiting has the calls that have come during a stall.
	waiting []func(now bus.Time)
}

func (p *process) isStalled(now bus.Time) bool { return now < p.stalledUntil }

func (p *process) whenRunning(now bus.Time, call func(now bus.Time)) {
	if p.isStalled(now) || len(p.waiting) > 0 {
		p.waiting = append(p.waiting, call)
	} else {
		call(now)
	}
}

// SetDeviceList makes a process a listKeeper.
func (p *process) SetDeviceList(list *devlist.List) error { return p.pair.SetDeviceList(list) }

// Start implements [bus.Node].
func (p *process) Start(now bus.Time, out bus.Output) {
	p.stalledUntil, p.waiting = 0, nil
	p.Member.Start(now, out)
}

// Receive implements [bus.Node].
func (p *process) Receive(now bus.Time, port int, data []byte) {
	if !p.isStalled(now) && len(p.waiting) == 0 {
		p.Member.Receive(now, port, data)
		return
	}
	data = bytes.Clone(data)
	p.whenRunning(now, func(now bus.Time) { p.Member.Receive(now, port, data) })
}

// Deadline implements [bus.Node].
func (p *process) Deadline() bus.Time {
	if len(p.waiting) > 0 {
		return p.stalledUntil
	}
	return max(p.Member.Deadline(), p.stalledUntil)
}

// Tick implements [bus.Node].
func (p *process) Tick(now bus.Time) {
	for _, call := range p.waiting {
		call(now)
	}
	p.waiting = nil
	p.Member.Tick(now)
	if list := p.pair.list; list != nil && p.Pair().Active {
		p.pair.list = nil
		_ = p.Hub().SetDeviceList(list) // the list was checked when it was given
	}
}

// do carries out an action that concerns a dual hub as such, and reports whether it was one.
func (p *Pair) do(verb Verb) (done bool, err error) {
	// With no member active, as during a takeover, the action falls on the first that has power.
	target, found := p.Active()
	if !found {
		target = p.Members[max(slices.IndexFunc(p.Members[:], Member.Powered), 0)]
	}
	switch verb {
	case PowerOff:
		target.PowerOff()
	case PowerOn:
		p.Members[0].PowerOn()
		p.Members[1].PowerOn()
	case Switchover:
		err = target.Switchover()
		target.reschedule()
	case CutLink:
		p.CutLink()
	case MendLink:
		p.MendLink()
	default:
		return false, nil
	}
	return true, err
}
