// Package analyse cuts a line's bytes into frames, explains them, and reads and writes captures.
package analyse

import (
	"bytes"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
)

const stx = 0x02

var frameEnd = []byte{0x10, 0x03}

// Source is one direction of one port.
type Source struct {
	Port int
	Sent bool
}

// Piece is a frame, whole or broken, or the stray bytes between two frames.
type Piece struct {
	Source
	// Start and End are zero if the input has no time stamps.
	Start, End time.Time
	Wire       []byte
}

// Decode returns the piece's frame, or as much as there is of it, and the event that ended it.
func (p Piece) Decode() (frame.Frame, frame.Event) {
	var decoder frame.Decoder
	event := frame.None
	for rest := p.Wire; len(rest) > 0 && event != frame.Complete && !event.Failed(); {
		var n int
		n, event = decoder.Feed(0, rest)
		rest = rest[n:]
	}
	return decoder.Frame(), event
}

// Splitter cuts bytes into pieces.
type Splitter struct {
	// Timings has the timing of each port. Any further port uses the last.
	Timings []bus.Timing
	Take    func(Piece)

	streams []*stream
}

// stream is the piece that is being collected from one source.
type stream struct {
	Piece
	decoder frame.Decoder
	// lastByte is set when the first byte of a CRC was wrong. The decoder has then ended the frame, but the next byte
	// still belongs to the piece.
	lastByte bool
}

func (s *Splitter) timing(port int) bus.Timing { return s.Timings[min(port, len(s.Timings)-1)] }

func (s *Splitter) stream(source Source) *stream {
	for _, known := range s.streams {
		if known.Source == source {
			return known
		}
	}
	s.streams = append(s.streams, &stream{Piece: Piece{Source: source}})
	return s.streams[len(s.streams)-1]
}

// Feed takes bytes from one source. start is when the first of them began.
func (s *Splitter) Feed(source Source, start time.Time, data []byte) {
	st, timing := s.stream(source), s.timing(source.Port)
	if start.Sub(st.End) > timing.Gap() {
		s.cut(st)
	}
	for i, b := range data {
		if b == stx || len(st.Wire) == frame.MaxWire {
			s.cut(st)
		}
		if !start.IsZero() {
			st.End = start.Add(time.Duration(i+1) * timing.ByteTime())
			if len(st.Wire) == 0 {
				st.Start = st.End.Add(-timing.ByteTime())
			}
		}
		st.Wire = append(st.Wire, b)
		switch _, event := st.decoder.Feed(0, data[i:i+1]); {
		case event == frame.BadCRC && bytes.HasSuffix(st.Wire[:len(st.Wire)-1], frameEnd):
			st.lastByte = true
		case event == frame.Complete || event == frame.BadCRC || st.lastByte:
			s.cut(st)
		}
	}
}

// cut ends a stream's piece, and passes it to Take.
func (s *Splitter) cut(st *stream) {
	if len(st.Wire) > 0 {
		s.Take(st.Piece)
		*st = stream{Piece: Piece{Source: st.Source}}
	}
}

// Expire ends each piece whose source has been silent for twice the gap that a frame allows.
func (s *Splitter) Expire(now time.Time) {
	for _, st := range s.streams {
		if now.Sub(st.End) > 2*s.timing(st.Port).Gap() {
			s.cut(st)
		}
	}
}

// Flush ends every piece.
func (s *Splitter) Flush() {
	for _, st := range s.streams {
		s.cut(st)
	}
}
