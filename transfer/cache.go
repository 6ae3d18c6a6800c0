// Package transfer moves data that is too large for one frame (§4.2.5 to
// §4.2.11): [Cache] is a device's side, and [Client] a display's.
package transfer

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// MaxSize is the most bytes of one transfer.
const MaxSize = 4 << 20

// notYet is this implementation's own info in a NAK of PREPARE_DATA: the data is on its way, so ask again.
const notYet = 0x8001

const (
	maxUsers = 4
	// holdAnswer is how long an answer can wait, and still begin within the 50 ms of §2.4.
	holdAnswer = 30 * time.Millisecond
	// stillFresh is how long prepared data waits for the repeat of its request.
	stillFresh = 10 * time.Second
	abandoned  = 5 * time.Minute
)

// Holder is the device that a [Cache] belongs to. It may call done at once, or later.
type Holder interface {
	// Prepare gives the data of a subtype, or nil to refuse.
	Prepare(now bus.Time, subtype messages.Subtype, done func(data []byte))
	// Room returns the most bytes that the device takes for a purpose, which may be none.
	Room(purpose messages.Purpose) int
	// Commit takes data that arrived whole.
	Commit(now bus.Time, purpose messages.Purpose, data []byte, done func(stored bool))
	// Warn raises a warning.
	Warn(messages.Warning)
}

// Cache is a device's side of transfers. The specification gives a device one
// cache; this has one for each of up to four users, so that none gets another's bytes.
type Cache struct {
	holder   Holder
	sessions []*session // the last used comes last
	held     *held
}

// session is one user's read or write.
type session struct {
	user messages.Address
	used bus.Time
	// working: the holder has yet to call back. outcome is the answer once it has.
	working bool
	outcome messages.Message

	// Of a read:
	subtype   messages.Subtype
	data      []byte
	announced bool

	// Of a write:
	begin   messages.BeginTransfer
	pages   [][]byte
	overrun bool
}

// held is a request that waits for the holder.
type held struct {
	session *session
	request messages.Packet
	until   bus.Time
}

// NewCache returns an empty cache.
func NewCache(holder Holder) *Cache { return &Cache{holder: holder} }

// Hear takes every packet that is meant for the device, and reports whether it
// was part of a transfer. If answer is nil, one may yet come from Tick.
func (c *Cache) Hear(now bus.Time, p messages.Packet) (answer messages.Message, ok bool) {
	c.held = nil
	if page, isData := p.Message.(messages.Data); isData {
		c.find(now, p.From).takePage(page)
		return nil, true
	}
	if p.To.IsBroadcast() {
		return nil, false
	}
	switch m := p.Message.(type) {
	case messages.PrepareData:
		return c.await(now, c.prepare(now, p.From, m.Subtype), p), true
	case messages.DataRequest:
		return c.find(now, p.From).page(m.Page), true
	case messages.BeginTransfer:
		if m.Pages == 0 || int(m.Pages) > pagesOf(min(c.holder.Room(m.Purpose), MaxSize)) {
			c.drop(p.From)
			return messages.Nak{Of: m.Type()}, true
		}
		c.open(&session{user: p.From, used: now, begin: m, pages: make([][]byte, m.Pages)})
		return messages.Ack{Of: m.Type()}, true
	case messages.Signal:
		if m == messages.TransferComplete {
			return c.complete(now, p), true
		}
	}
	return nil, false
}

func pagesOf(size int) int { return (size + messages.PageSize - 1) / messages.PageSize }

func pageAt(data []byte, page int) []byte {
	return data[page*messages.PageSize : min((page+1)*messages.PageSize, len(data))]
}

// find returns the user's session, or an empty one.
func (c *Cache) find(now bus.Time, user messages.Address) *session {
	i := slices.IndexFunc(c.sessions, func(s *session) bool { return s.user == user })
	if i < 0 {
		return &session{}
	}
	s := c.sessions[i]
	s.used = now
	c.open(s)
	return s
}

func (c *Cache) drop(user messages.Address) {
	c.sessions = slices.DeleteFunc(c.sessions, func(s *session) bool { return s.user == user })
}

func (c *Cache) open(s *session) {
	if c.drop(s.user); len(c.sessions) == maxUsers {
		c.drop(c.sessions[0].user)
	}
	c.sessions = append(c.sessions, s)
}

func (c *Cache) prepare(now bus.Time, user messages.Address, subtype messages.Subtype) *session {
	if i := slices.IndexFunc(c.sessions, func(s *session) bool { return s.user == user }); i >= 0 {
		if s := c.sessions[i]; s.pages == nil && s.subtype == subtype && !s.announced && now < s.used+stillFresh {
			return c.find(now, user)
		}
	}
	s := &session{user: user, used: now, subtype: subtype, working: true}
	c.open(s)
	c.holder.Prepare(now, subtype, func(data []byte) {
		s.working, s.data = false, data
		switch {
		case len(data) == 0:
			s.outcome = messages.Nak{Of: messages.TypePrepareData}
		case subtype == messages.SubtypeThresholded:
			s.outcome = messages.Data{Bytes: pageAt(data, 0)}
		default:
			s.outcome = messages.Ack{Of: messages.TypePrepareData, Info: uint16(len(data))}
		}
	})
	return s
}

func (s *session) page(number uint16) messages.Message {
	if !s.announced || int(number) >= pagesOf(len(s.data)) {
		return messages.Nak{Of: messages.TypeDataRequest}
	}
	return messages.Data{Page: number, Bytes: pageAt(s.data, int(number))}
}

func (c *Cache) await(now bus.Time, s *session, request messages.Packet) messages.Message {
	if s.working {
		c.held = &held{s, request, now + holdAnswer}
		return nil
	}
	s.announced = true
	return s.outcome
}

// Deadline is when Tick is next needed.
func (c *Cache) Deadline() bus.Time {
	switch {
	case c.held != nil && !c.held.session.working:
		return 0
	case c.held != nil:
		return c.held.until
	case len(c.sessions) > 0:
		return c.sessions[0].used + abandoned
	}
	return bus.Never
}

// Tick returns the answer, if there now is one, to the last packet heard. A
// TRANSFER_COMPLETE that cannot be answered in time is left to its repeat.
func (c *Cache) Tick(now bus.Time) (request messages.Packet, answer messages.Message) {
	h := c.held
	switch {
	case now < c.Deadline():
		return request, nil
	case h == nil:
		c.drop(c.sessions[0].user)
		return request, nil
	}
	c.held = nil
	if !h.session.working && now <= h.until+bus.Turnaround {
		return h.request, c.await(now, h.session, h.request)
	} else if h.request.Message != messages.TransferComplete && now <= h.until+bus.Turnaround {
		return h.request, messages.Nak{Of: messages.TypePrepareData, Info: notYet}
	}
	return request, nil
}
