// Package transfer moves data that is too large for one frame (§4.2.5 to §4.2.11), and encodes and decodes pictures and
// masks.
//
// A program describes a transfer with [Read] or [Write], and gives that to a display of package devices. [Client],
// which is a display's side of the protocol, and [Cache] and [Holder], which are a device's, are exported for the
// engine: the state machines of packages hub and devices.
package transfer

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// MaxSize is the most bytes of one transfer.
const MaxSize = 4 << 20

// infoNotReady is this implementation's own code in a NAK of PREPARE_DATA. It means that the data is still being
// prepared, and the requester should ask again.
const infoNotReady = 0x8001

const (
	// maxRequesters bounds the sessions of a cache. When it is full, the least recently used one is dropped.
	maxRequesters = 4
	// maxReplyDelay is how long a reply can wait for the holder, and still begin within the 50 ms of §2.4.
	maxReplyDelay = 30 * time.Millisecond
	// silentTries is how many requests for data that is not ready get no reply. Another maker's display repeats a request that
	// is not answered (§2.4), but takes any NAK for "not supported" (§4.2.5).
	silentTries = 2
	// preparedLifetime is how long data that was not ready in time is kept for the repeat of its request.
	preparedLifetime = 10 * time.Second
	// idleTimeout is how long an unused session is kept.
	idleTimeout = 5 * time.Minute
)

// Holder is the device that owns a [Cache], and supplies and stores its data. Its methods may call done at once, or
// later. It is exported for the engine.
type Holder interface {
	// Prepare gives the data of a subtype, or nil to refuse.
	Prepare(now bus.Time, subtype messages.Subtype, done func(data []byte))
	// Room returns the most bytes that the device accepts for a purpose. Zero refuses that purpose.
	Room(purpose messages.Purpose) int
	// Commit stores data that has arrived complete, and has passed its CRC.
	Commit(now bus.Time, purpose messages.Purpose, data []byte, done func(stored bool))
	// Warn raises a warning.
	Warn(messages.Warning)
}

// recentHolder is a Holder that can give data which it prepared a short while ago, or nil.
type recentHolder interface {
	Recent(now bus.Time, subtype messages.Subtype) []byte
}

// Cache is a device's side of transfers. The specification gives a device one cache. This has one for each of up to
// four requesters, so that none is given another's data. It is exported for the engine.
type Cache struct {
	holder   Holder
	sessions []*session // least recently used first
	deferred *deferredRequest
}

// session is one requester's read or write.
type session struct {
	requester messages.Address
	usedAt    bus.Time
	// working is set until the holder calls back. outcome is then the reply to PREPARE_DATA or TRANSFER_COMPLETE.
	working bool
	outcome messages.Message

	// These fields are for a read.
	subtype   messages.Subtype
	data      []byte
	announced bool // the outcome has been sent, so pages may be requested
	repeats   int  // how often the request has come again while the holder was working

	// These fields are for a write.
	begin   messages.BeginTransfer
	pages   [][]byte // nil where a page has not arrived
	overrun bool     // a page came whose number is past the announced count
}

// deferredRequest is a request whose reply waits for the holder.
type deferredRequest struct {
	session *session
	request messages.Packet
	until   bus.Time
}

// NewCache returns an empty cache.
func NewCache(holder Holder) *Cache { return &Cache{holder: holder} }

// Hear takes every packet that is addressed to the device, and reports in ok whether it was part of a transfer. If
// answer is nil, Tick may give one later.
func (c *Cache) Hear(now bus.Time, p messages.Packet) (answer messages.Message, ok bool) {
	c.deferred = nil
	if page, isData := p.Message.(messages.Data); isData {
		c.find(now, p.From).takePage(page)
		return nil, true
	}
	if p.To.IsBroadcast() {
		return nil, false
	}
	switch m := p.Message.(type) {
	case messages.PrepareData:
		return c.replyOrDefer(now, c.prepare(now, p.From, m.Subtype), p), true
	case messages.DataRequest:
		return c.find(now, p.From).page(m.Page), true
	case messages.BeginTransfer:
		if m.Pages == 0 || int(m.Pages) > pagesOf(min(c.holder.Room(m.Purpose), MaxSize)) {
			c.drop(p.From)
			return messages.Nak{Of: m.Type()}, true
		}
		c.open(&session{requester: p.From, usedAt: now, begin: m, pages: make([][]byte, m.Pages)})
		return messages.Ack{Of: m.Type()}, true
	case messages.Signal:
		if m == messages.TransferComplete {
			return c.complete(now, p), true
		}
	}
	return nil, false
}

// pagesOf returns how many pages size bytes take.
func pagesOf(size int) int { return (size + messages.PageSize - 1) / messages.PageSize }

func pageAt(data []byte, page int) []byte {
	return data[page*messages.PageSize : min((page+1)*messages.PageSize, len(data))]
}

// find returns a requester's session, and marks it as used. If there is none it returns an empty one, which refuses
// every request.
func (c *Cache) find(now bus.Time, requester messages.Address) *session {
	i := slices.IndexFunc(c.sessions, func(s *session) bool { return s.requester == requester })
	if i < 0 {
		return &session{}
	}
	s := c.sessions[i]
	s.usedAt = now
	c.open(s)
	return s
}

func (c *Cache) drop(requester messages.Address) {
	c.sessions = slices.DeleteFunc(c.sessions, func(s *session) bool { return s.requester == requester })
}

// open makes s its requester's session, and the most recently used.
func (c *Cache) open(s *session) {
	c.drop(s.requester)
	if len(c.sessions) == maxRequesters {
		c.drop(c.sessions[0].requester)
	}
	c.sessions = append(c.sessions, s)
}

// prepare starts a read. If the request repeats one whose data was not ready in time, it returns that session and does
// not start over.
func (c *Cache) prepare(now bus.Time, requester messages.Address, subtype messages.Subtype) *session {
	if i := slices.IndexFunc(c.sessions, func(s *session) bool { return s.requester == requester }); i >= 0 {
		if s := c.sessions[i]; s.pages == nil && s.subtype == subtype && !s.announced && now < s.usedAt+preparedLifetime {
			s.repeats++
			if recent, ok := c.holder.(recentHolder); ok && s.working {
				if data := recent.Recent(now, subtype); data != nil {
					s.prepared(data)
				}
			}
			return c.find(now, requester)
		}
	}
	s := &session{requester: requester, usedAt: now, subtype: subtype, working: true}
	c.open(s)
	c.holder.Prepare(now, subtype, s.prepared)
	return s
}

// prepared takes the data of a read, unless recent data has taken its place.
func (s *session) prepared(data []byte) {
	if !s.working {
		return
	}
	s.working, s.data = false, data
	switch {
	case len(data) == 0:
		s.outcome = messages.Nak{Of: messages.TypePrepareData}
	case s.subtype == messages.SubtypeThresholded:
		s.outcome = messages.Data{Bytes: pageAt(data, 0)}
	default:
		s.outcome = messages.Ack{Of: messages.TypePrepareData, Info: uint16(len(data))}
	}
}

// page returns the reply to DATA_REQUEST.
func (s *session) page(number uint16) messages.Message {
	if !s.announced || int(number) >= pagesOf(len(s.data)) {
		return messages.Nak{Of: messages.TypeDataRequest}
	}
	return messages.Data{Page: number, Bytes: pageAt(s.data, int(number))}
}

// replyOrDefer returns the session's outcome. If the holder is still working it returns nil, and leaves the reply to
// Tick.
func (c *Cache) replyOrDefer(now bus.Time, s *session, request messages.Packet) messages.Message {
	if s.working {
		c.deferred = &deferredRequest{s, request, now + maxReplyDelay}
		return nil
	}
	s.announced = true
	return s.outcome
}

// Deadline is when Tick is next needed.
func (c *Cache) Deadline() bus.Time {
	switch {
	case c.deferred != nil && !c.deferred.session.working:
		return 0
	case c.deferred != nil:
		return c.deferred.until
	case len(c.sessions) > 0:
		return c.sessions[0].usedAt + idleTimeout
	}
	return bus.Never
}

// Tick returns the deferred reply to the last request, if there is one now, and drops idle sessions. If the holder is
// too slow there is no reply, so that the sender repeats its request. At its last try, PREPARE_DATA gets a NAK that means
// "ask again".
func (c *Cache) Tick(now bus.Time) (request messages.Packet, answer messages.Message) {
	h := c.deferred
	switch {
	case now < c.Deadline():
		return request, nil
	case h == nil:
		c.drop(c.sessions[0].requester)
		return request, nil
	}
	c.deferred = nil
	if !h.session.working && now <= h.until+bus.Turnaround {
		return h.request, c.replyOrDefer(now, h.session, h.request)
	} else if h.session.repeats >= silentTries && now <= h.until+bus.Turnaround {
		return h.request, messages.Nak{Of: messages.TypePrepareData, Info: infoNotReady}
	}
	return request, nil
}
