package hub

import (
	"slices"
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// unseenKept lets displays that start a moment after the first have the same news.
const unseenKept = 5 * time.Second

// unseenAlerts are the alarms and failures that began while no display could be
// told: at most one of each for a device.
type unseenAlerts struct {
	entries  []messages.DeviceStatus
	has      map[messages.DeviceStatus]bool
	expiring bool
}

func (u *unseenAlerts) add(entry messages.DeviceStatus) {
	key := messages.DeviceStatus{Device: entry.Device, Status: entry.Status.Base()}
	if !isNotable(entry.Status) || u.has[key] {
		return
	}
	if u.has == nil {
		u.has = map[messages.DeviceStatus]bool{}
	}
	u.has[key], u.entries = true, append(u.entries, entry)
}

func isNotable(status messages.Status) bool {
	return status.Base() == messages.AlarmNotAck || status.Base() == messages.Failure
}

func (d *device) alert() messages.DeviceStatus {
	return messages.DeviceStatus{Device: d.address(), Status: d.status}
}

// alertAll tells every display of a device's status, also those that are away.
func (h *Hub) alertAll(d *device) {
	if !h.isMaster() {
		return
	}
	if h.phase != active || !slices.ContainsFunc(h.displays, (*child).alive) {
		h.unseen.add(d.alert())
	}
	for _, display := range h.displays {
		display.outbox.push(d.alert())
	}
}

// alertDelivered lets go of what no display had seen, once one has.
func (h *Hub) alertDelivered() {
	if len(h.unseen.entries) == 0 || h.unseen.expiring {
		return
	}
	h.unseen.expiring = true
	delivered := len(h.unseen.entries)
	h.after(unseenKept, func() {
		later := h.unseen.entries[delivered:]
		h.unseen = unseenAlerts{}
		for _, entry := range later {
			h.unseen.add(entry)
		}
	})
}

func (p *port) hasDisplay() bool {
	return slices.ContainsFunc(p.outboxes, func(o *outbox) bool { return o.display.alive() })
}

// hearDisplay adopts a display when it first speaks.
func (p *port) hearDisplay(packet messages.Packet) {
	h, c := p.hub, p.child(packet.From)
	absent := c == nil || c.device.left
	if absent && (packet.Message.Type().Role() == messages.Reply || packet.Message == messages.Disconnect) {
		return
	}
	if d := h.byAddr[packet.From]; absent && p.hasLiving() && packet.To != messages.DisplayServer && (!h.isMaster() || d != nil && d.alive()) {
		return // it has a port elsewhere, so this frame has strayed
	}
	if absent || !c.alive() {
		p.adopt(packet.From, packet.Flags|frame.Ready)
		// One that is not just starting may hold statuses from before, and should read the list.
		if h.isMaster() && h.phase == active && packet.To != messages.DisplayServer && p.child(packet.From) != nil {
			p.announceActive()
		}
	}
	if c = p.child(packet.From); c == nil || c.outbox == nil {
		return
	}
	if ack, ok := packet.Message.(messages.Ack); ok && ack.Of == messages.TypeDisplayAlert && packet.To == h.Address() {
		c.outbox.acknowledged()
	}
	if packet.To == messages.DisplayServer || packet.To == h.Address() && packet.Message.Type() == messages.TypeHubDevListRequest {
		// It may have restarted faster than the hub could notice.
		if request, _ := packet.Message.(messages.HubDevListRequest); request.Start == 0 {
			h.brief(c)
		}
	}
}

// welcome starts or resumes the alerts to a display.
func (h *Hub) welcome(display *child) {
	if display.outbox == nil {
		display.outbox = &outbox{display: display, newest: map[messages.Address]messages.Status{}}
		h.displays, display.port.outboxes = append(h.displays, display), append(display.port.outboxes, display.outbox)
		for _, entry := range h.unseen.entries {
			display.outbox.push(entry)
		}
		for _, entry := range h.unseen.entries {
			if d := h.byAddr[entry.Device]; d != nil {
				display.outbox.push(d.alert())
			}
		}
	}
	display.outbox.resume()
	h.brief(display)
}

// brief tells a display every status other than NORMAL, alarms first.
func (h *Hub) brief(display *child) {
	for _, alarms := range []bool{true, false} {
		for _, d := range append([]*device{h.self}, h.devices...) {
			if d.status != messages.Normal && d.status.IsAlarm() == alarms && (d == h.self || d.found() || d.missed) {
				display.outbox.push(d.alert())
			}
		}
	}
}

func (c *child) closeOutbox() {
	h, p := c.port.hub, c.port
	h.displays = slices.DeleteFunc(h.displays, func(other *child) bool { return other == c })
	p.outboxes = slices.DeleteFunc(p.outboxes, func(o *outbox) bool { return o == c.outbox })
	c.outbox = nil
}

// checkSharing reports a display that does not have its port to itself (§3.6).
func (p *port) checkSharing() {
	if p.hasDisplay() && p.poller.living > 1 {
		p.hub.fault(Fault{Kind: MisplacedDisplay, Port: p.number, Device: p.outboxes[0].display.address()})
	}
}
