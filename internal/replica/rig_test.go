package replica

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/testkit/pipelink"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

var quiet = slog.New(slog.DiscardHandler)

// member is a store with a stand-in for its frontend, which gives the files back when they are recalled.
type member struct {
	*Store
	t            *testing.T
	folder       string
	link         *pipelink.End
	stop, resign func()

	mu sync.Mutex
	// lease is the frontend's, and terms counts the leases that it has had.
	lease *Lease
	terms int
}

// bubble runs a test with two members that have not been started.
func bubble(t *testing.T, test func(t *testing.T, a, b *member)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		links := pipelink.New()
		test(t, &member{t: t, folder: t.TempDir(), link: links[0]}, &member{t: t, folder: t.TempDir(), link: links[1]})
	})
}

func (m *member) background(work ...func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(m.t.Context())
	var running sync.WaitGroup
	for _, w := range work {
		running.Go(func() { w(ctx) })
	}
	stop = func() { cancel(); running.Wait() }
	m.t.Cleanup(stop)
	return stop
}

func (m *member) start() *member {
	m.Store, m.resign = Open(Config{Folder: m.folder, Station: 0x3FFF, Log: quiet}), func() {}
	m.ClaimSite("host-of-" + m.folder)
	s := m.Store
	stop := m.background(s.Run, func(ctx context.Context) { s.ServeFiles(ctx, m.link) })
	m.stop = func() { m.resign(); stop() }
	return m
}

func (m *member) lead() {
	m.resign()
	s := m.Store
	m.resign = m.background(func(ctx context.Context) { s.Lead(ctx, m.link) }, func(ctx context.Context) {
		for lease, err := s.Borrow(ctx); err == nil; lease, err = s.Borrow(ctx) {
			m.mu.Lock()
			m.lease, m.terms = lease, m.terms+1
			m.mu.Unlock()
			select {
			case <-lease.Recalled():
			case <-ctx.Done():
			}
			lease.Return()
		}
	})
	synctest.Wait()
}

func (m *member) follow() {
	m.resign()
	s := m.Store
	m.resign = m.background(func(ctx context.Context) { s.Follow(ctx, m.link) })
}

func (m *member) frontend() (lease *Lease, terms int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.lease, m.terms
}

func (m *member) put(kind Kind, records bus.Records) {
	m.t.Helper()
	lease, _ := m.frontend()
	require.NoError(m.t, lease.Memory(kind).Store(records))
}

func (m *member) get(kind Kind) (records bus.Records) {
	m.view(func() { records = m.tables[kind].content.records() })
	return records
}

func (m *member) say(texts ...string) {
	for _, text := range texts {
		m.Journal.Add(station.Event{Time: time.Now(), Kind: station.Status, Origin: "test", Text: text})
	}
}

func (m *member) entries() []journal.Entry {
	entries, err := m.Journal.After(0, math.MaxInt, nil)
	require.NoError(m.t, err)
	return entries
}

// lines gives each entry as its number, any former number, and its text.
func (m *member) lines() (lines []string) {
	for _, e := range m.entries() {
		line := fmt.Sprint(e.Seq, " ", e.Text)
		if e.FormerSeq != 0 {
			line += fmt.Sprint(" (was ", e.FormerSeq, ")")
		}
		lines = append(lines, line)
	}
	return lines
}

// requireInStep lets the two talk, and checks that they then have the same.
func requireInStep(t *testing.T, a, b *member) {
	t.Helper()
	time.Sleep(3 * time.Second)
	require.Empty(t, a.Behind())
	require.Empty(t, b.Behind())
	require.Equal(t, a.lines(), b.lines())
	require.Equal(t, a.cursor.get(), b.cursor.get())
	for kind := range kindCount {
		require.Equal(t, a.get(kind), b.get(kind), kinds[kind].name)
	}
}

// fire is the stored form of a standing alarm, which is acknowledged if by names somebody.
func fire(camera messages.Address, id alarm.ID, by string) bus.Records {
	value, _ := json.Marshal(alarm.Record{ID: id, Kind: alarm.Alarm, Address: camera, Condition: alarm.Standing, Count: 1, Ack: alarm.Ack{By: by}})
	return bus.Records{"format": []byte("1"), fmt.Sprintf("alarm-%04X", uint16(camera)): value}
}

func numbered(prefix string, count int) (texts []string) {
	for i := range count {
		texts = append(texts, fmt.Sprint(prefix, i+1))
	}
	return texts
}
