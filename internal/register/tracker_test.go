package register_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/testkit/simstation"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

// disk is a memory that counts its writes, and can be full.
type disk struct {
	bus.Records
	writes int
	full   bool
}

func (d *disk) Store(records bus.Records) error {
	if d.full {
		return errors.New("no space left on device")
	}
	d.writes++
	return d.Records.Store(records)
}

// noMemory makes a master that, like MEL's, knows nothing after a restart.
type noMemory struct{}

func (noMemory) Load() (bus.Records, error) { return nil, nil }
func (noMemory) Store(bus.Records) error    { return nil }

// plant is a forgetful master with camera $1201, a slave hub with camera $1202, another display, and the station.
type plant struct {
	*sim.Network
	t       *testing.T
	station *simstation.Node
	disk    *disk
}

const stationAddress = station.DefaultAddress

func newPlant(t *testing.T) *plant {
	t.Parallel()
	p := &plant{Network: sim.New(1), t: t, disk: &disk{Records: bus.Records{}}}
	p.station = &simstation.Node{Config: station.Config{Seed: 1}, Memory: p.disk}
	master := p.AddHubWith(hub.Config{Address: 0x6001, Ports: make([]bus.Timing, 4), Memory: noMemory{}})
	slave := p.AddHub(0x6002, 2)
	p.Connect(master.Port(0), p.AddCamera(0x1201).Port(0))
	p.Connect(master.Port(1), slave.Port(0))
	p.Connect(slave.Port(1), p.AddCamera(0x1202).Port(0))
	p.Connect(master.Port(2), p.AddDisplay(0x3001).Port(0))
	p.Connect(master.Port(3), p.Add(stationAddress, p.station, bus.Timing{}).Port(0))
	p.Run(10 * time.Second)
	require.True(t, p.station.Station.Ready())
	p.shows()
	return p
}

// do does something, and lets the network settle.
func (p *plant) do(verb sim.Verb, device messages.Address) {
	p.t.Helper()
	require.NoError(p.t, p.Do(sim.Action{Verb: verb, Device: device}))
	p.Run(10 * time.Second)
}

func (p *plant) endFire(camera messages.Address) {
	p.t.Helper()
	p.do(sim.Extinguish, camera)
	p.do(sim.ResetAlarm, camera)
}

func (p *plant) restart(device messages.Address) {
	p.t.Helper()
	p.Node(device).PowerOff()
	p.do(sim.PowerOn, device)
}

func (p *plant) record(kind alarm.Kind, device messages.Address) alarm.Record {
	p.t.Helper()
	record, open := p.station.Tracker.Register.Of(device, kind)
	require.True(p.t, open, "%v has no open %s", device, kind)
	return record
}

func (p *plant) acknowledge(kind alarm.Kind, device messages.Address) {
	p.t.Helper()
	_, err := p.station.Acknowledge(p.Now(), p.record(kind, device).ID, "Ann", "")
	require.NoError(p.t, err)
	p.Run(3 * time.Second)
}

func describe(records []alarm.Record) (lines []string) {
	for _, r := range records {
		line := fmt.Sprintf("%s %v %s", r.Kind, r.Address, r.Condition)
		if r.Count > 1 {
			line += fmt.Sprintf(" x%d", r.Count)
		}
		if r.Acknowledged() {
			line += " by " + r.Ack.By
		}
		lines = append(lines, line)
	}
	return lines
}

func (p *plant) shows(want ...string) {
	p.t.Helper()
	assert.Equal(p.t, want, describe(p.station.Records()))
}

// otherDisplayShows checks the status word, as the hub gives it to a display that has no register.
func (p *plant) otherDisplayShows(device messages.Address, want messages.Status) {
	p.t.Helper()
	status, _ := p.Display(0x3001).Status(device)
	assert.Equal(p.t, want, status)
}

func TestBurntCameraKeepsItsAlarmAsLostBesideTheFault(t *testing.T) {
	p := newPlant(t)
	p.do(sim.Fire, 0x1201)
	p.do(sim.PowerOff, 0x1201)
	p.shows("alarm $1201 lost", "failure $1201 standing")

	p.do(sim.Acknowledge, 0x1201)
	p.otherDisplayShows(0x1201, messages.Inactive)
	p.shows("alarm $1201 lost", "failure $1201 standing by another display")

	p.acknowledge(alarm.Alarm, 0x1201)
	p.shows("alarm $1201 lost by Ann", "failure $1201 standing by another display")
	_, err := p.station.Reset(p.Now(), p.record(alarm.Alarm, 0x1201).ID)
	require.NoError(t, err)
	p.shows("failure $1201 standing by another display")
}

func TestAlarmIsLostWhenItsSlaveHubLosesPower(t *testing.T) {
	p := newPlant(t)
	p.do(sim.Fire, 0x1202)
	p.do(sim.PowerOff, 0x6002)
	assert.ElementsMatch(t, []string{"alarm $1202 lost", "failure $6002 standing", "failure $1202 standing"}, describe(p.station.Records()))
}

func TestAlarmIsLostWithTheMasterAndStandsAgainWithIt(t *testing.T) {
	p := newPlant(t)
	p.do(sim.Fire, 0x1201)
	before := p.station.Records()
	p.do(sim.PowerOff, 0x6001)
	p.shows("alarm $1201 lost")
	p.do(sim.PowerOn, 0x6001)
	assert.Equal(t, before, p.station.Records())
}

func TestLostAlarmEndsWhenTheCameraAnswersWithoutIt(t *testing.T) {
	p := newPlant(t)
	p.do(sim.Fire, 0x1201)
	p.do(sim.PowerOff, 0x1201)
	p.do(sim.Extinguish, 0x1201)
	p.do(sim.PowerOn, 0x1201)
	p.otherDisplayShows(0x1201, messages.Failure)
	p.shows("alarm $1201 ended", "failure $1201 ended")

	p.acknowledge(alarm.Failure, 0x1201)
	p.otherDisplayShows(0x1201, messages.Normal)
	p.shows("alarm $1201 ended")
}

func TestAlarmThatEndsUnseenWaitsForAnOperator(t *testing.T) {
	p := newPlant(t)
	p.do(sim.Fire, 0x1201)
	p.endFire(0x1201)
	p.Run(time.Minute)
	p.shows("alarm $1201 ended")
	p.acknowledge(alarm.Alarm, 0x1201)
	p.shows()
}

func TestAcknowledgedAlarmKeepsItsTimeAndItsPlace(t *testing.T) {
	p := newPlant(t)
	p.do(sim.Fire, 0x1202)
	first := p.record(alarm.Alarm, 0x1202)
	assert.WithinDuration(t, simstation.Epoch.Add(10*time.Second), first.Raised, time.Second)
	p.station.ClockStep = -time.Hour
	p.do(sim.Fire, 0x1201)
	p.acknowledge(alarm.Alarm, 0x1202)
	p.otherDisplayShows(0x1202, messages.AlarmAck)
	p.restart(stationAddress)
	p.shows("alarm $1202 standing by Ann", "alarm $1201 standing")
	assert.Equal(t, first.Raised, p.record(alarm.Alarm, 0x1202).Raised)
	assert.Equal(t, first.ID, p.record(alarm.Alarm, 0x1202).ID)
}

func TestAcknowledgementAtAnotherDisplayCounts(t *testing.T) {
	p := newPlant(t)
	p.do(sim.Fire, 0x1201)
	p.do(sim.Warn, 0x1201)
	assert.Equal(t, messages.WarnFileCRC, p.record(alarm.Warning, 0x1201).Warning)
	p.do(sim.Acknowledge, 0x1201)
	p.shows("alarm $1201 standing by another display", "warning $1201 standing by another display")
	p.endFire(0x1201)
	p.shows("warning $1201 standing by another display")
}

func TestAcknowledgingAWarningLeavesTheAlarmUnacknowledged(t *testing.T) {
	p := newPlant(t)
	p.do(sim.Fire, 0x1201)
	p.do(sim.Warn, 0x1201)
	p.acknowledge(alarm.Warning, 0x1201)
	p.shows("alarm $1201 standing", "warning $1201 standing by Ann")
	p.acknowledge(alarm.Alarm, 0x1201)
	p.otherDisplayShows(0x1201, messages.AlarmAck|messages.WarningAck)
}

func TestForgetfulMasterRestartsWithAnAcknowledgedAlarm(t *testing.T) {
	for name, restarted := range map[string][]messages.Address{"alone": {0x6001}, "with the station": {stationAddress, 0x6001}} {
		t.Run(name, func(t *testing.T) {
			p := newPlant(t)
			p.do(sim.Fire, 0x1201)
			p.acknowledge(alarm.Alarm, 0x1201)
			before := p.station.Records()
			p.station.WithMaster = true
			for _, device := range restarted {
				p.Node(device).PowerOff()
				p.Node(device).PowerOn()
			}
			p.Run(15 * time.Second)
			assert.Equal(t, before, p.station.Records())
			p.otherDisplayShows(0x1201, messages.AlarmAck)
		})
	}
}

func TestAlarmCallsAgainAfterALongOutage(t *testing.T) {
	p := newPlant(t)
	p.do(sim.Fire, 0x1201)
	p.acknowledge(alarm.Alarm, 0x1201)
	p.do(sim.PowerOff, 0x6001)
	p.Run(11 * time.Minute)
	p.do(sim.PowerOn, 0x6001)
	p.shows("alarm $1201 standing x2")
}

func TestStationRestartsWithTheMasterUpOrDown(t *testing.T) {
	p := newPlant(t)
	p.do(sim.PowerOff, 0x1202)
	p.do(sim.PowerOn, 0x1202)
	p.do(sim.Fire, 0x1201)
	before := p.station.Records()
	p.station.OnChange = func(change alarm.Change) {
		assert.Equal(t, alarm.Alarm, change.After.Kind, "the failure has ended, and must not stand again for a moment")
	}
	p.restart(stationAddress)
	assert.Equal(t, before, p.station.Records())

	p.Node(0x6001).PowerOff()
	p.restart(stationAddress)
	p.shows("failure $1202 ended", "alarm $1201 lost")
	assert.Equal(t, 4, p.station.Station.Snapshot().Counts().Faults, "two hubs and two cameras are unknown")
}

func TestBriefAlarmInOneBatchOfAlertsIsRecorded(t *testing.T) {
	p := newPlant(t)
	p.Node(stationAddress).Port(0).Cable().Lose(func(packet messages.Packet) bool { return packet.Message.Type() == messages.TypeDisplayAlert })
	p.Camera(0x1201).SetFlame(true)
	p.Run(time.Second)
	p.Camera(0x1201).SetFlame(false)
	p.Display(0x3001).ResetAlarm(0x1201)
	p.Run(time.Second)
	p.shows()
	p.do(sim.Mend, stationAddress)
	p.shows("alarm $1201 ended")
}

func TestForgetfulMasterRestartsWithTheUnacknowledgedFailureOfAReturnedDevice(t *testing.T) {
	p := newPlant(t)
	p.do(sim.PowerOff, 0x1201)
	p.do(sim.PowerOn, 0x1201)
	p.restart(0x6001)
	p.otherDisplayShows(0x1201, messages.Normal)
	p.shows("failure $1201 ended")
}

func TestDeadCameraIsStillAFaultAfterEverythingRestarts(t *testing.T) {
	p := newPlant(t)
	p.do(sim.PowerOff, 0x1201)
	p.Node(stationAddress).PowerOff()
	p.Node(0x6001).PowerOff()
	p.Node(0x1202).PowerOff() // Nobody sees this one die.
	p.Node(0x6001).PowerOn()
	p.do(sim.PowerOn, stationAddress)
	p.Run(5 * time.Minute)
	p.shows("failure $1201 standing", "failure $1202 standing")
	assert.Equal(t, 2, p.station.Station.Snapshot().Counts().Faults)
}

func TestDeadCameraThatTheMasterForgetsIsNotJournalledAsAcknowledged(t *testing.T) {
	p := newPlant(t)
	p.do(sim.PowerOff, 0x1201)
	events := p.station.Station.Subscribe()
	p.restart(0x6001)
	p.shows("failure $1201 standing")
	published, _ := events.CatchUp(0)
	require.NotEmpty(t, published)
	for _, event := range published {
		assert.NotEqual(t, station.Acknowledged, event.Kind, event)
	}
}

func TestAcknowledgedWarningIsReadByAStationThatJoins(t *testing.T) {
	p := newPlant(t)
	p.do(sim.Warn, 0x1201)
	p.do(sim.Acknowledge, 0x1201)
	clear(p.disk.Records)
	p.restart(stationAddress)
	p.shows("warning $1201 standing by another display")
	assert.Equal(t, messages.WarnFileCRC, p.record(alarm.Warning, 0x1201).Warning)
}

func TestNewFireWhileTheStationIsDownIsNotAcknowledged(t *testing.T) {
	p := newPlant(t)
	p.do(sim.Fire, 0x1201)
	p.acknowledge(alarm.Alarm, 0x1201)
	p.Node(stationAddress).PowerOff()
	p.endFire(0x1201)
	p.do(sim.Fire, 0x1201)
	p.restart(0x6001) // The master no longer has the alerts that the station missed.
	p.do(sim.PowerOn, stationAddress)
	p.shows("alarm $1201 standing x2")
	p.otherDisplayShows(0x1201, messages.AlarmNotAck)
}

func TestAcknowledgementWhileTheHubIsLostReachesItLater(t *testing.T) {
	p := newPlant(t)
	p.do(sim.Fire, 0x1201)
	p.do(sim.Cut, stationAddress)
	p.acknowledge(alarm.Alarm, 0x1201)
	p.Node(stationAddress).PowerOff()
	p.Node(stationAddress).PowerOn()
	p.shows("alarm $1201 lost by Ann")
	p.do(sim.Mend, stationAddress)
	p.shows("alarm $1201 standing by Ann")
	p.otherDisplayShows(0x1201, messages.AlarmAck)
}

func TestCameraThatReturnsInAlarmCallsAgain(t *testing.T) {
	p := newPlant(t)
	p.do(sim.Fire, 0x1201)
	p.do(sim.PowerOff, 0x1201)
	p.acknowledge(alarm.Alarm, 0x1201)
	p.do(sim.PowerOn, 0x1201)
	p.shows("alarm $1201 standing x2", "failure $1201 ended")
}

func TestInhibitClosesNothingByItself(t *testing.T) {
	p := newPlant(t)
	p.do(sim.Fire, 0x1201)
	p.acknowledge(alarm.Alarm, 0x1201)
	p.do(sim.Inhibit, 0x1201)
	p.otherDisplayShows(0x1201, messages.Normal|messages.Inhibited)
	p.restart(stationAddress)
	p.Run(2 * time.Minute)
	p.shows("alarm $1201 standing by Ann")
	assert.False(t, p.record(alarm.Alarm, 0x1201).IsAlarm())

	p.endFire(0x1201)
	p.shows()
	p.do(sim.Fire, 0x1201)
	p.shows()
	p.do(sim.Uninhibit, 0x1201)
	p.shows("alarm $1201 standing")
}

func TestInhibitLeavesALostAlarmAndItsFailure(t *testing.T) {
	p := newPlant(t)
	p.do(sim.Fire, 0x1201)
	p.do(sim.PowerOff, 0x1201)
	p.do(sim.Inhibit, 0x1201)
	p.shows("alarm $1201 lost", "failure $1201 standing")
	assert.True(t, p.record(alarm.Alarm, 0x1201).IsAlarm())
}

func TestDisplayThatHasGoneNeedsOneAcknowledgement(t *testing.T) {
	p := newPlant(t)
	p.do(sim.PowerOff, 0x3001)
	p.Run(time.Minute)
	p.shows("failure $3001 standing")
	p.acknowledge(alarm.Failure, 0x3001)
	p.shows()
}

func TestFlappingDeviceHasOneRecordAndFewWrites(t *testing.T) {
	p := newPlant(t)
	before := p.disk.writes
	for range 300 {
		p.Camera(0x1201).SetFlame(true)
		p.Run(time.Second)
		p.Camera(0x1201).SetFlame(false)
		p.Display(0x3001).ResetAlarm(0x1201)
		p.Run(time.Second)
	}
	p.shows("alarm $1201 ended x300")
	assert.LessOrEqual(t, p.disk.writes-before, 2*(5+10)+1, "a burst of five and one a minute, each followed by one urgent write")
	p.Run(time.Minute)
	p.restart(stationAddress)
	p.shows("alarm $1201 ended x300")
}

func TestFullDiskDelaysNothingAndIsCaughtUpWith(t *testing.T) {
	p := newPlant(t)
	p.disk.full = true
	p.do(sim.Fire, 0x1201)
	ticket, err := p.station.Acknowledge(p.Now(), p.record(alarm.Alarm, 0x1201).ID, "Ann", "")
	require.NoError(t, err)
	p.Run(time.Second)
	p.otherDisplayShows(0x1201, messages.AlarmAck)
	assert.False(t, p.station.Tracker.Written(ticket))

	p.disk.full = false
	p.Run(6 * time.Second)
	assert.True(t, p.station.Tracker.Written(ticket))
	p.restart(stationAddress)
	p.shows("alarm $1201 standing by Ann")
}

func TestIDsAreNotReusedThoughTheDiskMissedThemAndTheClockWentBack(t *testing.T) {
	p := newPlant(t)
	p.disk.full = true
	p.do(sim.Fire, 0x1201)
	first := p.record(alarm.Alarm, 0x1201).ID
	p.disk.full, p.station.ClockStep = false, -p.Now()
	p.restart(stationAddress)
	assert.Greater(t, p.record(alarm.Alarm, 0x1201).ID, first)
}
