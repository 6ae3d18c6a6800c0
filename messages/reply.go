package messages

import (
	"bytes"
)

// Ack confirms a message (§4.2.7).
type Ack struct {
	Of Type
	// Info depends on the message: a size, a signature or a warning code.
	Info uint16
}

// Type returns TypeAck.
func (Ack) Type() Type { return TypeAck }

// String is a readable form on one line.
func (m Ack) String() string { return line(m, "%v info=%#04x", m.Of, m.Info) }

func (m Ack) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

// Nak refuses a message (§4.2.27).
type Nak struct {
	Of   Type
	Info uint16
}

// Type returns TypeNak.
func (Nak) Type() Type { return TypeNak }

// String is a readable form on one line.
func (m Nak) String() string { return line(m, "%v info=%#04x", m.Of, m.Info) }

func (m Nak) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

// Opaque is a message that is passed on as it came: one of an unknown or
// withdrawn type, or one whose body does not fit its type.
type Opaque struct {
	Number Type
	Body   []byte
}

// Type returns the message number.
func (m Opaque) Type() Type { return m.Number }

// String is a readable form on one line.
func (m Opaque) String() string {
	if len(m.Body) == 0 {
		return m.Number.String()
	}
	return line(m, "%d bytes: %.16x", len(m.Body), m.Body)
}

func (m Opaque) appendBody(dst []byte) []byte { return append(dst, m.Body...) }

func opaque(t Type, body []byte) Opaque { return Opaque{t, bytes.Clone(body)} }
