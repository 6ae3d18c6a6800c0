package model

import (
	"slices"

	"github.com/comm485/comm485/messages"
)

// Forged says that noise has turned one frame into another that passes the CRC, and that this has reached the
// node. Call it before Received. It excuses only the devices of which the two frames say different things.
func (n *Node) Forged(sent, received messages.Packet) {
	m := n.model
	m.change(func() {
		m.Tally.Forged++
		for _, address := range misreported(sent, received) {
			n.excuse(address, received)
		}
		for _, r := range m.relays {
			r.handleForgery(sent, received)
		}
	})
}

func (n *Node) excuse(address messages.Address, received messages.Packet) {
	m, d := n.model, n.model.byAddress[address]
	_, isAlert := received.Message.(messages.DisplayAlert)
	switch {
	case d == nil:
		m.addPhantom(address)
	case isAlert && n.display != nil:
		n.display.views[d].forge()
	case n.address.Class() == messages.ClassHub || n.display != nil:
		d.forged, d.forgedAt = true, m.now
	}
}

// claim is what a frame says of one device.
type claim struct {
	device messages.Address
	kind   messages.Type
	word   uint32
}

func claims(p messages.Packet) (all []claim) {
	if p.Message == nil {
		return nil
	}
	all = append(all, claim{device: p.From, word: uint32(p.Flags)})
	var entries []messages.ListEntry
	var statuses []messages.DeviceStatus
	switch message := p.Message.(type) {
	case messages.HubChanges:
		entries = message.Entries
	case messages.HubDevList:
		entries = message.Entries
	case messages.DisplayAlert:
		statuses = message
	}
	for _, e := range entries {
		all = append(all, claim{e.Device, p.Message.Type(), uint32(e.Parent)<<8 | uint32(e.Flags)})
	}
	for _, s := range statuses {
		all = append(all, claim{s.Device, p.Message.Type(), uint32(s.Status)})
	}
	return all
}

// misreported returns the devices that one frame has a claim about and the other has not. A forged command
// needs no excuse: the model takes commands as they arrive.
func misreported(sent, received messages.Packet) (addresses []messages.Address) {
	for _, pair := range [][2][]claim{{claims(sent), claims(received)}, {claims(received), claims(sent)}} {
		for _, c := range pair[0] {
			if !slices.Contains(pair[1], c) && !slices.Contains(addresses, c.device) {
				addresses = append(addresses, c.device)
			}
		}
	}
	return addresses
}
