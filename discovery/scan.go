package discovery

import (
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const (
	resets      = 3
	emptyPasses = 3 // §5.3, step 5

	confirmAttempts = 3
	// The caps keep a babbling port from holding up the network.
	maxFruitlessPasses = 8
	maxPasses          = 40
)

// Certainty is how sure a scan is of a device.
type Certainty uint8

// The degrees of certainty.
const (
	// Present: the device acknowledged UR_FOUND, or answered in two passes.
	Present Certainty = iota
	// Doubtful: it answered once and not again. That may have been noise.
	Doubtful
	// Twins: the address answered twice in one pass, and UR_FOUND got no clear reply.
	Twins
)

// Finding is a device that a scan has met.
type Finding struct {
	Device    messages.Address
	Flags     frame.Flags
	Certainty Certainty
}

type candidate struct {
	Finding
	attempts int
	twice    bool
}

// Scan is the hub's side of discovery on one port (§5.3). The hub sends what
// Next returns, waits as that message requires, and then calls Step.
type Scan struct {
	resetsLeft int
	emptyLimit int

	passes, empty, fruitless int
	listening                bool
	heard                    []candidate
	met                      map[messages.Address]bool
}

// NewScan returns a full scan, which makes every device forget that it was found.
func NewScan() *Scan {
	return &Scan{resetsLeft: resets, emptyLimit: emptyPasses, met: map[messages.Address]bool{}}
}

// NewRescan returns a scan for new devices only. It ends at the first silent pass.
func NewRescan() *Scan {
	return &Scan{emptyLimit: 1, met: map[messages.Address]bool{}}
}

// Next returns the message to send. CONTROLLER_RESET needs no wait, RU_THERE
// needs the whole [Window], and UR_FOUND is an ordinary request.
func (s *Scan) Next() (to messages.Address, message messages.Signal) {
	switch {
	case s.resetsLeft > 0:
		return messages.Everyone, messages.ControllerReset
	case len(s.heard) > 0:
		return s.heard[0].Device, messages.URFound
	}
	s.listening = true
	return messages.Everyone, messages.RUThere
}

// Hear takes a STATUS that was not the answer to a poll.
func (s *Scan) Hear(p messages.Packet) {
	if s.resetsLeft > 0 || !s.listening && len(s.heard) == 0 {
		return
	}
	i := slices.IndexFunc(s.heard, func(c candidate) bool { return c.Device == p.From })
	if i >= 0 {
		s.heard[i].twice = true
	} else if len(s.heard) < 2*slots {
		s.heard = append(s.heard, candidate{Finding: Finding{Device: p.From, Flags: p.Flags}})
	}
}

// Step ends the wait after a message. reply has a nil Message if none came,
// and garbled tells whether the line carried broken frames meanwhile.
func (s *Scan) Step(reply messages.Packet, garbled bool) (Finding, bool) {
	switch {
	case s.resetsLeft > 0:
		s.resetsLeft--
	case s.listening:
		s.endPass(garbled)
	default:
		return s.confirm(reply)
	}
	return Finding{}, false
}

// endPass does not count a garbled pass as empty: some pairs of addresses draw
// the same slot three times running.
func (s *Scan) endPass(garbled bool) {
	s.listening = false
	s.passes++
	if len(s.heard) == 0 && !garbled {
		s.empty++
		return
	}
	s.empty = 0
	s.fruitless++
}

func (s *Scan) confirm(reply messages.Packet) (Finding, bool) {
	c := &s.heard[0]
	_, acknowledged := reply.Message.(messages.Ack)
	if c.attempts++; !acknowledged && c.attempts < confirmAttempts {
		return Finding{}, false
	}
	finding := c.Finding
	switch {
	case acknowledged:
		finding.Flags = finding.Flags&frame.Alarm | reply.Flags
	case c.twice:
		finding.Certainty = Twins
	case !s.met[c.Device]:
		finding.Certainty = Doubtful
	}
	if !s.met[c.Device] {
		s.met[c.Device], s.fruitless = true, 0
	}
	s.heard = s.heard[1:]
	return finding, true
}

// Done reports whether the scan is over.
func (s *Scan) Done() bool {
	return len(s.heard) == 0 && (s.empty >= s.emptyLimit || s.GaveUp())
}

// GaveUp reports whether the line never fell silent, so that devices may have been missed.
func (s *Scan) GaveUp() bool {
	return s.fruitless >= maxFruitlessPasses || s.passes >= maxPasses
}

// Garbled tells from a port's counters whether replies collided in between.
// It allows for the stray byte that some drivers make as they turn on and off.
func Garbled(before, after frame.Counters) bool {
	strays := 2 * (after.Complete - before.Complete + 2)
	spurious := after.Spurious - before.Spurious
	after.Complete, after.Spurious = before.Complete, before.Spurious
	return after != before || spurious > strays
}
