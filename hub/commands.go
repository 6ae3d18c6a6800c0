package hub

import (
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/messages"
)

// isCommand reports a message that changes what the hub shows, stores or does, and that only an operator may send.
func isCommand(kind messages.Type) bool {
	switch kind {
	case messages.TypeOperatorAck, messages.TypeSuppress, messages.TypeConnect, messages.TypeWarningReset, messages.TypeResetDevice,
		messages.TypeCamThresh, messages.TypeBeginTransfer, messages.TypeSelectVideo, messages.TypePingTestRequest, extension.TypeForgetDevice:
		return true
	}
	return false
}

// isOwnSettings reports a CAMTHRESH in which a device gives its settings, as the hub asks relay cards to. That is a reply,
// though the same message is also a command (§4.2.34).
func isOwnSettings(packet messages.Packet) bool {
	settings, ok := packet.Message.(messages.CamThresh)
	return ok && settings.Device == packet.From
}

// mayCommand reports whether a command from this sender, on this port, counts. A slave hub
// does not know the displays, so it takes commands only from the direction of its parent.
func (h *Hub) mayCommand(p *port.Port, from messages.Address) bool {
	if h.self.Role().OwnsStatus() {
		return h.children.IsOperator(p, from)
	}
	class := from.Class()
	mayBeAbove := class == messages.ClassDisplay || class == messages.ClassControlPC || class == messages.ClassHub
	return mayBeAbove && (p.IsUpstream() || h.self.Phase() == self.Dormant)
}

// refusal is the answer to a command from anyone else.
func refusal(kind messages.Type) messages.Message {
	if kind == extension.TypeForgetDevice {
		return messages.Nak{Of: kind, Info: uint16(extension.NotOperator)}
	}
	return messages.Nak{Of: kind}
}

// handleCommand carries out an operator's command, whose only answer is the
// alerts that follow. It reports false if the command names no known device.
func (h *Hub) handleCommand(p *port.Port, command messages.Packet) (known bool) {
	switch m := command.Message.(type) {
	case messages.OperatorAck:
		for _, seen := range m {
			if _, exists := h.statuses.Status(seen.Device); !exists {
				continue
			}
			known = true
			if t := h.step(seen.Device, status.Acknowledge{Seen: seen.Status}); !t.Changed() {
				h.displays.Tell(h.now, p.Child(command.From), t.Alert()) // the sender's picture is out of date
			}
		}
	case messages.Suppress:
		if _, exists := h.statuses.Status(m.Device); exists {
			h.site.StoreInhibit(h.now, m.Device, m.Status.Has(messages.Inhibited))
			h.changed = true
			return true
		}
	case messages.Connect:
		if !h.devices.IsAlive(m.Device) {
			h.children.Search(h.now, m.Device)
		}
		return m.Device.IsDevice()
	}
	return known
}
