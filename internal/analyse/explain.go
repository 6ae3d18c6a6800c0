package analyse

import (
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/messages"
)

// Line is the explanation of one [Piece]: one line of the analyser's output.
type Line struct {
	Time time.Time `json:"time,omitzero"`
	Port int       `json:"port"`
	Sent bool      `json:"sent,omitempty"`
	// From, To, Flags and Message are set only for a whole frame.
	From    messages.Address  `json:"from,omitzero"`
	To      *messages.Address `json:"to,omitempty"`
	Flags   string            `json:"flags,omitempty"`
	Message string            `json:"message,omitempty"`
	Error   string            `json:"error,omitempty"`
	// Turnaround is set for a reply. It is the silence since the end of the request, in milliseconds.
	Turnaround *float64 `json:"turnaround_ms,omitempty"`
	Wire       string   `json:"wire"`
}

// String gives the line without its time and port.
func (l Line) String() (text string) {
	if l.To != nil {
		text = fmt.Sprintf("%v > %v [%s] %s", l.From, *l.To, l.Flags, l.Message)
	}
	if l.Turnaround != nil {
		text += fmt.Sprintf("  (turnaround %.1f ms)", *l.Turnaround)
	}
	if l.Error != "" && l.To != nil {
		text += "  ERROR " + l.Error
	} else if l.Error != "" {
		text = fmt.Sprintf("ERROR %s: %.64s%s", l.Error, l.Wire, map[bool]string{true: "..."}[len(l.Wire) > 64])
	}
	return text
}

// Explainer explains pieces in the order in which they came, and keeps totals. The zero value is ready to use.
type Explainer struct {
	frames, errors int
	requests       map[int]request // the unanswered request on each port
	turnarounds    [2]float64      // the least and the most
	replies        int
	crc            crcTally
}

// request is a packet that awaits its reply, and when it ended.
type request struct {
	messages.Packet
	end time.Time
}

// Explain decodes a piece, or says what is wrong with it.
func (e *Explainer) Explain(p Piece) Line {
	line := Line{Time: p.Start, Port: p.Port, Sent: p.Sent, Wire: hex.EncodeToString(p.Wire)}
	f, event := p.Decode()
	switch {
	case p.Wire[0] != stx:
		line.Error = fmt.Sprintf("%d stray bytes", len(p.Wire))
	case event == frame.Complete:
		e.explainFrame(&line, p, f)
	case event == frame.BadCRC:
		line.Error = event.String()
		e.crc.add(f, p.Wire)
	case event.Failed():
		line.Error = event.String()
	default:
		line.Error = "a frame cut short"
	}
	if line.Error != "" {
		e.errors++
	}
	return line
}

// explainFrame fills in the line for a whole frame, and times it if it is a reply.
func (e *Explainer) explainFrame(line *Line, p Piece, f frame.Frame) {
	e.frames++
	packet, err := messages.Parse(f)
	if err != nil {
		line.Error = err.Error()
	}
	if packet.Message == nil {
		return
	}
	line.From, line.To, line.Flags, line.Message = packet.From, &packet.To, packet.Flags.String(), packet.Message.String()
	if member, isPresence := extension.ParsePresence(packet.Message); isPresence {
		line.Message = fmt.Sprintf("PRESENCE member=%#04x", member)
	}
	if asked, ok := e.requests[p.Port]; ok && !p.Start.IsZero() && packet.Answers(asked.Packet) {
		// On a link that is faster than its baud rate, a reply can come before the computed end of its request.
		took := float64(max(p.Start.Sub(asked.end), 0).Microseconds()) / 1000
		line.Turnaround = &took
		if e.replies == 0 {
			e.turnarounds[0] = took
		}
		e.replies++
		e.turnarounds = [2]float64{min(e.turnarounds[0], took), max(e.turnarounds[1], took)}
		delete(e.requests, p.Port)
	} else if packet.Message.Type().Role() == messages.Request {
		if e.requests == nil {
			e.requests = map[int]request{}
		}
		e.requests[p.Port] = request{packet, p.End}
	}
}

// Summary returns the totals. If the frames that failed their CRC match another kind of CRC, a second line says so.
func (e *Explainer) Summary() []string {
	counts := fmt.Sprintf("frames: %d, errors: %d", e.frames, e.errors)
	if e.replies > 0 {
		counts += fmt.Sprintf(", turnaround: %.1f to %.1f ms", e.turnarounds[0], e.turnarounds[1])
	}
	return slices.DeleteFunc([]string{counts, e.crc.verdict()}, func(s string) bool { return s == "" })
}
