// Package effect is how one part of a hub tells the others what has happened,
// without knowing them. A part adds an [Effect] to the [Queue] and returns.
// Package hub then hands each effect to the parts that it concerns.
package effect

// Effect is one of the types of this package.
type Effect interface{ isEffect() }

// Queue holds the effects of the step in hand. Package hub empties it after
// every step, which is its bound. The zero value is empty.
type Queue struct{ pending []Effect }

// Emit adds an effect.
func (q *Queue) Emit(e Effect) { q.pending = append(q.pending, e) }

// Take removes and returns the effects, oldest first.
func (q *Queue) Take() []Effect {
	taken := q.pending
	q.pending = nil
	return taken
}

// Empty reports whether no effect waits.
func (q *Queue) Empty() bool { return len(q.pending) == 0 }
