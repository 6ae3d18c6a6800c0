package routing

import (
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Direction is where a hub sends a frame. The zero value is nowhere.
type Direction uint8

// The directions. A broadcast can have both.
const (
	// Down is every downstream port that leads to an addressed device, except the port that the frame came from.
	Down Direction = 1 << iota
	// Up is the parent hub.
	Up
)

// Arrival is what an active hub knows of a frame once its destination has
// arrived.
type Arrival struct {
	// Hub is the hub's own address.
	Hub messages.Address
	// To and Flags are the frame's.
	To    messages.Address
	Flags frame.Flags
	// Below is set if the hub's table has the destination.
	Below bool
	// FromUpstream is set if the frame came from the parent hub.
	FromUpstream bool
}

// Direction applies the routing rules of §2.3.3.
func (a Arrival) Direction() Direction {
	up := Up
	if a.FromUpstream || a.Hub == messages.MasterHub {
		up = 0 // a frame is never reflected upstream, and the master has no parent
	}
	switch {
	case !a.Flags.Has(frame.Active) || a.To == a.Hub || a.To == messages.DisplayServer:
		return 0
	case a.To.IsBroadcast():
		return Down | up
	case a.Below:
		return Down
	}
	return up
}
