package sim

import (
	"errors"
	"fmt"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/internal/tomlfile"
	"github.com/comm485/comm485/messages"
)

const (
	minHubPorts    = 16
	maxSiteDevices = 16384
)

// cableEntry is one [[cable]] of a site file. It spreads devices evenly over the named ports of the named hubs.
type cableEntry struct {
	From  tomlfile.Addresses `toml:"from"`
	Ports tomlfile.Ports     `toml:"ports"`
	To    tomlfile.Addresses `toml:"to"`
}

// portName identifies a port of a node.
type portName struct {
	node messages.Address
	port int
}

// wiring is a site's nodes and cables, checked, and with every range expanded.
type wiring struct {
	hubs   hub.Config // the settings that all hubs share
	nodes  []messages.Address
	ports  map[messages.Address][]int          // each node's ports that are in use
	cables []portName                          // each cable, named by the hub's port
	drops  map[portName][]portName             // the ports that are plugged into each cable
	strict map[messages.Address]strict.Options // the nodes that are strict devices
	dual   []messages.Address                  // the hubs that are pairs
}

// planWiring checks the cables of a site file, and assigns every port.
func planWiring(file siteFile) (wiring, error) {
	w := wiring{ports: map[messages.Address][]int{}, drops: map[portName][]portName{}}
	w.hubs = hub.Config{
		Watchdog:       file.WatchdogRelay,
		Ports:          make([]bus.Timing, 1),
		PollInterval:   file.PollInterval.Duration,
		RescanInterval: file.RescanInterval.ZeroAs(hub.NoRescan),
	}
	if err := w.hubs.Check(); err != nil {
		return w, err
	}
	// All downstream ports are claimed first, because a slave hub connects to its parent with a port that is left free.
	for _, step := range []func(cableEntry) error{w.claimPorts, w.distribute} {
		for i, entry := range file.Cables {
			if err := step(entry); err != nil {
				return w, fmt.Errorf("cable %d: %w", i+1, err)
			}
		}
	}
	if _, ok := w.ports[messages.MasterHub]; !ok {
		return w, fmt.Errorf("no [[cable]] comes from the master hub, %v", messages.MasterHub)
	}
	if err := w.planStrict(file); err != nil {
		return w, err
	}
	return w, w.planDual(file.Dual)
}

// planDual checks the hubs that are to be pairs.
func (w *wiring) planDual(hubs tomlfile.Addresses) error {
	for address := range hubs.All() {
		_, exists := w.ports[address]
		_, isStrict := w.strict[address]
		if !exists || isStrict || address.Class() != messages.ClassHub {
			return fmt.Errorf("dual: %s is not a hub on a cable, or is strict", address.Describe())
		}
		w.dual = append(w.dual, address)
	}
	return nil
}

// addNode adds a node to the site, unless it is there already.
func (w *wiring) addNode(address messages.Address) error {
	if _, known := w.ports[address]; known {
		return nil
	}
	if !address.IsDevice() || siteDevices[address.Class()] == nil && address.Class() != messages.ClassHub {
		return fmt.Errorf("%v is not the address of a device that can be simulated", address)
	}
	if len(w.nodes) == maxSiteDevices {
		return fmt.Errorf("too many devices: the limit is %d", maxSiteDevices)
	}
	w.nodes, w.ports[address] = append(w.nodes, address), nil
	return nil
}

// claimPorts makes a cable for each hub port that an entry names.
func (w *wiring) claimPorts(entry cableEntry) error {
	cables := entry.From.Count() * entry.Ports.Count()
	if cables == 0 || entry.To.Count() == 0 {
		return errors.New(`it needs "from", "ports" and "to"`)
	}
	if devices := entry.To.Count(); devices%cables != 0 {
		return fmt.Errorf("%d devices cannot be shared evenly among %d ports", devices, cables)
	}
	for from := range entry.From.All() {
		if err := from.Check(messages.ClassHub); err != nil {
			return err
		}
		if err := w.addNode(from); err != nil {
			return err
		}
		for port := range entry.Ports.All() {
			if from == messages.MasterHub && port == hub.MaxPorts-1 {
				return fmt.Errorf("port %d of the master is kept for the console", port)
			}
			if !slices.Contains(w.ports[from], port) {
				w.ports[from], w.cables = append(w.ports[from], port), append(w.cables, portName{from, port})
			}
		}
	}
	return nil
}

// distribute plugs an entry's devices into its cables, the same number into each.
func (w *wiring) distribute(entry cableEntry) error {
	devices := slices.Collect(entry.To.All())
	share := len(devices) / (entry.From.Count() * entry.Ports.Count())
	for from := range entry.From.All() {
		for port := range entry.Ports.All() {
			for _, device := range devices[:share] {
				if err := w.plug(portName{from, port}, device); err != nil {
					return err
				}
			}
			devices = devices[share:]
		}
	}
	return nil
}

// plug puts a device on a cable by its lowest free port.
func (w *wiring) plug(cable portName, device messages.Address) error {
	if err := w.addNode(device); err != nil {
		return err
	}
	if slices.ContainsFunc(w.drops[cable], func(p portName) bool { return p.node == device }) {
		return fmt.Errorf("%s is on port %d of hub %v twice", device.Describe(), cable.port, cable.node)
	}
	port, limit := 0, devicePorts
	for slices.Contains(w.ports[device], port) {
		port++
	}
	if class := device.Class(); class == messages.ClassHub {
		limit = hub.MaxPorts
	} else if class == messages.ClassDisplay {
		limit = 1
	}
	if port >= limit {
		return fmt.Errorf("%s is on more cables than it has ports (%d)", device.Describe(), limit)
	}
	w.ports[device], w.drops[cable] = append(w.ports[device], port), append(w.drops[cable], portName{device, port})
	return nil
}

// siteDevices has the way to add each class of device, other than a hub, that a site may have.
var siteDevices = map[messages.Class]func(*Network, messages.Address){
	messages.ClassCamera:   func(n *Network, a messages.Address) { n.AddCamera(a) },
	messages.ClassMotion:   func(n *Network, a messages.Address) { n.AddMotionSensor(a) },
	messages.ClassSwitcher: func(n *Network, a messages.Address) { n.AddSwitcher(a) },
	messages.ClassRelay:    func(n *Network, a messages.Address) { n.AddRelayCard(a) },
	messages.ClassDisplay:  func(n *Network, a messages.Address) { n.AddDisplay(a) },
}

// build makes a network with this wiring. The master gets moreMasterPorts after its own.
func (w *wiring) build(seed uint64, moreMasterPorts ...bus.Timing) *Network {
	n := New(seed)
	for _, address := range w.nodes {
		options, isStrict := w.strict[address]
		if address.Class() != messages.ClassHub {
			if isStrict {
				n.addStrict(address, nil, options)
			} else {
				siteDevices[address.Class()](n, address)
			}
			continue
		}
		config, ownPorts := w.hubs, max(minHubPorts, slices.Max(w.ports[address])+1)
		config.Address, config.Ports = address, make([]bus.Timing, ownPorts)
		if address != messages.MasterHub {
			config.Watchdog = devlist.RelayRoute{}
		} else {
			config.Ports = append(config.Ports, moreMasterPorts...)
		}
		switch {
		case isStrict:
			n.addStrict(address, config.Ports, options)
		case slices.Contains(w.dual, address):
			pair := n.AddPair(config)
			for port := range ownPorts {
				if !slices.Contains(w.ports[address], port) {
					pair.Connect(port) // the members hear each other on an empty line too
				}
			}
		default:
			n.AddHubWith(config)
		}
	}
	for _, name := range w.cables {
		cable := n.Connect(n.Node(name.node).Port(name.port))
		cable.Plug(n.Node(name.node).Port(name.port).otherMembers()...)
		for _, drop := range w.drops[name] {
			port := n.Node(drop.node).Port(drop.port)
			cable.Plug(append(port.otherMembers(), port)...)
		}
	}
	return n
}
