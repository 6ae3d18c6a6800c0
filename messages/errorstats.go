package messages

import (
	"fmt"
	"math"
)

// ErrorRate counts requests and those that got no reply (§4.2.46).
type ErrorRate struct{ Sent, Errors uint8 }

// Count adds one request. Both counts are halved before Sent would overflow.
func (r *ErrorRate) Count(answered bool) {
	if r.Sent == math.MaxUint8 {
		r.Sent, r.Errors = r.Sent/2, r.Errors/2
	}
	r.Sent++
	if !answered {
		r.Errors++
	}
}

// String gives the form "3/200".
func (r ErrorRate) String() string { return fmt.Sprintf("%d/%d", r.Errors, r.Sent) }

// PortStats is the error rate and test results of one port. It is S_PORTSTATS, whose layout is assumed (§4.2.46).
type PortStats struct {
	Rate ErrorRate
	// Tests has the fuse test in bit 0, the loopback test in bit 1, and the
	// impedance in its top eleven bits.
	Tests uint16
}

// String gives the error rate.
func (p PortStats) String() string { return p.Rate.String() }

// ChildStats is the error rate of one device that a hub polls. It is S_CHILDSTAT (§4.2.46).
type ChildStats struct {
	Device Address
	Port   uint8
	Rate   ErrorRate
	_      [3]byte
}

// String gives the form "$1201@2=3/200".
func (c ChildStats) String() string { return fmt.Sprintf("%v@%d=%v", c.Device, c.Port, c.Rate) }

// errorStatsHead is the part of ERRORSTATS before its two arrays.
type errorStatsHead struct {
	_               uint32
	Ports, Children uint16
}

const (
	errorStatsHeadSize = 8
	portStatsSize      = 4
	childStatsSize     = 8
)

// MaxChildStats returns how many devices fit in the ERRORSTATS of a hub with that number of ports.
func MaxChildStats(ports int) int {
	return (maxPayload - errorStatsHeadSize - ports*portStatsSize) / childStatsSize
}

// ErrorStats gives the error rates of a hub's ports and direct children (§4.2.46).
type ErrorStats struct {
	Ports    []PortStats
	Children []ChildStats
}

// Type returns TypeErrorStats.
func (ErrorStats) Type() Type { return TypeErrorStats }

// String is a readable form on one line.
func (m ErrorStats) String() string {
	return line(m, "ports: %s children: %s", list(m.Ports), list(m.Children))
}

func (m ErrorStats) appendBody(dst []byte) []byte {
	dst = appendFixed(dst, errorStatsHead{Ports: uint16(len(m.Ports)), Children: uint16(len(m.Children))})
	return appendFixed(appendFixed(dst, m.Ports), m.Children)
}

func parseErrorStats(_ Type, body []byte) (Message, error) {
	head, rest, err := parseHead[errorStatsHead](body)
	if err != nil {
		return nil, err
	}
	split := min(int(head.Ports)*portStatsSize, len(rest))
	ports, err := parseArray[PortStats](rest[:split], int(head.Ports), int(head.Ports))
	if err != nil {
		return nil, err
	}
	children, err := parseArray[ChildStats](rest[split:], int(head.Children), int(head.Children))
	return ErrorStats{ports, children}, err
}
