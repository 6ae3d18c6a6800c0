package survey

import (
	"bytes"
	"maps"
	"slices"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/analyse"
	"github.com/comm485/comm485/messages"
)

const (
	// maxBadFrames is how many of a sender's bad frames are examined.
	maxBadFrames = 16
	// sameBadFrames is how often one bad frame must recur to rule out noise.
	sameBadFrames = 3
)

// crcs holds what each sender's CRCs were like.
type crcs struct {
	senders map[messages.Address]*senderCRCs
	// passed has the last two bytes of each good frame. Noise in a sender's address makes a sender that has only bad
	// frames, but leaves those bytes as they were.
	passed map[[2]byte]bool
}

func crcOf(wire []byte) [2]byte { return [2]byte(wire[len(wire)-2:]) }

type senderCRCs struct {
	good, bad int
	// sample is a good frame if there was one, and otherwise the first bad one.
	sample []byte
	// ways are the other CRCs that a bad sample fits. repeats counts the bad frames that equal it, or fit the same CRC.
	repeats int
	ways    []string
}

func (c crcs) see(f heard, whole frame.Frame) {
	s := entry(c.senders, f.From)
	switch {
	case f.intact:
		s.good++
		s.sample, c.passed[crcOf(f.Wire)] = f.Wire, true
	case s.good > 0 || s.bad == maxBadFrames:
	case s.bad == 0:
		s.bad, s.repeats, s.sample, s.ways = 1, 1, f.Wire, analyse.OtherCRCs(whole, f.Wire)
	default:
		s.bad++
		if bytes.Equal(f.Wire, s.sample) {
			s.repeats++
		}
		// A frame that fits nothing is noise on top of whatever CRC the sender uses.
		if ways := analyse.OtherCRCs(whole, f.Wire); len(ways) > 0 && len(s.ways) == 0 {
			s.repeats, s.sample, s.ways = 1, f.Wire, ways
		} else if len(ways) > 0 && !bytes.Equal(f.Wire, s.sample) && slices.Contains(ways, s.ways[0]) {
			s.repeats++
		}
	}
}

// conclude judges each sender by all of its frames. Noise makes bad frames too, and one in a thousand of those fits some
// other CRC by chance. So a sender contradicts the CRC only if it has no good frame, and its bad ones agree.
func (c crcs) conclude(l ledger) {
	for _, sender := range slices.Sorted(maps.Keys(c.senders)) {
		switch s := c.senders[sender]; {
		case s.good > 0:
			l.note(itemCRC, Confirmed, sender, s.sample, "its frames pass it")
		case c.passed[crcOf(s.sample)]:
		case len(s.ways) > 0 && s.repeats > 1:
			l.note(itemCRC, Contradicted, sender, s.sample, "its frames fit %s", s.ways[0])
		case s.repeats >= sameBadFrames && s.repeats == s.bad:
			l.note(itemCRC, Contradicted, sender, s.sample, "it sent this frame %d times, and it fits no CRC that hubd knows", s.repeats)
		default:
			l.note(itemCRC, NotTested, sender, s.sample, "its frames fail it, but noise could explain that")
		}
	}
}
