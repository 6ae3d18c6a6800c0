package campaign

import "math/rand/v2"

// shape is a hub's place in the tree.
type shape struct {
	deviceLines int
	slaves      []shape
	// shared says that it hangs on one of its parent's multidrops. redundant says that it has a second line to its parent.
	shared, redundant bool
}

func drawShape(random *rand.Rand, levelsBelow int) shape {
	s := shape{deviceLines: 1 + random.IntN(2), shared: random.IntN(6) == 0, redundant: random.IntN(3) == 0}
	if levelsBelow > 0 {
		s.slaves = []shape{drawShape(random, levelsBelow-1)}
		if random.IntN(4) == 0 {
			s.slaves = append(s.slaves, drawShape(random, 0))
		}
	}
	return s
}

// ports counts those that lead down.
func (s shape) ports() int {
	ports := s.deviceLines
	for _, slave := range s.slaves {
		ports += slave.ownLines()
	}
	return ports
}

func (s shape) ownLines() (lines int) {
	if !s.shared {
		lines++
	}
	if s.redundant {
		lines++
	}
	return lines
}
