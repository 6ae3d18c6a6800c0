package node

import (
	"cmp"
	"context"
	"log/slog"
	"sync"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/lists"
	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/upkeep"
	"github.com/comm485/comm485/internal/web"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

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
	f.addServices(f.journal.Run, upkeepMemory, o.Version)
	return f, nil
}

// addServices joins up the services whose files have been opened. record gives the journal the station's events.
func (f *frontend) addServices(record func(context.Context, *station.Subscription), upkeepMemory bus.Memory, version string) {
	st, events := f.station, f.station.Subscribe()
	f.keepWorker("the journal", func(ctx context.Context) { record(ctx, events) })
	f.keepWorker("the journal", func(ctx context.Context) { f.journal.RaiseWarnings(ctx, st) })
	f.alarms.UseJournal(f.journal)
	f.keepWorker("the alarm register", f.alarms.Run)
	f.keepWorker("the device list", f.lists.Run)
	f.upkeep = upkeep.New(upkeepMemory, f.alarms, f.log)
	f.keepWorker("maintenance", f.upkeep.Run)
	f.lists.Guard = f.upkeep.RefuseDuringWalkTest
	f.server = &web.Server{Station: st, Alarms: f.alarms, Upkeep: f.upkeep, Journal: f.journal, Lists: f.lists, Version: version, Log: f.log}
	f.server.Parts = f.supervisor
	f.addAccounts()
}

// serverSettings are those of the HTTP server and the gateways, checked and with their files read.
type serverSettings struct {
	http     httpSettings
	gateways gatewaySettings
}

func loadServers(file *config.File) (s serverSettings, err error) {
	s.http, err = loadHTTP(file.HTTP)
	if err != nil {
		return s, err
	}
	s.gateways, err = loadGateways(file)
	if err != nil {
		return s, err
	}
	return s, checkAddresses(file)
}

// openFrontend makes a frontend with all that is configured. A mistake in the settings shows here, before the bus is
// touched.
func openFrontend(o Options, fo frontendOptions) (*frontend, error) {
	servers, err := loadServers(o.Config)
	if err != nil {
		return nil, err
	}
	address := cmp.Or(o.Config.StationAddress.Address, fo.defaultAddress)
	f, err := newFrontend(o, station.Config{Address: address, Timing: fo.timing})
	if err != nil {
		return nil, err
	}
	f.openRoom()
	f.openGateways(servers.gateways)
	f.openHTTP(servers.http, fo)
	return f, nil
}

// startAboveBus starts the frontend of a real bus.
func (f *frontend) startAboveBus(g *group) error {
	if err := f.bind(g, f.journal, f.stateDir); err != nil {
		return err
	}
	f.start(g)
	f.report(g, f.log, f.station)
	return nil
}
