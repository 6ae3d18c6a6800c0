// Package livesite gives tests a station on a simulated site. Inside a
// testing/synctest bubble it runs in virtual time.
package livesite

import (
	"context"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/lists"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/upkeep"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

// Small is a site with a slave hub, three cameras, a video switcher and a relay card, and no events.
const Small = `
cable = [
  {from = "6001", ports = "0-1", to = "6002, 1203"},
  {from = "6001", ports = "2", to = "5001, 7001"},
  {from = "6002", ports = "1-2", to = "1201, 1202"},
]
device = [
  {address = "1201", name = "Pump", video = "5001:1", relay = "7001:1"},
  {address = "1202", name = "<script>alert(1)</script>", video = "5001:2"},
  {address = "5001", video = "3FFF"},
]`

// Site is a running site.
type Site struct {
	*station.Station
	Journal *journal.Journal
	Alarms  *register.Service
	Upkeep  *upkeep.Service
	Lists   *lists.Service
	Live    *sim.Live
	t       testing.TB
	// disk has the alarm register, and outlasts a restart.
	disk bus.Records
	// port is the master's port that the station is on. It is nil until the first Stop.
	port *sim.Port
	// ctx is done when hubd stops, and running counts the goroutines that then end.
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
}

// Start runs a site until the test ends, and waits for the station to be ready.
func Start(t testing.TB, site string) *Site {
	t.Helper()
	plan, err := sim.ReadSite(strings.NewReader(site))
	require.NoError(t, err)
	s := &Site{t: t, disk: bus.Records{}}
	s.open()
	s.Live = plan.BuildLive(1, s.Station)
	var simulating sync.WaitGroup
	simulating.Go(func() { s.Live.Run(t.Context()) })
	t.Cleanup(simulating.Wait)
	s.run()
	s.Await("the station to be ready", s.Ready)
	return s
}

// open makes the station and its services.
func (s *Site) open() {
	st, err := station.New(station.Config{})
	require.NoError(s.t, err)
	log := slog.New(slog.DiscardHandler)
	s.Station, s.Journal, s.Alarms = st, journal.Open("", st.Address(), log), register.New(s.disk, st, log)
	s.Upkeep = upkeep.New(upkeep.OpenMemory("", st.Address()), s.Alarms, log)
	s.Lists = lists.Open("", st, log)
	s.Lists.Guard = s.Upkeep.RefuseDuringWalkTest
	s.ctx, s.cancel = context.WithCancel(s.t.Context())
	events := st.Subscribe()
	s.Go(func(ctx context.Context) { s.Journal.Run(ctx, events) })
}

// run starts the services that use the station, once that is on the network.
func (s *Site) run() {
	s.Go(s.Lists.Run)
	s.Go(s.Alarms.Run)
	s.Go(s.Upkeep.Run)
}

// Go runs work on a goroutine until the test ends, or until Stop.
func (s *Site) Go(work func(context.Context)) {
	ctx := s.ctx
	s.running.Go(func() { work(ctx) })
	s.t.Cleanup(s.running.Wait)
}

// Stop stops the station and all that Go has started. The other devices stay on.
func (s *Site) Stop() {
	s.t.Helper()
	s.cancel()
	s.running.Wait()
	self, _ := s.Device(s.Address())
	require.NoError(s.t, s.Live.Do(func(n *sim.Network) {
		if s.port == nil {
			s.port = n.Node(messages.MasterHub).Port(self.Port)
		}
		s.port.Unplug()
	}))
}

// Restart follows Stop with a new station, which has the old one's alarm register. If withMaster is true, the master
// starts afresh too, as under "hubd run". Restart waits for neither.
func (s *Site) Restart(withMaster bool) {
	s.t.Helper()
	s.open()
	if withMaster {
		s.Alarms.StartsWithMaster()
		s.Do(sim.PowerOff, messages.MasterHub)
		s.Do(sim.PowerOn, messages.MasterHub)
	}
	s.Live.AddStation(s.Station, s.port)
	s.run()
}

// Do applies a simulator's action to a device.
func (s *Site) Do(verb sim.Verb, device messages.Address) {
	s.t.Helper()
	var err error
	require.NoError(s.t, s.Live.Do(func(n *sim.Network) { err = n.Do(sim.Action{Verb: verb, Device: device}) }))
	require.NoError(s.t, err)
}

// Await waits until done returns true, and checks again after each change at the station.
func (s *Site) Await(what string, done func() bool) {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), testkit.Patience)
	defer cancel()
	require.NoError(s.t, s.Alarms.WaitFor(ctx, done), "waiting for %s", what)
}

// Shows waits until a device has a state.
func (s *Site) Shows(device messages.Address, want station.State) {
	s.t.Helper()
	s.Await(device.String()+" to be "+string(want), func() bool { d, _ := s.Device(device); return d.State() == want })
}

// Fire lights a fire, and waits for its alarm.
func (s *Site) Fire(camera messages.Address) {
	s.t.Helper()
	s.Do(sim.Fire, camera)
	s.Shows(camera, station.StateAlarm)
}

// LoseHub turns the master off, and waits for the station to notice.
func (s *Site) LoseHub() {
	s.t.Helper()
	s.Do(sim.PowerOff, messages.MasterHub)
	s.Await("the hub to be lost", func() bool { return !s.Online() })
}

// Journalled waits for a journal entry that contains text, and returns it.
func (s *Site) Journalled(text string) journal.Entry {
	s.t.Helper()
	var found []journal.Entry
	testkit.Await(s.t, "the journal to have "+text, func() bool {
		found, _ = s.Journal.Before(0, 1, func(e journal.Entry) bool { return strings.Contains(e.String(), text) })
		return len(found) > 0
	})
	return found[0]
}

// Serve runs a server on a listener in memory, and returns a way to connect to it.
func (s *Site) Serve(serve func(context.Context, net.Listener)) (dial func() net.Conn) {
	listener := access.NewPipeListener()
	s.Go(func(ctx context.Context) { serve(ctx, listener) })
	return func() net.Conn {
		conn, err := listener.Dial(s.t.Context(), "", "")
		require.NoError(s.t, err)
		s.t.Cleanup(func() { _ = conn.Close() })
		return conn
	}
}

// Flicker raises an alarm and ends it again before it returns.
func (s *Site) Flicker(camera messages.Address) {
	s.t.Helper()
	s.Fire(camera)
	s.Do(sim.Extinguish, camera)
	require.NoError(s.t, s.ResetAlarm(s.t.Context(), camera))
}

// Bubble runs a parallel test on the site Small, in virtual time.
func Bubble(t *testing.T, test func(t *testing.T, site *Site)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) { test(t, Start(t, Small)) })
}
