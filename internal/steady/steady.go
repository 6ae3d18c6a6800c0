// Package steady is the contract by which the simulator skips ahead on a steady cable: one on which a hub only polls, and
// each device gives the same reply as before.
//
// Such a cable sleeps. Nothing runs for it until other work falls due there, or until something is about to read or change
// its port, one of its devices or the cable itself. It then wakes into the state that it would have had anyway: the polls
// that have ended are accounted for by arithmetic, and the one in progress is played byte for byte.
package steady

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Simulator is a [bus.Output] that can skip ahead. A node attaches itself when it starts.
type Simulator interface {
	AttachHub(Hub)
	// AttachDevice returns a function that the device must call before anything changes it.
	AttachDevice(Device) (changing func())
}

// Hub is a hub whose ports can sleep.
type Hub interface {
	// Sleep stops a port if it will do nothing but poll until some time, which is later than least. Otherwise it
	// returns nil.
	Sleep(now, least bus.Time, port int, cable Cable) (sleeper Port, until bus.Time)
}

// Port is a sleeping port of a hub.
type Port interface {
	// Skip accounts for the polls whose replies end before a time. It returns when the next poll begins.
	Skip(before bus.Time) (begins bus.Time)
	// HadTurn reports whether a Tick of the hub at this very time has come as far as the port.
	HadTurn(at bus.Time) bool
	// Wake ends the sleep. If that next poll has begun, Wake transmits its request.
	Wake(begun bool)
}

// Cable is the simulator as a port sees it.
type Cable interface {
	// Answers reports whether a poll of the address is sure to get STATUS with these flags, one turnaround later.
	Answers(address messages.Address, flags frame.Flags) bool
	// Wake has the simulator bring the port, the cable and its devices up to the present.
	Wake()
	// Polled passes on what [Device.Polled] needs.
	Polled(request messages.Packet, first, last bus.Time)
}

// Device is a device whose polls can be skipped.
type Device interface {
	// Steady reports whether the device is idle and a poll would change nothing in it but a time. It returns the flags of
	// its reply too.
	Steady() (frame.Flags, bool)
	// Polled tells the device when the first and the last of its skipped polls would have arrived.
	Polled(port int, request messages.Packet, first, last bus.Time)
}
