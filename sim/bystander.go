package sim

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// On a multidrop, most of a run would go on handing each frame to devices that ignore it. The network's own devices
// are spared a frame that would not change what they do.

// addressed is one of the network's own devices.
type addressed interface {
	bus.Node
	Address() messages.Address
}

// soleAddressee returns the device that a chunk is for, if the chunk is one whole, sound frame. Otherwise it returns zero.
func (n *Network) soleAddressee(chunk []byte) messages.Address {
	event := frame.None
	for len(chunk) > 0 && (event == frame.None || event == frame.Addressed) {
		var taken int
		taken, event = n.decoder.Feed(0, chunk)
		chunk = chunk[taken:]
	}
	if event != frame.Complete {
		n.decoder.Expire(bus.Never) // the next chunk is of any cable
		return 0
	}
	header, err := messages.ParseHeader(n.decoder.Frame().Body)
	if err != nil || len(chunk) > 0 || !header.To.IsDevice() {
		return 0
	}
	return header.To
}

// ignores is true of a device that is in the middle of nothing, and has another address.
func (n *Node) ignores(addressee messages.Address) bool {
	return addressee != 0 && n.device != nil && n.item.at == bus.Never && n.device.Address() != addressee
}
