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

// Piece is a frame, whole or broken, or the bytes between two.
type Piece struct {
	Source
	// Start and End are zero for bytes that came with no time.
	Start, End time.Time
	Wire       []byte
}

// Splitter cuts bytes into pieces.
type Splitter struct {
	// Timings has each port's. A port past its end has the last one's.
	Timings []bus.Timing
	Take    func(Piece)

	streams []*stream
}

type stream struct {
	Piece
	decoder frame.Decoder
	// lastByte: the CRC's first byte was wrong, and its second belongs to the piece too.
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

// Feed takes bytes whose first began at start.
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

func (s *Splitter) cut(st *stream) {
	if len(st.Wire) > 0 {
		s.Take(st.Piece)
		*st = stream{Piece: Piece{Source: st.Source}}
	}
}

// Expire ends the pieces that have had nothing added for too long.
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
