package hub

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

// romVersion is what CAM_INFO gives as the firmware version.
const romVersion = 0x0100

// serve answers a packet that is meant for the hub itself.
func (p *port) serve(request messages.Packet) {
	h := p.hub
	var answer messages.Message
	var slot bus.Time
	discovering := false
	if request.From.Class() == messages.ClassHub {
		answer, slot, discovering = h.responder.Hear(h.now, p.number, p.timing, request)
	}
	if !discovering {
		answer = p.answer(request)
	}
	if reply, ok := bus.ReplyTo(request, h.Address(), h.flags(), answer); ok && slot > 0 {
		p.reply.InSlot(h.now+slot, reply)
	} else if ok {
		p.reply.AfterTurnaround(max(h.now, p.hesitateUntil), reply)
	}
	if request.Message == messages.ResetDevice && request.To != messages.DisplayServer {
		p.resetAfterForwarding(request)
	}
}

// resetAfterForwarding leaves time for a broadcast reset to reach the other ports.
func (p *port) resetAfterForwarding(request messages.Packet) {
	if h := p.hub; request.To.IsBroadcast() {
		h.after(p.timing.ReplyTimeout(1), h.reset)
	} else {
		h.reset()
	}
}

func (p *port) answer(request messages.Packet) messages.Message {
	h, kind := p.hub, request.Message.Type()
	if request.To == messages.DisplayServer && kind != messages.TypeStatusRequest && kind.Role() == messages.Request {
		return messages.Nak{Of: kind}
	}
	if c := p.child(request.From); kind == messages.TypeStatusRequest && c != nil && c.outbox != nil && c.outbox.isBehind() {
		return nil
	}
	if answer, ok := p.answerStored(request); ok {
		return answer
	}
	switch m := request.Message.(type) {
	case messages.SelectVideo:
		if h.isMaster() && !request.To.IsBroadcast() {
			h.selectForDisplay(messages.Address(m.Source), request.From)
			return nil
		}
	case messages.Signal:
		return p.answerSignal(request.From, m)
	case messages.HubDevListRequest:
		page, ok := p.listPage(request.From, routing.AllDevices, m.Start)
		return orNak(messages.HubDevList(page), ok, kind)
	case messages.HubChangesRequest:
		page, ok := p.listPage(request.From, routing.Changes, m.Start)
		return orNak(messages.HubChanges(page), ok, kind)
	case messages.FindDevice:
		h.search(m.Device)
		return messages.Ack{Of: kind}
	case messages.PingTestRequest:
		return ackOrNak(h.startPingTest(request.From, m), kind)
	case messages.Ack:
		h.hearAck(request.From, m)
		return nil
	case messages.OperatorAck, messages.Suppress, messages.Connect:
		return orNak(nil, h.isMaster() && p.obey(request), kind)
	}
	return bus.Answer(request.Message, &h.warnings)
}

func (p *port) answerSignal(from messages.Address, signal messages.Signal) messages.Message {
	h := p.hub
	switch signal {
	case messages.CamInfoRequest:
		return h.info()
	case messages.ErrorStatsRequest:
		return h.errorStats()
	case messages.InitRequest:
		return ackOrNak(p.takeInit(from), signal.Type())
	case messages.Disconnect:
		return ackOrNak(h.isMaster() && h.disconnect(from), signal.Type())
	case messages.ResetDevice:
		return messages.Ack{Of: signal.Type()}
	case messages.RUThere:
		return nil
	case messages.WarningReset:
		h.self.warningAcked = false
		defer h.showWarnings()
	}
	return bus.Answer(signal, &h.warnings)
}

func orNak(answer messages.Message, ok bool, kind messages.Type) messages.Message {
	if !ok {
		return messages.Nak{Of: kind}
	}
	return answer
}

func ackOrNak(ok bool, kind messages.Type) messages.Message {
	return orNak(messages.Ack{Of: kind}, ok, kind)
}

func (h *Hub) info() messages.CamInfo {
	info := messages.HubInfo{Role: h.settings.Role}.CamInfo()
	info.Device, info.ROMVersion, info.DeviceType = h.Address(), romVersion, messages.NewDeviceType("hubd hub")
	return info
}

// obey carries out an operator's command, whose answer is the alerts that
// follow. It reports false if the command names no known device.
func (p *port) obey(command messages.Packet) (known bool) {
	h := p.hub
	switch m := command.Message.(type) {
	case messages.OperatorAck:
		for _, seen := range m {
			d := h.find(seen.Device)
			if known = known || d != nil; d == nil || h.acknowledge(d, seen.Status) {
				continue
			}
			if sender := p.child(command.From); sender != nil && sender.outbox != nil {
				sender.outbox.push(d.alert()) // it is out of date
			}
		}
	case messages.Suppress:
		if d := h.find(m.Device); d != nil {
			h.storeInhibit(d, m.Status.Has(messages.Inhibited))
			return true
		}
	case messages.Connect:
		if d := h.find(m.Device); d == nil || !d.alive() {
			h.search(m.Device)
		}
		return m.Device.IsDevice()
	}
	return known
}

// disconnect lets a direct child leave without a failure (§4.2.14).
func (h *Hub) disconnect(address messages.Address) bool {
	d := h.byAddr[address]
	if d == nil {
		return true
	}
	if len(d.remote) > 0 || d.branch != nil {
		return false // it would go on being polled, or would take others with it
	}
	d.left = true
	for _, c := range d.direct {
		c.flags &^= frame.Ready | frame.Alarm
		c.closeOutbox()
		c.schedule(bus.Never)
	}
	h.merge(d)
	return true
}
