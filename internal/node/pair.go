package node

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/peer"
	"github.com/comm485/comm485/internal/service"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
)

const (
	// hubStream is the link's stream for the messages between the members' hubs.
	hubStream = "hub"
	// refreshInterval is how old the status of the pair may be. A change of role shows at once.
	refreshInterval = 250 * time.Millisecond
	// longestHold is how long a member that has handed over may keep its frontend, to answer whoever asked it to.
	longestHold = time.Second
	// maxNotes is how many lines wait for the journal. A further one is only in the log.
	maxNotes = 64
)

// pairing connects one member of a pair to its driver, to the link, and to what is above the bus.
type pairing struct {
	name, release string
	log           *slog.Logger
	link          *peer.Link
	mailbox       *peer.Mailbox[hub.PeerMessage]
	member        *hub.Member
	driver        *link.Driver
	// notes are lines for the journal, which the frontend takes while the member is active.
	notes chan string
	// stale asks for the status to be refreshed.
	stale chan struct{}

	mu     sync.Mutex
	latest hub.PairStatus
	behind string
	// active is the role that the frontend follows. It is the member's, except that it stays true during holds.
	active  bool
	changed await.Change
	holds   int
}

// runMember runs one member of a pair until ctx is done, and then hands over if it is the active one.
func runMember(ctx context.Context, o Options, settings hub.Config) error {
	p, err := newPairing(o)
	if err != nil {
		return err
	}
	// The link stops last, so that the frontend can send its last changes.
	linking := newGroup(context.WithoutCancel(ctx))
	defer linking.stop()
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	g := newGroup(running)
	defer g.stop()
	if settings.Address == messages.MasterHub {
		err = p.startMaster(g, o, settings)
	} else {
		err = p.startSlave(g, o, settings)
	}
	if err != nil {
		return err
	}
	g.start(p.keepFresh)
	g.start(func(ctx context.Context) { p.mailbox.Run(ctx, p.receiver()) })
	g.start(p.serveCommands)
	g.start(func(running context.Context) {
		select {
		case <-ctx.Done():
			p.handOverAtStop(running)
			stop()
		case <-running.Done():
		}
	})
	linking.start(func(ctx context.Context) {
		if p.driver.Do(func() {}) == nil { // A member whose ports cannot be opened says only that.
			p.link.Run(ctx)
		}
	})
	return g.run(o.Log, func(ctx context.Context) error { return service.Run(ctx, p.driver) })
}

func newPairing(o Options) (*pairing, error) {
	settings, err := loadLink(o.Config)
	if err != nil {
		return nil, err
	}
	if err := peer.CheckPrivate(o.Config.PeerKeyFile); err != nil {
		o.Log.Warn(err.Error())
	}
	name, _ := os.Hostname() // A member with no name is still known by its default role.
	name = strings.ToValidUTF8(name, "?")
	settings.Name, settings.Release, settings.Log = name, o.Version, o.Log
	settings.Role = string(api.MemberActive)
	if o.Config.Dual.Mode == messages.DualStandby {
		settings.Role = string(api.MemberStandby)
	}
	p := &pairing{
		name: name, release: o.Version, log: o.Log, link: peer.New(settings), latest: hub.PairStatus{Default: o.Config.Dual.Mode},
		notes: make(chan string, maxNotes), stale: make(chan struct{}, 1),
	}
	p.mailbox = peer.NewMailbox[hub.PeerMessage](p.link, hubStream, hub.MaxPeerMessage)
	return p, nil
}

func (p *pairing) startSlave(g *group, o Options, settings hub.Config) error {
	if err := p.makeMember(o, settings); err != nil {
		return err
	}
	startAboveSlave(g, o, p.driver)
	return nil
}

func (p *pairing) startMaster(g *group, o Options, settings hub.Config) error {
	timing := stationTiming(o.Lines)
	hubEnd, stationEnd := link.Pipe(timing)
	if err := p.makeMember(o, settings, hubEnd); err != nil {
		return err
	}
	return startPairFrontend(g, o, p, timing, stationEnd, p.driver)
}

// makeMember makes the member and its driver, for the configured lines and any in memory.
func (p *pairing) makeMember(o Options, settings hub.Config, inMemory ...*link.Line) error {
	lines := slices.Concat(o.Lines, inMemory)
	settings.Ports = timingsOf(lines)
	config := hub.MemberConfig{Config: settings, Default: o.Config.Dual.Mode, Release: o.Version, Send: p.mailbox.Post}
	if settings.Address == messages.MasterHub {
		config.Settings = sharedSettings(o.Config)
	}
	for port, line := range lines {
		if line.IsNetwork() || port >= len(o.Lines) {
			config.Private = append(config.Private, port)
		} else {
			line.SetShared()
		}
	}
	member, err := hub.NewMember(config)
	if err != nil {
		return SettingError{err}
	}
	p.member, p.driver = member, link.NewDriver(member, logEvents(o.Log), lines...)
	p.driver.StandBy(true)
	p.driver.Watch(p.handleEvent)
	return nil
}

// handleEvent runs under the driver's lock, so that a slow log delays no change of role.
func (p *pairing) handleEvent(event bus.Event) {
	switch e := event.(type) {
	case link.LineChanged:
		p.member.SetLineUp(e.Port, e.Err == nil)
	case hub.RoleChanged:
		p.driver.StandBy(!e.Active)
		if e.Active {
			p.note(p.Status().This.Label() + " is active: " + e.Cause)
		}
		p.setActive(e.Active)
	case hub.Reconciled:
		p.note(e.String())
	}
}

// receiver returns the function that gives the other member's messages to this one.
func (p *pairing) receiver() func([]byte) {
	problems := access.NewLog(p.log, "peer link")
	return func(data []byte) {
		var message hub.PeerMessage
		if err := message.UnmarshalBinary(data); err != nil {
			problems.Warn(fmt.Sprintf("a message of the other member's cannot be read: %v", err))
			return
		}
		_ = p.driver.Do(func() { p.member.ReceivePeer(message) }) // This fails only as the node stops.
	}
}

func (p *pairing) note(line string) {
	select {
	case p.notes <- line:
	default:
	}
}
