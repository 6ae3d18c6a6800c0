package discovery

const historySize = 55

// rnd is the lagged Fibonacci generator of §5.5.
type rnd struct {
	history    [historySize]uint32
	head, tail int
}

func newRND(seed uint32) rnd {
	r := rnd{head: historySize - 1, tail: 23}
	for i := range r.history {
		seed = seed*314159621 + 17
		r.history[i] = seed
	}
	return r
}

// below returns a number from 0 to n-1. It leaves out the rounding term of the
// specification's prose, with which the result could be n.
func (r *rnd) below(n uint32) uint32 {
	sum := r.history[r.tail] + r.history[r.head]
	r.head, r.tail = (r.head+1)%historySize, (r.tail+1)%historySize
	r.history[r.head] = sum
	return uint32(uint64(sum) * uint64(n) >> 32)
}
