// Package discovery is how a hub finds the devices on a port (chapter 5): [Scan] is the hub's side and [Responder] the
// device's.
//
// The whole package is exported for the engine, which is the state machines of packages hub and devices. Other programs
// need it only to write a node of their own.
package discovery

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// After RU_THERE, each device replies in one of these time slots (§5.3).
const (
	slots    = 32
	slotTime = 5 * time.Millisecond
)

// These values are this implementation's own.
const (
	// forgetAfter is how long a device stays discovered when nobody addresses
	// it. After that it answers RU_THERE again, so that it is found if moved.
	forgetAfter = 15 * time.Second

	// drawsByAddress is how many replies a device makes in slots that are seeded by its address alone. Two devices with
	// one address would draw the same slots for ever. So after this many replies with no UR_FOUND, a device reseeds
	// with its signature, and the hub hears both.
	drawsByAddress = 6
)

// Window is how long a hub listens after RU_THERE.
func Window(t bus.Timing) time.Duration {
	return bus.Turnaround + slots*t.Scale(slotTime) + t.Latency
}

// signature is a random number by which a hub tells one device on two ports from two devices with one address
// (§4.2.53). Devices older than version 2.51 give zero.
type signature uint16

// Responder is a device's side of discovery.
type Responder struct {
	address   messages.Address
	signature signature
	slots     rnd
	ports     []responderPort
}

// responderPort is the state of discovery on one port of a device.
type responderPort struct {
	foundUntil bus.Time // until then the device is discovered, and ignores RU_THERE
	unanswered int      // replies to RU_THERE that no UR_FOUND has followed
}

// NewResponder returns an undiscovered responder, with a signature drawn from random.
func NewResponder(address messages.Address, ports int, random *rand.Rand) *Responder {
	return &Responder{
		address:   address,
		signature: signature(1 + random.Uint32N(math.MaxUint16)),
		slots:     newRND(uint32(address)),
		ports:     make([]responderPort, ports),
	}
}

// Hear takes every packet that is addressed to the device, and reports in ok whether it was part of discovery. If so,
// answer is the reply, or nil. For RU_THERE, slot is how long after now to send it. For other packets it is zero.
func (r *Responder) Hear(now bus.Time, port int, t bus.Timing, p messages.Packet) (answer messages.Message, slot time.Duration, ok bool) {
	state := &r.ports[port]
	found := now < state.foundUntil
	switch {
	case p.Message == messages.ControllerReset:
		*state = responderPort{}
		return nil, 0, true
	case p.Message == messages.RUThere && found:
		return nil, 0, true
	case p.Message == messages.RUThere:
		state.unanswered++
		if state.unanswered == drawsByAddress+1 {
			r.slots = newRND(uint32(r.signature)<<16 | uint32(r.address))
		}
		return messages.StatusReply, bus.Turnaround + time.Duration(r.slots.below(slots))*t.Scale(slotTime), true
	case p.To != r.address:
	case p.Message == messages.URFound:
		*state = responderPort{foundUntil: now + t.Scale(forgetAfter)}
		return messages.Ack{Of: messages.TypeURFound, Info: uint16(r.signature)}, 0, true
	case found:
		state.foundUntil = now + t.Scale(forgetAfter)
	}
	return nil, 0, false
}
