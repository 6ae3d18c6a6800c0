package transfer

import (
	"bytes"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/crc16"
	"github.com/comm485/comm485/messages"
)

// takePage stores one page of a write. It ignores duplicates, and pages with no BEGIN_TRANSFER before them (§4.2.9).
func (s *session) takePage(m messages.Data) {
	switch n := int(m.Page); {
	case s.working || s.outcome != nil:
	case n >= len(s.pages):
		s.overrun = true
	case s.pages[n] == nil && (len(m.Bytes) == messages.PageSize || n == len(s.pages)-1):
		s.pages[n] = append([]byte{}, m.Bytes...)
	}
}

// complete answers TRANSFER_COMPLETE: with a map of the pages if some are missing, and otherwise with the outcome of
// checking and storing the data.
func (c *Cache) complete(now bus.Time, p messages.Packet) messages.Message {
	ack, nak := messages.Ack{Of: messages.TypeTransferComplete}, messages.Nak{Of: messages.TypeTransferComplete}
	s := c.find(now, p.From)
	switch {
	case s.pages == nil || s.overrun:
		return nak
	case s.working || s.outcome != nil:
		return c.replyOrDefer(now, s, p)
	case slices.ContainsFunc(s.pages, func(page []byte) bool { return page == nil }):
		return s.pageMap()
	}
	data := bytes.Join(s.pages, nil)
	clear(s.pages)
	switch {
	case len(data) > c.holder.Room(s.begin.Purpose):
		s.outcome = nak
	case !crcMatches(s.begin.FileCRC, data):
		// Data that fails its CRC is still acknowledged, and raises a warning (§4.2.8).
		s.outcome = ack
		c.holder.Warn(messages.WarnFileCRC)
	default:
		s.working = true
		c.holder.Commit(now, s.begin.Purpose, data, func(stored bool) {
			s.working, s.outcome = false, nak
			if stored {
				s.outcome = ack
			}
		})
	}
	return c.replyOrDefer(now, s, p)
}

// crcMatches checks a file CRC. It accepts the plain value, and the value as a frame would carry it, with 0x42 in place
// of each STX (§2.2).
func crcMatches(stated uint16, data []byte) bool {
	sum := crc16.Checksum(data)
	framed := bytes.ReplaceAll([]byte{byte(sum), byte(sum >> 8)}, []byte{0x02}, []byte{0x42})
	return stated == sum || stated == uint16(framed[0])|uint16(framed[1])<<8
}

// pageMap returns the DATA_ERROR that says which pages have arrived.
func (s *session) pageMap() messages.DataError {
	received := make(messages.DataError, (len(s.pages)+15)/16)
	for n, page := range s.pages {
		if page != nil {
			received[n/16] |= 1 << (n % 16)
		}
	}
	return received
}
