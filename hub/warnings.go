package hub

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/messages"
)

// warn raises a warning of the hub's own (§4.2.56).
func (h *Hub) warn(code messages.Warning) {
	if h.self.Warnings().Raise(code) {
		h.showWarnings(true)
	}
}

// stand raises or withdraws a warning that lasts exactly as long as its cause.
func (h *Hub) stand(code messages.Warning, caused bool) {
	if caused {
		h.warn(code)
		return
	}
	before := h.self.Warnings().Flags()
	h.self.Warnings().Withdraw(code)
	if h.self.Warnings().Flags() != before {
		h.showWarnings(false)
	}
}

// checkStandingWarnings follows anything that can begin or end the cause of such a warning.
func (h *Hub) checkStandingWarnings() {
	h.stand(messages.WarnStateLost, h.site.StateLost())
	h.stand(messages.WarnNoDevices, h.Active() && !h.devices.AnyAnswered())
}

// resetWarning is WARNING_RESET, which clears the oldest warning. One whose cause lasts comes back.
func (h *Hub) resetWarning() {
	if oldest, _ := bus.Answer(messages.WarningRequest, h.self.Warnings()).(messages.Ack); messages.Warning(oldest.Info) == messages.WarnStateLost {
		h.site.ClearLost(h.now)
	}
	bus.Answer(messages.WarningReset, h.self.Warnings())
	h.showWarnings(true)
	h.checkStandingWarnings()
}

// showWarnings gives the hub itself a status, so that displays see its warnings.
func (h *Hub) showWarnings(isNew bool) {
	entry := messages.ListEntry{Device: h.Address(), Flags: frame.Ready | h.self.Warnings().Flags()}
	h.step(h.Address(), status.Observe{Entry: entry})
	if isNew {
		h.step(h.Address(), status.NewWarning{})
	}
}
