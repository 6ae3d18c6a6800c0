package hub

import (
	"github.com/comm485/comm485/hub/internal/relay"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/messages"
)

// step takes a device through the status machine. It is the one place that
// hands a transition to the relays, the disk, the log, the displays and the video.
func (h *Hub) step(address messages.Address, input status.Input) status.Transition {
	t := h.statuses.Step(address, input)
	h.changed = true
	if t.Returned {
		h.out.Report(Returned{Device: address})
	}
	h.votes.Follow(h.now, address, relay.Voter{Flags: t.Flags, Inhibited: t.Now.Has(messages.Inhibited)})
	if t.NeedsSaving {
		h.site.SaveWithin(h.now, 0)
	}
	if t.Changed() {
		h.out.Report(StatusChanged{Device: address, Status: t.Now, Was: t.Was, Parent: t.Parent, Found: t.Found})
		// Displays read the list when the hub goes active, and need no alert for each healthy device that discovery finds.
		if !t.Found || h.Active() || t.WasMissing || t.Now != messages.Normal {
			h.displays.TellAll(h.now, t.Alert())
		}
		if !t.Was.IsAlarm() {
			h.routeToVCR(address, t.Now)
		}
	}
	if t.Revived {
		h.votes.Restore(h.now, address)
		h.video.Restore(h.now, address)
	}
	return t
}

// routeToVCR records the video of a camera in alarm, unless the settings forbid it (§4.2.34).
func (h *Hub) routeToVCR(camera messages.Address, present messages.Status) {
	if present.IsAlarm() && camera.IsDetector() && h.Active() && !h.site.Settings().NoVCR {
		h.video.RouteToVCR(h.now, camera)
	}
}

// inhibit sets or lifts an inhibit. Displays are alerted even if nothing changes (§4.2.22).
func (h *Hub) inhibit(address messages.Address, on bool) {
	if _, known := h.statuses.Status(address); !known {
		return // the device was removed while the disk was being written
	}
	d := h.devices.Find(address)
	if t := h.step(address, status.Inhibit{On: on, Departed: d != nil && d.Departed()}); !t.Changed() {
		h.displays.TellAll(h.now, t.Alert())
	}
}
