package sim

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/messages"
)

// devicePorts is the number of ports of a simulated device. The second allows a redundant path.
const devicePorts = 2

// Hub is a hub in a network.
type Hub struct {
	*hub.Hub
	*Node
}

// Camera is a camera or a motion sensor in a network. It has two ports.
type Camera struct {
	*devices.Camera
	*Node
}

// Switcher is a video switcher in a network. It has two ports.
type Switcher struct {
	*devices.Switcher
	*Node
}

// RelayCard is a relay card in a network. It has two ports.
type RelayCard struct {
	*devices.RelayCard
	*Node
}

// Display is a display in a network. It has one port.
type Display struct {
	*devices.Display
	*Node
}

// AddHub adds a hub with default settings. $6001 is the master.
func (n *Network) AddHub(address messages.Address, ports int) Hub {
	return n.AddHubWith(hub.Config{Address: address, Ports: make([]bus.Timing, ports)})
}

// AddHubWith adds a hub with the given settings. Its seed is drawn from the network's, and config.Seed is ignored.
func (n *Network) AddHubWith(config hub.Config) Hub {
	config.Seed = n.random.Uint64()
	h := must(hub.New(config))
	return Hub{h, n.add(&Node{address: h.Address(), machine: h, own: true}, config.Ports)}
}

// AddCamera adds a camera.
func (n *Network) AddCamera(address messages.Address) Camera {
	camera, node := add(n, address, devices.NewCamera)
	return Camera{camera, node}
}

// AddMotionSensor adds a motion sensor.
func (n *Network) AddMotionSensor(address messages.Address) Camera {
	sensor, node := add(n, address, devices.NewMotionSensor)
	return Camera{sensor, node}
}

// AddSwitcher adds a video switcher.
func (n *Network) AddSwitcher(address messages.Address) Switcher {
	switcher, node := add(n, address, devices.NewSwitcher)
	return Switcher{switcher, node}
}

// AddRelayCard adds a relay card.
func (n *Network) AddRelayCard(address messages.Address) RelayCard {
	card, node := add(n, address, devices.NewRelayCard)
	return RelayCard{card, node}
}

// AddDisplay adds a display.
func (n *Network) AddDisplay(address messages.Address) Display {
	display, node := add(n, address, devices.NewDisplay)
	return Display{display, node}
}

// add makes a device with the simulator's standard configuration, and puts it in the network.
func add[T addressed](n *Network, address messages.Address, newDevice func(devices.Config) (T, error)) (T, *Node) {
	config := devices.Config{Address: address, Ports: devicePorts, Seed: n.random.Uint64(), TakesFirmware: true}
	if address.Class() == messages.ClassDisplay {
		config.Ports, config.TakesFirmware = 1, false
	}
	device := must(newDevice(config))
	return device, n.add(&Node{address: address, machine: device, device: device, own: true}, make([]bus.Timing, config.Ports))
}

// Hub returns the hub with the address. It panics if there is none.
func (n *Network) Hub(address messages.Address) Hub {
	machine, node := lookUp[*hub.Hub](n, address)
	return Hub{machine, node}
}

// Camera returns the camera or motion sensor with the address. It panics if there is none.
func (n *Network) Camera(address messages.Address) Camera {
	machine, node := lookUp[*devices.Camera](n, address)
	return Camera{machine, node}
}

// Switcher returns the video switcher with the address. It panics if there is none.
func (n *Network) Switcher(address messages.Address) Switcher {
	machine, node := lookUp[*devices.Switcher](n, address)
	return Switcher{machine, node}
}

// RelayCard returns the relay card with the address. It panics if there is none.
func (n *Network) RelayCard(address messages.Address) RelayCard {
	machine, node := lookUp[*devices.RelayCard](n, address)
	return RelayCard{machine, node}
}

// Display returns the display with the address. It panics if there is none.
func (n *Network) Display(address messages.Address) Display {
	machine, node := lookUp[*devices.Display](n, address)
	return Display{machine, node}
}

func lookUp[T bus.Node](n *Network, address messages.Address) (T, *Node) {
	if node := n.byAddr[address]; node != nil {
		if machine, ok := node.machine.(T); ok {
			return machine, node
		}
	}
	panic("sim: " + address.Describe() + " is not in the network, or is another kind of device")
}

func must[T bus.Node](machine T, err error) T {
	if err != nil {
		panic("sim: " + err.Error())
	}
	return machine
}
