package campaign

import (
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/comm485/comm485/internal/campaign/model"
	"github.com/comm485/comm485/sim"
)

const (
	// Storms and calms take turns until a run has lasted so long.
	leastLength  = 330 * time.Second
	lookInterval = 500 * time.Millisecond
)

// run is one seed: a site, the model of it, and the scenario that acts on both.
type run struct {
	*sim.Network
	site
	model  *model.Model
	bounds model.Bounds
	random *rand.Rand
	// mix is nil unless the site has strict devices.
	mix *mix
	// pairing is nil unless the site may have dual hubs. It is a stream of its own, so that other seeds do not depend on those.
	pairing *rand.Rand
	tally   tally
	// digest sums up the time and length of every transmission, to show that a seed replays.
	digest uint64

	// unfinished counts the faults and plots that have yet to end, and transfers the transfers.
	unfinished, transfers int
	lists                 lists
	// atEnd releases what the run holds outside the simulation.
	atEnd []func()
}

// tally is what runs have been through.
type tally struct {
	model.Tally
	length                                                 time.Duration
	seeds, faults, imports, transfersDone, transfersFailed int
}

func (t *tally) add(other tally) {
	t.Add(other.Tally)
	t.length += other.length
	t.seeds += other.seeds
	t.faults += other.faults
	t.imports += other.imports
	t.transfersDone += other.transfersDone
	t.transfersFailed += other.transfersFailed
}

func newRun(seed uint64) *run {
	r := &run{Network: sim.New(seed), random: rand.New(rand.NewPCG(seed, 7))}
	if isMixed(seed) {
		r.mix = &mix{random: rand.New(rand.NewPCG(seed, 14))}
	}
	if isPaired(seed) {
		r.pairing = rand.New(rand.NewPCG(seed, 17))
	}
	r.pollInterval = time.Millisecond * pick(r.random, []time.Duration{100, 100, 250, 250, 500, 500, 500, 500, 1000, 1000})
	r.bounds = model.BoundsFor(r.pollInterval)
	r.model = model.New(r.Now, r.bounds)
	r.model.Only = model.Check(*only)
	return r
}

func play(seed uint64) (r *run) {
	r = newRun(seed)
	defer func() {
		if reason := recover(); reason != nil {
			r.model.Fail(model.PanicCheck, "%v\n%s", reason, debug.Stack())
		}
		for _, release := range r.atEnd {
			release()
		}
		r.tally.Tally, r.tally.length, r.tally.seeds = r.model.Tally, r.Now(), 1
	}()
	if *story || *frames {
		r.Observe(func(e sim.Event) { fmt.Println(e) })
	}
	r.build()
	r.Observe(r.noteCollision)
	r.every(lookInterval, r.look)
	if !r.oneIn(4) {
		r.calm()
	}
	for r.Now() < leastLength && !r.failed() {
		r.storm()
		r.calm()
	}
	return r
}

// look shows the model everything that an operator can see.
func (r *run) look() {
	r.model.Advance()
	for _, d := range r.displays {
		if d.Powered() {
			d.screen.look()
		}
	}
	for _, c := range r.cards {
		if c.Powered() {
			c.card.look()
		}
	}
}

func (r *run) failed() bool { return r.model.Failure() != "" }

func (r *run) note(format string, args ...any) {
	if *story || *frames {
		fmt.Printf("%8.3f  *****  %s\n", r.Now().Seconds(), fmt.Sprintf(format, args...))
	}
}

func (r *run) every(interval time.Duration, do func()) {
	r.After(interval, func() {
		do()
		r.every(interval, do)
	})
}

func (r *run) oneIn(n int) bool { return r.random.IntN(n) == 0 }

func (r *run) between(least, most time.Duration) time.Duration {
	return least + time.Duration(r.random.Int64N(int64(most-least)))
}

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
