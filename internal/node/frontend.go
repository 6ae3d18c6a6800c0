package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"syscall"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/lists"
	"github.com/comm485/comm485/internal/masks"
	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/internal/upkeep"
	"github.com/comm485/comm485/internal/web"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// bindTimeout is how long the bus waits for the servers' first attempts, which only a name server makes slow. The wait
// lets a client count on the sockets as soon as hubd says that it is ready.
const bindTimeout = 250 * time.Millisecond

// frontend is a station and all that rests on it: the journal, the alarm register, the HTTP server and the
// gateways. Its owner connects the station to a line.
type frontend struct {
	*parts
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
	// sockets are the parts that listen, which start before the others.
	sockets []socket
}

// socket is a part that listens.
type socket struct {
	*supervise.Task
	// isDefault is true if the user did not ask for the server.
	isDefault bool
}

// frontendOptions are the ways in which the frontends of a hub, a station and a simulation differ.
type frontendOptions struct {
	// defaultAddress is the station's address unless the configuration gives one.
	defaultAddress messages.Address
	timing         bus.Timing
	// anyHTTPPort lets the console use a free port when the default port is taken.
	anyHTTPPort bool
	// consoleURL, if it has room, is sent the console's URL, which is then not logged.
	consoleURL chan<- string
}

// newFrontend makes a station and the services that every frontend has. It opens no socket.
func newFrontend(o Options, settings station.Config) (*frontend, error) {
	st, err := station.New(settings)
	if err != nil {
		return nil, SettingError{err}
	}
	f := &frontend{parts: newParts(), log: o.Log, stateDir: o.Config.StateDir, station: st}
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
	f.keepWorker("the journal", func(ctx context.Context) { f.journal.Run(ctx, events) })
	f.keepWorker("the journal", func(ctx context.Context) { f.journal.RaiseWarnings(ctx, st) })
	f.alarms.UseJournal(f.journal)
	f.keepWorker("the alarm register", f.alarms.Run)
	f.keepWorker("the device list", f.lists.Run)
	f.upkeep = upkeep.New(upkeepMemory, f.alarms, f.log)
	f.keepWorker("maintenance", f.upkeep.Run)
	f.lists.Guard = f.upkeep.RefuseDuringWalkTest
	f.server = &web.Server{Station: st, Alarms: f.alarms, Upkeep: f.upkeep, Journal: f.journal, Lists: f.lists, Version: o.Version, Log: f.log}
	f.server.Parts = f.supervisor
	f.addAccounts()
	return f, nil
}

// openFrontend makes a frontend with all that is configured. A mistake in the settings shows here, before the bus is
// touched.
func openFrontend(o Options, fo frontendOptions) (*frontend, error) {
	http, err := loadHTTP(o.Config.HTTP)
	if err != nil {
		return nil, err
	}
	gateways, err := loadGateways(o.Config)
	if err != nil {
		return nil, err
	}
	if err := checkAddresses(o.Config); err != nil {
		return nil, err
	}
	address := cmp.Or(o.Config.StationAddress.Address, fo.defaultAddress)
	f, err := newFrontend(o, station.Config{Address: address, Timing: fo.timing})
	if err != nil {
		return nil, err
	}
	f.openRoom()
	f.keepWorker("the reading of masks", func(ctx context.Context) { masks.Watch(ctx, f.station) })
	f.openGateways(gateways)
	f.openHTTP(http, fo)
	return f, nil
}

// keepListening adds a part that listens.
func (f *frontend) keepListening(part supervise.Part, isDefault bool) {
	f.sockets = append(f.sockets, socket{f.supervisor.Add(part), isDefault})
}

// startSockets starts the parts that listen, in order, and waits for the first attempt of each until wait is done.
func (f *frontend) startSockets(wait context.Context, g *group) {
	for _, s := range f.sockets {
		f.startTask(g, s.Task)
		select {
		case <-s.Tried():
		case <-wait.Done():
		}
	}
}

// startAboveBus starts the frontend of a real bus. A socket that cannot be had is only an outage, unless another hubd
// has the state folder too. That is one hubd started twice, and the second would disturb the first one's lines and broker.
func (f *frontend) startAboveBus(g *group) error {
	wait, cancel := context.WithTimeout(g.ctx, bindTimeout)
	defer cancel()
	f.startSockets(wait, g)
	for _, s := range f.sockets {
		if state := s.State(); errors.Is(state.Failure, syscall.EADDRINUSE) && !s.isDefault && f.journal.InUseElsewhere() {
			return fmt.Errorf("hubd is running already: another has the state folder %s, and the port for %s is taken", f.stateDir, state.Name)
		}
	}
	f.start(g)
	f.report(g, f.log, f.station)
	return nil
}
