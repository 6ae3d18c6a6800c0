package register_test

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

var quiet = slog.New(slog.DiscardHandler)

// slowDisk is a memory whose writes take a time, or fail.
type slowDisk struct {
	mu      sync.Mutex
	records bus.Records
	delay   time.Duration
	err     error
}

func (d *slowDisk) set(delay time.Duration, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.delay, d.err = delay, err
}

func (d *slowDisk) Load() (bus.Records, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.records.Load()
}

func (d *slowDisk) Store(records bus.Records) error {
	d.mu.Lock()
	delay, err := d.delay, d.err
	d.mu.Unlock()
	time.Sleep(delay)
	if err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.records.Store(records)
}

// afterKill describes the records that a restart would find now.
func (d *slowDisk) afterKill() []string {
	stored, err := d.Load()
	r, _, _ := alarm.Open(stored, err, time.Now())
	return describe(r.State().Records)
}

// foreignSite is a running service in front of a master that is not hubd's: it
// has no memory, and ignores FORGET_DEVICE. It has cameras $1201 and $1202.
type foreignSite struct {
	*register.Service
	t    *testing.T
	ctx  context.Context
	live *sim.Live
	disk *slowDisk
}

func onForeignSite(t *testing.T, test func(t *testing.T, s foreignSite)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		st, err := station.New(station.Config{Seed: 1})
		require.NoError(t, err)
		network := sim.New(1)
		master := network.AddHubWith(hub.Config{Address: 0x6001, Ports: make([]bus.Timing, 2), Memory: noMemory{}})
		network.Connect(master.Port(0), network.AddCamera(0x1201).Port(0), network.AddCamera(0x1202).Port(0))
		s := foreignSite{t: t, ctx: station.WithOrigin(t.Context(), "Ann"), live: sim.NewLive(network), disk: &slowDisk{records: bus.Records{}}}
		s.Service = register.New(s.disk, st, quiet)
		s.live.AddStation(st, master.Port(1))
		master.Port(1).Cable().Lose(func(p messages.Packet) bool { return p.Message.Type() == extension.TypeForgetDevice })
		var running sync.WaitGroup
		running.Go(func() { s.live.Run(t.Context()) })
		running.Go(func() { s.Run(t.Context()) })
		t.Cleanup(running.Wait)
		require.NoError(t, st.WaitFor(t.Context(), st.Ready))
		test(t, s)
	})
}

func (s foreignSite) do(verb sim.Verb, device messages.Address, wait time.Duration) {
	_ = s.live.Do(func(n *sim.Network) { assert.NoError(s.t, n.Do(sim.Action{Verb: verb, Device: device})) })
	time.Sleep(wait)
}

func TestConfirmedAcknowledgementIsOnTheDiskAndShownBefore(t *testing.T) {
	onForeignSite(t, func(t *testing.T, s foreignSite) {
		time.Sleep(time.Second)
		s.disk.set(time.Second, nil)
		s.do(sim.Fire, 0x1201, 300*time.Millisecond)
		assert.Equal(t, []string{"alarm $1201 standing"}, describe(s.Records()))
		assert.Empty(t, s.disk.afterKill())

		time.AfterFunc(100*time.Millisecond, func() {
			d, _ := s.Device(0x1201)
			assert.Equal(t, messages.AlarmAck, d.Status)
			assert.False(t, d.Unacknowledged)
		})
		outcome, err := s.Acknowledge(s.ctx, "")
		require.NoError(t, err)
		assert.True(t, outcome.Stored)
		assert.Equal(t, []string{"alarm $1201 standing by Ann"}, s.disk.afterKill())
	})
}

func TestFailingDiskBlocksNoAcknowledgementAndIsAWarning(t *testing.T) {
	for name, c := range map[string]struct {
		delay time.Duration
		err   error
	}{"full": {0, errors.New("no space left on device")}, "stuck": {20 * time.Second, nil}} {
		t.Run(name, func(t *testing.T) {
			onForeignSite(t, func(t *testing.T, s foreignSite) {
				s.disk.set(c.delay, c.err)
				s.do(sim.Fire, 0x1201, 10*time.Second)
				require.Error(t, s.Problem())
				own, _ := s.Device(stationAddress)
				assert.EqualValues(t, stationwarn.Register, own.Warning)

				began := time.Now()
				outcome, err := s.Acknowledge(s.ctx, "", 0x1201)
				require.NoError(t, err)
				assert.False(t, outcome.Stored)
				assert.Less(t, time.Since(began), 100*time.Millisecond)

				s.disk.set(0, nil)
				time.Sleep(20 * time.Second)
				require.NoError(t, s.Problem())
				assert.Equal(t, []string{"alarm $1201 standing by Ann", "warning $3FFF ended"}, s.disk.afterKill())
			})
		})
	}
}

func TestAcknowledgementWhileTheHubIsLostIsSentWhenItReturns(t *testing.T) {
	onForeignSite(t, func(t *testing.T, s foreignSite) {
		s.do(sim.Fire, 0x1201, time.Second)
		s.do(sim.PowerOff, 0x6001, 8*time.Second)
		assert.Equal(t, 1, s.Counts().Alarms)
		_, err := s.Acknowledge(s.ctx, "")
		require.NoError(t, err)
		s.do(sim.PowerOn, 0x6001, 8*time.Second)
		d, _ := s.Device(0x1201)
		assert.Equal(t, messages.AlarmAck, d.Status)
		assert.Equal(t, []string{"alarm $1201 standing by Ann"}, describe(s.Records()))
	})
}

func TestForgettingInFrontOfAnotherMakersMaster(t *testing.T) {
	onForeignSite(t, func(t *testing.T, s foreignSite) {
		_, err := s.Forget(s.ctx, 0x1201)
		require.ErrorContains(t, err, "still answers")
		s.do(sim.Fire, 0x1201, time.Second)
		s.do(sim.PowerOff, 0x1201, 2*time.Second)
		_, err = s.Forget(s.ctx, 0x1201)
		require.ErrorContains(t, err, "lists this one until it is restarted")

		s.do(sim.PowerOff, 0x6001, 0)
		s.do(sim.PowerOn, 0x6001, 10*time.Second)
		assert.Equal(t, station.Counts{Devices: 4, Alarms: 1, Faults: 1, Unacknowledged: 1}, s.Counts())
		outcome, err := s.Forget(s.ctx, 0x1201)
		require.NoError(t, err)
		assert.Equal(t, []string{"alarm $1201 ended"}, describe(outcome.Records), "nobody has acknowledged it")
		assert.Equal(t, []string{"alarm $1201 ended"}, s.disk.afterKill())
		time.Sleep(time.Minute)
		assert.Equal(t, station.Counts{Devices: 3, Unacknowledged: 1}, s.Counts())

		left, err := s.Find("1201")
		require.NoError(t, err)
		_, err = s.Acknowledge(s.ctx, "", left.Address)
		require.NoError(t, err)
		assert.Empty(t, s.Records())
	})
}

func TestDisplayDropsAnAbsentDeviceThatTheMasterHasForgotten(t *testing.T) {
	p := newPlant(t)
	p.do(sim.PowerOff, 0x1201)
	p.restart(0x6001)
	for _, device := range []messages.Address{0x1201, 0x1202} {
		p.inject(extension.ForgetDevice(device))
	}
	p.shows()
	_, exists := p.station.Station.Device(0x1201)
	assert.False(t, exists)
	_, exists = p.station.Station.Device(0x1202)
	assert.True(t, exists, "it answers")
	p.restart(stationAddress)
	p.shows()
}

// inject gives the station a message as if from the master.
func (p *plant) inject(message messages.Message) {
	packet := messages.Packet{Flags: frame.Ready | frame.Active, To: stationAddress, From: 0x6001, Message: message}
	wire, err := packet.AppendWire(nil)
	require.NoError(p.t, err)
	p.station.Receive(p.Now(), 0, wire)
	p.Run(100 * time.Millisecond)
}

func TestPhantomMadeByNoiseIsNotRememberedButItsAlarmIsKept(t *testing.T) {
	p := newPlant(t)
	p.inject(messages.DisplayAlert{{Device: 0x1777, Status: messages.AlarmNotAck}, {Device: 0x1778, Status: messages.Normal}})
	p.Run(time.Minute)
	p.restart(stationAddress)
	p.shows("alarm $1777 lost")
	assert.Zero(t, p.station.Station.Snapshot().Counts().Faults)
}

func TestRegisterThatMissedEventsCatchesUpAndInventsNoAcknowledgement(t *testing.T) {
	p := newPlant(t)
	p.do(sim.PowerOff, 0x1202)
	p.do(sim.Fire, 0x1201)
	// The register does not run while the events of the camera's return go by.
	tracker := p.station.Tracker
	p.station.Tracker, _ = register.NewTracker(p.station.Station, bus.Records{}, time.Now())
	p.do(sim.Fire, 0x1202)
	p.do(sim.PowerOn, 0x1202)
	p.endFire(0x1202)
	for range 1 << 16 {
		p.station.Station.Note(t.Context(), 0, "chatter")
	}
	p.station.Tracker = tracker
	p.Run(3 * time.Second)
	p.shows("failure $1202 ended", "alarm $1201 standing")
}

func TestListedDeviceCannotBeForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		site := livesite.Start(t, livesite.Small)
		site.Do(sim.PowerOff, 0x1201)
		time.Sleep(2 * time.Second)
		_, err := site.Alarms.Forget(t.Context(), 0x1201)
		require.ErrorContains(t, err, "take it out there first")
	})
}

func TestDeviceThatHubdsMasterForgetsDoesNotComeBackForAMoment(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		site.Do(sim.PowerOff, 0x1203)
		site.Shows(0x1203, station.StateFailure)
		_, err := site.Alarms.Forget(t.Context(), 0x1203)
		require.NoError(t, err)
		events := site.Subscribe()
		time.Sleep(time.Minute)
		published, _ := events.CatchUp(0)
		assert.Empty(t, published)
		assert.Equal(t, station.Counts{Devices: 7}, site.Alarms.Counts())

		site.Do(sim.PowerOn, 0x1203)
		site.Shows(0x1203, station.StateNormal)
	})
}

func TestFailureThatAnAlarmHidesIsAcknowledgedWithIt(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		site.Do(sim.PowerOff, 0x1201)
		site.Shows(0x1201, station.StateFailure)
		site.Do(sim.PowerOn, 0x1201)
		site.Fire(0x1201)
		_, err := site.Alarms.Acknowledge(t.Context(), "")
		require.NoError(t, err)
		site.Do(sim.Extinguish, 0x1201)
		require.NoError(t, site.Alarms.ResetAlarm(t.Context(), 0x1201))
		time.Sleep(5 * time.Second)
		assert.Empty(t, describe(site.Alarms.Records()))
	})
}

func TestHubdsMasterRestartsWithAnAcknowledgedAlarmAndAReturnedDevicesFailure(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		site.Fire(0x1201)
		_, err := site.Alarms.Acknowledge(t.Context(), "crew is out")
		require.NoError(t, err)
		site.Do(sim.PowerOff, 0x1203)
		site.Shows(0x1203, station.StateFailure)
		site.Do(sim.PowerOn, 0x1203)
		time.Sleep(15 * time.Second)
		before := site.Alarms.Records()
		require.Equal(t, []string{"alarm $1201 standing by program", "failure $1203 ended"}, describe(before))
		site.LoseHub()
		site.Do(sim.PowerOn, messages.MasterHub)
		time.Sleep(15 * time.Second)
		assert.Equal(t, before, site.Alarms.Records())
	})
}

func TestSeenStatusAcknowledgesNothingThatCameSince(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		site.Fire(0x1201)
		for _, stale := range []messages.Status{messages.Normal, messages.Failure} {
			_, err := site.Alarms.AcknowledgeSeen(t.Context(), "", messages.DeviceStatus{Device: 0x1201, Status: stale})
			require.NoError(t, err)
		}
		assert.Equal(t, []string{"alarm $1201 standing"}, describe(site.Alarms.Records()))

		site.Flicker(0x1202)
		_, err := site.Alarms.AcknowledgeSeen(t.Context(), "", messages.DeviceStatus{Device: 0x1202, Status: messages.Normal})
		require.NoError(t, err)
		assert.Equal(t, []string{"alarm $1201 standing"}, describe(site.Alarms.Records()))
	})
}

func TestClearingAWarningClosesItsRecord(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		site.Do(sim.Warn, 0x1201)
		site.Shows(0x1201, station.StateWarning)
		_, err := site.Alarms.ClearWarning(t.Context(), 0x1201)
		require.NoError(t, err)
		assert.Empty(t, site.Alarms.Records())
	})
}

func TestDamagedFileIsAWarningThatOutlastsTwoRestarts(t *testing.T) {
	folder := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(folder, "alarms-3FFF.db"), []byte("rubbish"), 0o600))
	for range 3 {
		st, err := station.New(station.Config{})
		require.NoError(t, err)
		s := register.Open(folder, st, quiet)
		require.Equal(t, []string{"warning $3FFF ended"}, describe(s.Records()))
		assert.EqualValues(t, stationwarn.RegisterLost, s.Records()[0].Warning)
		stopped, stop := context.WithCancel(t.Context())
		stop()
		s.Run(stopped)
		require.NoError(t, s.Problem())
	}
	assert.FileExists(t, filepath.Join(folder, "alarms-3FFF.db.damaged-1"))
}
