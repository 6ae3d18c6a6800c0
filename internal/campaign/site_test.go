package campaign

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

const deepest, relays = 4, 3

// member is a node, with the truth about it.
type member struct {
	*sim.Node
	adapter *testkit.Adapter
	memory  bus.Records
	uplinks []*line

	hub     *hub.Hub
	display *devices.Display
	camera  *devices.Camera

	freePort int
	// deadSince is when it was last alive and within reach. falseSince has, by display, when it was last not shown as NORMAL.
	deadSince  time.Duration
	falseSince map[*member]time.Duration
	// shownAt has the displays that have shown a camera's present alarm. A hub that finds it again owes them nothing.
	shownAt map[*member]bool
	relay   int
	mayVote bool
	// sent has whatever has been written to it, by its bytes.
	sent map[string]bool
	busy bool
}

// line is a cable, with the hub that owns it.
type line struct {
	*sim.Cable
	owner         *member
	faulty, isCut bool
}

type site struct {
	*sim.Network
	random       *rand.Rand
	pollInterval time.Duration

	master, card                     *member
	members, hubs, displays, cameras []*member
	byAddress                        map[messages.Address]*member
	lines, deviceLines               []*line
	coils                            *devices.RelayCard
	votesNeeded                      [relays + 1]int
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func newSite(seed uint64, random *rand.Rand) *site {
	s := &site{Network: sim.New(seed), random: random, byAddress: map[messages.Address]*member{}}
	s.pollInterval = time.Millisecond * pick(random, []time.Duration{100, 100, 250, 250, 500, 500, 500, 500, 1000, 1000})
	top, displays := drawShape(random, random.IntN(deepest)), 1+random.IntN(3)
	s.master = s.addHub(messages.MasterHub, displays+top.ports())
	for range displays {
		m := s.newMember()
		m.display = must(devices.NewDisplay(s.config(m, messages.ClassDisplay, 1)))
		s.add(m, m.display.Address(), m.display, 1).plug(s.newLine(s.master))
		s.displays = append(s.displays, m)
	}
	s.grow(s.master, top)
	for _, camera := range s.cameras {
		if other := pick(random, s.deviceLines); random.IntN(6) == 0 && !s.wouldShareLine(camera, other) {
			camera.plug(other)
		}
	}
	s.addCard()
	return s
}

func (s *site) newMember() *member {
	return &member{memory: bus.Records{}, falseSince: map[*member]time.Duration{}, sent: map[string]bool{}, shownAt: map[*member]bool{}}
}

func (s *site) freeAddress(class messages.Class) messages.Address {
	for {
		if address := class.Broadcast() + messages.Address(1+s.random.IntN(0xFFF)); s.byAddress[address] == nil {
			return address
		}
	}
}

func (s *site) config(m *member, class messages.Class, ports int) devices.Config {
	return devices.Config{Address: s.freeAddress(class), Ports: ports, Seed: s.random.Uint64(), Memory: m.memory, TakesFirmware: true}
}

func (s *site) add(m *member, address messages.Address, machine bus.Node, ports int) *member {
	m.adapter = &testkit.Adapter{Node: machine}
	m.Node = s.Add(address, m.adapter.AsNode(), make([]bus.Timing, ports)...)
	s.members, s.byAddress[address] = append(s.members, m), m
	return m
}

func (s *site) addHub(address messages.Address, ports int) *member {
	m := s.newMember()
	m.hub = must(hub.New(hub.Config{Address: address, Ports: make([]bus.Timing, ports), PollInterval: s.pollInterval, Seed: s.random.Uint64(), Memory: m.memory}))
	s.hubs = append(s.hubs, m)
	return s.add(m, address, m.hub, ports)
}

func (s *site) newLine(owner *member) *line {
	l := &line{Cable: s.Connect(owner.Port(owner.freePort)), owner: owner}
	owner.freePort++
	s.lines = append(s.lines, l)
	return l
}

func (m *member) plug(l *line) {
	l.Plug(m.Port(m.freePort))
	m.freePort++
	m.uplinks = append(m.uplinks, l)
}

// shape is a hub's place in the tree.
type shape struct {
	deviceLines int
	slaves      []shape
	// shared: it hangs on one of its parent's multidrops. redundant: it has a second line to its parent.
	shared, redundant bool
}

func drawShape(random *rand.Rand, levelsBelow int) shape {
	s := shape{deviceLines: 1 + random.IntN(2), shared: random.IntN(6) == 0, redundant: random.IntN(3) == 0}
	if levelsBelow > 0 {
		if s.slaves = []shape{drawShape(random, levelsBelow-1)}; random.IntN(4) == 0 {
			s.slaves = append(s.slaves, drawShape(random, 0))
		}
	}
	return s
}

// ports counts those that lead down.
func (s shape) ports() int {
	ports := s.deviceLines
	for _, slave := range s.slaves {
		ports += slave.ownLines()
	}
	return ports
}

func (s shape) ownLines() (lines int) {
	if !s.shared {
		lines++
	}
	if s.redundant {
		lines++
	}
	return lines
}

// grow gives a hub its cameras, and the hubs below it.
func (s *site) grow(parent *member, plan shape) {
	var last *line
	for range plan.deviceLines {
		last = s.newLine(parent)
		s.deviceLines = append(s.deviceLines, last)
		for range pick(s.random, []int{1, 1, 1, 2, 2, 3, 6}) {
			m := s.newMember()
			m.camera = must(devices.NewCamera(s.config(m, messages.ClassCamera, 2)))
			s.add(m, m.camera.Address(), m.camera, 2).plug(last)
			s.cameras = append(s.cameras, m)
		}
	}
	for _, below := range plan.slaves {
		slave := s.addHub(s.freeAddress(messages.ClassHub), below.ports()+2)
		if below.shared {
			slave.plug(last)
		}
		for range below.ownLines() {
			slave.plug(s.newLine(parent))
		}
		s.grow(slave, below)
	}
}

func (s *site) addCard() {
	s.card = s.newMember()
	s.coils = must(devices.NewRelayCard(s.config(s.card, messages.ClassRelay, 1)))
	s.add(s.card, s.coils.Address(), s.coils, 1).plug(pick(s.random, s.deviceLines))
	settings, _ := s.coils.Settings().(*messages.RelaySettings)
	for relay := 1; relay <= relays; relay++ {
		s.votesNeeded[relay] = 1 + s.random.IntN(relay)
		settings.Relays[relay-1].Votes = uint8(s.votesNeeded[relay])
	}
	check(s.coils.Configure(settings))
	list := devlist.New(0)
	for _, m := range s.cameras {
		if m.relay = s.random.IntN(relays + 1); m.relay > 0 {
			list.Devices = append(list.Devices, devlist.Device{Address: m.Name(), Relay: devlist.RelayRoute{Card: s.card.Name(), Relay: uint16(m.relay)}})
		}
	}
	check(s.master.hub.SetDeviceList(list))
	s.Run(time.Millisecond) // for both to store it
}

// reachable reports whether the member has power, and an unbroken path to a master that has.
func (m *member) reachable() bool {
	for _, l := range m.uplinks {
		if m.Powered() && !l.isCut && l.owner.reachable() {
			return true
		}
	}
	return m.Powered() && len(m.uplinks) == 0
}

// isBelow reports whether a hub is the member, or is on one of its paths.
func (m *member) isBelow(h *member) bool {
	for _, l := range m.uplinks {
		if l.owner.isBelow(h) {
			return true
		}
	}
	return m == h
}

// wouldShareLine reports whether a second path would meet the first on a multidrop,
// where both would answer at once. That is a wiring fault, which the hub reports.
func (s *site) wouldShareLine(camera *member, second *line) bool {
	taps := map[*line]int{second: 1}
	for _, m := range s.members {
		if camera.isBelow(m) || second.owner.isBelow(m) {
			for _, l := range m.uplinks {
				taps[l]++
			}
		}
	}
	return slices.ContainsFunc(s.lines, func(l *line) bool { return taps[l] > 1 })
}
