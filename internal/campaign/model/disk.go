package model

import "time"

// Disk says which of a node's changes must have been stored by now.
type Disk struct {
	node    *Node
	faults  int
	faultAt time.Duration
	// storedTo is the time before which every change is on the disk.
	storedTo time.Duration
	// burstBackAt is when the node may again write a whole burst.
	burstBackAt time.Duration
}

// Written judges a write by the master or a station. After a burst they may write only once in each interval.
func (d *Disk) Written() {
	m, interval := d.node.model, stationWriteInterval
	if d.node == m.master {
		interval = masterWriteInterval
	} else if d.node.display == nil {
		return
	}
	now := m.clock()
	d.burstBackAt = max(d.burstBackAt, now) + interval
	if d.burstBackAt > now+writeBurst*interval {
		m.Fail(WearCheck, "%v writes to its disk too often", d.node.address)
	}
}

// RenewBurst is for one machine of a pair that starts, and so may write a whole burst again.
func (d *Disk) RenewBurst() { d.burstBackAt = 0 }

// allowCommand is for an inhibit or a list, which is written whatever the bound. A slow write is undone, and then repeated.
func (d *Disk) allowCommand() { d.burstBackAt -= 3 * masterWriteInterval }

// Spoil says that the disk is full or slow, until mend is called.
func (d *Disk) Spoil() (mend func()) { return d.node.model.count(&d.faults) }

func (d *Disk) advance() {
	n, now := d.node, d.node.model.now
	if d.faults > 0 || n.stalls > 0 {
		d.faultAt = now
	}
	// A node that starts has only what is on its disk, so no refused write is left to repeat.
	caughtUp := now > d.faultAt+retryBound || d.faultAt < n.startedAt
	if !n.off && caughtUp && now > n.startedAt+writeBound {
		d.storedTo = now - writeBound
	}
}

// certainty is something that the model is sure of, from a certain time.
type certainty struct {
	holds bool
	since time.Duration
}

func (c *certainty) establish(now time.Duration) {
	if !c.holds {
		*c = certainty{true, now}
	}
}

// restart keeps the certainty only if it is older than all that the disk may have missed.
func (c *certainty) restart(storedTo time.Duration) { c.holds = c.holds && c.since < storedTo }

// chance is something that the model cannot rule out.
type chance struct {
	open bool
	// until is when it was last ruled out.
	until time.Duration
}

func (c *chance) ruleOut(now time.Duration) {
	if c.open {
		*c = chance{false, now}
	}
}

func (c *chance) set(open bool, now time.Duration) {
	if open {
		c.open = true
	} else {
		c.ruleOut(now)
	}
}

// restart opens the chance again if the disk may have missed its end.
func (c *chance) restart(storedTo time.Duration) { c.open = c.open || c.until > storedTo }

// isSound reports whether the disk takes a write at once.
func (d *Disk) isSound() bool { return d.node.model.now > d.faultAt+retryBound }
