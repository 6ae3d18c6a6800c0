package node

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/lists"
	"github.com/comm485/comm485/internal/masks"
	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/upkeep"
	"github.com/comm485/comm485/internal/web"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// announceDelay holds back the log lines that say where the servers are. If a port cannot be opened, the node stops
// within that time, and the error is the only line that the user sees.
const announceDelay = 100 * time.Millisecond

// frontend is a station and all that rests on it: the journal, the alarm register, the HTTP server and the
// gateways. Its owner connects the station to a line.
type frontend struct {
	log      *slog.Logger
	stateDir string
	station  *station.Station
	journal  *journal.Journal
	alarms   *register.Service
	lists    *lists.Service
	plans    *plans.Store
	accounts *account.Book
	upkeep   *upkeep.Service
	server   *web.Server
	// consoleURL is empty if there is no console, or if its URL need not be logged.
	consoleURL string
	// announcements are log lines that say where each gateway listens.
	announcements []string
	workers       []worker
}

// frontendOptions are the ways in which the frontends of a hub, a station and a simulation differ.
type frontendOptions struct {
	// defaultAddress is the station's address unless the configuration gives one.
	defaultAddress messages.Address
	timing         bus.Timing
	// anyHTTPPort lets the console use a free port when the default port is taken.
	anyHTTPPort bool
}

// newFrontend makes a station and the services that every frontend has. It opens no socket.
func newFrontend(o Options, settings station.Config) (*frontend, error) {
	st, err := station.New(settings)
	if err != nil {
		return nil, SettingError{err}
	}
	f := &frontend{log: o.Log, stateDir: o.Config.StateDir, station: st}
	// The files are opened side by side, so that a stuck disk delays the start only once.
	var opening sync.WaitGroup
	opening.Go(func() { f.alarms = register.Open(f.stateDir, st, f.log) })
	opening.Go(func() { f.accounts = account.Open(f.stateDir, st.Address(), f.log) })
	var upkeepMemory bus.Memory
	opening.Go(func() { upkeepMemory = upkeep.OpenMemory(f.stateDir, st.Address()) })
	opening.Go(func() { f.lists = lists.Open(f.stateDir, st, f.log) })
	f.journal = journal.Open(f.stateDir, st.Address(), f.log)
	opening.Wait()
	events := st.Subscribe()
	f.add(func(ctx context.Context) { f.journal.Run(ctx, events) })
	f.add(func(ctx context.Context) { f.journal.RaiseWarnings(ctx, st) })
	f.alarms.UseJournal(f.journal)
	f.add(f.alarms.Run)
	f.add(f.lists.Run)
	f.upkeep = upkeep.New(upkeepMemory, f.alarms, f.log)
	f.add(f.upkeep.Run)
	f.lists.Guard = f.upkeep.RefuseDuringWalkTest
	f.server = &web.Server{Station: st, Alarms: f.alarms, Upkeep: f.upkeep, Journal: f.journal, Lists: f.lists, Version: o.Version, Log: f.log}
	f.addAccounts()
	return f, nil
}

// openFrontend makes a frontend and binds every configured socket, so that a mistake shows before the bus is touched.
func openFrontend(o Options, fo frontendOptions) (*frontend, error) {
	http, err := loadHTTP(o.Config.HTTP)
	if err != nil {
		return nil, err
	}
	gateways, err := loadGateways(o.Config.Gateways)
	if err != nil {
		return nil, err
	}
	address := cmp.Or(o.Config.StationAddress.Address, fo.defaultAddress)
	f, err := newFrontend(o, station.Config{Address: address, Timing: fo.timing})
	if err != nil {
		return nil, err
	}
	f.openRoom()
	f.add(func(ctx context.Context) { masks.Watch(ctx, f.station) })
	if err := f.openGateways(gateways); err != nil {
		return nil, err
	}
	if err := f.openHTTP(http, fo.anyHTTPPort); err != nil {
		return nil, err
	}
	return f, nil
}

// add registers a worker that cannot fail. It runs from start until the node stops.
func (f *frontend) add(work func(context.Context)) {
	f.workers = append(f.workers, func(ctx context.Context) error {
		work(ctx)
		return nil
	})
}

func (f *frontend) start(g *group) {
	for _, work := range f.workers {
		g.start(work)
	}
	g.start(f.announce)
}

func (f *frontend) announce(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case <-time.After(announceDelay):
	}
	for _, line := range f.announcements {
		f.log.Info(line)
	}
	if f.consoleURL != "" {
		f.log.Info("the console is at " + f.consoleURL)
	}
	return nil
}
