package cascade

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// CarriedHub is a slave hub on one port, as it passes to the other member of a dual hub.
type CarriedHub struct {
	Hub      messages.Address
	Progress Progress
	Maker    maker
	Port     int
	Answer   initAnswer
}

// CarriedMember is what another maker's slave hub has said of a device. Without it, an entry of the next whole list that is as
// old as that hub's discovery would pass for a new alarm.
type CarriedMember struct {
	Hub, Device messages.Address
	Listed      messages.ListEntry
	Told        frame.Flags
}

// Carry returns the slave hubs, once for each path, and the devices behind those of other makers.
func (s *SlaveHubs) Carry() (hubs []CarriedHub, members []CarriedMember) {
	for _, d := range s.devices.All() {
		h := s.Find(d.Address())
		if h == nil {
			continue
		}
		for _, path := range d.DirectPaths() {
			hubs = append(hubs, CarriedHub{Hub: d.Address(), Progress: h.progress, Maker: h.maker, Port: path.Port().Number(), Answer: h.initOn(path).answer})
		}
		for _, address := range h.verifier.addresses() {
			m := h.verifier.member(address)
			members = append(members, CarriedMember{Hub: d.Address(), Device: address, Listed: m.listed, Told: m.told})
		}
	}
	return hubs, members
}

// Resume fills a new set. No hub is started again. Each is asked for its whole list first, as after any reply that may have been lost.
func (s *SlaveHubs) Resume(now bus.Time, hubs []CarriedHub, members []CarriedMember) {
	for _, c := range hubs {
		h := s.hubs[c.Hub]
		if h == nil {
			h = &SlaveHub{self: s.self, devices: s.devices, effects: s.effects, device: s.devices.Find(c.Hub), paths: map[int]pathInit{}, maker: c.Maker}
			s.hubs[c.Hub] = h
			h.enter(c.Progress)
			h.planAudit(now)
			h.trust(now, 0)
			h.upBy = now + h.patience(startLimit)
		}
		h.paths[c.Port] = pathInit{c.Answer, now}
	}
	for _, c := range members {
		if h := s.hubs[c.Hub]; h != nil {
			m := h.verifier.member(c.Device)
			m.listed, m.told = c.Listed, c.Told
		}
	}
}
