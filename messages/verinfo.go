package messages

import (
	"fmt"
	"time"
)

// DOSTime is a local time with a resolution of two seconds. The time of day is in the low word, and the date in the
// high word (§4.2.5).
type DOSTime uint32

// NewDOSTime converts t, clamped to the years 1980 to 2107.
func NewDOSTime(t time.Time) DOSTime {
	switch {
	case t.Year() < 1980:
		t = time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC)
	case t.Year() > 2107:
		t = time.Date(2107, 12, 31, 23, 59, 59, 0, time.UTC)
	}
	date := DOSTime((t.Year()-1980)<<9 | int(t.Month())<<5 | t.Day())
	return date<<16 | DOSTime(t.Hour()<<11|t.Minute()<<5|t.Second()/2)
}

// String gives the form "2001-11-30 14:05:08".
func (t DOSTime) String() string {
	n := uint32(t)
	return fmt.Sprintf("%04d-%02d-%02d %02d:%02d:%02d", 1980+n>>25, n>>21&15, n>>16&31, n>>11&31, n>>5&63, n&31*2)
}

// VerInfoRequest asks for the header of a stored data object (§4.2.31).
type VerInfoRequest struct {
	Object uint16
}

// Type returns TypeVerInfoRequest.
func (VerInfoRequest) Type() Type { return TypeVerInfoRequest }

// String is a readable form on one line.
func (m VerInfoRequest) String() string { return line(m, "object=%#x", m.Object) }

func (m VerInfoRequest) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

// Subtype returns the subtype of the requested object. Object may hold either the low byte of the subtype, or all of
// it.
func (m VerInfoRequest) Subtype() Subtype { return Subtype(m.Object) | 0x100 }

// Reply returns the answer to the request, given the stored object: its header, or NAK if stored is not an object.
func (m VerInfoRequest) Reply(stored []byte) Message {
	object, err := ParseObject(stored)
	if err != nil {
		return Nak{Of: m.Type()}
	}
	object.Header.Extra = nil
	return object.Header
}

// VerInfo is S_VERINFO, the header of a data object (§4.2.32). Its layout is assumed.
type VerInfo struct {
	// ExtraLen is the number of bytes between the header and the object.
	ExtraLen uint16
	// Object is the low byte of the object's Subtype.
	Object    uint16
	Project   uint16
	Format    uint16
	TimeStamp DOSTime
	CRC       uint32
	// Extra holds the ExtraLen bytes. A VERINFO message may leave them out.
	Extra []byte
}

// NewVerInfo returns the header of a new data object. Its format number, 0x0100, is assumed.
func NewVerInfo(subtype Subtype, made DOSTime) VerInfo {
	return VerInfo{Object: uint16(subtype & 0xFF), Format: 0x0100, TimeStamp: made}
}

// Type returns TypeVerInfo.
func (VerInfo) Type() Type { return TypeVerInfo }

// String is a readable form on one line.
func (m VerInfo) String() string {
	return line(m, "object=%#x project=%d format=%#04x time=%q", m.Object, m.Project, m.Format, m.TimeStamp)
}

func (m VerInfo) appendBody(dst []byte) []byte {
	head := verInfoHead{m.ExtraLen, m.Object, m.Project, m.Format, m.TimeStamp, m.CRC}
	return append(appendFixed(dst, head), m.Extra...)
}

// verInfoHead is the fixed part of a VerInfo.
type verInfoHead struct {
	ExtraLen, Object, Project, Format uint16
	TimeStamp                         DOSTime
	CRC                               uint32
}

// MaxObject is the most bytes of a data object with its header. The ACK of PREPARE_DATA gives the size in one word
// (§4.2.5).
const MaxObject = 0xFFFF

// Object is a data object as it is stored and transferred (§4.2.5).
type Object struct {
	Header VerInfo
	Data   []byte
}

// ParseObject splits an object from its header. Data shares memory with data.
func ParseObject(data []byte) (Object, error) {
	head, rest, err := parseHead[verInfoHead](data)
	if err == nil {
		err = checkSizeWithin(rest, int(head.ExtraLen), len(rest))
	}
	if err != nil {
		return Object{}, fmt.Errorf("version header: %w", err)
	}
	return Object{head.withExtra(rest[:head.ExtraLen]), rest[head.ExtraLen:]}, nil
}

// Bytes returns the header and the object. ExtraLen is taken from Extra.
func (o Object) Bytes() []byte {
	o.Header.ExtraLen = uint16(len(o.Header.Extra))
	return append(o.Header.appendBody(nil), o.Data...)
}

// withExtra returns the full header, with a copy of its extra bytes.
func (h verInfoHead) withExtra(extra []byte) VerInfo {
	return VerInfo{h.ExtraLen, h.Object, h.Project, h.Format, h.TimeStamp, h.CRC, append([]byte(nil), extra...)}
}

func parseVerInfo(_ Type, body []byte) (Message, error) {
	head, extra, err := parseHead[verInfoHead](body)
	if len(extra) > 0 {
		err = checkSize(extra, int(head.ExtraLen))
	}
	return head.withExtra(extra), err
}
