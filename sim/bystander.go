package sim

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// On a multidrop, most of a simulation's time would go on giving each frame to devices that ignore it. So a frame is
// not given to one of the network's own devices if it could not change what that device does.

// shortestFrame is how many bytes a frame with a header takes on the wire.
const shortestFrame = 12

// addressed is a device that the network made itself, and whose address it can therefore ask.
type addressed interface {
	bus.Node
	Address() messages.Address
}

// soleAddressee returns the device that a chunk is for, if the chunk is exactly one valid frame to one device.
// Otherwise it returns zero.
func (n *Network) soleAddressee(chunk []byte) messages.Address {
	if len(chunk) < shortestFrame {
		return 0
	}
	event := frame.None
	for len(chunk) > 0 && (event == frame.None || event == frame.Addressed) {
		var taken int
		taken, event = n.decoder.Feed(0, chunk)
		chunk = chunk[taken:]
	}
	if event != frame.Complete {
		n.decoder.Expire(bus.Never) // The decoder is shared by all cables, so it must not keep a partial frame.
		return 0
	}
	header, err := messages.ParseHeader(n.decoder.Frame().Body)
	if err != nil || len(chunk) > 0 || !header.To.IsDevice() {
		return 0
	}
	return header.To
}

// updateHeeds follows each call into one of the network's own devices. A frame for another address can be withheld from it
// while it has no deadline pending.
func (n *Node) updateHeeds() {
	var heeds messages.Address
	if n.item.at == bus.Never {
		heeds = n.device.Address()
	}
	if heeds == n.heeds {
		return
	}
	n.heeds = heeds
	for i := range n.ports {
		if p := &n.ports[i]; p.cable != nil && n.eager == nil {
			p.cable.heeds[p.place] = heeds
		}
	}
}

// index follows a change of the ports that share the cable's first listener.
func (c *Cable) index() {
	c.heeds, c.hasBystanders = c.heeds[:0], false
	for i, p := range c.listeners[0].ports {
		p.place = i
		c.heeds = append(c.heeds, p.node.heeds)
		c.hasBystanders = c.hasBystanders || p.node.device != nil
	}
	c.hasBystanders = c.hasBystanders && len(c.heeds) > 1
}

// deliverShared gives a chunk to the ports of the first listener that need it.
func (c *Cable) deliverShared(data []byte, symbols []symbol) {
	var addressee messages.Address
	if c.hasBystanders {
		addressee = c.network.soleAddressee(data)
	}
	ports := c.listeners[0].ports
	for i, heeds := range c.heeds {
		if addressee == 0 || heeds == 0 || heeds == addressee {
			ports[i].receive(data, symbols)
		}
	}
}
