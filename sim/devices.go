package sim

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/messages"
)

// devicePorts gives every device that may have a redundant path a port for it.
const devicePorts = 2

// Hub is a hub in a network.
type Hub struct {
	*hub.Hub
	*Node
}

// Camera is a camera in a network. It has two ports.
type Camera struct {
	*devices.Camera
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

// AddHubWith adds a hub with any settings. Its seed comes from the network's.
func (n *Network) AddHubWith(config hub.Config) Hub {
	config.Seed = n.random.Uint64()
	h := must(hub.New(config))
	return Hub{h, n.Add(h.Address(), h, config.Ports...)}
}

// AddCamera adds a camera.
func (n *Network) AddCamera(address messages.Address) Camera {
	camera := must(devices.NewCamera(n.deviceConfig(address, devicePorts)))
	return Camera{camera, n.Add(address, camera, make([]bus.Timing, devicePorts)...)}
}

// AddDisplay adds a display.
func (n *Network) AddDisplay(address messages.Address) Display {
	display := must(devices.NewDisplay(n.deviceConfig(address, 1)))
	return Display{display, n.Add(address, display, bus.Timing{})}
}

func (n *Network) deviceConfig(address messages.Address, ports int) devices.Config {
	return devices.Config{Address: address, Ports: ports, Seed: n.random.Uint64()}
}

// Hub returns the hub with the address. It panics if there is none.
func (n *Network) Hub(address messages.Address) Hub {
	machine, node := lookUp[*hub.Hub](n, address)
	return Hub{machine, node}
}

// Camera returns the camera with the address. It panics if there is none.
func (n *Network) Camera(address messages.Address) Camera {
	machine, node := lookUp[*devices.Camera](n, address)
	return Camera{machine, node}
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
