package hub

import (
	"slices"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/relay"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/hub/internal/topology"
	"github.com/comm485/comm485/messages"
)

// useList hands a master device list to the parts that follow it.
func (h *Hub) useList(list *devlist.List) {
	h.video.Rewire(list.Wiring())
	h.out.Report(ListLoaded{Devices: len(list.Devices), Made: list.Header.TimeStamp})
	h.followList(list)
	h.checkStandingWarnings()
	if h.Active() {
		h.reportMissing()
	}
}

// followList moves the votes before it changes any inhibit. In the other order, a lifted inhibit could vote on an old route.
func (h *Hub) followList(list *devlist.List) {
	h.expect(list)
	h.votes.Route(h.now, list, func(address messages.Address) relay.Voter {
		voter := relay.Voter{Inhibited: h.site.Inhibited(address)}
		if d := h.devices.Find(address); d != nil {
			voter.Flags = d.Entry().Flags
		}
		return voter
	})
	for _, listed := range list.Devices {
		if on := h.site.Inhibited(listed.Address); on != h.statuses.Inhibited(listed.Address) {
			h.inhibit(listed.Address, on)
		}
	}
}

// expect gives a record to each listed device, and to each relay card in use. An inhibited device has one
// too, even if it has left the list, since an inhibit that no display shows could be neither noticed nor lifted.
// So has one whose failure waits, or displays would show a failure that nobody could acknowledge.
func (h *Hub) expect(list *devlist.List) {
	addresses := []messages.Address{h.config.Watchdog.Card}
	for _, d := range list.Devices {
		addresses = append(addresses, d.Address, d.Relay.Card)
	}
	isNoChild := func(a messages.Address) bool { return a == 0 || a == h.Address() }
	addresses, kept := slices.DeleteFunc(addresses, isNoChild), slices.DeleteFunc(h.site.AllInhibited(), isNoChild)
	for _, d := range h.devices.All() {
		if !d.Found() && h.statuses.NeedsOperator(d.Address()) {
			kept = append(kept, d.Address())
		}
	}
	for _, removed := range h.devices.Expect(addresses, kept...) {
		h.statuses.Remove(removed)
	}
	h.applyEffects()
	for _, address := range slices.Concat(addresses, kept) {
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

// judgeAbsent deals with the devices that discovery has not found. The master hub
// keeps each real one as a fault. Others go, unless something is left to tell of them.
func (h *Hub) judgeAbsent() {
	for _, d := range slices.Clone(h.devices.All()) {
		address := d.Address()
		switch {
		case d.Alive():
		case d.Confirmed() && !d.Departed() && h.self.Role().OwnsStatus():
			h.step(address, status.GiveUp{})
		case d.Confirmed() && slices.ContainsFunc(d.DirectPaths(), (*port.Child).Confirmed):
			// It was found, and has failed since. It counts itself as discovered, so only polls can bring it back (§5.2).
		case !d.Expected() && !d.HasLivingTwin() && !h.statuses.NeedsOperator(address) && !h.parent.OwesAlarm(address):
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

// remove tells displays that a device is INACTIVE, and drops it.
func (h *Hub) remove(d *topology.Device) {
	h.step(d.Address(), status.Forget{})
	h.unlist(d)
}

// unlist takes a device out of every part.
func (h *Hub) unlist(d *topology.Device) {
	address := d.Address()
	h.statuses.Remove(address)
	h.devices.Remove(d)
	h.slaveHubs.Remove(address)
	h.parent.Feed().Remove(address)
	h.site.SaveWithin(h.now, 0)
	h.applyEffects()
}
