package campaign

import (
	"errors"
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
)

var errDiskFull = errors.New("no space left on the disk")

// disk is a member's [bus.Memory], which outlasts its power.
type disk struct {
	run     *run
	owner   *member
	records bus.Records
	faulty  bool
	full    bool
	// delay is how long a write takes. It reaches the disk at some moment during that.
	delay time.Duration
	// atWrite, if set, is called when the next write begins.
	atWrite func()
	// life counts power cuts, each of which ends the writes under way.
	life int
}

func (d *disk) Load() (bus.Records, error) { return d.records.Load() }

func (d *disk) Store(records bus.Records) error {
	if d.owner == d.owner.allMachines()[0] { // The model knows of one disk for each hub.
		d.owner.truth.Disk.Written()
	}
	if d.full {
		return errDiskFull
	}
	return d.records.Store(records)
}

// perform is [bus.Output.Go]. Power can be lost before the work is done, or after that and before the node learns of it.
func (d *disk) perform(out bus.Output, work func(), done func(bus.Time)) {
	if d.atWrite != nil {
		d.atWrite()
	}
	if d.delay == 0 {
		out.Go(work, done)
		return
	}
	r, life := d.run, d.life
	whilePowered := func(do func()) func() {
		return func() {
			if d.life == life {
				do()
			}
		}
	}
	r.After(r.between(0, d.delay), whilePowered(work))
	r.After(d.delay, whilePowered(func() { out.Go(func() {}, done) }))
}

// diskFault makes the disk of the master or of a display full or slow, or cuts the power in the middle of its next write.
func (r *run) diskFault(left time.Duration) {
	m := pick(r.random, []*member{r.master, r.master, pick(r.random, r.displays)})
	d, what := m.disk, "full"
	if d.faulty {
		return
	}
	switch r.random.IntN(3) {
	case 0:
		d.full = true
	case 1:
		d.delay = r.between(10*time.Millisecond, 8*time.Second)
		what = fmt.Sprint("slow by ", d.delay)
	default:
		r.cutPowerAtWrite(m, left)
		return
	}
	d.faulty = true
	mend := m.truth.Disk.Spoil()
	r.inject(r.between(0, left), fmt.Sprintf("the disk of %v is %s", m.Name(), what), func() {
		lastWrite := d.delay
		d.full, d.delay = false, 0
		r.hold(lastWrite, func() {
			d.faulty = false
			mend()
		})
	})
}

// cutPowerAtWrite needs no word to the model about the disk: its writes take no longer than a sound disk's may.
func (r *run) cutPowerAtWrite(m *member, left time.Duration) {
	d := m.disk
	d.faulty, d.delay = true, 50*time.Millisecond
	d.atWrite = func() {
		d.atWrite = nil
		r.hold(r.between(0, 2*d.delay), func() { r.cutPower(m, r.lasting(20*time.Second)) })
	}
	r.inject(r.between(0, left), fmt.Sprintf("%v is to lose power at its next write", m.Name()), func() {
		d.faulty, d.delay, d.atWrite = false, 0, nil
	})
}
