// Package messages is the vocabulary of Comm485: addresses, the status word,
// and a typed value for every message of chapter 4.
package messages

import (
	"encoding/binary"
	"fmt"

	"github.com/comm485/comm485/frame"
)

// headerSize is the size of the destination, sender and type that begin every body (§2.3.2).
const headerSize = 6

// maxPayload is the most bytes of a message after its header.
const maxPayload = frame.MaxBody - headerSize

// Message is a [Signal], an [Opaque] or one of the message types of this package.
type Message interface {
	// Type returns the message number.
	Type() Type
	// String is a readable form on one line.
	String() string

	appendBody(dst []byte) []byte
}

// Header is the start of every frame body (§2.3.2).
type Header struct {
	To, From Address
	Type     Type
}

// ParseHeader reads the header alone, without allocating.
func ParseHeader(body []byte) (Header, error) {
	if len(body) < headerSize {
		return Header{}, fmt.Errorf("header: %w", checkSize(body, headerSize))
	}
	word := binary.LittleEndian.Uint16
	return Header{Address(word(body)), Address(word(body[2:])), Type(word(body[4:]))}, nil
}

// Packet is a message with its addresses and its sender's flags.
type Packet struct {
	Flags    frame.Flags
	To, From Address
	Message  Message
}

// Parse decodes a frame. The packet shares no memory with it. If the header is complete but the rest does not fit the
// message's type, Parse returns an error together with a packet whose message is [Opaque].
func Parse(f frame.Frame) (Packet, error) {
	header, err := ParseHeader(f.Body)
	if err != nil {
		return Packet{}, err
	}
	p := Packet{Flags: f.Flags &^ frame.Extended, To: header.To, From: header.From}
	body := f.Body[headerSize:]
	if parse := header.Type.describe().parse; parse != nil {
		p.Message, err = parse(header.Type, body)
		if err == nil {
			return p, nil
		}
		err = fmt.Errorf("%v: %w", header.Type, err)
	}
	p.Message = opaque(header.Type, body)
	return p, err
}

// Header returns the packet's addresses and type.
func (p Packet) Header() Header { return Header{p.To, p.From, p.Message.Type()} }

// Answers reports whether p is the reply to request: the right type and page,
// between the right devices.
func (p Packet) Answers(request Packet) bool {
	fromTarget := p.From == request.To || request.To == DisplayServer && p.From.Class() == ClassHub
	if !fromTarget || p.To != request.From || !request.Message.Type().answeredBy(p.Message) {
		return false
	}
	got, paged := pageOf(p.Message)
	want, _ := pageOf(request.Message)
	return !paged || got == want
}

// pageOf returns the page number or list index in a message, or false if it has none.
func pageOf(message Message) (uint16, bool) {
	switch m := message.(type) {
	case DataRequest:
		return m.Page, true
	case Data:
		return m.Page, true
	case HubDevListRequest:
		return m.Start, true
	case HubDevList:
		return m.Start, true
	case HubChangesRequest:
		return m.Start, true
	case HubChanges:
		return m.Start, true
	}
	return 0, false
}

// AppendBody appends the frame body: header and message, not yet escaped.
func (p Packet) AppendBody(dst []byte) []byte {
	dst = binary.LittleEndian.AppendUint16(dst, uint16(p.To))
	dst = binary.LittleEndian.AppendUint16(dst, uint16(p.From))
	dst = binary.LittleEndian.AppendUint16(dst, uint16(p.Message.Type()))
	return p.Message.appendBody(dst)
}

// AppendWire appends the packet as it goes on the wire. On error dst is unchanged.
func (p Packet) AppendWire(dst []byte) ([]byte, error) {
	// To avoid an allocation, the body is built at the end of dst, and the frame after it. The frame is then moved down
	// over the body.
	start := len(dst)
	withBody := p.AppendBody(dst)
	both, err := frame.Append(withBody, frame.Frame{Flags: p.Flags, Body: withBody[start:]})
	if err != nil {
		return dst, fmt.Errorf("%v: %w", p.Message.Type(), err)
	}
	return append(both[:start], both[len(withBody):]...), nil
}

// String gives the form "$1201 > $6001 [ready|active] STATUS".
func (p Packet) String() string {
	return fmt.Sprintf("%v > %v [%v] %v", p.From, p.To, p.Flags, p.Message)
}
