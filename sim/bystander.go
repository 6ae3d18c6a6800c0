package sim

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// On a multidrop, most of a simulation's time would go on giving each frame to devices that ignore it. So a frame is
// not given to one of the network's own devices if it could not change what that device does.

// addressed is a device that the network made itself, and whose address it can therefore ask.
type addressed interface {
	bus.Node
	Address() messages.Address
}

// soleAddressee returns the device that a chunk is for, if the chunk is exactly one valid frame to one device.
// Otherwise it returns zero.
func (n *Network) soleAddressee(chunk []byte) messages.Address {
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

// ignores reports whether a frame for addressee can be withheld from the node. It can if the node has another address,
// and has no deadline pending.
func (n *Node) ignores(addressee messages.Address) bool {
	return addressee != 0 && n.device != nil && n.item.at == bus.Never && n.device.Address() != addressee
}
