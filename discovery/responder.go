// Package discovery is how a hub finds the devices on a port (chapter 5):
// [Scan] is the hub's side and [Responder] the device's.
package discovery

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// Figures of §5.3.
const (
	slots    = 32
	slotTime = 5 * time.Millisecond
)

// Figures of this implementation.
const (
	// forgetAfter is how long a device stays discovered when nobody addresses
	// it. After that it answers RU_THERE again, so that it is found if moved.
	forgetAfter = 15 * time.Second

	// Two devices with one address draw the same slots for ever. After so many
	// unheard replies a device draws by its signature, and the hub hears both.
	drawsByAddress = 6
)

// Window is how long a hub listens after RU_THERE.
func Window(t bus.Timing) time.Duration {
	return bus.Turnaround + slots*t.Scale(slotTime) + t.Latency
}

// signature tells one device on two ports from two devices with one address
// (§4.2.53). Devices older than version 2.51 give zero.
type signature uint16

// Responder is the part of a device that lets it be found.
type Responder struct {
	address   messages.Address
	signature signature
	slots     rnd
	ports     []responderPort
}

type responderPort struct {
	foundUntil bus.Time
	unheard    int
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

// Hear takes every packet that is meant for the device, and reports whether it
// was part of discovery. If so, answer is what to reply, or nil. A reply to
// RU_THERE has a slot, counted from now; others have none.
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
		if state.unheard++; state.unheard == drawsByAddress+1 {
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
