package campaign

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/campaign/model"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

const mostLevels = 4

// site is the equipment of one run.
type site struct {
	pollInterval                            time.Duration
	master                                  *member
	members, hubs, displays, cameras, cards []*member
	lines, deviceLines                      []*line
	relays                                  []*model.Relay
	pairs                                   []*pair
}

// member is one piece of equipment. From the line inwards it has an adapter, a tap, and the state machine under test.
type member struct {
	*sim.Node
	truth   *model.Node
	adapter *testkit.Adapter
	tap     *tap
	disk    *disk
	// uplinks lead to hubs above it. ports has the line on each port that is in use.
	uplinks, ports []*line

	// reading is nil unless the member is strict.
	reading *strict.Options

	// A member has at most one of these.
	*machine
	camera camera
	card   card
	screen screen

	hasTwin, flareMonitor bool
	// atPowerOff ends what the member was doing for the scenario.
	atPowerOff []func()
	writes     writes
}

// line is a cable, with the hub that owns it.
type line struct {
	*sim.Cable
	truth *model.Line
	owner *member
	// ends are the taps' ports on it.
	ends     []*tapPort
	faulty   bool
	mendedAt time.Duration
	// garbledUntil is how long frames that are read from it may differ from those that were sent.
	garbledUntil time.Duration
	// laggedUntil is how long a member on it sends late.
	laggedUntil time.Duration
}

func (r *run) build() {
	r.buildSite()
	for _, p := range r.pairs {
		p.expose()() // while it starts
	}
	if !r.oneIn(5) {
		r.installList()
	}
}

func (r *run) buildSite() {
	top, displays := drawShape(r.random, r.random.IntN(mostLevels)), 1+r.random.IntN(3)
	r.master = r.addHub(messages.MasterHub, displays+top.ports(), nil, top)
	displayLines := make([]*line, displays)
	for i := range displayLines {
		displayLines[i] = r.addLine(r.master)
	}
	r.grow(r.master, top)
	r.addSecondPaths()
	for range 1 + r.random.IntN(4)/3 {
		r.addCard().plug(pick(r.random, r.deviceLines))
	}
	if r.isStrict(2) {
		r.addStrictSwitcher().plug(pick(r.mix.random, r.deviceLines))
	}
	for i, l := range displayLines {
		r.addDisplay(i == 0).plug(l)
	}
	if r.mix != nil {
		r.model.Mix(r.pollInterval)
	}
	for _, m := range r.members {
		r.note("%v hangs from %v", m.Name(), m.uplinks)
	}
}

// grow gives a hub its cameras, and the hubs below it.
func (r *run) grow(parent *member, plan shape) {
	var last *line
	for range plan.deviceLines {
		last = r.addLine(parent)
		r.deviceLines = append(r.deviceLines, last)
		for range pick(r.random, []int{1, 1, 1, 2, 2, 3, 6}) {
			add := r.addCamera
			if r.isStrict(2) {
				add = r.addStrictCamera
			}
			add(r.freeAddress(messages.ClassCamera), r.oneIn(8)).plug(last)
		}
	}
	for _, below := range plan.slaves {
		slave := r.addHub(r.freeAddress(messages.ClassHub), below.ports()+2, parent, below)
		// Until it gets INIT_REQUEST on its second line, the slave takes that for a downstream one, and finds what is on it.
		if slave.reading != nil && parent.reading != nil || below.shared && (slave.reading != nil || parent.reading != nil) {
			below.redundant = false
		}
		if below.shared {
			slave.plug(last)
		}
		for range below.ownLines() {
			slave.plug(r.addLine(parent))
		}
		r.grow(slave, below)
	}
}

// addSecondPaths gives some cameras a redundant line, and some a twin: another camera with the same address.
func (r *run) addSecondPaths() {
	for _, m := range slices.Clone(r.cameras) {
		switch other := pick(r.random, r.deviceLines); {
		case r.wouldShareLine(m, other) || !m.allowsSecondPath(other):
		case r.oneIn(6):
			m.plug(other)
		case r.oneIn(10) && m.allowsTwin(other):
			twin := r.addCamera(m.Name(), !r.oneIn(4))
			twin.plug(other)
			m.hasTwin, twin.hasTwin = true, true
		}
	}
}

func (r *run) freeAddress(class messages.Class) messages.Address {
	for {
		if address := class.Broadcast() + messages.Address(1+r.random.IntN(0xFFF)); r.Node(address) == nil {
			return address
		}
	}
}

func (r *run) newMember(address messages.Address) *member {
	m := &member{truth: r.model.AddNode(address), writes: writes{sent: map[string]bool{}}}
	m.disk = &disk{run: r, owner: m, records: bus.Records{}}
	return m
}

// add puts a member in the network. boot makes its state machine, each time that it gets power.
func (r *run) add(m *member, address messages.Address, ports int, boot func() bus.Node) *member {
	r.wire(m, address, ports, boot)
	r.members = append(r.members, m)
	return m
}

func (r *run) wire(m *member, address messages.Address, ports int, boot func() bus.Node) {
	m.tap = &tap{run: r, member: m, address: address, boot: boot, machine: boot(), ports: make([]tapPort, ports)}
	m.adapter = &testkit.Adapter{Node: m.tap.asNode()}
	m.Node = r.Add(address, m.adapter.AsNode(), make([]bus.Timing, ports)...)
}

// Powered is true of a pair while either machine has power.
func (m *member) Powered() bool {
	if m.machine != nil {
		return m.pair.hasPower()
	}
	return m.Node.Powered()
}

func (r *run) addLine(owner *member) *line {
	l := &line{Cable: r.Connect(owner.Port(len(owner.ports))), truth: owner.truth.AddLine(len(owner.ports)), owner: owner}
	owner.attach(l)
	r.lines = append(r.lines, l)
	return l
}

func (m *member) plug(l *line) {
	l.Plug(m.Port(len(m.ports)))
	m.attach(l)
	m.uplinks = append(m.uplinks, l)
	m.truth.Plug(l.truth)
}

func (m *member) attach(l *line) {
	for _, one := range m.allMachines() {
		if one != m {
			l.Plug(one.Port(len(m.ports)))
		}
		end := &one.tap.ports[len(m.ports)]
		end.line, l.ends = l, append(l.ends, end)
	}
	m.ports = append(m.ports, l)
}

// isBelow reports whether a hub is the member, or is on one of its paths.
func (m *member) isBelow(hub *member) bool {
	return m == hub || slices.ContainsFunc(m.uplinks, func(l *line) bool { return l.owner.isBelow(hub) })
}

// wouldShareLine reports whether a second path would meet the first on a multidrop,
// where both would answer at once. That is a wiring fault, which the hub reports.
func (r *run) wouldShareLine(camera *member, second *line) bool {
	users := map[*line]int{second: 1}
	for _, m := range r.members {
		if camera.isBelow(m) || second.owner.isBelow(m) {
			for _, l := range m.uplinks {
				users[l]++
			}
		}
	}
	return slices.ContainsFunc(r.lines, func(l *line) bool { return users[l] > 1 })
}
