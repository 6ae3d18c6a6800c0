package effect

import (
	"fmt"

	"github.com/comm485/comm485/messages"
)

// Request is a message of the hub's own, other than a poll, that is repeated until it is answered.
type Request struct {
	To messages.Address
	// Via is the slave hub that a request with the purpose Verify is sent through.
	Via     messages.Address
	Message messages.Message
	// Attempts is how often to send it. Zero means three.
	Attempts int
	Purpose  Purpose
}

// Purpose says which part of the hub wants the outcome of a [Request].
type Purpose uint8

// The purposes.
const (
	// Untracked is for a request whose outcome no part needs.
	Untracked Purpose = iota
	// Probe asks whether a device is on a port's own line.
	Probe
	// ContentionProbe is a probe for a hub that was heard polling on the line.
	ContentionProbe
	// LineProbe is a probe for a child that a slave hub on the same line lists too.
	LineProbe
	// Signature asks for a device's signature on one of its paths.
	Signature
	// Vote is SET_RELAY to a relay card, or a reading of its settings or contacts.
	Vote
	// WatchdogPoll is the poll that keeps the watchdog relay off.
	WatchdogPoll
	// VideoSwitch is SELECT_VIDEO to a video switcher, or to a camera that is to leave a video line.
	VideoSwitch
	// Identify asks a slave hub for its CAM_INFO, which says who has made it.
	Identify
	// Verify asks a device behind another maker's slave hub for its STATUS.
	Verify
	// Find is FIND_DEVICE, for which §4.2.44 names no reply.
	Find
)

// IsProbe reports a request to which silence is an ordinary answer, and which no hub may route.
func (p Purpose) IsProbe() bool { return p == Probe || p == ContentionProbe || p == LineProbe }

// AllowsSilence reports a request whose lack of a reply is no error of the line.
func (p Purpose) AllowsSilence() bool { return p == Identify || p == Verify || p == Find }

// Failure returns an error that names the request and the cause.
func (r Request) Failure(cause error) error {
	return fmt.Errorf("%v to %v: %w", r.Message.Type(), r.To, cause)
}

// IsTraffic reports an effect that only moves a frame. Whatever the frame changes is an effect of its own, unless it is a vote.
func IsTraffic(e Effect) bool {
	switch e := e.(type) {
	case Finished:
		return e.Purpose != Vote
	case Send, Deliver:
		return true
	}
	return false
}

// Send asks for a request to be queued on a port. Its outcome is always a [Finished].
type Send struct {
	Request
	Port int
}

// Finished says that a request was answered, refused, given up or cancelled.
type Finished struct {
	Request
	Port  int
	Reply messages.Packet
	Err   error
}
