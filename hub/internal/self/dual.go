package self

import (
	"math/rand/v2"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/discovery"
	"github.com/comm485/comm485/messages"
)

// Dual is what a hub knows of being one of a pair (§4.2.25). The zero value is a single hub's.
type Dual struct {
	Default messages.DualMode
	// ROM and OtherROM are the ROM CRCs of this member and of the other.
	ROM, OtherROM uint16
}

// Dual returns what the hub knows of its pair.
func (s *State) Dual() Dual { return s.dual }

// SetDual makes the hub a member of a pair.
func (s *State) SetDual(dual Dual) { s.dual = dual }

// IsDual reports whether the hub is one of a pair.
func (s *State) IsDual() bool { return s.dual.Default != messages.NotDual }

// Carried is what passes to the other member of a dual hub, beside the warnings.
type Carried struct {
	Address messages.Address
	Phase   Phase
	// SignatureSeed gives both members one signature, so that a parent does not take them for two hubs with one address.
	SignatureSeed uint64
}

// Carry returns the hub's state, and its warnings in order.
func (s *State) Carry() (carried Carried, warnings []messages.Warning) {
	for queue := s.warnings; queue.Flags() != 0; bus.Answer(messages.WarningReset, &queue) {
		oldest, _ := bus.Answer(messages.WarningRequest, &queue).(messages.Ack)
		warnings = append(warnings, messages.Warning(oldest.Info))
	}
	return Carried{Address: s.address, Phase: s.phase, SignatureSeed: s.signatureSeed}, warnings
}

// Resume takes up the other member's state, and returns a responder with its signature.
func (s *State) Resume(carried Carried, warnings []messages.Warning, ports int) *discovery.Responder {
	s.address, s.phase, s.signatureSeed, s.warnings = carried.Address, carried.Phase, carried.SignatureSeed, bus.Warnings{}
	for _, code := range warnings {
		s.warnings.Raise(code)
	}
	return s.seededResponder(ports)
}

func (s *State) seededResponder(ports int) *discovery.Responder {
	return discovery.NewResponder(s.address, ports, rand.New(rand.NewPCG(s.signatureSeed, 0)))
}
