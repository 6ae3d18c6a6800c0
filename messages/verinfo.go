package messages

import (
	"bytes"
	"fmt"
	"time"
)

// DOSTime is a local time to two seconds: the time of day in the low word and
// the date in the high (§4.2.5).
type DOSTime uint32

// NewDOSTime converts t, which it holds to the years 1980 to 2107.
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
	// Extra holds those bytes. A VERINFO message may leave them out.
	Extra []byte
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

type verInfoHead struct {
	ExtraLen, Object, Project, Format uint16
	TimeStamp                         DOSTime
	CRC                               uint32
}

func parseVerInfo(_ Type, body []byte) (Message, error) {
	head, extra, err := parseHead[verInfoHead](body)
	m := VerInfo{head.ExtraLen, head.Object, head.Project, head.Format, head.TimeStamp, head.CRC, nil}
	if len(extra) > 0 {
		m.Extra, err = bytes.Clone(extra), checkSize(extra, int(head.ExtraLen))
	}
	return m, err
}
