package alert

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/messages"
)

// CarriedOutbox is a display's outbox, as it passes to the other member of a dual hub.
type CarriedOutbox struct {
	Display      messages.Address
	Port         int
	KnowsHealthy bool
}

// CarriedAlert is a status that a display has yet to acknowledge.
type CarriedAlert struct {
	// Outbox is an index of the carried outboxes, or Unseen.
	Outbox int
	Entry  messages.DeviceStatus
}

// Unseen marks an alert that is kept for displays that have yet to join.
const Unseen = -1

// Carry returns the outboxes and their alerts.
func (d *Displays) Carry() (outboxes []CarriedOutbox, alerts []CarriedAlert) {
	for _, entry := range d.unseen.entries {
		alerts = append(alerts, CarriedAlert{Unseen, entry})
	}
	for i, o := range d.outboxes {
		outboxes = append(outboxes, CarriedOutbox{Display: o.display.Address(), Port: o.display.Port().Number(), KnowsHealthy: o.knowsHealthy})
		for _, entry := range o.entries {
			alerts = append(alerts, CarriedAlert{i, entry})
		}
	}
	return outboxes, alerts
}

// Resume fills a new set, once the displays are on their ports.
func (d *Displays) Resume(now bus.Time, ports *port.Group, outboxes []CarriedOutbox, alerts []CarriedAlert) {
	for _, c := range outboxes {
		display := ports.Port(c.Port).Child(c.Display)
		d.outboxes = append(d.outboxes, &outbox{display: display, newest: map[messages.Address]messages.Status{}, knowsHealthy: c.KnowsHealthy})
	}
	for _, c := range alerts {
		if c.Outbox == Unseen {
			d.unseen.add(c.Entry)
		} else {
			d.push(now, d.outboxes[c.Outbox], c.Entry)
		}
	}
}

// DoubtHealthy notes that any display may hold an old status of a healthy device.
func (d *Displays) DoubtHealthy() {
	for _, o := range d.outboxes {
		o.knowsHealthy = false
	}
}

// OverhearDelivery takes an alert that the other member has sent and the display has acknowledged. For each of its
// entries, the outbox drops the device's statuses up to the first like it.
func (d *Displays) OverhearDelivery(display *port.Child, delivered messages.DisplayAlert) {
	o := d.outboxOf(display)
	if o == nil {
		return
	}
	for _, told := range delivered {
		end := 1 + slices.IndexFunc(o.entries, func(entry messages.DeviceStatus) bool { return baseOf(entry) == baseOf(told) })
		earlier := slices.DeleteFunc(slices.Clone(o.entries[:end]), func(entry messages.DeviceStatus) bool { return entry.Device == told.Device })
		o.entries = slices.Replace(o.entries, 0, end, earlier...)
		delete(o.newest, told.Device)
	}
}
