package upkeep_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/upkeep"
	"github.com/comm485/comm485/internal/upkeep/rules"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

// The plant's devices. The first three are the zone under test, and the first is behind the slave hub.
const (
	pump, tank, mast, elsewhere messages.Address = 0x1201, 0x1202, 0x1203, 0x1204
	slaveHub, card              messages.Address = 0x6002, 0x7001
)

// disk is a memory that can be full, and counts its writes.
type disk struct {
	mu      sync.Mutex
	records bus.Records
	writes  int
	full    bool
}

func (d *disk) Load() (bus.Records, error) { return d.records.Load() }

func (d *disk) Store(records bus.Records) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.full {
		return errors.New("no space left on device")
	}
	d.writes++
	return d.records.Store(records)
}

func (d *disk) fill(full bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.full = full
}

// afterCrash returns what the disk holds now, which the dying process can no longer change.
func (d *disk) afterCrash() *disk {
	d.mu.Lock()
	defer d.mu.Unlock()
	return &disk{records: maps.Clone(d.records)}
}

// socket is the place of the station's node, which each restart fills anew.
type socket struct{ bus.Node }

// plant is a site with a relay card that records every vote, and a station that can be killed.
type plant struct {
	*upkeep.Service
	t       *testing.T
	live    *sim.Live
	card    *testkit.RelayCard
	socket  *socket
	station *station.Station
	alarms  *register.Service
	events  *station.Subscription

	disk, alarmDisk *disk
	stop            func()
}

// underEitherMaster runs a test in virtual time with hubd's master and devices, and with another maker's.
func underEitherMaster(t *testing.T, test func(t *testing.T, p *plant)) {
	t.Parallel()
	for name, strict := range map[string]bool{"hubd": false, "strict": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) { test(t, newPlant(t, strict)) })
		})
	}
}

func underHubd(t *testing.T, test func(t *testing.T, p *plant)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) { test(t, newPlant(t, false)) })
}

func newPlant(t *testing.T, strict bool) *plant {
	n := sim.New(1)
	p := &plant{t: t, live: sim.NewLive(n), card: &testkit.RelayCard{Address: card}, socket: &socket{}}
	p.disk, p.alarmDisk = &disk{records: bus.Records{}}, &disk{records: bus.Records{}}
	add := func(address messages.Address) *sim.Node {
		switch {
		case strict:
			return n.AddStrict(address).Node
		case address.Class() == messages.ClassHub:
			return n.AddHub(address, 6).Node
		}
		return n.AddCamera(address).Node
	}
	master, slave := add(messages.MasterHub), add(slaveHub)
	n.Connect(master.Port(0), slave.Port(0))
	n.Connect(slave.Port(1), add(pump).Port(0))
	list := &devlist.List{}
	for i, camera := range []messages.Address{pump, tank, mast, elsewhere} {
		if camera != pump {
			n.Connect(master.Port(i), add(camera).Port(0))
		}
		p.card.Relays[i].Threshold = 1
		list.Devices = append(list.Devices, devlist.Device{Address: camera, Relay: devlist.RelayRoute{Card: card, Relay: uint16(i + 1)}})
	}
	n.Connect(master.Port(4), n.Add(card, p.card, bus.Timing{}, bus.Timing{}).Port(0))
	p.start()
	n.Connect(master.Port(5), n.Add(station.DefaultAddress, p.socket, bus.Timing{}).Port(0))

	var running sync.WaitGroup
	running.Go(func() { p.live.Run(t.Context()) })
	t.Cleanup(func() {
		running.Wait()
		p.stop()
	})
	p.await("the station to be ready", p.station.Ready)
	require.NoError(t, p.station.SetDeviceList(t.Context(), list))
	time.Sleep(time.Second)
	return p
}

func (p *plant) start() {
	st, err := station.New(station.Config{Seed: 1})
	require.NoError(p.t, err)
	log := slog.New(slog.DiscardHandler)
	p.station, p.events = st, st.Subscribe()
	p.alarms = register.New(p.alarmDisk, st, log)
	p.Service = upkeep.New(p.disk, p.alarms, log)
	ctx, cancel := context.WithCancel(p.t.Context())
	p.socket.Node = st.Node(func(f func()) error {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		return p.live.Do(func(*sim.Network) { f() })
	})
	var workers sync.WaitGroup
	for _, run := range []func(context.Context){p.alarms.Run, p.Run} {
		workers.Go(func() { run(ctx) })
	}
	p.stop = func() {
		cancel()
		workers.Wait()
	}
}

// kill is SIGKILL for the station. The rest of the site goes on.
func (p *plant) kill() {
	p.disk, p.alarmDisk = p.disk.afterCrash(), p.alarmDisk.afterCrash()
	p.do(sim.PowerOff, station.DefaultAddress)
	p.stop()
}

func (p *plant) revive() {
	p.start()
	p.do(sim.PowerOn, station.DefaultAddress)
	p.await("the station to be ready again", p.station.Ready)
}

func (p *plant) do(verb sim.Verb, device messages.Address) {
	p.t.Helper()
	require.NoError(p.t, p.live.Do(func(n *sim.Network) { assert.NoError(p.t, n.Do(sim.Action{Verb: verb, Device: device})) }))
}

// lamp sets a camera off for a moment.
func (p *plant) lamp(camera messages.Address) {
	p.do(sim.Fire, camera)
	time.Sleep(3 * time.Second)
	p.do(sim.Extinguish, camera)
}

func (p *plant) await(what string, done func() bool) {
	p.t.Helper()
	for end := time.Now().Add(90 * time.Second); !done(); time.Sleep(200 * time.Millisecond) {
		if time.Now().After(end) {
			report, _ := p.WalkTest()
			require.FailNow(p.t, "waiting for "+what, "walk test: %+v\nabnormal: %q\nrecords: %+v", report, p.abnormal(), p.alarms.Records())
		}
	}
}

// voters returns everyone for whom the card has ever had an on vote, straight from the card.
func (p *plant) voters() (voters []messages.Address) {
	seen := map[messages.Address]bool{}
	require.NoError(p.t, p.live.Do(func(*sim.Network) {
		for _, heard := range p.card.Votes {
			if vote, _ := heard.Message.(messages.SetRelay); vote.Action == messages.RelayOn && !seen[vote.Voter] {
				seen[vote.Voter], voters = true, append(voters, vote.Voter)
			}
		}
	}))
	return voters
}

func (p *plant) awaitVoters(want ...messages.Address) {
	p.t.Helper()
	p.await("votes", func() bool { return len(p.voters()) >= len(want) })
	assert.Equal(p.t, want, p.voters())
}

func (p *plant) isInhibited(device messages.Address) bool {
	d, _ := p.station.Device(device)
	return d.Status.Has(messages.Inhibited)
}

func (p *plant) inhibit(device messages.Address, terms rules.Terms) {
	p.t.Helper()
	stored, err := p.Inhibit(p.t.Context(), device, terms)
	require.NoError(p.t, err)
	require.True(p.t, stored)
}

func (p *plant) tryWalkTest(until time.Time) error {
	return p.StartWalkTest(p.t.Context(), rules.Plan{Zone: "Process", Owner: "Ann", Until: until, Devices: []messages.Address{pump, tank, mast, slaveHub}})
}

func (p *plant) startWalkTest() {
	p.t.Helper()
	require.NoError(p.t, p.tryWalkTest(time.Time{}))
	p.awaitPhase(rules.Running)
}

func (p *plant) endWalkTest() {
	p.t.Helper()
	_, err := p.EndWalkTest(p.t.Context())
	require.NoError(p.t, err)
}

func (p *plant) awaitPhase(phase rules.Phase) {
	p.t.Helper()
	p.await("the phase "+string(phase), func() bool { report, _ := p.WalkTest(); return report.Phase == phase })
}

func (p *plant) tested() (tested []messages.Address) {
	report, _ := p.WalkTest()
	for _, row := range report.Rows {
		if !row.Tested.IsZero() {
			tested = append(tested, row.Address)
		}
	}
	return tested
}

func (p *plant) abnormal() (lines []string) {
	items, _ := p.Abnormal()
	for _, item := range items {
		lines = append(lines, fmt.Sprintf("%s %v: %s", item.Kind, item.Device.Address, item.Text))
	}
	return lines
}

// awaitRecord waits for an open record that calls for an operator.
func (p *plant) awaitRecord(kind alarm.Kind, device messages.Address) (found alarm.Record) {
	p.t.Helper()
	p.await(fmt.Sprintf("a record of kind %s for %v", kind, device), func() bool {
		for _, record := range p.alarms.Records() {
			if record.Kind == kind && record.Address == device && !record.Acknowledged() {
				found = record
			}
		}
		return found.ID != 0
	})
	return found
}

func (p *plant) journal() (lines []string) {
	events, _ := p.events.CatchUp(0)
	for _, event := range events {
		lines = append(lines, event.String())
	}
	return lines
}
