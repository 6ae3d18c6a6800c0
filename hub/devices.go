package hub

import (
	"slices"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub/internal/relay"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/hub/internal/topology"
	"github.com/comm485/comm485/messages"
)

// load takes up the inhibits and the device list that the master hub has stored.
func (h *Hub) load() {
	if h.self.Role().OwnsStatus() {
		h.statuses.Add(h.Address(), h.site.Inhibited(h.Address()))
		if exists := h.site.LoadList(); !exists {
			h.applyEffects()
			h.expect(&devlist.List{})
		}
	}
	h.applyEffects()
}

// useList hands a master device list to the parts that follow it.
func (h *Hub) useList(list *devlist.List) {
	h.video.Rewire(list.Wiring())
	h.out.Report(ListLoaded{Devices: len(list.Devices), Made: list.Header.TimeStamp})
	h.expect(list)
	for _, listed := range list.Devices {
		if on := h.site.Inhibited(listed.Address); on != h.statuses.Inhibited(listed.Address) {
			h.inhibit(listed.Address, on)
		}
	}
	h.votes.Route(h.now, list, func(address messages.Address) (relay.Voter, bool) {
		if d := h.devices.Find(address); d != nil {
			return relay.Voter{Flags: d.Entry().Flags, Inhibited: h.statuses.Inhibited(address)}, true
		}
		return relay.Voter{}, false
	})
	if h.Active() {
		h.reportMissing()
	}
}

// expect gives a record to each listed device, and to each relay card in use.
func (h *Hub) expect(list *devlist.List) {
	addresses := []messages.Address{h.config.Watchdog.Card}
	for _, d := range list.Devices {
		addresses = append(addresses, d.Address, d.Relay.Card)
	}
	addresses = slices.DeleteFunc(addresses, func(a messages.Address) bool { return a == 0 || a == h.Address() })
	for _, removed := range h.devices.Expect(addresses) {
		h.statuses.Remove(removed)
	}
	h.applyEffects()
	for _, address := range addresses {
		if h.devices.Find(address) != nil {
			h.step(address, status.Refresh{})
		}
	}
}

func (h *Hub) reportMissing() {
	for _, entry := range h.statuses.NewlyMissing() {
		h.displays.TellAll(h.now, entry)
	}
	if missing := h.Missing(); len(missing) > 0 {
		h.out.Report(missing)
		h.warn(messages.WarnMissing)
	}
}

// removeAbsent drops, after a reset, the devices that are gone and of which nothing is left to tell.
func (h *Hub) removeAbsent() {
	for _, d := range slices.Clone(h.devices.All()) {
		if !d.Alive() && !d.Expected() && !h.statuses.NeedsOperator(d.Address()) && !h.parent.OwesAlarm(d.Address()) {
			h.remove(d)
		}
	}
}

// removePhantom drops a device that only noise has vouched for, once the parent hub has had any alarm of it.
func (h *Hub) removePhantom(d *topology.Device) {
	switch address := d.Address(); {
	case !d.StillPhantom() || h.statuses.Inhibited(address):
	case h.parent.OwesAlarm(address):
		h.devices.SuspectPhantom(h.now, d)
	default:
		h.remove(d)
		h.out.Report(Disowned{Device: address})
	}
}

// remove takes a device out of every part.
func (h *Hub) remove(d *topology.Device) {
	address := d.Address()
	h.step(address, status.Forget{})
	h.statuses.Remove(address)
	h.devices.Remove(d)
	h.slaveHubs.Remove(address)
	h.parent.Feed().Remove(address)
	h.applyEffects()
}
