package campaign

import (
	"math/rand/v2"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/campaign/model"
	"github.com/comm485/comm485/messages"
)

// This file makes a hub of two machines, and shows the model one hub. All that it knows of their roles it has from the wire.

// isPaired reports a seed whose site may have dual hubs.
func isPaired(seed uint64) bool { return seed%3 == 2 }

// pair is a dual hub. The first of its machines is the site's member, and the second shares that one's place in the model.
type pair struct {
	run      *run
	random   *rand.Rand
	machines [2]*member
	truth    *model.Pair
	// linkDelay is how long a message takes, and linkCuts counts the faults that cut the link.
	linkDelay time.Duration
	linkCuts  int
	// driver is the machine that last sent anything.
	driver *member
	exposure
}

// machine is what a member has only if it is one of a pair.
type machine struct {
	pair   *pair
	inbox  []letter
	sentAt time.Duration
	// deaf and mute have the ports whose receiver, or transmitter, is dead.
	deaf, mute map[int]bool
}

type letter struct {
	at      time.Duration
	message hub.PeerMessage
}

// addPair adds a dual hub.
func (r *run) addPair(address messages.Address, ports int) *member {
	first := r.newMember(address)
	second := &member{truth: first.truth}
	second.disk = &disk{run: r, owner: second, records: bus.Records{}}
	p := &pair{run: r, random: r.pairing, machines: [2]*member{first, second}, truth: first.truth.MakePair()}
	p.linkDelay = pick(p.random, []time.Duration{200 * time.Microsecond, time.Millisecond, time.Millisecond, 10 * time.Millisecond})
	r.note("%v is a pair, whose link takes %v", address, p.linkDelay)
	for i, role := range []messages.DualMode{messages.DualActive, messages.DualStandby} {
		m := p.machines[i]
		m.machine = &machine{pair: p, deaf: map[int]bool{}, mute: map[int]bool{}}
		r.wire(m, address, ports, func() bus.Node {
			m.inbox = nil
			config := hub.Config{Address: address, Ports: make([]bus.Timing, ports), PollInterval: r.pollInterval, Seed: p.random.Uint64(), Memory: m.disk}
			return must(hub.NewMember(hub.MemberConfig{Config: config, Default: role, Send: func(message hub.PeerMessage) { p.post(p.other(m), message) }}))
		})
	}
	r.members, r.hubs, r.pairs = append(r.members, first), append(r.hubs, first), append(r.pairs, p)
	return first
}

// allMachines returns the member itself, or both machines of its pair.
func (m *member) allMachines() []*member {
	if m.machine == nil {
		return []*member{m}
	}
	return m.pair.machines[:]
}

func (m *member) asMember() *hub.Member {
	member, _ := m.tap.machine.(*hub.Member)
	return member
}

func (m *member) isRunning() bool {
	return m.Node.Powered() && m.tap.run.Now() >= m.adapter.StalledUntil
}

func (m *member) isDriving() bool { return m.isRunning() && m.sentAt > m.tap.startedAt }

func (p *pair) other(m *member) *member {
	if m == p.machines[0] {
		return p.machines[1]
	}
	return p.machines[0]
}

func (p *pair) name(m *member) string {
	if m == p.machines[0] {
		return m.tap.address.String() + "A"
	}
	return m.tap.address.String() + "B"
}

// machineName is for the end of a line of the story.
func (m *member) machineName() string {
	if m.machine == nil {
		return ""
	}
	return " (" + m.pair.name(m) + ")"
}

type namedEvent struct {
	bus.Event
	name string
}

func (e namedEvent) String() string { return e.Event.String() + e.name }

func (p *pair) hasPower() bool { return p.machines[0].Node.Powered() || p.machines[1].Node.Powered() }

func (p *pair) post(to *member, message hub.PeerMessage) {
	if p.linkCuts == 0 && to.Node != nil && to.Node.Powered() {
		to.inbox = append(to.inbox, letter{p.run.Now() + p.linkDelay, message})
		to.tap.out.Go(func() {}, func(bus.Time) {}) // which has the simulator ask for that machine's deadline
	}
}

func (m *machine) letterDue() bus.Time {
	if m == nil || len(m.inbox) == 0 {
		return bus.Never
	}
	return m.inbox[0].at
}

func (m *member) deliverLetters(now bus.Time) {
	for ; m.letterDue() <= now; m.inbox = m.inbox[1:] {
		m.asMember().ReceivePeer(m.inbox[0].message)
	}
}

// speaksForHub reports whether a frame that the machine hears now counts as heard by the hub. A standby with no link follows the displays' commands.
func (m *member) speaksForHub(kind messages.Type) bool {
	if m.machine == nil {
		return true
	}
	p, now := m.pair, m.pair.run.Now()
	switch {
	case p.isSplit() && (now < m.sentAt+2*time.Second && m.sentAt > m.tap.startedAt || kind == messages.TypeOperatorAck || kind == messages.TypeSuppress):
		return true
	case p.driver == m && now == m.adapter.StalledUntil && p.other(m).isRunning() && !p.isSplit():
		return false // the other heard this when it came
	case p.driver == nil || p.driver.sentAt <= m.tap.startedAt: // A slave hub answers its first frame, but a master learns nothing while it starts.
		return m.tap.address != messages.MasterHub && (p.driver == nil || !p.driver.isDriving())
	}
	return p.driver == m || !p.driver.isDriving()
}

// noteSending tells the model that a machine drives one of the pair's lines.
func (m *member) noteSending(port int, data []byte) {
	p, l := m.pair, m.tap.ports[port].line
	m.sentAt = p.run.Now()
	if p.driver != m && p.driver != nil {
		p.judgeTakeover(m)
	}
	p.driver = m
	if p.isSplit() && l != nil && l.owner.truth != m.truth {
		if packet := decodeWhole(data); packet.From == m.tap.address {
			p.truth.Answers(packet.Flags.Has(frame.Active))
		}
	}
	if l != nil && m.Port(port).Cable() != nil && !m.mute[port] {
		cannotPart := l.faulty || p.run.Now() < l.laggedUntil+longestPassage || m.deaf[port] && p.other(m).deaf[port]
		p.truth.Drives(port, m == p.machines[0], cannotPart)
	}
}
