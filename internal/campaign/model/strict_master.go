package model

import "github.com/comm485/comm485/messages"

// A strict master remembers nothing, and sends each alert and each vote once. What it does with them is not hubd's doing.
// So under one, hubd's displays are judged by the devices' own flags, and hubd's relay card by the votes that reach it.

// advanceUnderStrictMaster takes the place of all that follows from hubd's memory of failures, acknowledgements and votes.
func (d *device) advanceUnderStrictMaster(s survey, inhibit either) {
	// No message reads an inhibit, so a display that has missed the end of one goes on showing it.
	d.wasInhibited = d.wasInhibited || inhibit != no || d.forged
	inhibit = no
	if d.wasInhibited {
		inhibit = maybe
	}
	d.advanceAlarm(s, inhibit)
	s.burns = d.burning.holds
	d.mayHaveFailed, d.mayBeAcknowledged.open, d.acknowledged.holds = true, true, false
	d.note(inactive, d.failureDealtWithAt == d.model.now) // An acknowledged failure passes through that (§3.6).
	d.noteFlags(s)
	d.noteStatus(s, inhibit)
}

// isHiddenByMaster reports an owed alarm of which a strict master need send no alert that arrives: it has the camera as
// failed, or the display has had a fault.
func (v *view) isHiddenByMaster() bool {
	m := v.display.model
	status, _ := m.master.strict.Hub.Status(v.device.address)
	return status.Base() == messages.Failure || max(v.display.unsteadyAt, v.owed.unsteadyAt) >= v.owedAt-m.bounds.Silence
}

// FollowsVotes judges a switch relay of hubd's card under a strict master: it is on while it holds enough votes.
func (r *Relay) FollowsVotes(on bool) {
	m := r.card.model
	if r.Pulse || r.forgedAt != never || on == (len(r.held) >= r.Threshold) {
		r.rightAt = m.now
	}
	if m.now > max(r.rightAt, r.card.faultAt)+flightBound {
		r.fail("is on: %v, and holds %d of %d votes", on, len(r.held), r.Threshold)
	}
}
