package node

import (
	"cmp"
	"context"
	"strings"
	"sync"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/replica"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/internal/web"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

const (
	// loneDelay is how long a standby that has lost the active member keeps new clients waiting, before it serves them
	// its own copy. A takeover comes sooner, and they then never see the hub as lost.
	loneDelay = 1500 * time.Millisecond
	// firstLoneDelay is the same at the start, when a member listens for up to 2 s before it becomes active.
	firstLoneDelay = 2500 * time.Millisecond
	// flushTimeout is how long a member that has handed over tries to send its last changes, and lastChangesTimeout how
	// long the new active one waits for them. What comes too late is merged afterwards.
	flushTimeout, lastChangesTimeout = 500 * time.Millisecond, 2 * time.Second
	// filesPart is the part that writes and copies the station's files.
	filesPart = "the station's files"
)

// seating is what the frontend of a member needs of the pair. [pairing] implements it.
type seating interface {
	web.Pair
	role() (active bool, changed <-chan struct{})
	setBehind(reason string)
}

// memberFront is all that is above the bus on one member of a master pair. The sockets and the files last as long as the
// process. The station and its services last for a [term], and run on the active member, to which the standby passes on
// its clients.
type memberFront struct {
	*parts
	options  Options
	settings station.Config
	servers  serverSettings
	pair     seating
	this     gateway.Member
	link     replica.Link
	// notes are lines for the journal.
	notes <-chan string
	files *replica.Store
	// driver runs the slot on the hub's line in memory.
	driver *link.Driver
	slot   *slot

	mu sync.Mutex
	// term is nil unless one is open. isServing is set once it takes clients.
	term      *term
	isServing bool
	// changed is announced when either has changed.
	changed await.Change
}

// startPairFrontend starts what is above the bus of a member. A mistake in the settings shows here, before the bus is
// touched.
func startPairFrontend(g *group, o Options, p *pairing, timing bus.Timing, stationEnd *link.Line, driver *link.Driver) error {
	m, err := newMemberFront(o, p, p.link, p.notes, timing, stationEnd)
	if err != nil {
		return err
	}
	m.keepCapture(o, driver)
	return m.startAll(g)
}

func newMemberFront(o Options, pair seating, peer replica.Link, notes <-chan string, timing bus.Timing, line *link.Line) (*memberFront, error) {
	servers, err := loadServers(o.Config)
	if err != nil {
		return nil, err
	}
	m := &memberFront{
		parts: newParts(), options: o, servers: servers, pair: pair, this: gateway.DefaultActive, link: peer, notes: notes,
		settings: station.Config{Address: cmp.Or(o.Config.StationAddress.Address, station.DefaultAddress), Timing: timing},
		slot:     &slot{},
	}
	if o.Config.Dual.Mode == messages.DualStandby {
		m.this = gateway.DefaultStandby
	}
	if _, err := station.New(m.settings); err != nil {
		return nil, SettingError{err}
	}
	m.driver = link.NewDriver(m.slot, nil, line)
	m.files = replica.Open(replica.Config{Folder: o.Config.StateDir, Station: m.settings.Address, Outages: m.outages, Log: o.Log})
	if mqtt := servers.gateways.mqtt; mqtt.Broker != nil {
		warnOfClearPassword(mqtt, o.Log)
		m.files.ClaimSite(mqtt.Site)
	}
	pair.setBehind(m.files.Behind())
	m.keepSockets()
	m.keepWorker(filesPart, m.run)
	m.keepWorker(filesPart, func(ctx context.Context) { m.files.ServeFiles(ctx, m.link) })
	m.keepWorker(filesPart, func(ctx context.Context) { m.files.ReportBehind(ctx, pair.setBehind) })
	return m, nil
}

func (m *memberFront) startAll(g *group) error {
	if err := m.bind(g, m.files.Journal, m.options.Config.StateDir); err != nil {
		return err
	}
	g.start(func(ctx context.Context) { _ = m.driver.Run(ctx) }) // A line in memory always opens.
	m.start(g)
	m.report(g, m.options.Log, currentStation{m})
	return nil
}

// outages lists this member's parts that are out of service.
func (m *memberFront) outages() string {
	var outages []string
	for _, state := range m.supervisor.OwnStates() {
		if state.Failure != nil {
			outages = append(outages, state.Outage())
		}
	}
	return strings.Join(outages, ". ")
}

// run follows the member's role until ctx is done. The files are closed last, once the last term has written to them.
func (m *memberFront) run(ctx context.Context) {
	defer beside(ctx, m.files.Run)()
	supervise.Loop(ctx, func(ctx context.Context) {
		for delay := firstLoneDelay; ctx.Err() == nil; delay = loneDelay {
			active, changed := m.pair.role()
			inRole, cancel := until(ctx, changed)
			if active {
				m.lead(inRole)
			} else {
				m.standBy(ctx, inRole, delay)
			}
			cancel()
		}
	})
}

// beside runs work until stop is called, whether or not ctx is done by then. stop waits for it.
func beside(ctx context.Context, work func(context.Context)) (stop func()) {
	g := newGroup(context.WithoutCancel(ctx))
	g.start(work)
	return g.stop
}

// until returns a context that is also done once a channel is closed.
func until(ctx context.Context, closed <-chan struct{}) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		select {
		case <-closed:
			cancel()
		case <-ctx.Done():
		}
	}()
	return ctx, cancel
}

// lead runs the pair's station until ctx is done. A merge that changes its files ends one term, and another follows.
func (m *memberFront) lead(ctx context.Context) {
	defer beside(ctx, func(ctx context.Context) {
		supervise.Loop(ctx, func(ctx context.Context) { m.files.Lead(ctx, m.link) })
	})()
	for isTakeover := m.files.IsFresh(); ctx.Err() == nil; isTakeover = false {
		m.runTerm(ctx, termOptions{isActive: true, isTakeover: isTakeover})
	}
	flushing, cancel := context.WithTimeout(context.WithoutCancel(ctx), flushTimeout)
	defer cancel()
	m.files.Flush(flushing)
}

// standBy follows the active member while inRole lasts. With none to follow after a delay, it serves its own copy.
func (m *memberFront) standBy(running, inRole context.Context, delay time.Duration) {
	defer beside(running, func(ctx context.Context) {
		supervise.Loop(ctx, func(ctx context.Context) { m.files.Follow(ctx, m.link) })
	})()
	for ; m.awaitAlone(inRole, delay); delay = loneDelay {
		m.runTerm(inRole, termOptions{})
	}
	waiting, cancel := context.WithTimeout(running, lastChangesTimeout)
	defer cancel()
	m.files.AwaitLastChanges(waiting)
}

// awaitAlone returns true once the member has followed nobody for a delay, which is loneDelay after a session. It
// returns false once ctx is done.
func (m *memberFront) awaitAlone(ctx context.Context, delay time.Duration) bool {
	timer := time.NewTimer(delay)
	defer timer.Stop()
	for {
		session, changed := m.files.Following()
		if session != nil {
			select {
			case <-session.Done():
				timer.Reset(loneDelay)
				continue
			case <-ctx.Done():
				return false
			}
		}
		select {
		case <-timer.C:
			return true
		case <-changed:
		case <-ctx.Done():
			return false
		}
	}
}

func (m *memberFront) setTerm(t *term, isServing bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.term, m.isServing = t, isServing
	m.changed.Announce()
}

// serving returns the term that takes clients, or nil, and a channel that is closed when that may have changed.
func (m *memberFront) serving() (*term, <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.isServing {
		return nil, m.changed.Next()
	}
	return m.term, m.changed.Next()
}

// currentStation tells outages to the station of the open term, if there is one.
type currentStation struct{ front *memberFront }

func (c currentStation) use(action func(*station.Station) error) error {
	c.front.mu.Lock()
	t := c.front.term
	c.front.mu.Unlock()
	if t == nil {
		return station.ErrOffline
	}
	return action(t.station)
}

func (c currentStation) Address() messages.Address { return c.front.settings.Address }

func (c currentStation) RaiseWarning(code messages.Warning) error {
	return c.use(func(st *station.Station) error { return st.RaiseWarning(code) })
}

func (c currentStation) WithdrawWarning(code messages.Warning) error {
	return c.use(func(st *station.Station) error { return st.WithdrawWarning(code) })
}

func (c currentStation) Note(ctx context.Context, device messages.Address, text string) {
	_ = c.use(func(st *station.Station) error { // The active member journals the outages of a standby that follows it.
		st.Note(ctx, device, text)
		return nil
	})
}
