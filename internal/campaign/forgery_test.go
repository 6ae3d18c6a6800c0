package campaign

import (
	"bytes"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

const (
	// longestPassage is from when a late member sends the start of a long frame until its end has arrived.
	longestPassage = time.Second
	// garbledFor is how long after a line was garbled a stalled member may still be reading those bytes.
	garbledFor = longestStall + longestPassage
)

// sentLog has the bytes that a port has sent lately.
type sentLog struct {
	data []byte
	// marks say where in data each markInterval begins.
	marks []mark
}

type mark struct {
	at     time.Duration
	offset int
}

const markInterval, keptMarks = 50 * time.Millisecond, 160

func (s *sentLog) add(now time.Duration, data []byte) {
	if len(s.marks) == 2*keptMarks {
		dropped := s.marks[keptMarks].offset
		s.data, s.marks = slices.Delete(s.data, 0, dropped), slices.Delete(s.marks, 0, keptMarks)
		for i := range s.marks {
			s.marks[i].offset -= dropped
		}
	}
	if len(s.marks) == 0 || now >= s.marks[len(s.marks)-1].at+markInterval {
		s.marks = append(s.marks, mark{now, len(s.data)})
	}
	s.data = append(s.data, data...)
}

func (s *sentLog) since(at time.Duration) []byte {
	from := len(s.data)
	for i := len(s.marks) - 1; i >= 0 && s.marks[i].at+markInterval > at; i-- {
		from = s.marks[i].offset
	}
	return s.data[from:]
}

func (l *line) garble(until time.Duration) { l.garbledUntil = max(l.garbledUntil, until+garbledFor) }

func (r *run) noteCollision(e sim.Event) {
	collision, ok := e.Event.(sim.Collision)
	if !ok {
		return
	}
	for _, l := range r.lines {
		if l.Cable == collision.Cable {
			l.garble(r.Now())
		}
	}
}

// forgeFrame has noise change one bit of a hub's next list, alert or vote, and the CRC with it. Real noise does that too
// seldom to try the hubs' remedies and the model's excuses. The model learns of it as it would of any other, from the taps.
func (r *run) forgeFrame() {
	camera := pick(r.random, r.cameras)
	m := pick(r.random, []*member{r.master, camera.uplinks[0].owner, camera.uplinks[0].owner})
	defer r.flicker(camera, r.pollInterval) // so that the hub has something to tell
	m.tap.tamper = func(port int, p messages.Packet) []byte {
		body := p.AppendBody(nil)
		// The CRC is weak in a frame's last two bytes. Those are the flags of a list entry and its padding, a status, or a voter.
		at := len(body) - 2
		switch message := p.Message.(type) {
		case messages.HubChanges:
			if len(message.Entries) == 0 {
				return nil
			}
			at -= pick(r.random, []int{0, 4}) // or the entry's address, which makes up a device
		case messages.DisplayAlert, messages.SetRelay:
		default:
			return nil
		}
		body[at] ^= 1 << r.random.IntN(7)
		l := m.ports[port]
		l.garble(r.Now() + time.Second)
		r.hold(time.Second, l.truth.Spoil())
		return must(frame.Append(nil, frame.Frame{Flags: p.Flags, Body: body}))
	}
}

// checkForgery tells the model of a sound frame that nobody on the line has sent.
func (t *tap) checkForgery(l *line, f frame.Frame) {
	wire := must(frame.Append(nil, f))
	// A frame is sought only as far back as it can have been sent, since noise may turn one into a copy of an earlier one.
	now := t.run.Now()
	since := now - time.Duration(len(wire))*(bus.Timing{}).ByteTime() - markInterval
	if now < l.laggedUntil+longestPassage || t.member.adapter.StalledUntil > now-longestPassage {
		since = now - longestPassage
	}
	if t.member.adapter.StalledUntil > now-longestPassage {
		since -= longestStall
	}
	var logs [][]byte
	for _, end := range l.ends {
		log := end.sent.since(since)
		if bytes.Contains(log, wire) {
			return
		}
		logs = append(logs, log)
	}
	if t.run.mix != nil {
		for i, log := range logs {
			logs[i] = respelt(log)
			if bytes.Contains(logs[i], wire) {
				return
			}
		}
	}
	received, _ := messages.Parse(f)
	sent := decodeWhole(nearestFrame(logs, wire))
	t.run.note("%v has received the forged %v, in place of %v", t.address, received, sent)
	t.member.truth.Forged(sent, received)
	t.run.excuseForgedPage(received)
}

// nearestFrame returns the bytes from the start of the frame that differs least from a forged one. Of equals it takes the last.
func nearestFrame(logs [][]byte, forged []byte) (nearest []byte) {
	fewest := len(forged)
	for _, log := range logs {
		for start, b := range log {
			if b != forged[0] {
				continue
			}
			candidate, differences := log[start:], 0
			for i := range forged {
				if i >= len(candidate) || candidate[i] != forged[i] {
					differences++
				}
			}
			if differences <= fewest {
				nearest, fewest = candidate, differences
			}
		}
	}
	return nearest
}

// respelt returns the frames of a log as package frame would encode them. A strict device may escape them otherwise.
func respelt(log []byte) (wire []byte) {
	var decoder frame.Decoder
	for len(log) > 0 {
		n, event := decoder.Feed(0, log)
		log = log[n:]
		if event == frame.Complete {
			wire = must(frame.Append(wire, decoder.Frame()))
		}
	}
	return wire
}
