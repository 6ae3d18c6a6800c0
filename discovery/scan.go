package discovery

import (
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const (
	resets      = 3 // copies of CONTROLLER_RESET before a full scan
	emptyPasses = 3 // silent passes in a row that end a full scan (§5.3, step 5)

	// confirmAttempts is how often UR_FOUND is sent to a device that does not acknowledge it.
	confirmAttempts = 3
	// A scan gives up after this many passes that find no new device, or this many in all, so that a noisy port cannot
	// hold up the network's start.
	maxPassesWithoutNew = 8
	maxPasses           = 40
)

// Certainty is how sure a scan is of a device.
type Certainty uint8

// The degrees of certainty.
const (
	// Present means that the device acknowledged UR_FOUND, or answered in two passes.
	Present Certainty = iota
	// Doubtful means that the device answered RU_THERE once and never again, so the reply may have been noise.
	Doubtful
	// Twins means that two devices probably share the address: it answered twice in one pass, and UR_FOUND got no clear
	// reply.
	Twins
)

// Finding is a device that a scan has found.
type Finding struct {
	Device    messages.Address
	Flags     frame.Flags
	Certainty Certainty
}

// candidate is a device that answered RU_THERE, and is still to be confirmed with UR_FOUND.
type candidate struct {
	Finding
	attempts int
	twice    bool // its address answered more than once in this pass
}

// Scan is the hub's side of discovery on one port (§5.3). The hub sends what
// Next returns, waits as that message requires, and then calls Step.
type Scan struct {
	resetsLeft int
	emptyLimit int // silent passes in a row that end the scan

	passes     int
	empty      int  // silent passes in a row
	withoutNew int  // passes with input since the last new device
	listening  bool // RU_THERE has been sent, and its window is open
	candidates []candidate
	seen       map[messages.Address]bool
}

// NewScan returns a full scan, which makes every device forget that it was found.
func NewScan() *Scan {
	return &Scan{resetsLeft: resets, emptyLimit: emptyPasses, seen: map[messages.Address]bool{}}
}

// NewRescan returns a scan for new devices only. It ends at the first silent pass.
func NewRescan() *Scan {
	return &Scan{emptyLimit: 1, seen: map[messages.Address]bool{}}
}

// Next returns the message to send. CONTROLLER_RESET needs no wait, RU_THERE
// needs the whole [Window], and UR_FOUND is an ordinary request.
func (s *Scan) Next() (to messages.Address, message messages.Signal) {
	switch {
	case s.resetsLeft > 0:
		return messages.Everyone, messages.ControllerReset
	case len(s.candidates) > 0:
		return s.candidates[0].Device, messages.URFound
	}
	s.listening = true
	return messages.Everyone, messages.RUThere
}

// Hear takes a STATUS that was not the answer to a poll, and so may be a reply to RU_THERE.
func (s *Scan) Hear(p messages.Packet) {
	if s.resetsLeft > 0 || !s.listening && len(s.candidates) == 0 {
		return
	}
	i := slices.IndexFunc(s.candidates, func(c candidate) bool { return c.Device == p.From })
	if i >= 0 {
		s.candidates[i].twice = true
	} else if len(s.candidates) < 2*slots {
		s.candidates = append(s.candidates, candidate{Finding: Finding{Device: p.From, Flags: p.Flags}})
	}
}

// Step ends the wait after the message from Next, and returns a device if that message completed one. reply has a nil
// Message if none came. garbled says whether the line carried broken frames during the wait.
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

// endPass closes the window after RU_THERE. A garbled pass does not count as empty, because some pairs of addresses
// collide in three passes running and would otherwise be missed.
func (s *Scan) endPass(garbled bool) {
	s.listening = false
	s.passes++
	if len(s.candidates) == 0 && !garbled {
		s.empty++
		return
	}
	s.empty = 0
	s.withoutNew++
}

// confirm takes the outcome of UR_FOUND to the first candidate, and returns the finding once the device has
// acknowledged or its attempts are used up.
func (s *Scan) confirm(reply messages.Packet) (Finding, bool) {
	c := &s.candidates[0]
	_, acknowledged := reply.Message.(messages.Ack)
	c.attempts++
	if !acknowledged && c.attempts < confirmAttempts {
		return Finding{}, false
	}
	finding := c.Finding
	switch {
	case acknowledged:
		// An alarm in the reply to RU_THERE is kept, even if it has ended since.
		finding.Flags = finding.Flags&frame.Alarm | reply.Flags
	case c.twice:
		finding.Certainty = Twins
	case !s.seen[c.Device]:
		finding.Certainty = Doubtful
	}
	if !s.seen[c.Device] {
		s.seen[c.Device], s.withoutNew = true, 0
	}
	s.candidates = s.candidates[1:]
	return finding, true
}

// Done reports whether the scan is over.
func (s *Scan) Done() bool {
	return len(s.candidates) == 0 && (s.empty >= s.emptyLimit || s.GaveUp())
}

// GaveUp reports whether the line never fell silent, so that devices may have been missed.
func (s *Scan) GaveUp() bool {
	return s.withoutNew >= maxPassesWithoutNew || s.passes >= maxPasses
}

// Garbled reports whether replies collided between two readings of a port's counters. It tolerates the stray byte that
// some RS485 drivers produce as they turn on or off.
func Garbled(before, after frame.Counters) bool {
	strays := 2 * (after.Complete - before.Complete + 2)
	spurious := after.Spurious - before.Spurious
	after.Complete, after.Spurious = before.Complete, before.Spurious
	return after != before || spurious > strays
}
