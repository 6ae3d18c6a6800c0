package model

import (
	"slices"
	"time"

	"github.com/comm485/comm485/frame"
)

// voter is what decides whether a device votes, apart from its route and its inhibit.
type voter struct {
	// sources are the master's links on which the last word of the living device was an alarm.
	sources []*link
	// reported is open while there is such a source. A vote stands while its device is silent.
	reported chance
	// reportedAt is when the master last had word of an alarm that it did not have from that source.
	reportedAt time.Duration
	// fromDisk says that the master has restarted since, and has had no word of the device.
	fromDisk bool
	// eitherTwin says that the master has restarted with the vote of twins, and cannot tell whose it is until it has heard both.
	eitherTwin bool
	// burnt says that the device has truly been in alarm, and the master need not know yet that this is over.
	burnt  chance
	burnAt time.Duration
	// changes is at least how often the vote has changed.
	changes int
	// stands says that the master must have cast the vote, and has had no reason to withdraw it.
	stands certainty
}

// handleReport takes what a frame that has reached the master says of the device: its own flags, or its entry in a slave hub's list.
func (d *device) handleReport(source *link, flags frame.Flags) {
	v, m := &d.voter, d.model
	burns := flags.Has(frame.Alarm) && !flags.Has(frame.FlareMonitor)
	known, answers := slices.Contains(v.sources, source), flags.Has(frame.Ready) || flags.Has(frame.Alarm)
	switch {
	case burns && d.settled && !v.burnt.open && !d.forged: // A strict hub's list may have an alarm that has long ended.
	case burns && (!known || v.fromDisk):
		m.change(func() {
			v.sources = append(slices.DeleteFunc(v.sources, func(l *link) bool { return l == source }), source)
			v.changes += 2
			v.reported.open, v.reportedAt, v.fromDisk = true, m.now, false
			m.allowPulse(d)
		})
	case burns:
	case !answers:
		d.acknowledged.holds = false
	case known || len(v.sources) == 0 && v.reported.open:
		m.change(func() {
			v.sources = slices.DeleteFunc(v.sources, func(l *link) bool { return l == source })
			v.stands.holds, d.acknowledged.holds = false, false
			if len(v.sources) == 0 {
				d.endAlarm()
			}
		})
	case len(d.nodes) == 1: // A redundant path may be the first to bring the end of the alarm.
		v.stands.holds, d.acknowledged.holds = false, false
	}
}

// endAlarm is for when the master must know that the device answers without its alarm.
func (d *device) endAlarm() {
	d.voter.sources = nil
	d.voter.reported.ruleOut(d.model.now)
	d.mayBeAcknowledged.ruleOut(d.model.now)
}

func (d *device) advanceVote(s survey, inhibit either) {
	v, m := &d.voter, d.model
	switch {
	case s.mayBurn:
		v.burnt.open, v.burnAt = true, m.now
		if m.now == d.unsteadyAt && !v.stands.holds {
			m.keepPulse(d) // It may be returning to a master that has no vote of it.
		}
	case d.settled && s.present && m.now > v.burnAt+m.bounds.News:
		v.burnt.ruleOut(m.now)
		d.endAlarm()
	}
	if d.settled && s.present {
		v.eitherTwin = false
	}
	switch {
	case inhibit != no || d.forged || !m.hasOneRoute(d):
		v.stands.holds, d.burning.since = false, m.now
	case d.hasBurnt():
		v.stands.establish(m.now)
	}
}

func (v *voter) loseUnstored(disk *Disk) {
	storedTo := v.storedTo(disk)
	v.stands.restart(storedTo)
	v.reported.restart(storedTo)
	v.burnt.restart(storedTo)
	v.fromDisk = true
}

func (v *voter) storedTo(disk *Disk) time.Duration {
	if v.changes > promptChanges {
		return disk.storedTo - chatterBound
	}
	return disk.storedTo
}

// mayVote reports whether the master has grounds to count the device.
func (d *device) mayVote() bool {
	v := &d.voter
	if d.forged || v.eitherTwin && d.survey().mayBeAbsent {
		return true
	}
	if d.model.master.off || !v.reported.open || !v.burnt.open {
		return false
	}
	// A master that restarts must hear from each voter that it can reach, before it trusts a stored vote.
	return !v.fromDisk || slices.ContainsFunc(d.nodes, func(n *Node) bool {
		return n.isLatched() || n.isStillAlarming() || !n.isUntroubled() || n.startedAt > d.model.master.startedAt
	})
}
