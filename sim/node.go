package sim

import (
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/steady"
	"github.com/comm485/comm485/messages"
)

// maxSpins is how often a node may ask for a Tick at one instant before it counts as stuck.
const maxSpins = 100_000

// Node is a state machine in a network, with its power switch and its ports.
type Node struct {
	network *Network
	machine bus.Node
	off     bool
	// own is set if the network made the machine, and suspect while the node is among the network's suspects.
	own, suspect bool
	// sleeping counts its cables that sleep.
	sleeping int32
	address  messages.Address
	// heeds is the only destination whose frames the node needs, or zero if it needs all.
	heeds    messages.Address
	device   addressed // nil unless the network made the machine
	item     item
	ports    []Port
	eager    bus.Eager
	powerOns int // counts power-ons, so that work from before a power cut is dropped
	workTime time.Duration

	// The machine has attached itself as at most one of these.
	steadyHub    steady.Hub
	steadyDevice steady.Device

	// spins counts the Ticks at the instant spinning, to detect a node that is stuck.
	spins    int
	spinning bus.Time
}

// Add puts any state machine in the network, and powers it on. It gets one port for each timing. The address is used
// only to name and find the node.
func (n *Network) Add(address messages.Address, machine bus.Node, ports ...bus.Timing) *Node {
	return n.add(&Node{address: address, machine: machine}, ports)
}

func (n *Network) add(node *Node, ports []bus.Timing) *Node {
	node.network, node.off = n, true
	node.eager, _ = node.machine.(bus.Eager)
	node.item = n.agenda.newItem(rankNode, node.tick)
	node.ports = make([]Port, len(ports))
	for i, timing := range ports {
		n.ports = append(n.ports, &node.ports[i])
		node.ports[i] = Port{node: node, number: i, id: portID(len(n.ports)), byteTime: timing.ByteTime()}
	}
	n.nodes = append(n.nodes, node)
	if n.byAddr[node.address] == nil {
		n.byAddr[node.address] = node
	}
	node.suspectDeadline()
	node.PowerOn()
	return node
}

// Name returns the address that the node was added under.
func (n *Node) Name() messages.Address { return n.address }

// Port returns one of the node's ports, which count from 0.
func (n *Node) Port(number int) *Port {
	if number < 0 || number >= len(n.ports) {
		panic(fmt.Sprintf("sim: %s has no port %d", n.address.Describe(), number))
	}
	return &n.ports[number]
}

// Powered reports whether the node is on.
func (n *Node) Powered() bool { return !n.off }

// PowerOff stops the node at once, even in the middle of a frame.
func (n *Node) PowerOff() {
	n.wake()
	n.off = true
	for i := range n.ports {
		n.ports[i].stopSending()
	}
	n.reschedule()
}

// PowerOn starts the node afresh, if it is off.
func (n *Node) PowerOn() {
	if n.off {
		n.wake()
		n.off = false
		n.powerOns++
		n.machine.Start(n.network.now, (*output)(n))
		n.reschedule()
	}
}

// SetWorkTime sets how long the node takes to write to its disk, or to take a picture. The default is no time.
func (n *Node) SetWorkTime(d time.Duration) { n.workTime = d }

// suspectDeadline has the node asked for its deadline when the user's code next returns.
func (n *Node) suspectDeadline() {
	if !n.suspect {
		n.suspect = true
		n.network.suspects = append(n.network.suspects, n)
	}
}

func (n *Node) reschedule() {
	at := bus.Never
	if !n.off {
		at = max(n.machine.Deadline(), n.network.now)
	}
	n.network.agenda.set(&n.item, at)
	if n.device != nil {
		n.updateHeeds()
	}
}

func (n *Node) tick() {
	now := n.network.now
	if now != n.spinning {
		n.spinning, n.spins = now, 0
	}
	n.spins++
	if n.spins > maxSpins {
		panic(fmt.Sprintf("sim: at %v, %s asks for a Tick that does not move its Deadline", now, n.address.Describe()))
	}
	n.machine.Tick(now)
	n.reschedule()
}

// output is a Node as a [bus.Output]. It is a separate type, so that those methods are not exported on Node.
type output Node

func (o *output) Transmit(port int, data []byte) {
	p := (*Node)(o).Port(port)
	if !o.off {
		p.transmit(data)
	}
}

func (o *output) Report(event bus.Event) { o.network.report(o.address, event) }

func (o *output) Go(work func(), done func(bus.Time)) {
	n, powerOn := (*Node)(o), o.powerOns
	n.network.later(n.workTime, func() {
		if !n.off && n.powerOns == powerOn {
			if n.steadyDevice != nil {
				n.changing()
			}
			work()
			done(n.network.now)
			n.reschedule()
		}
	})
}
