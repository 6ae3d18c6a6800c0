package messages

import (
	"fmt"
)

// SelectVideo switches video (§4.2.21). A hub reads Source as a camera's
// address, a switcher as an input, and a camera as on or off.
type SelectVideo struct {
	Source uint16
	Output uint16
}

// Type returns TypeSelectVideo.
func (SelectVideo) Type() Type { return TypeSelectVideo }

// String is a readable form on one line.
func (m SelectVideo) String() string { return line(m, "source=%#04x output=%d", m.Source, m.Output) }

func (m SelectVideo) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

// AckSelectVideo tells a display which camera is now routed to it (§4.2.26).
type AckSelectVideo struct {
	Requested Address
	Selected  Address
}

// Type returns TypeAckSelectVideo.
func (AckSelectVideo) Type() Type { return TypeAckSelectVideo }

// String is a readable form on one line.
func (m AckSelectVideo) String() string {
	return line(m, "requested=%v selected=%v", m.Requested, m.Selected)
}

func (m AckSelectVideo) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

// RelayAction is what SET_RELAY does to a relay.
type RelayAction uint8

// The relay actions.
const (
	RelayOff      RelayAction = 0x00
	RelayOn       RelayAction = 0x80
	RelayWatchdog RelayAction = 0xFF
)

// String names the action.
func (a RelayAction) String() string {
	switch a {
	case RelayOff:
		return "off"
	case RelayOn:
		return "on"
	case RelayWatchdog:
		return "watchdog"
	}
	return fmt.Sprintf("action %#02x", uint8(a))
}

// SetRelay casts a vote at a relay card, or resets a camera's alarm latch (§4.2.54).
type SetRelay struct {
	// Relay counts from 0.
	Relay  uint8
	Action RelayAction
	Voter  Address
}

// Type returns TypeSetRelay.
func (SetRelay) Type() Type { return TypeSetRelay }

// String is a readable form on one line.
func (m SetRelay) String() string { return line(m, "relay=%d %v voter=%v", m.Relay, m.Action, m.Voter) }

func (m SetRelay) appendBody(dst []byte) []byte { return appendFixed(dst, m) }
