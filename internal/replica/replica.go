// Package replica keeps the station's files the same on both members of a pair. docs/storage.md gives the rules.
//
// A [Store] has the files open for as long as the process runs. A frontend borrows them. The active member leads a
// session, in which it first merges what the standby has that is new to it, and then sends each change. The standby
// follows, and lends its files to nobody meanwhile.
package replica

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/internal/stills"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/messages"
)

// Config is what a [Store] is made from.
type Config struct {
	// Folder is the state folder, and Station the address that the files are named for.
	Folder  string
	Station messages.Address
	// Outages, if set, lists this member's servers that are out of service. A standby tells the active member.
	Outages func() string
	Log     *slog.Logger
}

// Store is one member's copy of the station's files.
type Store struct {
	// Journal and Album outlast the frontends. Only one that has a [Lease] may add to them.
	Journal *journal.Journal
	Album   *stills.Album
	Images  plans.ImageFolder

	config Config
	tables [kindCount]*table
	cursor *cursor
	// turn is held by whoever may change the files: a frontend, a merge, or the session of a standby.
	turn await.Turn

	mu sync.Mutex
	// version counts the changes to the tables.
	version uint64
	// lease is nil unless a frontend has the turn. wanted counts the sessions that wait for the turn.
	lease  *Lease
	wanted int
	// progress is that of the open session, or nil.
	progress *progress
	// inStepAt is when this member last heard one that it had caught up with.
	inStepAt time.Time
	// changed is announced when any of the above, or a table or the cursor, has changed.
	changed await.Change
}

// Open opens the files. Whatever cannot be read is left to the frontend to report, as on a single hub.
func Open(config Config) *Store {
	s := &Store{config: config, Images: plans.ImagesOf(config.Folder, config.Station), turn: await.NewTurn()}
	// Each run writes under a name of its own, so that a folder that was copied or restored reuses no dot.
	writer := rand.Uint64()
	// The files are opened side by side, so that a stuck disk delays the start only once.
	var opening sync.WaitGroup
	for kind := range kindCount {
		opening.Go(func() { s.tables[kind] = openTable(s, kind, writer) })
	}
	opening.Go(func() { s.Album = stills.Open(config.Folder, config.Station, config.Log) })
	opening.Go(func() { s.cursor = openCursor(s) })
	s.Journal = journal.Open(config.Folder, config.Station, config.Log)
	opening.Wait()
	return s
}

// Run writes the files until ctx is done, and then writes what is left and closes them.
func (s *Store) Run(ctx context.Context) {
	var workers sync.WaitGroup
	for _, t := range s.tables {
		workers.Go(func() {
			defer t.file.Close()
			supervise.Loop(ctx, t.keepSaving)
		})
	}
	workers.Go(func() { supervise.Loop(ctx, s.cursor.keepSaving) })
	workers.Go(func() { supervise.Loop(ctx, s.Album.Run) })
	s.Journal.Keep(ctx)
	workers.Wait()
	s.cursor.save()
	s.cursor.file.Close()
}

// update makes a change under the lock, and wakes all who wait for one.
func (s *Store) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
	s.changed.Announce()
}

// view calls read under the lock, and returns a channel that is closed at the next change.
func (s *Store) view(read func()) <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	read()
	return s.changed.Next()
}

// waitFor calls done under the lock after each change, until it returns true or ctx is done.
func (s *Store) waitFor(ctx context.Context, done func() bool) bool {
	for {
		var isDone bool
		changed := s.view(func() { isDone = done() })
		if isDone {
			return true
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return false
		}
	}
}
