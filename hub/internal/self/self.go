// Package self holds what a hub knows of itself: its address and role, how far
// it has started, its parent and its warnings. The other parts of the hub read
// it, and use it to put the hub's address and flags on their frames.
package self

import (
	"math/rand/v2"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/discovery"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// The limits of a hub's tables. A device that comes past one is reported and left out.
const (
	MaxDevices  = 16384
	MaxChildren = 256 // on one port
	MaxDisplays = 32
)

// DeviceType is what the hub calls itself in CAM_INFO. It is how two of hubd's hubs know each other, so it must never change.
var DeviceType = messages.NewDeviceType("hubd hub")

// IsOwnHub reports whether a message is the CAM_INFO of one of hubd's hubs.
func IsOwnHub(message messages.Message) bool {
	info, isInfo := message.(messages.CamInfo)
	return isInfo && info.DeviceType == DeviceType
}

// Intervals are the two periods that a user can configure.
type Intervals struct {
	// Poll is the time between two polls of one device.
	Poll time.Duration
	// Rescan is the time between two searches of a port for new devices. A negative value turns them off.
	Rescan time.Duration
}

// DefaultRescan is the rescan interval of a hub that was given none.
const DefaultRescan = 30 * time.Second

// Rescans reports whether the hub looks for new and moved devices at all.
func (i Intervals) Rescans() bool { return i.Rescan >= 0 }

// SlowRescan is the rescan interval, but no shorter than the default. It paces
// work that costs the line too much to follow a short interval.
func (i Intervals) SlowRescan() time.Duration { return max(i.Rescan, DefaultRescan) }

// State is a hub's knowledge of itself.
type State struct {
	address, parent messages.Address
	phase           Phase
	intervals       Intervals
	warnings        bus.Warnings
	random          *rand.Rand
	dual            Dual
	signatureSeed   uint64
}

// New returns the state of a dormant hub. The seed decides its discovery signature and all its jitter.
func New(address messages.Address, intervals Intervals, seed uint64) *State {
	return &State{address: address, intervals: intervals, random: rand.New(rand.NewPCG(seed, uint64(address)))}
}

// PowerOn forgets all but the address, the settings and the position in the random sequence.
func (s *State) PowerOn() {
	*s = State{address: s.address, intervals: s.intervals, random: s.random, dual: s.dual}
}

// Address returns the hub's address.
func (s *State) Address() messages.Address { return s.address }

// SetAddress gives the hub the address from its stored settings.
func (s *State) SetAddress(address messages.Address) { s.address = address }

// Parent returns the address of the parent hub, or zero if there is none.
func (s *State) Parent() messages.Address { return s.parent }

// SetParent records which hub has initialised this one. Zero means none.
func (s *State) SetParent(parent messages.Address) { s.parent = parent }

// IsSelfOrParent reports an address that cannot lie below the hub unless the wiring has a loop.
func (s *State) IsSelfOrParent(address messages.Address) bool {
	return address == s.address || address == s.parent
}

// Intervals returns the configured periods.
func (s *State) Intervals() Intervals { return s.intervals }

// Warnings returns the hub's queue of warnings (§4.2.56).
func (s *State) Warnings() *bus.Warnings { return &s.warnings }

// Flags returns what the hub puts in its own frames.
func (s *State) Flags() frame.Flags {
	flags := frame.Ready | s.warnings.Flags()
	if s.Active() {
		flags |= frame.Active
	}
	return flags
}

// Packet returns a packet from the hub.
func (s *State) Packet(to messages.Address, message messages.Message) messages.Packet {
	return messages.Packet{Flags: s.Flags(), To: to, From: s.address, Message: message}
}

// LocalPacket returns a packet with the active flag clear, which no hub on the line will route (§5.2).
func (s *State) LocalPacket(to messages.Address, message messages.Message) messages.Packet {
	packet := s.Packet(to, message)
	packet.Flags &^= frame.Active
	return packet
}

// Jitter returns a random time shorter than limit.
func (s *State) Jitter(limit time.Duration) time.Duration {
	return time.Duration(s.random.Uint64() % uint64(limit))
}

// NewResponder returns the hub's side of being discovered by a parent, with a fresh signature.
func (s *State) NewResponder(ports int) *discovery.Responder {
	if s.IsDual() {
		s.signatureSeed = s.random.Uint64()
		return s.seededResponder(ports)
	}
	return discovery.NewResponder(s.address, ports, s.random)
}
