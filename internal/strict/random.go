package strict

// random is the generator of §5.5.
type random struct {
	history    [55]uint32
	head, tail int
	rounds     bool
}

func newRandom(x uint32, rounds bool) random {
	r := random{head: 54, tail: 23, rounds: rounds}
	for i := range r.history {
		x = x*314159621 + 17
		r.history[i] = x
	}
	return r
}

// next is RND(limit). With rounding it can return limit itself.
func (r *random) next(limit uint32) uint32 {
	sum := r.history[r.tail] + r.history[r.head]
	r.head, r.tail = (r.head+1)%len(r.history), (r.tail+1)%len(r.history)
	r.history[r.head] = sum
	scaled := uint64(sum) * uint64(limit)
	if r.rounds {
		scaled += 1 << 31
	}
	return uint32(scaled >> 32)
}
