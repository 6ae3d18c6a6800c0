package hub

import (
	"time"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub/internal/site"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/hub/internal/topology"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/messages"
)

// confirmedSave is how long the finding of a device may wait to be stored, so that one write serves a whole discovery.
const confirmedSave = time.Second

// load takes up what the master hub has stored: its inhibits, the devices that it has known, its votes and its list.
func (h *Hub) load() {
	if h.self.Role().OwnsStatus() {
		h.statuses.Add(h.Address(), h.site.Inhibited(h.Address()))
		state := h.site.LoadState(h.now)
		h.devices.SetForgotten(state.Forgotten)
		for _, d := range state.Devices {
			h.restore(d)
		}
		h.votes.Load(state.Votes)
		if loaded := h.site.LoadList(h.now); !loaded {
			h.applyEffects()
			h.followList(&devlist.List{})
		}
	}
	h.applyEffects()
}

func (h *Hub) restore(d site.Device) {
	entry := messages.ListEntry{Device: d.Address, Parent: d.Parent}
	if h.devices.Remember(entry, d.Twins) {
		h.applyEffects()
		h.parent.Feed().Set(entry)
		// An acknowledgement does not say which twin it was for, and the other may have begun an alarm since.
		d.AlarmAcked = d.AlarmAcked && !d.Twins.Exist
		h.step(d.Address, status.Restore{Entry: entry, Stored: d.Stored})
	}
}

// snapshot collects from each part what must outlast a restart.
func (h *Hub) snapshot() site.State {
	state := site.State{Votes: h.votes.Snapshot(), Forgotten: h.devices.Forgotten()}
	for _, d := range h.devices.All() {
		if stored := h.statuses.Snapshot(d.Address()); d.Confirmed() && (!d.Departed() || stored.Failed) {
			state.Devices = append(state.Devices, site.Device{Address: d.Address(), Parent: d.Entry().Parent, Stored: stored, Twins: d.Twins()})
		}
	}
	return state
}

// forgetNotice is how long after a device is forgotten displays are told so. Its last alert must reach them first.
const forgetNotice = time.Second

// forget answers FORGET_DEVICE, with which an operator dismisses a device that is gone for good.
func (h *Hub) forget(address messages.Address) messages.Message {
	refuse := func(reason extension.Refusal) messages.Message {
		return messages.Nak{Of: extension.TypeForgetDevice, Info: uint16(reason)}
	}
	switch d := h.devices.Find(address); {
	case address == h.Address() || d != nil && d.Alive():
		return refuse(extension.Answering)
	case d == nil:
	case h.site.Failing():
		return refuse(extension.NotStored)
	default:
		h.devices.TellListers(h.now, d, extension.ForgetDevice(address))
		if twinLives := h.devices.DropDeadTwins(d); twinLives {
			break
		}
		if d.Expected() {
			return refuse(extension.Listed)
		}
		h.dismiss(d)
	}
	return messages.Ack{Of: extension.TypeForgetDevice}
}

func (h *Hub) dismiss(d *topology.Device) {
	address := d.Address()
	if h.parent.OwesAlarm(address) {
		return
	}
	if d.IsListed() {
		h.devices.IgnoreWhileDead(address)
	}
	if h.site.Inhibited(address) {
		// Otherwise a new device with this address would start inhibited, unnoticed.
		h.site.StoreInhibit(h.now, address, false)
		h.inhibit(address, false)
	}
	h.remove(d)
	h.votes.ForgetCard(address)
	h.timers.Set(timer.Timer{At: h.now + forgetNotice, Kind: timer.AnnounceForgotten, Device: address})
}
