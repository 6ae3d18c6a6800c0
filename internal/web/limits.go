package web

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/account"
)

const (
	// smallBody is the size up to which a body is read without waiting. It is enough to acknowledge every device of
	// the largest site, so that no upload can delay that.
	smallBody = 256 << 10
	// maxLargeBodies limits the larger bodies that are in memory at once.
	maxLargeBodies = 4
)

// limits shares the server's memory and the bus among its callers.
type limits struct {
	log                                           *access.Log
	streams, busRequests, journalReaders, backups slots
	largeBodies                                   semaphore
	// decoding lets one upload be decoded at a time, because a small file can expand to many times its size.
	decoding semaphore
}

func newLimits(log *access.Log) *limits {
	return &limits{
		log:            log,
		streams:        slots{name: "event streams", limit: maxStreams, log: log},
		busRequests:    slots{name: "requests that wait for the bus", limit: maxBusRequests, log: log},
		journalReaders: slots{name: "readers of the whole journal", limit: maxJournalReaders, log: log},
		backups:        slots{name: "backup or restore in progress", limit: 1, log: log},
		largeBodies:    make(semaphore, maxLargeBodies),
		decoding:       make(semaphore, 1),
	}
}

// slots limits the requests of one kind. When all are taken, an operator's request ends the oldest request of a less
// privileged caller, and any other request is refused.
type slots struct {
	name  string
	limit int
	log   *access.Log

	mu sync.Mutex
	// holders is in order of arrival.
	holders []*request
}

// take gives r a slot until release is called. If r has to give way, its context is cancelled.
func (s *slots) take(r *request) (release func(), err error) {
	displaced, ok := s.add(r)
	if !ok {
		s.log.Warn(fmt.Sprintf("there are %d %s: refused one more from %s", s.limit, s.name, r.RemoteAddr))
		return nil, fmt.Errorf("%w: the limit is %d %s", bus.ErrBusy, s.limit, s.name)
	}
	if displaced != nil {
		s.log.Warn(fmt.Sprintf("there are %d %s: ended the read-only one of %s, to admit an operator", s.limit, s.name, displaced.RemoteAddr))
		displaced.cancel(fmt.Errorf("%w: this request gave way to an operator's", bus.ErrBusy))
	}
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.holders = slices.DeleteFunc(s.holders, func(holder *request) bool { return holder == r })
	}, nil
}

func (s *slots) add(r *request) (displaced *request, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.holders) == s.limit {
		i := slices.IndexFunc(s.holders, func(holder *request) bool { return holder.priority() < r.priority() })
		if i < 0 {
			return nil, false
		}
		displaced = s.holders[i]
		s.holders = slices.Delete(s.holders, i, i+1)
	}
	s.holders = append(s.holders, r)
	return displaced, true
}

// semaphore lets a limited number of uploads proceed, and makes the others wait.
type semaphore chan struct{}

// acquire waits for a turn for up to ioTimeout.
func (s semaphore) acquire(ctx context.Context) error {
	select {
	case s <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(ioTimeout):
		return fmt.Errorf("%w: other uploads are in progress", bus.ErrBusy)
	}
}

func (s semaphore) release() { <-s }

// decodeUpload decodes a request's body when no other upload is being decoded.
func decodeUpload[T any](l *limits, r *request, decode func(io.Reader) (T, error)) (decoded T, err error) {
	if err := l.decoding.acquire(r.ctx); err != nil {
		return decoded, err
	}
	defer l.decoding.release()
	decoded, err = decode(bytes.NewReader(r.body))
	if err != nil {
		return decoded, badRequest("%w", err)
	}
	return decoded, nil
}

// readBody fills r.body, or discards the body if the route takes none. The caller must call release when it no longer
// needs the body, even after an error.
func (l *limits) readBody(route route, r *request) (release func(), err error) {
	release = func() {}
	control := http.NewResponseController(r.w)
	var body bytes.Buffer
	var size int64
	if route.in == nil && route.inMedia == nil {
		size, err = io.Copy(io.Discard, io.LimitReader(r.Body, route.maxBody+1))
	} else {
		size, err = body.ReadFrom(io.LimitReader(r.Body, smallBody+1))
	}
	if body.Len() > smallBody && err == nil {
		if err := l.largeBodies.acquire(r.ctx); err != nil {
			l.log.Warn(fmt.Sprintf("%d large uploads are in progress: refused one more from %s", maxLargeBodies, r.RemoteAddr))
			return release, err
		}
		release = l.largeBodies.release
		_ = control.SetReadDeadline(time.Now().Add(ioTimeout))
		body.Grow(int(max(r.ContentLength-size, 0)) + bytes.MinRead)
		_, err = body.ReadFrom(io.LimitReader(r.Body, route.maxBody+1-size))
		size = int64(body.Len())
	}
	if err != nil {
		return release, badRequest("the body did not arrive: %v", err)
	}
	if size > route.maxBody {
		return release, tooLarge(route.maxBody)
	}
	// The read deadline is cleared because its expiry would cancel the request during a long bus transfer.
	_ = control.SetReadDeadline(time.Time{})
	r.body = body.Bytes()
	return release, nil
}

// connKey is the context key of a request's net.Conn.
type connKey struct{}

// priority ranks a request when there is no room for all. An engineer does not outrank an operator.
func (r *request) priority() access.Priority {
	switch r.role {
	case account.Anonymous:
		return access.Idle
	case account.Viewer:
		return access.Active
	}
	return access.Privileged
}

// holdConnection raises the priority of a request's connection until release is called. It is called only once the whole
// request has arrived, so a caller that is slow to send, or has no token, always counts as idle.
func (r *request) holdConnection() (release func()) {
	conn, _ := r.Context().Value(connKey{}).(net.Conn)
	access.Mark(conn, r.priority())
	return func() { access.Mark(conn, access.Idle) }
}
