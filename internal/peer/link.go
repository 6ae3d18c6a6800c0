// Package peer is the network link between the two members of a pair. Both ends are authenticated by TLS 1.3, with a key
// that each derives from the shared key file. The link carries named streams. Each is a TCP connection of its own, so that
// a file never delays a heartbeat, and either member can open one as long as one of them can call the other.
package peer

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/text"
)

const (
	defaultTimeout = 3 * time.Second
	// A failed call is repeated after a time that doubles from firstRetry to longestRetry.
	firstRetry   = 50 * time.Millisecond
	longestRetry = time.Second
	// maxOpening is how many streams a member opens at a time. The others wait.
	maxOpening = 16
)

// ErrDown is the error of [Link.Dial] while the other member cannot be reached.
var ErrDown = errors.New("the link to the other member is down")

// Config is the settings of a link. One of Listen and Peer may be empty.
type Config struct {
	// Listen is the address at which to take the other member's calls, and Peer the one at which to call it.
	Listen, Peer string
	Key          *Key
	// Name and Role are what the other member calls this one: its host name, and its default role.
	Name, Role string
	// Release is hubd's version, for the error of a member that speaks another version of the link.
	Release string
	// Timeout is the silence after which the other member counts as gone. Zero means 3 s.
	Timeout time.Duration
	// Log may be nil.
	Log *slog.Logger
}

// Status is how a link fares.
type Status struct {
	Up bool
	// PeerName and PeerRole are what the other member last gave, or empty if it has never been reached.
	PeerName, PeerRole string
	// Listening is the address at which this member takes calls, or empty if it cannot.
	Listening string
	// Problem says why this member's calls fail, if they do. The link may be up all the same, on the other's calls.
	Problem string
}

// Link is one member's end of the link.
type Link struct {
	config    Config
	instance  string
	strangers *access.Log
	opening   chan struct{}
	welcoming sync.Mutex

	mu        sync.Mutex
	trunks    [2]*trunk // by direction; nil while there is none
	listeners map[string]*listener
	status    Status
	changed   await.Change // announced when status changes
	// ousted is the instance whose trunk another's has last replaced.
	ousted string
}

// New returns a link that is down until Run is called.
func New(config Config) *Link {
	config.Timeout = cmp.Or(config.Timeout, defaultTimeout)
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	return &Link{
		config: config, instance: rand.Text(), strangers: access.NewLog(config.Log, "peer link"),
		opening: make(chan struct{}, maxOpening), listeners: map[string]*listener{},
	}
}

// Run keeps the link up until ctx is done, which closes every stream. It logs what fails, and tries it again.
func (l *Link) Run(ctx context.Context) {
	var workers sync.WaitGroup
	if l.config.Listen != "" {
		workers.Go(func() { l.keepListening(ctx) })
	}
	if l.config.Peer != "" {
		workers.Go(func() { l.keepCalling(ctx) })
	}
	workers.Wait()
}

// Status returns how the link fares, and a channel that is closed when that changes.
func (l *Link) Status() (Status, <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.status, l.changed.Next()
}

// Await blocks until the link is up, or ctx is done.
func (l *Link) Await(ctx context.Context) error {
	for ctx.Err() == nil {
		status, changed := l.Status()
		if status.Up {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// update makes a change under the lock, and returns the status before and after it.
func (l *Link) update(change func()) (before, after Status) {
	l.mu.Lock()
	defer l.mu.Unlock()
	before = l.status
	change()
	l.status.Up = l.trunks != [2]*trunk{}
	if l.status != before {
		l.changed.Announce()
	}
	return before, l.status
}

func (l *Link) hello(why purpose) hello {
	return hello{Versions: []int{version}, Release: l.config.Release, Name: l.config.Name, Role: l.config.Role, Instance: l.instance, Purpose: why}
}

// keepCalling keeps the outgoing trunk connected.
func (l *Link) keepCalling(ctx context.Context) {
	for retry := firstRetry; ctx.Err() == nil; retry = min(2*retry, longestRetry) {
		s, other, err := call(ctx, ctx, l.config.Peer, l.config.Key, l.hello(forTrunk))
		if ctx.Err() == nil {
			l.noteCall(err)
		}
		if err == nil {
			began := time.Now()
			l.keep(ctx, outgoing, l.attach(outgoing, s, other))
			if time.Since(began) > longestRetry {
				retry = firstRetry
			}
		}
		await.Sleep(ctx, retry)
	}
}

// noteCall records the result of a call, and logs a failure unless the last call failed likewise.
func (l *Link) noteCall(err error) {
	problem := ""
	if err != nil {
		problem = fmt.Sprintf("cannot reach the other member at %s: %v", l.config.Peer, err)
	}
	before, _ := l.update(func() { l.status.Problem = problem })
	if problem != "" && problem != before.Problem {
		l.config.Log.Warn("peer link: " + problem)
	}
}

// attach makes a connection the trunk of its direction. A trunk to another instance is one to a member that has since
// restarted, and is closed with its streams.
func (l *Link) attach(way direction, s *stream, other hello) *trunk {
	t := &trunk{stream: s, instance: other.Instance, callbacks: make(chan *stream)}
	crowded := false
	before, _ := l.update(func() {
		for i, old := range l.trunks {
			if old == nil {
				continue
			}
			if old.instance != t.instance {
				crowded = crowded || l.ousted == t.instance
				l.ousted = old.instance
			}
			if old.instance != t.instance || direction(i) == way {
				old.end()
				l.trunks[i] = nil
			}
		}
		l.trunks[way] = t
		l.status.PeerName, l.status.PeerRole = fmt.Sprintf("%.64s", text.OneLine(other.Name)), other.Role
	})
	if crowded {
		l.strangers.Warn("more than one other hubd uses this key, and they displace each other: give each pair a key of its own, and check --peer")
	} else if !before.Up {
		l.config.Log.Info(fmt.Sprintf("peer link: up, with hubd %.40s at %s", text.OneLine(other.Release), hostOf(s)))
	}
	return t
}

// keep runs a trunk until it ends.
func (l *Link) keep(ctx context.Context, way direction, t *trunk) {
	err := t.keep(l.config.Timeout, func() {
		if way == outgoing {
			l.callBack(t)
		}
	})
	before, after := l.update(func() {
		if l.trunks[way] == t {
			l.trunks[way] = nil
		}
	})
	if before.Up && !after.Up && ctx.Err() == nil {
		l.config.Log.Warn(fmt.Sprintf("peer link: lost the other member: %v", err))
	}
}

// callBack makes a connection on which the other member can open a stream.
func (l *Link) callBack(t *trunk) {
	ctx, cancel := context.WithTimeout(t.life, greetingTimeout)
	defer cancel()
	if s, _, err := call(ctx, t.life, l.config.Peer, l.config.Key, l.hello(forCallback)); err == nil {
		l.deliver(ctx, s)
	}
}
