package model

import (
	"slices"
	"time"

	"github.com/comm485/comm485/messages"
)

// Display judges what one display shows.
type Display struct {
	*Node
	views    map[*device]*view
	register *Register
}

// view is one device on one display.
type view struct {
	display *Display
	device  *device
	// horizon is the time before which all news of the device must have reached the display.
	horizon time.Duration
	// status is what it last showed, and known is false while it has none.
	status messages.Status
	known  bool
	// alarmAt is the last time at which its last status was an alarm. soundAt is when it last did not show a dead device as NORMAL.
	alarmAt, soundAt time.Duration
	// owed is the camera whose alarm a hub heard at owedAt, and which the display has yet to show.
	// heldAt is when that alarm was last with a hub that was cut off, and so could not pass it on.
	owed           *Node
	owedAt, heldAt time.Duration
	// delivered counts the owed alarms that it has shown.
	delivered int
	// forgetAt is when the master surely forgot the device, or zero.
	forgetAt time.Duration
	// forged says that noise changed its last alert, at forgedAt. skipAlert is set until that alert has been received.
	forged, skipAlert bool
	forgedAt          time.Duration
	// mendedAt is when a sound alert followed. The display may be asked once more before it has taken that in.
	mendedAt time.Duration
}

// AddDisplay makes the node a display. Call it once every device has been added.
func (m *Model) AddDisplay(n *Node) *Display {
	n.display = &Display{Node: n, views: map[*device]*view{}}
	for _, d := range m.devices {
		n.display.views[d] = &view{display: n.display, device: d, alarmAt: never}
	}
	m.displays = append(m.displays, n.display)
	return n.display
}

// start is for a display that has forgotten everything.
func (d *Display) start() {
	for _, v := range d.views {
		*v = view{display: d, device: v.device, horizon: v.horizon, delivered: v.delivered, alarmAt: never, soundAt: d.model.now}
	}
}

func (d *Display) advance() {
	m := d.model
	for _, device := range m.devices {
		v := d.views[device]
		if device.settled && d.isSteady() {
			v.horizon = m.now - m.bounds.News
		}
		if v.status.IsAlarm() {
			v.alarmAt = m.now
		}
		v.checkOwed()
	}
}

// oweAlarm is for a camera's new alarm, which a hub has heard. Each display that the master has met must show it, however briefly it lasts.
func (m *Model) oweAlarm(camera *Node) {
	m.change(func() {
		for _, d := range m.displays {
			v := d.views[camera.device]
			live := !d.off && !m.master.off && d.uplinks[0].heard > metAfter
			if live && !camera.detector.flareMonitor && v.alarmAt < camera.detector.flameAt && v.owed == nil {
				v.owed, v.owedAt = camera, m.now
			}
		}
	})
}

// excuseAlarmsHeldBy is for a node that loses power, and with it the alarms that it had yet to pass on.
func (d *Display) excuseAlarmsHeldBy(n *Node) {
	for _, v := range d.views {
		if v.owed == nil {
			continue
		}
		atMaster := v.device.voter.reportedAt >= v.owedAt
		if n == d.Node || n == d.model.master || v.owed.isBelow(n) && !atMaster {
			v.owed = nil
		}
	}
}

func (v *view) checkOwed() {
	m := v.display.model
	switch {
	case v.owed == nil:
	case v.device.possibleAt[inhibited] >= v.owedAt || v.device.forged || v.forged || v.isLostToStrict():
		v.owed = nil
	case v.owed.stranded:
		v.heldAt = m.now
	case v.horizon > max(v.owedAt, v.heldAt) && v.device.settled:
		m.Fail(AlarmCheck, "%v never showed the alarm of %v that a hub heard at %v", v.display.address, v.device.address, v.owedAt)
	}
}

func (v *view) forge() { v.forged, v.skipAlert, v.forgedAt = true, true, v.display.model.now }

// handleAlert ends the excuse for a forged alert when a sound one follows it.
func (d *Display) handleAlert(alert messages.DisplayAlert) {
	for _, entry := range alert {
		v := d.views[d.model.byAddress[entry.Device]]
		if v == nil {
			continue
		}
		if v.forged && !v.skipAlert {
			v.forged, v.mendedAt = false, d.model.clock()
		}
		if d.model.master.strict != nil && (v.status | entry.Status).Has(messages.Inhibited) && slices.Contains([]look{failure, inactive}, lookOf(v.status)) {
			d.model.change(func() { v.device.note(inactive, true) }) // The display asks the device before it believes that it is back.
		}
		// A strict master holds a failure even through an alarm, and passes on the status that came with an inhibit.
		switch l := lookOf(entry.Status); {
		case d.model.master.strict == nil:
		case l == failure || l == inactive:
			d.model.change(func() {
				v.device.note(l, true)
				v.device.note(silent, d.model.now < v.device.commandAt+time.Second)
				v.device.burning.since = d.model.now // The display must believe that until its next roll call.
			})
		case l == normal && d.model.clock() < v.device.commandAt+time.Second:
			// To a display that showed a failure, that is the alert which follows an acknowledgement (§3.6).
			d.model.change(func() {
				v.device.possibleAt[normal], v.device.possibleAt[quiet], v.device.failureDealtWithAt = d.model.now, d.model.now, d.model.now
			})
		}
	}
	for _, v := range d.views {
		v.skipAlert = false
	}
}

// Shows judges a status on the display. Call it for each change, and for every device after each Advance.
// known is false if the display has no status for the device.
func (d *Display) Shows(address messages.Address, status messages.Status, known bool) {
	m := d.model
	v := d.views[m.byAddress[address]]
	if v == nil {
		d.showsStranger(address, status, known)
		return
	}
	if known && v.known && status == v.status && m.clock() == v.mendedAt {
		return
	}
	if known && v.known {
		v.checkUndisturbed(status)
	}
	v.known = known
	if known {
		v.status = status
	}
	if known && status.IsAlarm() {
		v.alarmAt = m.now
		if v.owed != nil {
			v.deliver()
		}
	}
	if v.isBeyondMending() {
		v.soundAt = m.now
		return
	}
	v.checkDead()
	v.checkStatus()
	v.checkForgotten()
}

func (v *view) deliver() {
	d := v.display
	v.owed = nil
	v.delivered++
	d.model.Tally.Delivered++
	if d.register != nil {
		d.register.due[v.device] = d.model.now
	}
}

// checkForgotten requires a display that was there to be told to drop a forgotten device.
func (v *view) checkForgotten() {
	m, d := v.display.model, v.device
	switch {
	case v.forgetAt == 0 || m.master.strict != nil:
	case max(v.display.unsteadyAt, d.unsteadyAt) > v.forgetAt-m.bounds.News || m.isListed(d) != no || d.forged || m.master.Disk.faultAt >= v.forgetAt:
		v.forgetAt = 0
	case v.known && v.horizon > v.forgetAt:
		m.Fail(StatusCheck, "%v still shows %v, which was forgotten at %v", v.display.address, d.address, v.forgetAt)
	}
}

func (v *view) checkDead() {
	m := v.display.model
	lives := !m.master.off && v.display.wired && slices.ContainsFunc(v.device.nodes, func(n *Node) bool { return n.isWatchedOrHub() })
	if lives || !v.known || v.status.Base() != messages.Normal || v.device.forged || v.forged && m.now < v.forgedAt+repairBound {
		v.soundAt = m.now
	}
	wrongFor := m.now - v.soundAt
	m.Tally.WorstDead = max(m.Tally.WorstDead, wrongFor)
	if wrongFor > v.deadBound() {
		m.Fail(DeadCheck, "%v has shown the dead %v as NORMAL for %v", v.display.address, v.device.address, wrongFor)
	}
}

func lookOf(status messages.Status) look {
	switch base := status.Base(); {
	case base == messages.Normal:
		return normal
	case base == messages.Failure:
		return failure
	case base == messages.Inactive:
		return inactive
	case status.Has(messages.FlareMonitor):
		return flare
	case base == messages.AlarmAck:
		return alarmAcknowledged
	}
	return alarmUnacknowledged
}

var lookNames = [looks]string{"unknown", "INACTIVE", "NORMAL", "FAILURE", "ALARM-NOTACK", "ALARM-ACK", "a flare", "inhibited", "not inhibited"}

// allows reports whether any of the looks has been possible since the horizon.
func (v *view) allows(oneOf ...look) bool {
	return slices.ContainsFunc(oneOf, func(l look) bool { return v.device.possibleAt[l] >= v.horizon })
}

func (v *view) checkStatus() {
	d, m := v.display, v.display.model
	switch {
	case !v.known:
		if d.isSteady() {
			v.require(unknown)
		}
	case v.forged:
		// The hub's list has no acknowledgements or inhibits, so it mends only whether there is an alarm.
		mended := v.horizon > v.forgedAt+repairBound && !v.allows(inhibited) && !v.status.Has(messages.Inhibited) && !v.status.Has(messages.FlareMonitor)
		if mended && !v.status.IsAlarm() && !v.allows(unknown, inactive, normal, failure, flare) {
			m.Fail(StatusCheck, "%v still hides the alarm of %v, long after a forged alert", d.address, v.device.address)
		}
	case v.mayGoByFlags(), v.mayShowOwnAcknowledgement():
	case v.status.Has(messages.Inhibited):
		v.require(lookOf(v.status))
		v.require(inhibited)
	default:
		v.require(lookOf(v.status))
		v.require(uninhibited)
	}
}

// mayGoByFlags reports a status that a display can have taken from HUB_DEVLIST, while it joins and the hub's alerts
// are held up. That list has the devices' flags, and no acknowledgements, inhibits or failures that wait (§4.2.41).
func (v *view) mayGoByFlags() bool {
	cause, fromFlags := flagLooks[lookOf(v.status)]
	return fromFlags && v.display.unsteadyAt >= v.horizon && !v.status.Has(messages.Inhibited) && v.allows(cause)
}

// mayShowOwnAcknowledgement reports a station that has had no answer from the master to say whose it is. It then expects
// no alert for its operator's acknowledgement, and shows that itself.
func (v *view) mayShowOwnAcknowledgement() bool {
	r := v.display.register
	if r == nil || lookOf(v.status) != alarmAcknowledged || v.display.unsteadyAt < v.horizon || !v.allows(alarming) {
		return false
	}
	return slices.ContainsFunc(r.records, func(k *record) bool { return k.Address == v.device.address && k.Kind == "alarm" && k.Acknowledged })
}

var flagLooks = map[look]look{normal: quiet, alarmUnacknowledged: alarming, flare: flaring, failure: silent, inactive: silent}

func (v *view) require(l look) {
	if v.device.possibleAt[l] >= v.horizon {
		return
	}
	when := "has never been possible"
	if at := v.device.possibleAt[l]; at != never {
		when = "was last possible at " + at.Round(time.Millisecond).String()
	}
	v.display.model.Fail(StatusCheck, "%v shows %v as %s (%v), which %s", v.display.address, v.device.address, lookNames[l], v.status, when)
}

// CheckAgreement is for a site that has settled. Where the model allows more than one status, the displays must still show the same.
func (m *Model) CheckAgreement() {
	for _, device := range m.devices {
		var first *view
		for _, d := range m.displays {
			switch v := d.views[device]; {
			case d.off || v.forged || !v.known || v.isBeyondMending() || m.master.strict != nil:
			case first == nil:
				first = v
			case v.status != first.status:
				m.Fail(StatusCheck, "%v shows %v as %v, and %v as %v", first.display.address, device.address, first.status, d.address, v.status)
			}
		}
	}
}
