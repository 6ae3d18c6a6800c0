package bus

// Group is several nodes that share their ports, as if they were on the same multidrops. They do not receive each
// other's frames.
type Group []Node

// Start implements [Node].
func (g Group) Start(now Time, out Output) {
	for _, node := range g {
		node.Start(now, out)
	}
}

// Receive implements [Node].
func (g Group) Receive(now Time, port int, data []byte) {
	for _, node := range g {
		node.Receive(now, port, data)
	}
}

// Tick implements [Node].
func (g Group) Tick(now Time) {
	for _, node := range g {
		node.Tick(now)
	}
}

// Deadline implements [Node].
func (g Group) Deadline() Time {
	at := Never
	for _, node := range g {
		at = min(at, node.Deadline())
	}
	return at
}
