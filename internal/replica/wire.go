package replica

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/messages"
)

const (
	// protocolVersion changes with any change that the previous release would misread. A new field is none.
	protocolVersion = 1
	// Each end sends something at every beatInterval, and gives up on the other after silenceTimeout.
	beatInterval, silenceTimeout = 100 * time.Millisecond, 1500 * time.Millisecond
	closePatience                = 500 * time.Millisecond
	// maxMessage has room for the largest image of a plan, in base64.
	maxMessage = 12 << 20
	// A table goes in messages of about chunkSize, and may have maxTable in all.
	chunkSize, maxTable = 256 << 10, 128 << 20
	// pageSize is how many journal entries one message has at most.
	pageSize = 500
)

var errSilent = errors.New("the other member is silent")

// message is what goes over a stream, as JSON after its length in four big-endian bytes. A length of zero is a
// heartbeat.
type message struct {
	Hello *hello `json:"hello,omitempty"`
	Table *chunk `json:"table,omitempty"`
	// Offer ends the standby's tables. Older asks it for the page of its journal before a number.
	Offer *offer  `json:"offer,omitempty"`
	Older *uint64 `json:"older,omitempty"`
	// Merged ends the merge.
	Merged  *verdict        `json:"merged,omitempty"`
	Entries []journal.Entry `json:"entries,omitempty"`
	// Statuses come with the first mark that is whole.
	Statuses map[messages.Address]journal.LastStatus `json:"statuses,omitempty"`
	Mark     *mark                                   `json:"mark,omitempty"`
	Receipt  *receipt                                `json:"receipt,omitempty"`
	// Ask and Answer are all that the stream of files has.
	Ask    *fileRequest `json:"ask,omitempty"`
	Answer *fileReply   `json:"answer,omitempty"`
}

type hello struct {
	Version int              `json:"version"`
	Station messages.Address `json:"station"`
}

// chunk is part of a change to a table. The last one has the whole history, and the change counts only then.
type chunk struct {
	Name string `json:"name"`
	// Entries has null for a record that has gone.
	Entries map[string]*entry `json:"entries"`
	Seen    []dot             `json:"seen,omitempty"`
	IsLast  bool              `json:"last,omitempty"`
}

// offer is where the standby's journal ends, and how much of it has been published.
type offer struct {
	Last   uint64  `json:"last"`
	Cursor *uint64 `json:"cursor,omitempty"`
}

// verdict tells the standby what the merge means for it.
type verdict struct {
	// Its entries after Common are to be replaced by those that follow, once it has them up to Last.
	Common uint64 `json:"common"`
	Last   uint64 `json:"last"`
	// Disputed names the tables of which each member sets its own version aside.
	Disputed []string `json:"disputed,omitempty"`
}

// mark says how far the messages before it have brought the standby.
type mark struct {
	// Version is the leader's count of changes to the tables, and Last the number of the last entry that it has sent.
	Version uint64 `json:"version"`
	Last    uint64 `json:"last"`
	// Whole means that there was nothing more to send.
	Whole     bool   `json:"whole,omitempty"`
	HasCursor bool   `json:"has_cursor,omitempty"`
	Cursor    uint64 `json:"cursor,omitempty"`
	// Serial counts the marks of a session.
	Serial uint64 `json:"serial"`
}

// receipt returns the last mark, and says how the standby fares.
type receipt struct {
	Mark mark `json:"mark"`
	// Behind is why its copy is out of step all the same, and Outages lists its servers that are out of service.
	Behind  string `json:"behind,omitempty"`
	Outages string `json:"outages,omitempty"`
}

// wire is an open stream. Its context is done once either end has failed, and the cause says why.
type wire struct {
	ctx      context.Context
	end      context.CancelCauseFunc
	conn     net.Conn
	incoming chan message
	// sending keeps messages whole.
	sending await.Turn
	heardAt atomic.Pointer[time.Time]
	workers sync.WaitGroup
}

func newWire(ctx context.Context, conn net.Conn) *wire {
	w := &wire{conn: conn, incoming: make(chan message), sending: await.NewTurn()}
	w.ctx, w.end = context.WithCancelCause(ctx)
	w.heardAt.Store(new(time.Now()))
	context.AfterFunc(w.ctx, func() { _ = conn.Close() })
	w.workers.Go(func() { w.end(w.readAll()) })
	w.workers.Go(func() {
		for w.write(make([]byte, 4)) == nil {
			await.Sleep(w.ctx, beatInterval)
		}
	})
	return w
}

// close waits for the stream's goroutines, but not for one that a disk holds up, since a takeover may be waiting.
func (w *wire) close() {
	w.end(net.ErrClosed)
	await.Call(closePatience, w.workers.Wait)
}

// Read notes each arrival, so that a long message on a slow link is no silence.
func (w *wire) Read(p []byte) (int, error) {
	_ = w.conn.SetReadDeadline(time.Now().Add(silenceTimeout))
	n, err := w.conn.Read(p)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return n, errSilent
	}
	w.heardAt.Store(new(time.Now()))
	return n, err
}

func (w *wire) readAll() error {
	for {
		var size uint32
		if err := binary.Read(w, binary.BigEndian, &size); err != nil {
			return err
		} else if size > maxMessage {
			return fmt.Errorf("a message has %d bytes, and may have %d", size, maxMessage)
		} else if size == 0 {
			continue
		}
		data := make([]byte, size)
		if _, err := io.ReadFull(w, data); err != nil {
			return err
		}
		var m message
		if err := json.Unmarshal(data, &m); err != nil {
			return fmt.Errorf("a message cannot be read: %w", err)
		}
		select {
		case w.incoming <- m:
		case <-w.ctx.Done():
			return nil
		}
	}
}

func (w *wire) receive() (message, error) {
	select {
	case m := <-w.incoming:
		return m, nil
	case <-w.ctx.Done():
		return message{}, context.Cause(w.ctx)
	}
}

// write needs no timeout of its own: it ends with the stream, which a silent member loses.
func (w *wire) write(frame []byte) error {
	if w.sending.Take(w.ctx) != nil {
		return context.Cause(w.ctx)
	}
	defer w.sending.End()
	if _, err := w.conn.Write(frame); err != nil {
		w.end(err)
	}
	return context.Cause(w.ctx)
}

func (w *wire) send(m message) error {
	data, err := json.Marshal(m)
	if err != nil {
		return err
	}
	return w.write(append(binary.BigEndian.AppendUint32(nil, uint32(len(data))), data...))
}

// mismatch is a difference between the members that no further attempt will mend.
type mismatch struct{ error }

// greet checks that the other member speaks this protocol, about the same station.
func (w *wire) greet(station messages.Address) error {
	if err := w.send(message{Hello: &hello{protocolVersion, station}}); err != nil {
		return err
	}
	m, err := w.receive()
	switch {
	case err != nil:
		return err
	case m.Hello == nil:
		return errOutOfTurn
	case m.Hello.Version != protocolVersion:
		return mismatch{fmt.Errorf("the members copy their files in versions %d and %d: give them the same release", protocolVersion, m.Hello.Version)}
	case m.Hello.Station != station:
		return mismatch{fmt.Errorf("the members' stations are %v and %v: give them the same address", station, m.Hello.Station)}
	}
	return nil
}

var errOutOfTurn = errors.New("the other member sent a message out of turn")

// sendTable sends what turns one content into another, or nothing if they are the same.
func (w *wire) sendTable(kind Kind, from, to *content) error {
	if from == to {
		return nil
	}
	changes := to.since(from)
	if len(changes) == 0 && slices.Equal(from.Seen, to.Seen) {
		return nil
	}
	next, size := &chunk{Name: kinds[kind].name, Entries: map[string]*entry{}}, 0
	for _, key := range slices.Sorted(maps.Keys(changes)) {
		if size >= chunkSize {
			if err := w.send(message{Table: next}); err != nil {
				return err
			}
			clear(next.Entries)
			size = 0
		}
		next.Entries[key] = changes[key]
		size += sizeOf(key, changes[key])
	}
	next.Seen, next.IsLast = to.Seen, true
	return w.send(message{Table: next})
}

func sizeOf(key string, e *entry) int {
	const overhead = 128
	if e == nil {
		return len(key) + overhead
	}
	return len(key) + len(e.Value) + overhead
}

// assembly puts the chunks of a change together.
type assembly struct {
	contents [kindCount]*content
	// next is nil between changes.
	next *content
	kind Kind
	size int
}

// add takes a chunk, and reports whether it has completed a change to the content of a.kind. A table that only a later
// release knows is passed over.
func (a *assembly) add(c *chunk) (isWhole bool, err error) {
	kind, isKnown := kindNamed(c.Name)
	if !isKnown {
		return false, nil
	}
	if a.next == nil {
		a.next, a.kind, a.size = a.contents[kind].clone(), kind, 0
	}
	for key, e := range c.Entries {
		a.size += sizeOf(key, e)
		if e == nil {
			delete(a.next.Entries, key)
		} else {
			a.next.Entries[key] = entry{append([]byte{}, e.Value...), e.Stamp} // A nil value would delete the record.
		}
	}
	switch {
	case kind != a.kind:
		return false, errOutOfTurn
	case a.size > maxTable:
		return false, fmt.Errorf("the other member's copy of %s is larger than %d MiB", kinds[kind].title, maxTable>>20)
	case c.IsLast:
		a.next.Seen = c.Seen
		a.contents[kind], a.next = a.next, nil
	}
	return c.IsLast, nil
}
