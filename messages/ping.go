package messages

import (
	"bytes"
)

// pingSignature is the 16 bytes that a PING repeats (§4.2.50).
const pingSignature = "01_PINGMESSAGE_3"

// Limits of a ping and of a ping test.
const (
	MaxPingLength = 64
	MaxPings      = 128
)

// PingRequest asks for a PING (§4.2.49).
type PingRequest struct {
	// Length is in units of 16 bytes, up to MaxPingLength. 0 counts as 1.
	Length uint16
}

// Type returns TypePingRequest.
func (PingRequest) Type() Type { return TypePingRequest }

// String is a readable form on one line.
func (m PingRequest) String() string { return line(m, "length=%d", m.Length) }

func (m PingRequest) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

// Reply returns the PING that answers the request, or false if Length is out of range.
func (m PingRequest) Reply() (Ping, bool) {
	if m.Length > MaxPingLength {
		return nil, false
	}
	return bytes.Repeat([]byte(pingSignature), max(int(m.Length), 1)), true
}

// Ping is test data (§4.2.50).
type Ping []byte

// Type returns TypePing.
func (Ping) Type() Type { return TypePing }

// String is a readable form on one line.
func (m Ping) String() string { return line(m, "%d bytes", len(m)) }

func (m Ping) appendBody(dst []byte) []byte { return append(dst, m...) }

func parsePing(_ Type, body []byte) (Message, error) {
	data, err := parseArray[byte](body, 1, MaxPingLength*len(pingSignature))
	return Ping(data), err
}

// PingTestRequest asks a hub to ping a device many times (§4.2.47).
type PingTestRequest struct {
	Device      Address
	Port        uint8
	LongTimeout bool
	// Pings is at most MaxPings. 0 counts as 1.
	Pings uint16
	// Length is as in PingRequest.
	Length uint16
}

// Type returns TypePingTestRequest.
func (PingTestRequest) Type() Type { return TypePingTestRequest }

// String is a readable form on one line.
func (m PingTestRequest) String() string {
	return line(m, "%v port=%d long=%t pings=%d length=%d", m.Device, m.Port, m.LongTimeout, m.Pings, m.Length)
}

func (m PingTestRequest) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

// PingCounts holds the outcomes of a ping test. Restarts and UARTErrors count events, Spurious counts bytes, and the
// others count pings.
type PingCounts struct {
	OK, NoReplies, CRCErrors, Underflows, Overflows uint16
	Restarts, Spurious, UARTErrors                  uint16
}

// Corruption counts the replies whose first wrong byte was at Position.
type Corruption struct{ Position, Count uint16 }

// PingTestResult reports on a ping test (§4.2.48).
type PingTestResult struct {
	Test      PingTestRequest
	Counts    PingCounts
	Histogram []Corruption
}

// Type returns TypePingTestResult.
func (PingTestResult) Type() Type { return TypePingTestResult }

// String is a readable form on one line.
func (m PingTestResult) String() string {
	return line(m, "%v %+v histogram=%v", m.Test.Device, m.Counts, m.Histogram)
}

func (m PingTestResult) appendBody(dst []byte) []byte {
	head := pingTestHead{Test: m.Test, Counts: m.Counts, Items: uint16(len(m.Histogram))}
	return appendFixed(appendFixed(dst, head), m.Histogram)
}

// pingTestHead is the part of PINGTEST_RESULT before its histogram.
type pingTestHead struct {
	Test   PingTestRequest
	Counts PingCounts
	_      [7]uint16
	Items  uint16
}

func parsePingTestResult(_ Type, body []byte) (Message, error) {
	head, rest, err := parseHead[pingTestHead](body)
	if err != nil {
		return nil, err
	}
	// The C structure has room for one pair even when none is used.
	items := int(head.Items)
	histogram, err := parseArray[Corruption](rest, items, min(max(items, 1), MaxPings))
	return PingTestResult{head.Test, head.Counts, histogram[:min(items, len(histogram))]}, err
}
