package model

import (
	"slices"
	"time"

	"github.com/comm485/comm485/messages"
)

// probeBound is how much longer than its display a register may take, because it asks devices what their status hides.
const probeBound = 15 * time.Second

// Record is an open record of an alarm register, as an operator sees it.
type Record struct {
	ID uint64
	// Kind and Condition are the words of the API.
	Kind, Condition string
	Address         messages.Address
	Raised          time.Time
	Acknowledged    bool
}

// Register judges the alarm register of a station.
type Register struct {
	display *Display
	// records has each that was open, until its closing must be on the disk.
	records []*record
	lastID  uint64
	// busyAt is the last time that the station had a transfer, behind which its questions to devices wait.
	busyAt time.Duration
	// due has, for each alarm that the station has been told of, when that was. A record must have been open since.
	due map[*device]time.Duration
}

// record is what is known of one Record.
type record struct {
	Record
	// openedAt and changedAt are when it was first shown and when it last changed.
	openedAt, changedAt time.Duration
	closed              bool
	// confirmed says that an operator was told that it is on the disk.
	confirmed bool
	// restarted says that the station has restarted, and has not shown its records yet.
	restarted bool
	// acknowledgedHere and resetHere are set by an operator at this station.
	acknowledgedHere, resetHere bool
	// forged says that a forged alert has changed it.
	forged bool
	// wasAcknowledged and wasEnded are open while the disk may have the record so. unacknowledged is the same for the opposite.
	wasAcknowledged, wasEnded, unacknowledged chance
}

// AddRegister gives the display an alarm register, which uses the display's disk.
func (d *Display) AddRegister() *Register {
	d.register = &Register{display: d, due: map[*device]time.Duration{}}
	return d.register
}

func (r *Register) find(id uint64) *record {
	if i := slices.IndexFunc(r.records, func(known *record) bool { return known.ID == id }); i >= 0 {
		return r.records[i]
	}
	return nil
}

// Acknowledge says that an operator acknowledges a record. Call confirmed if they are told that this is stored.
func (r *Register) Acknowledge(id uint64) (confirmed func()) {
	known := r.find(id)
	r.display.model.change(func() { known.acknowledgedHere = true })
	return func() {
		known.confirmed = true
		if known.Acknowledged {
			known.unacknowledged = chance{}
		}
	}
}

// Reset says that an operator resets a lost record.
func (r *Register) Reset(id uint64) {
	r.display.model.change(func() { r.find(id).resetHere = true })
}

// stop is for a station that is killed. What may not have reached its disk may be lost, and an older state come back.
func (r *Register) stop() {
	disk := &r.display.Disk
	clear(r.due)
	for _, known := range r.records {
		known.restarted = true
		known.wasAcknowledged.restart(disk.storedTo)
		known.unacknowledged.restart(disk.storedTo)
		known.confirmed = known.confirmed || known.openedAt < disk.storedTo
	}
	r.records = slices.DeleteFunc(r.records, func(known *record) bool { return known.closed && known.changedAt < disk.storedTo })
}

// Changed judges a new or changed record. closed says that it has left the register.
func (r *Register) Changed(now Record, closed bool) {
	m, known := r.display.model, r.find(now.ID)
	m.Advance()
	if known == nil {
		known = r.open(now)
	}
	if now.Address != known.Address || now.Kind != known.Kind || !now.Raised.Equal(known.Raised) {
		r.fail(now, "was the %s of %v, raised at %v", known.Kind, known.Address, known.Raised)
	}
	v := r.viewOf(now)
	known.forged = known.forged || v == nil
	if !known.forged {
		r.checkAcknowledgement(v, known, now)
		r.checkEnd(v, known, now)
	}
	if closed && (!now.Acknowledged || now.Condition != "ended") {
		r.fail(now, "has closed")
	}
	if known.Record != now || known.closed != closed {
		known.changedAt = m.now
	}
	known.Record, known.closed, known.restarted = now, closed, false
	known.wasAcknowledged.set(now.Acknowledged, m.now)
	known.unacknowledged.set(!now.Acknowledged, m.now)
	known.wasEnded.open = known.wasEnded.open || now.Condition == "ended"
}

// viewOf returns nil for a record whose cause the model does not follow: a warning, a display's failure, or anything forged.
func (r *Register) viewOf(record Record) *view {
	v := r.display.views[r.display.model.byAddress[record.Address]]
	if v == nil || record.Kind == "warning" || v.forged {
		return nil
	}
	return v
}

func (r *Register) open(now Record) *record {
	m := r.display.model
	known := &record{Record: now, openedAt: m.now, changedAt: m.now}
	known.Acknowledged, known.Condition = false, "standing"
	if now.ID <= r.lastID {
		r.fail(now, "is new, and has an id that is not above %d", r.lastID)
	}
	if v := r.viewOf(now); v != nil && !v.hasCause(now.Kind) {
		r.fail(now, "has no cause")
	}
	r.lastID, r.records = now.ID, append(r.records, known)
	m.Tally.Records++
	return known
}

func (v *view) hasCause(kind string) bool {
	if kind == "alarm" {
		return v.allows(alarmUnacknowledged, alarmAcknowledged) || v.mayCallAgain()
	}
	return v.allows(failure, silent)
}

func (r *Register) checkAcknowledgement(v *view, known *record, now Record) {
	isAlarm := now.Kind == "alarm"
	switch {
	case now.Acknowledged == known.Acknowledged:
	case known.restarted:
		if now.Acknowledged && !known.wasAcknowledged.open || !now.Acknowledged && !known.unacknowledged.open {
			r.fail(now, "was stored otherwise")
		}
	case now.Acknowledged:
		elsewhere := isAlarm && v.allows(alarmAcknowledged) || !isAlarm && (v.device.failureDealtWithAt >= v.horizon || v.allows(inactive))
		if !known.acknowledgedHere && !elsewhere {
			r.fail(now, "is acknowledged, and no operator has done that")
		}
	case isAlarm && !v.allows(alarmUnacknowledged) && !v.mayCallAgain() && !known.wasEnded.open:
		r.fail(now, "has lost its acknowledgement, and there is no new alarm")
	}
	known.acknowledgedHere = known.acknowledgedHere && !now.Acknowledged
}

// mayCallAgain reports an alarm that a joining display may show as new, because it goes by the flags.
func (v *view) mayCallAgain() bool { return v.display.unsteadyAt >= v.horizon && v.allows(alarming) }

// checkEnd allows an alarm to end only if its detector answers without it, or an operator says so.
func (r *Register) checkEnd(v *view, known *record, now Record) {
	if now.Kind != "alarm" || now.Condition != "ended" || known.Condition == "ended" {
		return
	}
	storedSo := known.restarted && known.wasEnded.open
	if !v.allows(quiet) && !known.resetHere && v.device.forgottenAt < v.horizon && !storedSo {
		r.fail(now, "has ended, and its detector has not answered without the alarm")
	}
	known.resetHere = false
}

// Has judges the open records, in the order in which they are shown. Call it after each Advance, and when the station has started.
func (r *Register) Has(open []Record) {
	if r.display.transfers > 0 {
		r.busyAt = r.display.model.now
	}
	for i, now := range open {
		if known := r.find(now.ID); known == nil || known.Record != now || known.restarted {
			r.Changed(now, false)
		}
		if i > 0 && now.ID <= open[i-1].ID {
			r.fail(now, "is out of order")
		}
		r.checkCondition(r.find(now.ID))
	}
	r.records = slices.DeleteFunc(r.records, func(known *record) bool {
		gone := !known.closed && !slices.ContainsFunc(open, func(o Record) bool { return o.ID == known.ID })
		if gone && (known.confirmed || !known.restarted) {
			r.fail(known.Record, "has vanished")
		}
		return gone
	})
	for _, d := range r.display.model.devices {
		r.checkDue(r.display.views[d])
	}
}

// checkCondition judges a record that has had time to follow its device.
func (r *Register) checkCondition(known *record) {
	v := r.viewOf(known.Record)
	if v == nil {
		return
	}
	possible := func(l look) bool { return v.device.possibleAt[l] >= v.horizon-probeBound }
	settled := max(r.display.unsteadyAt, r.busyAt, known.changedAt) < v.horizon-probeBound
	switch isAlarm := known.Kind == "alarm"; {
	case !settled:
	case known.Condition == "standing" && (isAlarm && !possible(alarming) || !isAlarm && !possible(silent)):
		r.fail(known.Record, "stands, and its cause is gone")
	case known.Condition == "lost" && !possible(silent):
		r.fail(known.Record, "is lost, and its device answers")
	case known.Condition == "ended" && known.Acknowledged && v.device.unsteadyAt < known.changedAt:
		r.fail(known.Record, "has not closed")
	}
}

// checkDue requires a record for each alarm that the station was told of, for each alarm that stands, and for each failure that waits.
func (r *Register) checkDue(v *view) {
	d, m := v.device, v.display.model
	has := func(kind string, matches func(*record) bool) bool {
		return slices.ContainsFunc(r.records, func(k *record) bool { return k.Address == d.address && k.Kind == kind && matches(k) })
	}
	toldAt, told := r.due[d]
	delete(r.due, d)
	switch {
	case v.forged:
	case told && !has("alarm", func(k *record) bool { return !k.closed || k.changedAt >= toldAt }):
		m.Fail(RegisterCheck, "%v has no record of the alarm of %v at %v", v.display.address, d.address, toldAt)
	case !v.display.isSteady():
	case d.burning.holds && d.burning.since < v.horizon && !has("alarm", func(k *record) bool { return !k.closed && k.Condition == "standing" }):
		m.Fail(RegisterCheck, "%v has no standing record of the alarm of %v", v.display.address, d.address)
	case v.allows(alarming, flaring): // An alarm hides a failure.
	case d.failed.holds && d.failed.since < v.horizon && !has("failure", func(k *record) bool { return !k.closed }):
		m.Fail(RegisterCheck, "%v has no record of the failure of %v", v.display.address, d.address)
	}
}

func (r *Register) fail(record Record, format string, args ...any) {
	state := map[bool]string{true: "acknowledged", false: "unacknowledged"}[record.Acknowledged]
	r.display.model.Fail(RegisterCheck, "at %v, the %s and %s %s of %v (record %d) "+format,
		append([]any{r.display.address, record.Condition, state, record.Kind, record.Address, record.ID}, args...)...)
}
