// Package cascade follows the slave hubs on a hub's own ports. It starts each
// one (§4.2.39), reads its lists (§4.2.40 to §4.2.43), and puts what they say
// into the device table.
package cascade

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/topology"
	"github.com/comm485/comm485/messages"
)

// SlaveHubs is the slave hubs that a hub polls itself.
type SlaveHubs struct {
	self    *self.State
	devices *topology.Table
	effects *effect.Queue
	hubs    map[messages.Address]*SlaveHub
}

// New returns an empty set.
func New(own *self.State, devices *topology.Table, effects *effect.Queue) *SlaveHubs {
	return &SlaveHubs{self: own, devices: devices, effects: effects, hubs: map[messages.Address]*SlaveHub{}}
}

// Find returns the slave hub of an address, or nil.
func (s *SlaveHubs) Find(address messages.Address) *SlaveHub {
	if address.Class() != messages.ClassHub {
		return nil // every poll asks, and this spares most of them the map
	}
	return s.hubs[address]
}

// AddPath notes that a hub has been found on a port. It will be sent INIT_REQUEST there.
func (s *SlaveHubs) AddPath(now bus.Time, d *topology.Device, portNumber int) {
	if hub := s.hubs[d.Address()]; hub != nil {
		delete(hub.paths, portNumber)
		return
	}
	hub := &SlaveHub{self: s.self, devices: s.devices, effects: s.effects, device: d, paths: map[int]pathInit{}}
	s.hubs[d.Address()] = hub
	hub.restart(now)
}

// Remove forgets a slave hub. It does nothing for another device.
func (s *SlaveHubs) Remove(address messages.Address) { delete(s.hubs, address) }

// Restart begins the start-up of every slave hub again, after a reset of this hub.
func (s *SlaveHubs) Restart(now bus.Time) {
	for _, d := range s.devices.All() {
		if hub := s.Find(d.Address()); hub != nil {
			hub.restart(now)
		}
	}
}

// AllListed reports whether every slave hub that answers, and has not refused this parent, has given its whole list.
func (s *SlaveHubs) AllListed() bool {
	for _, hub := range s.hubs {
		if hub.progress != Listed && hub.hasUsablePath() {
			return false
		}
	}
	return true
}
