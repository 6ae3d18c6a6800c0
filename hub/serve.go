package hub

import (
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/hub/internal/upstream"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

// romVersion is what CAM_INFO gives as the firmware version.
const romVersion = 0x0100

// serve answers a packet that is meant for the hub itself.
func (h *Hub) serve(p *port.Port, request messages.Packet) {
	var answer messages.Message
	var slot time.Duration
	isDiscovery := false
	if request.From.Class() == messages.ClassHub {
		answer, slot, isDiscovery = h.responder.Hear(h.now, p.Number(), p.Timing(), request)
	}
	joins := request.Message == messages.Connect{Device: request.From} && h.devices.IsAlive(request.From) // a display's first frame (§2.5)
	permitted := !isCommand(request.Message.Type()) || joins || h.mayCommand(p, request.From)
	switch {
	case isDiscovery, isOwnSettings(request):
	case !permitted:
		answer = refusal(request.Message.Type())
	default:
		answer = h.answer(p, request)
		h.applyEffects() // a warning that the request has raised belongs in the flags of its reply
	}
	switch reply, ok := bus.ReplyTo(request, h.Address(), h.self.Flags(), answer); {
	case ok && slot > 0:
		p.ReplyInSlot(h.now+slot, reply)
	case ok:
		p.ReplyAfterTurnaround(h.now, reply)
	}
	switch {
	case request.Message != messages.ResetDevice || !permitted || request.To == messages.DisplayServer:
	case request.To.IsBroadcast():
		// The delay lets the broadcast leave on the other ports before the reset empties their queues.
		h.timers.Set(timer.Timer{At: h.now + p.Timing().ReplyTimeout(1), Kind: timer.Reset})
	default:
		h.reset()
	}
}

// answer hands a request to the part that serves it. It returns nil if there is to be no reply.
func (h *Hub) answer(p *port.Port, request messages.Packet) messages.Message {
	kind, ownsStatus := request.Message.Type(), h.self.Role().OwnsStatus()
	if request.To == messages.DisplayServer && kind != messages.TypeStatusRequest && kind.Role() == messages.Request {
		return messages.Nak{Of: kind}
	}
	if kind == messages.TypeStatusRequest && h.displays.IsBehind(h.now, p.Child(request.From)) {
		return nil
	}
	if h.parent.LeavesUnanswered(request) {
		return nil
	}
	if answer, handled := h.site.Answer(h.now, p, request); handled {
		return answer
	}
	if address, ok := extension.ParseForgetDevice(request.Message); ok {
		return h.forget(address)
	}
	switch m := request.Message.(type) {
	case messages.Signal:
		return h.answerSignal(p, request.From, m)
	case messages.HubDevListRequest:
		page, ok := h.parent.Page(h.now, p, request.From, routing.AllDevices, m.Start)
		return orNak(messages.HubDevList(page), ok, kind)
	case messages.HubChangesRequest:
		page, ok := h.parent.Page(h.now, p, request.From, routing.Changes, m.Start)
		return orNak(messages.HubChanges(page), ok, kind)
	case messages.SelectVideo:
		if ownsStatus && !request.To.IsBroadcast() {
			h.video.Show(h.now, messages.Address(m.Source), request.From)
			return nil
		}
	case messages.FindDevice:
		h.children.Search(h.now, m.Device)
		return messages.Ack{Of: kind}
	case messages.PingTestRequest:
		return ackOrNak(h.pings.Start(h.now, request.From, m), kind)
	case messages.Ack:
		h.pings.HandleAck(request.From, m)
		return nil
	case messages.OperatorAck, messages.Suppress, messages.Connect:
		return orNak(nil, ownsStatus && h.handleCommand(p, request), kind)
	}
	return bus.Answer(request.Message, h.self.Warnings())
}

func (h *Hub) answerSignal(p *port.Port, from messages.Address, signal messages.Signal) messages.Message {
	switch signal {
	case messages.CamInfoRequest:
		pair := h.self.Dual()
		info := messages.HubInfo{Role: h.site.Settings().Role, Dual: pair.Default, StandbyCRC: pair.OtherROM}.CamInfo()
		info.Device, info.ROMVersion, info.ROMCRC, info.DeviceType = h.Address(), romVersion, pair.ROM, self.DeviceType
		return info
	case messages.ErrorStatsRequest:
		return h.ports.ErrorStats()
	case messages.InitRequest:
		verdict := h.parent.HandleInit(h.now, p, from)
		if verdict == upstream.Restart {
			h.startUnder(p, from)
		}
		return ackOrNak(verdict != upstream.Refuse, signal.Type())
	case messages.Disconnect:
		return ackOrNak(h.self.Role().OwnsStatus() && h.children.Disconnect(p, from), signal.Type())
	case messages.ResetDevice:
		return messages.Ack{Of: signal.Type()}
	case messages.RUThere:
		return nil
	case messages.WarningReset:
		h.resetWarning()
		return nil
	}
	return bus.Answer(signal, h.self.Warnings())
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
