package handover

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/dual"
	"github.com/comm485/comm485/hub/internal/port"
)

// messageVersion changes only if an older release could misread a message. A new field of [Cargo] needs no change, since gob skips what it does not know.
const messageVersion = 1

// MaxMessage is the greatest size of an encoded message. It has room for a whole state with the most devices and the largest list.
const MaxMessage = 16 << 20

// Message is one message on the link: a heartbeat, and whatever goes with it.
type Message struct {
	dual.Heartbeat
	Receipt
	Cargo
}

// Receipt says how far the standby's copy has come.
type Receipt struct {
	// Revision is the latest that the active member has sent, or the one that the standby holds.
	Revision Revision
	// AsOf is the standby's time up to which the active member's Revision is the truth.
	AsOf bus.Time
	// Met is the member whose introduction the sender has. Merged is the last claim that the active member has merged.
	Met    dual.Identity
	Merged Revision
	// Digest is that of the state which a member has from its disk, until it has any other.
	Digest uint32
	// Claiming is set by a standby that takes no update until its claim has been merged.
	Claiming bool
	// Troubled is set by a standby that cannot store its copy, or whose station's files are out of step.
	Troubled bool
}

// Cargo is the parts that most messages lack.
type Cargo struct {
	Introduction *Introduction
	Update       *Update
	// Claim is the whole state of a standby that has run alone.
	Claim *Update
	// Offer hands the lines over. The state is then Update's, or else that of Revision.
	Offer *Offer
}

// Introduction is what does not change while a member runs.
type Introduction struct {
	Release string
	// Settings has a line for each setting that must be the same in both members, as "name=value".
	Settings string
}

// Offer is the active member's last word, when it hands the lines over.
type Offer struct {
	Cause dual.Cause
	Ports []port.Moment
}

// header is the start of an encoded message, in little-endian order. The line reports follow, and then the cargo as a gob, if there is any.
type header struct {
	Version uint8
	dual.Pulse
	Receipt
	Lines uint8
}

// Encode returns the message as bytes.
func (m Message) Encode() ([]byte, error) {
	// Values of fixed size cannot fail.
	data, _ := binary.Append(nil, binary.LittleEndian, header{messageVersion, m.Pulse, m.Receipt, uint8(len(m.Lines))})
	data, _ = binary.Append(data, binary.LittleEndian, m.Lines)
	if m.Cargo == (Cargo{}) {
		return data, nil
	}
	buffer := bytes.NewBuffer(data)
	if err := gob.NewEncoder(buffer).Encode(m.Cargo); err != nil {
		return nil, err
	}
	return buffer.Bytes(), nil
}

// Decode is the reverse of [Message.Encode].
func Decode(data []byte) (m Message, err error) {
	switch {
	case len(data) > MaxMessage:
		return m, fmt.Errorf("the other member's message has %d bytes: the limit is %d", len(data), MaxMessage)
	case len(data) > 0 && data[0] != messageVersion:
		return m, fmt.Errorf("the other member's messages are of version %d, and this one's of version %d", data[0], messageVersion)
	}
	var h header
	reader := bytes.NewReader(data)
	err = binary.Read(reader, binary.LittleEndian, &h)
	m.Pulse, m.Receipt, m.Lines = h.Pulse, h.Receipt, make([]dual.LineReport, h.Lines)
	err = errors.Join(err, binary.Read(reader, binary.LittleEndian, m.Lines))
	if err == nil && reader.Len() > 0 {
		err = gob.NewDecoder(reader).Decode(&m.Cargo)
	}
	if err == nil && m.Role > dual.Paused {
		err = errors.New("it names no known role")
	}
	if err != nil {
		return Message{}, fmt.Errorf("the other member's message cannot be read: %w", err)
	}
	return m, nil
}
