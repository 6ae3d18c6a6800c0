package model

import (
	"slices"
	"time"

	"github.com/comm485/comm485/messages"
)

// look is one thing that a display can show of a device.
type look int

const (
	// unknown is a device of which the display has no status.
	unknown look = iota
	inactive
	normal
	failure
	alarmUnacknowledged
	alarmAcknowledged
	flare
	// A status has one of the looks above, and one of these two.
	inhibited
	uninhibited
	// The rest are what the device's own flags say, which its status may hide.
	alarming
	flaring
	quiet
	silent
	looks
)

// device is one address, with what the master hub may and must believe of it.
type device struct {
	model   *Model
	address messages.Address
	nodes   []*Node
	// index is its place among the devices of the model, and the entries of each plan.
	index int

	// possibleAt has the last time at which each look was possible.
	possibleAt [looks]time.Duration
	// settled says that every node with the address is steady. unsteadyAt is the last time that one was shaky.
	settled    bool
	unsteadyAt time.Duration
	// horizon is the time before which the master must have all news of it. commandAt is when a command for it last arrived.
	horizon, commandAt time.Duration
	// graceUntil is how long its silence need not count as a failure, after a request that may leave it deaf.
	graceUntil time.Duration
	// forged says that noise has changed a frame about it, at forgedAt, and the hubs may not have put that right yet.
	forged   bool
	forgedAt time.Duration

	// remembered says that the master has polled it steadily, and nobody has said to forget it.
	remembered certainty
	// mayHaveFailed says that the master may have a failure that no operator has acknowledged. failed says that it surely has.
	mayHaveFailed bool
	failed        certainty
	// failureDue says that if it is absent, that must show as FAILURE. It was present, and nothing has since dealt with a failure.
	failureDue bool
	// absentAt is the last time at which it could have failed anew.
	absentAt time.Duration
	// failureDealtWithAt is when the master last had its failure acknowledged, and forgottenAt when it may last have forgotten it.
	failureDealtWithAt, forgottenAt time.Duration

	// burning says that it is in alarm and not inhibited, with nothing to keep the master from learning that.
	burning certainty
	// mayBeAcknowledged and acknowledged are about its present alarm.
	mayBeAcknowledged chance
	acknowledged      certainty

	// wasInhibited is used under a strict master.
	wasInhibited bool

	voter voter
}

func (m *Model) deviceAt(address messages.Address) *device {
	d := m.byAddress[address]
	if d == nil {
		d = &device{model: m, address: address, index: len(m.devices), failureDealtWithAt: never, forgottenAt: never}
		for look := range d.possibleAt {
			d.possibleAt[look] = never
		}
		m.devices, m.byAddress[address] = append(m.devices, d), d
		m.plans[0].entries, m.addresses = append(m.plans[0].entries, &entry{}), append(m.addresses, address)
	}
	return d
}

// survey sums up the nodes that have one address. Of twins, the worse counts.
type survey struct {
	mayBePresent, mayBeAbsent bool
	// present and absent are sure. One twin is enough for absent.
	present, absent bool
	mayBurn, burns  bool
	mayFlare        bool
	mustFlare       bool
	mayBeQuiet      bool
}

func (d *device) survey() (s survey) {
	for _, n := range d.nodes {
		s.mayBePresent = s.mayBePresent || n.wired || n.isShaky()
		s.mayBeAbsent = s.mayBeAbsent || !n.wired || n.isShaky()
		s.absent = s.absent || !n.wired && !n.isShaky()
		s.mayBeQuiet = s.mayBeQuiet || n.mayBeQuiet() || n.detector.flareMonitor && (n.wired || n.isShaky())
		if n.detector.flareMonitor {
			s.mayFlare, s.mustFlare = s.mayFlare || n.mayAlarm(), s.mustFlare || n.mustAlarm()
		} else {
			s.mayBurn, s.burns = s.mayBurn || n.mayAlarm(), s.burns || n.mustAlarm()
		}
	}
	s.present = !s.mayBeAbsent
	return s
}

func (d *device) advance() {
	m := d.model
	for _, n := range d.nodes {
		d.unsteadyAt = max(d.unsteadyAt, n.unsteadyAt)
	}
	d.settled = m.now > d.unsteadyAt+m.bounds.News
	d.forged = d.forged && m.now <= max(d.forgedAt, d.unsteadyAt)+repairBound
	s, inhibit := d.survey(), m.inhibitOf(d)
	if d.forged {
		s = survey{mayBePresent: true, mayBeAbsent: true, mayBurn: true, mayFlare: true, mayBeQuiet: true}
	}
	if d.settled {
		d.horizon = m.now - m.bounds.News
	}
	if m.master.strict != nil {
		d.advanceUnderStrictMaster(s, inhibit)
		return
	}
	d.advanceFailure(s, inhibit)
	d.advanceAlarm(s, inhibit)
	d.advanceVote(s, inhibit)
	s.burns = d.burning.holds
	if len(d.nodes) > 1 { // News of one twin can overtake news of the other.
		s.burns, s.mustFlare = s.burns && d.burning.since < d.horizon, false
	}
	d.noteFlags(s)
	if inhibit == maybe || m.now == d.commandAt {
		s = d.withOldNews(s)
	}
	d.noteStatus(s, inhibit)
}

// withOldNews adds what the master may still believe. A command acts on that, and not on the device as it now is.
func (d *device) withOldNews(s survey) survey {
	recent := func(l look) bool { return d.possibleAt[l] >= d.horizon }
	s.mayBurn, s.mayFlare, s.mayBeQuiet, s.mayBeAbsent = recent(alarming), recent(flaring), recent(quiet), recent(silent)
	s.burns, s.mustFlare = s.burns && d.burning.since < d.horizon, false
	s.mayBePresent = s.mayBePresent || s.mayBurn || s.mayFlare || s.mayBeQuiet
	return s
}

func (d *device) advanceFailure(s survey, inhibit either) {
	now := d.model.now
	// An address with a dead twin fails anew when the other's alarm ends.
	if now == d.unsteadyAt || d.forged || s.mayBeAbsent && (inhibit == maybe || len(d.nodes) > 1 && s.mayBurn) {
		d.mayHaveFailed, d.absentAt = true, now
	}
	switch {
	case inhibit != no || d.forged:
		d.failureDue, d.failed.holds = false, false
	case len(d.nodes) > 1 && (s.mayBurn || s.mayFlare): // While one twin alarms, the address does not fail.
		d.failureDue = false
	case d.settled && s.absent && d.failureDue:
		d.failed.establish(now)
	}
	if d.settled && s.present {
		d.failureDue = inhibit == no
	}
	if s.present && now > d.unsteadyAt+max(confirmBound, d.model.bounds.News) {
		d.remembered.establish(now)
	}
}

func (d *device) advanceAlarm(s survey, inhibit either) {
	if s.burns && inhibit == no {
		d.burning.establish(d.model.now)
	} else {
		d.burning.holds = false
	}
	for _, n := range d.nodes {
		if len(d.nodes) > 1 { // The master may hear that one twin's alarm has ended before it hears of the other's.
			d.burning.since = max(d.burning.since, n.detector.flameAt)
		}
	}
	if inhibit != no || d.forged || !d.burnsThroughRestart() {
		d.acknowledged.holds = false
	}
}

// burnsThroughRestart reports an alarm that nothing interrupts, unless it is a restart of the master.
// A twin's alarm would be a new one, and so would one that the master finds only after the quiet twin.
func (d *device) burnsThroughRestart() bool {
	burning := 0
	for _, n := range d.nodes {
		if !n.isUntroubled() || n.faultAt >= n.steadyAt || len(d.nodes) > 1 && n.isShaky() {
			return false
		}
		if n.detector.latched {
			burning++
		}
	}
	return burning == 1 && slices.ContainsFunc(d.nodes, func(n *Node) bool { return n.isLatched() && !n.detector.flareMonitor })
}

// hasBurnt reports whether the master must have the device's alarm by now.
func (d *device) hasBurnt() bool {
	return d.burning.holds && d.model.now > d.burning.since+d.model.bounds.News
}

func (d *device) note(l look, possible bool) {
	if possible {
		d.possibleAt[l] = d.model.now
	}
}

func (d *device) noteFlags(s survey) {
	d.note(alarming, s.mayBurn)
	d.note(flaring, s.mayFlare)
	d.note(silent, s.mayBeAbsent)
	d.note(quiet, s.mayBeQuiet && !s.burns)
}

func (d *device) noteStatus(s survey, inhibit either) {
	note := d.note
	note(inhibited, inhibit != no)
	note(uninhibited, inhibit != yes)
	note(alarmUnacknowledged, s.mayBurn && inhibit != yes && !d.acknowledged.holds)
	note(alarmAcknowledged, s.mayBurn && inhibit != yes && (d.mayBeAcknowledged.open || d.forged))
	if s.burns {
		note(failure, s.mayBeAbsent) // One twin's alarm must not hide that the other has died.
		return
	}
	note(flare, s.mayFlare && inhibit != yes)
	note(unknown, s.mayBeAbsent && !d.remembered.holds || d.model.master.isShaky())
	note(inactive, s.mayBeAbsent && !d.failureDue)
	note(failure, d.mayHaveFailed)
	note(normal, s.mayBePresent && !d.failed.holds && (s.mayBeQuiet && !s.mustFlare || inhibit != no))
}

// loseUnstored is for a master that stops. What it may not have written is no longer sure.
func (d *device) loseUnstored() {
	disk := &d.model.master.Disk
	d.remembered.restart(disk.storedTo)
	d.failed.restart(disk.storedTo)
	if !d.remembered.holds {
		d.failed.holds, d.acknowledged.holds = false, false
	}
	if len(d.nodes) > 1 { // A slave hub does not store that an address has twins, so the living one can withdraw the dead one's vote.
		d.voter.stands.holds = false
	}
	d.failureDue = d.failed.holds
	d.acknowledged.restart(disk.storedTo)
	d.mayBeAcknowledged.restart(disk.storedTo)
	d.voter.loseUnstored(disk)
	d.voter.eitherTwin = d.voter.eitherTwin || len(d.nodes) > 1 && d.voter.reported.open
}

// handleAcknowledgement takes an entry of an OPERATOR_ACK that has reached the master. It counts only for the status that it names.
func (d *device) handleAcknowledgement(seen messages.Status, surelyObeyed bool) {
	m := d.model
	switch seen.Base() {
	case messages.Failure:
		d.failureDue, d.failed.holds, d.failureDealtWithAt = false, false, m.now
		if surelyObeyed && m.now > d.absentAt+m.bounds.News {
			d.mayHaveFailed = false
		}
	case messages.AlarmNotAck:
		d.mayBeAcknowledged.open = true
		if surelyObeyed && d.hasBurnt() && seen.IsAlarm() {
			d.acknowledged.establish(m.now)
		}
	}
}

// handleForget takes a FORGET_DEVICE that has reached the master, which refuses it for a device that answers or is listed.
func (d *device) handleForget(surelyObeyed bool) {
	m, s := d.model, d.survey()
	if d.settled && s.present || m.isListed(d) == yes && len(d.nodes) == 1 {
		return
	}
	d.remembered.holds, d.failureDue, d.failed.holds, d.voter.stands.holds = false, false, false, false
	if surelyObeyed && !s.mayBePresent && m.isListed(d) == no && m.master.Disk.isSound() && m.now > d.absentAt+m.bounds.News {
		d.mayHaveFailed = false
		for _, display := range m.displays {
			display.views[d].forgetAt = m.now
		}
	}
	d.failureDealtWithAt, d.forgottenAt = m.now, m.now
	for _, p := range m.plans {
		p.entries[d.index].request(m.now, false, false)
	}
}
