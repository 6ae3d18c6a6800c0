package hub_test

import (
	"fmt"
	"strings"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

const scenarioHubPorts = 8

// scenario is the network that a scenario file builds, and its transcript.
type scenario struct {
	*sim.Network
	transcript
	members map[string]member
	// operator is the display at which the operator sits.
	operator *devices.Display
	// tapPort is the port of the listener that shows bytes, if there is one.
	tapPort *sim.Port
	// depth is the number of slave hubs that are put between port 1 of the master and its devices.
	depth          int
	alsoBehindHubs bool
}

// member is a device of a scenario's site.
type member struct {
	*sim.Node
	machine bus.Node
	ports   int
}

// hubProcess is a hub that restart can replace by a new one, which has
// nothing of the old but its configuration and its memory.
type hubProcess struct {
	*hub.Hub
	config hub.Config
}

func (p *hubProcess) replace() {
	p.config.Seed++
	fresh, err := hub.New(p.config)
	check(err)
	p.Hub = fresh
}

func newScenario(depth int) *scenario {
	s := &scenario{Network: sim.New(1), members: map[string]member{}, depth: depth}
	s.listenTo(s.Network)
	return s
}

// addressOf reads a name such as "1201", or "1201/b" for a second device with that address.
func addressOf(name string) messages.Address {
	address, _, _ := strings.Cut(name, "/")
	return parseAddress(address)
}

func (s *scenario) requireNew(name string) {
	if _, exists := s.members[name]; exists {
		failf("%s is already in the site", name)
	}
}

func (s *scenario) addHub(name string, config hub.Config) {
	s.requireNew(name)
	config.Address, config.Memory = addressOf(name), bus.Records{}
	config.Ports = make([]bus.Timing, scenarioHubPorts)
	config.Seed = uint64(len(s.members)) << 32
	process := &hubProcess{config: config}
	process.replace()
	s.members[name] = member{s.Add(config.Address, process, config.Ports...), process, scenarioHubPorts}
}

// addDevice adds the kind of device that the address stands for.
func (s *scenario) addDevice(name string) {
	address := addressOf(name)
	if !address.IsDevice() {
		failf("%v is not the address of one device", address)
	}
	switch address.Class() {
	case messages.ClassHub:
		s.addHub(name, hub.Config{})
	case messages.ClassCamera:
		camera := s.AddCamera(address)
		s.members[name] = member{camera.Node, camera.Camera, 2}
	case messages.ClassMotion:
		sensor := s.AddMotionSensor(address)
		s.members[name] = member{sensor.Node, sensor.Camera, 2}
	case messages.ClassSwitcher:
		switcher := s.AddSwitcher(address)
		s.members[name] = member{switcher.Node, switcher.Switcher, 2}
	case messages.ClassRelay:
		card := s.AddRelayCard(address)
		s.members[name] = member{card.Node, card.RelayCard, 2}
	case messages.ClassDisplay:
		display := s.AddDisplay(address)
		s.members[name] = member{display.Node, display.Display, 1}
		if s.operator == nil {
			s.operator = display.Display
		}
	default:
		failf("%v cannot be simulated: declare it as a peer", address)
	}
}

func (s *scenario) member(name string) member {
	m, exists := s.members[name]
	if !exists {
		failf("%s is not in the site", name)
	}
	return m
}

// machineOf returns the named member's state machine, which must be of the given kind.
func machineOf[M bus.Node](s *scenario, name, kind string) M {
	machine, ok := s.member(name).machine.(M)
	if !ok {
		failf("%s is not a %s", name, kind)
	}
	return machine
}

func (s *scenario) camera(name string) *devices.Camera {
	return machineOf[*devices.Camera](s, name, "camera")
}

func (s *scenario) hub(name string) *hubProcess { return machineOf[*hubProcess](s, name, "hub") }

func (s *scenario) display() *devices.Display {
	if s.operator == nil {
		failf("the site has no display")
	}
	return s.operator
}

// port reads "6001:2", or "1201" for port 0.
func (s *scenario) port(text string) *sim.Port {
	name, digits, numbered := strings.Cut(text, ":")
	m, number := s.member(name), 0
	if numbered {
		number = parseNumber(digits)
	}
	if number >= m.ports {
		failf("%s has no port %d", name, number)
	}
	return m.Port(number)
}

func (s *scenario) cable(port string) *sim.Cable {
	p := s.port(port)
	if p.Cable() == nil {
		failf("%v has no cable", p)
	}
	return p.Cable()
}

// layCable reads "6001:1=1201,1202", and adds the devices that are new.
func (s *scenario) layCable(text string) {
	upper, lower, found := strings.Cut(text, "=")
	if !found {
		failf("%q is not a cable, such as 6001:1=1201,1202", text)
	}
	if upper == "6001:1" {
		for i := range s.depth {
			slave := fmt.Sprintf("6F%02X", i+1)
			if _, exists := s.members[slave]; !exists {
				s.plug(upper, slave)
			}
			upper = slave + ":1"
		}
	}
	for port := range strings.SplitSeq(lower, ",") {
		s.plug(upper, port)
	}
}

func (s *scenario) plug(upper, lower string) {
	for _, port := range []string{upper, lower} {
		name, _, _ := strings.Cut(port, ":")
		if _, exists := s.members[name]; !exists {
			s.addDevice(name)
		}
	}
	if s.port(upper).Cable() == nil {
		s.Connect(s.port(upper))
	}
	if s.port(lower).Cable() != nil {
		failf("%v is already on a cable", s.port(lower))
	}
	s.cable(upper).Plug(s.port(lower))
}
