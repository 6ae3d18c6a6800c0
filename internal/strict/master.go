package strict

import (
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const warningBits = messages.WarningNotAck | messages.WarningAck

// screen is what the master keeps for a display.
type screen struct {
	alerts   []messages.DeviceStatus
	alerting bool
	// disconnected is set from DISCONNECT until CONNECT.
	disconnected bool
	camera       messages.Address
}

// Status returns the master's status word for a device, or false if discovery has not found it.
func (h *Hub) Status(device messages.Address) (messages.Status, bool) {
	if e := h.byAddress[device]; e != nil {
		return e.status, true
	}
	return messages.Inactive, false
}

// nextStatus returns the status word that follows from a device's flags (§3.6).
func nextStatus(was messages.Status, flags frame.Flags) messages.Status {
	status := was&messages.Inhibited | messages.Status(flags&(frame.Masked|frame.FlareMonitor))
	if flags.Has(frame.Warning) {
		status |= max(was&warningBits, messages.WarningNotAck)
	}
	switch base := was.Base(); {
	case base == messages.Failure, !flags.Has(frame.Ready) && base != messages.Inactive:
		return status | messages.Failure
	case !flags.Has(frame.Ready):
		return status | messages.Inactive
	case !flags.Has(frame.Alarm):
		return status | messages.Normal
	case base == messages.AlarmAck:
		return status | messages.AlarmAck
	}
	return status | messages.AlarmNotAck
}

// goOnline tells everyone that discovery is over. A device that is found is NORMAL, and only a change from that is told.
func (h *Hub) goOnline() {
	h.reportf("the strict master is online, with %d devices", len(h.entries))
	for _, p := range h.outputs(nil, messages.Everyone) {
		p.tell(messages.Everyone, messages.ControllerActive)
	}
	list := h.deviceList()
	for _, e := range h.entries {
		e.status = messages.Normal
		if list.row(e.address).video()&inhibitBit != 0 {
			e.status |= messages.Inhibited
		}
	}
	for _, e := range h.entries {
		h.setStatus(e, nextStatus(e.status, e.flags))
	}
}

func (h *Hub) setStatus(e *entry, status messages.Status) {
	changed := status != e.status
	e.status = status
	h.vote(e)
	if !changed {
		return
	}
	h.reportf("%s is %v", e.address.Describe(), status)
	if !status.Has(messages.Inhibited) || status.Base() == messages.Normal {
		h.alert(e)
	}
}

// vote sends one SET_RELAY when a camera's alarm begins, and one when it ends (§4.2.54).
func (h *Hub) vote(e *entry) {
	on := e.flags.Has(frame.Alarm) || e.voted && !e.flags.Has(frame.Ready)
	on = on && !e.flags.Has(frame.FlareMonitor) && !e.status.Has(messages.Inhibited)
	if on == e.voted {
		return
	}
	e.voted = on
	route := h.deviceList().row(e.address).relay()
	vote := messages.SetRelay{Relay: uint8(route>>16) - 1, Voter: e.address}
	if on {
		vote.Action = messages.RelayOn
	}
	if card := h.byAddress[messages.Address(route)]; card != nil {
		card.hop().tell(card.address, vote)
	}
}

// alert tells every display that discovery or CONNECT has listed. An alert that three tries do not deliver is lost.
func (h *Hub) alert(about *entry) {
	for _, e := range h.entries {
		if e.via == nil && e.is(messages.ClassDisplay) && e.flags.Has(frame.Ready) && e != about {
			e.screen.alerts = append(e.screen.alerts, messages.DeviceStatus{Device: about.address, Status: about.status})
			h.after(0, func() { h.sendAlerts(e) })
		}
	}
}

func (h *Hub) sendAlerts(display *entry) {
	s := &display.screen
	if s.alerting || len(s.alerts) == 0 {
		return
	}
	count := min(len(s.alerts), messages.MaxAlerts)
	alert := messages.DisplayAlert(slices.Clone(s.alerts[:count]))
	s.alerts, s.alerting = s.alerts[count:], true
	display.port.insist(display.address, alert, longTimeout, func(messages.Packet) {
		s.alerting = false
		h.sendAlerts(display)
	})
}

// serveDisplay answers the messages that only the master takes.
func (h *Hub) serveDisplay(p *port, request messages.Packet) (messages.Message, bool) {
	sender := h.byAddress[request.From]
	switch m := request.Message.(type) {
	case messages.OperatorAck:
		for _, seen := range m {
			if e := h.byAddress[seen.Device]; e != nil {
				h.acknowledge(e, seen.Status)
			}
		}
	case messages.Suppress:
		if e := h.byAddress[m.Device]; e != nil {
			h.suppress(e, m.Status)
		}
	case messages.Connect:
		if h.options.IgnoresConnect {
			return nil, true
		}
		h.connect(p, request, m.Device)
	case messages.SelectVideo:
		return h.selectVideo(sender, messages.Address(m.Source)), true
	default:
		if request.Message != messages.Disconnect || sender == nil || !sender.is(messages.ClassDisplay) {
			return nil, false
		}
		sender.screen.disconnected, sender.flags = true, 0
		h.setStatus(sender, messages.Inactive)
		return messages.Ack{Of: messages.TypeDisconnect}, true
	}
	return h.noticed(request.Message.Type()), true
}

func (h *Hub) connect(p *port, request messages.Packet, device messages.Address) {
	if device != request.From || device.Class() != messages.ClassDisplay {
		h.find(device)
		return
	}
	if e := h.add(entry{address: device, parent: h.address, port: p, heard: request.Flags}); e.port == p {
		e.screen.disconnected = false
		h.hear(e, request.Flags)
		e.screen.alerts = append(e.screen.alerts, messages.DeviceStatus{Device: device, Status: e.status})
		h.sendAlerts(e)
	}
}

func (h *Hub) acknowledge(e *entry, seen messages.Status) {
	status := e.status
	if seen.Has(messages.WarningNotAck) && status.Has(messages.WarningNotAck) {
		status ^= warningBits
	}
	switch base := status.Base(); {
	case base != seen.Base():
	case base == messages.AlarmNotAck:
		status += messages.AlarmAck - base
	case base == messages.Failure:
		h.setStatus(e, status-base)
		status = nextStatus(e.status, e.flags)
	}
	h.setStatus(e, status)
}

// suppress overrides the whole status, until the next poll shows the true one (§4.2.22).
func (h *Hub) suppress(e *entry, status messages.Status) {
	h.storeInhibit(e.address, status.Has(messages.Inhibited))
	e.status = status
	h.alert(e)
	h.after(pollInterval, func() { h.setStatus(e, nextStatus(e.status, e.flags)) })
}
