// Package alert tells displays of changes of status (§4.2.18). Each display has
// an outbox of its own, so that a slow one delays no other.
package alert

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/messages"
)

// Displays is the outboxes of a master hub.
type Displays struct {
	self     *self.State
	statuses *status.Table
	timers   *timer.Queue
	effects  *effect.Queue

	outboxes []*outbox
	unseen   unseenAlerts
}

// New returns a set with no display.
func New(own *self.State, statuses *status.Table, timers *timer.Queue, effects *effect.Queue) *Displays {
	return &Displays{self: own, statuses: statuses, timers: timers, effects: effects}
}

// outboxOf returns the outbox of a display, or nil. A nil display has none.
func (d *Displays) outboxOf(display *port.Child) *outbox {
	for _, o := range d.outboxes {
		if o.display == display {
			return o
		}
	}
	return nil
}

// Attach starts or resumes the alerts to a display. A new one first gets the alarms and failures that no display has seen.
func (d *Displays) Attach(now bus.Time, display *port.Child) {
	o := d.outboxOf(display)
	if o == nil {
		o = &outbox{display: display, newest: map[messages.Address]messages.Status{}}
		d.outboxes = append(d.outboxes, o)
		for _, entry := range d.unseen.entries {
			d.push(now, o, entry)
		}
		for _, entry := range d.unseen.entries {
			if present, known := d.statuses.Status(entry.Device); known {
				d.push(now, o, messages.DeviceStatus{Device: entry.Device, Status: present})
			}
		}
	}
	o.resume(now)
	d.sendSnapshot(now, o)
}

// Detach drops the outbox of a display on a port.
func (d *Displays) Detach(address messages.Address, portNumber int) {
	d.outboxes = slices.DeleteFunc(d.outboxes, func(o *outbox) bool {
		return o.display.Address() == address && o.display.Port().Number() == portNumber
	})
}

// TellAll queues a status for every display, also for those that are away.
func (d *Displays) TellAll(now bus.Time, entry messages.DeviceStatus) {
	if !d.self.Role().OwnsStatus() {
		return
	}
	if !d.self.Active() || !slices.ContainsFunc(d.outboxes, func(o *outbox) bool { return o.display.Alive() }) {
		d.unseen.add(entry)
	}
	for _, o := range d.outboxes {
		d.push(now, o, entry)
	}
}

// Tell queues a status for one display, if it has an outbox.
func (d *Displays) Tell(now bus.Time, display *port.Child, entry messages.DeviceStatus) {
	if o := d.outboxOf(display); o != nil {
		d.push(now, o, entry)
	}
}

// Announce sends a request to every display that answers. None has to understand it.
func (d *Displays) Announce(now bus.Time, message messages.Message) {
	for _, o := range d.outboxes {
		if o.display.Alive() {
			_ = o.display.Port().Request(now, effect.Request{To: o.display.Address(), Message: message})
		}
	}
}

// SendSnapshots tells every display each status other than NORMAL.
func (d *Displays) SendSnapshots(now bus.Time) {
	for _, o := range d.outboxes {
		d.correctWaiting(now, o)
		d.sendSnapshot(now, o)
	}
}

// correctWaiting ends each device's waiting alerts with its present status. A healthy device that discovery finds gets
// no alert, so one that was queued before that, for an inhibit, would be the display's last word on it.
func (d *Displays) correctWaiting(now bus.Time, o *outbox) {
	last := map[messages.Address]messages.Status{}
	for _, entry := range o.entries {
		last[entry.Device] = entry.Status
	}
	for _, entry := range o.entries {
		if present, _ := d.statuses.Status(entry.Device); present == messages.Normal && last[entry.Device] != present {
			d.push(now, o, messages.DeviceStatus{Device: entry.Device, Status: present})
		}
	}
}

func (d *Displays) sendSnapshot(now bus.Time, o *outbox) {
	for _, entry := range d.statuses.Abnormal() {
		d.push(now, o, entry)
	}
}

func (d *Displays) push(now bus.Time, o *outbox, entry messages.DeviceStatus) {
	if o.push(now, entry) && len(o.entries) > outboxSlack+entriesPerDevice*d.statuses.Len() {
		o.compact()
		d.effects.Emit(effect.Fault{Kind: effect.DisplayBehind, Port: o.display.Port().Number(), Device: o.display.Address()})
	}
}

// HandleFrame takes any frame from a display on a port.
func (d *Displays) HandleFrame(now bus.Time, p *port.Port, packet messages.Packet) {
	o := d.outboxOf(p.Child(packet.From))
	if o == nil {
		return
	}
	toHub := packet.To == d.self.Address()
	if ack, ok := packet.Message.(messages.Ack); ok && ack.Of == messages.TypeDisplayAlert && toHub {
		if o.acknowledge(now) && len(o.entries) == 0 {
			d.expireUnseenLater(now)
		}
	}
	// A display that looks for its hub, or reads the list, may have restarted faster than the hub could notice.
	request, readsList := packet.Message.(messages.HubDevListRequest)
	if (packet.To == messages.DisplayServer || toHub && readsList) && request.Start == 0 {
		d.sendSnapshot(now, o)
	}
	if toHub && d.self.Active() && !o.knowsHealthy {
		d.tellHealthy(now, o, packet.Message)
	}
}

// tellHealthy follows the first words of a display to a master that has started. hubd's own asks for CAM_INFO, and then
// rebuilds its picture from the list. Another maker's only polls, and if it has missed the restart, it would go on showing
// an alarm or an inhibit that has ended.
func (d *Displays) tellHealthy(now bus.Time, o *outbox, heard messages.Message) {
	o.knowsHealthy = heard == messages.CamInfoRequest || heard == messages.StatusRequest
	if heard == messages.StatusRequest {
		for _, entry := range d.statuses.Healthy() {
			d.push(now, o, entry)
		}
	}
}

// Send sends the next alert on a port whose turn is [port.Alert].
func (d *Displays) Send(now bus.Time, p *port.Port) {
	display, _ := p.NextAlerted()
	p.SendAlert(now, display.Address(), d.outboxOf(display).nextBatch(now))
}

// EndSend follows the wait for a display's ACK, and plans a repeat if none came.
func (d *Displays) EndSend(now bus.Time, display *port.Child) {
	if o := d.outboxOf(display); o != nil && o.batch > 0 {
		o.planRepeat(now, d.self.Jitter(firstRepeat))
	}
}

// IsBehind reports a display that has long taken no alert. The hub leaves its
// polls unanswered, so that it shows the hub as lost instead of a stale picture.
func (d *Displays) IsBehind(now bus.Time, display *port.Child) bool {
	o := d.outboxOf(display)
	return o != nil && d.self.Active() && o.sends > sendsAtFullSize && now > o.firstSent+display.Port().Timing().Scale(behindAfter)
}
