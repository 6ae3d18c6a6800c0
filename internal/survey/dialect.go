package survey

import (
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/analyse"
	"github.com/comm485/comm485/messages"
)

// dialect is a way to put a packet on the wire. A device that uses another than hubd's would never answer hubd, so the
// survey has to ask in each. To all other devices such a frame is noise, or is for someone else.
type dialect int

// After these two comes a dialect for each standard CRC-16.
const (
	assumed dialect = iota
	senderFirst
)

func lastDialect() dialect { return senderFirst + dialect(len(analyse.WithOtherCRCs(frame.Frame{}))) }

func (d dialect) wire(p messages.Packet) []byte {
	if d > senderFirst {
		return analyse.WithOtherCRCs(frame.Frame{Flags: p.Flags, Body: p.AppendBody(nil)})[d-senderFirst-1]
	} else if d == senderFirst {
		p.To, p.From = p.From, p.To
	}
	wire, _ := p.AppendWire(nil) // Every message of a survey is short.
	return wire
}
