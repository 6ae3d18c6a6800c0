package hub_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// countingMemory counts its writes, and can refuse them or fail to load once.
type countingMemory struct {
	bus.Records
	writes            int
	storeErr, loadErr error
}

func (m *countingMemory) Load() (bus.Records, error) {
	if err := m.loadErr; err != nil {
		m.loadErr, m.Records = nil, bus.Records{}
		return nil, err
	}
	return m.Records.Load()
}

func (m *countingMemory) Store(records bus.Records) error {
	m.writes++
	if m.storeErr != nil {
		return m.storeErr
	}
	return m.Records.Store(records)
}

// nearAndFar runs a test with two cameras on the master's own line, and then behind a slave hub.
func nearAndFar(t *testing.T, test func(t *testing.T, r *rig, first, second sim.Camera, memory *countingMemory)) {
	for _, behindHub := range []bool{false, true} {
		t.Run(fmt.Sprintf("behind a hub %v", behindHub), func(t *testing.T) {
			memory := &countingMemory{Records: bus.Records{}}
			r := newRigWith(t, 1, hub.Config{Memory: memory})
			on := r.master.Port(1)
			if behindHub {
				on = r.slave(0x6002, on).Port(1)
			}
			a, b := r.camera(0x1201, on), r.camera(0x1202, on)
			r.start()
			r.Run(7 * second)
			test(t, r, a, b, memory)
		})
	}
}

// restartHubs takes the power from every hub at once, so that only the master's disk remembers anything.
func (r *rig) restartHubs() {
	for _, node := range r.Nodes() {
		if node.Name().Class() == messages.ClassHub {
			powerCycle(node)
		}
	}
	r.start()
}

func (r *rig) lists(device messages.Address) bool {
	return slices.ContainsFunc(r.master.Devices(), func(e messages.ListEntry) bool { return e.Device == device })
}

// warnings reads and clears a hub's warnings, at most four times.
func (r *rig) warnings(of messages.Address) (codes []messages.Warning) {
	for code := r.readWarning(of); code != 0 && len(codes) < 4; code = r.readWarning(of) {
		codes = append(codes, code)
		r.mustAsk(of, messages.WarningReset)
	}
	return codes
}

func TestRestartKeepsAcknowledgementsAndUnacknowledgedFailures(t *testing.T) {
	nearAndFar(t, func(t *testing.T, r *rig, a, b sim.Camera, _ *countingMemory) {
		a.SetFlame(true)
		a.Warn(messages.WarnFileCRC)
		r.Run(second)
		r.display.Acknowledge()
		r.await(0x1201, alarmAck|messages.WarningAck, second)
		b.PowerOff()
		r.await(0x1202, failure, second)
		b.PowerOn()
		r.Run(6 * second)
		r.events = nil
		r.restartHubs()
		r.restartHubs()
		assert.Equal(t, alarmAck|messages.WarningAck, r.displayedStatus(0x1201))
		assert.Equal(t, failure, r.displayedStatus(0x1202))
		assert.NotContains(t, r.statusHistory(0x1202), normal)
		r.display.Acknowledge()
		r.await(0x1202, normal, second)
	})
}

func TestStoredAcknowledgementDoesNotSilenceALaterAlarm(t *testing.T) {
	nearAndFar(t, func(_ *testing.T, r *rig, a, b sim.Camera, _ *countingMemory) {
		a.SetFlame(true)
		b.SetFlame(true)
		r.Run(second)
		r.display.Acknowledge()
		r.Run(second)
		r.master.PowerOff()
		a.SetFlame(false)
		a.ClearLatch()
		b.PowerOff()
		r.restartHubs()
		a.SetFlame(true)
		r.await(0x1201, alarm, second)
		b.PowerOn()
		r.await(0x1202, alarm, 40*second)
	})
}

func TestAbsentDeviceIsAFaultUntilItIsForgotten(t *testing.T) {
	nearAndFar(t, func(t *testing.T, r *rig, a, _ sim.Camera, _ *countingMemory) {
		r.master.PowerOff()
		a.PowerOff()
		r.restartHubs()
		assert.Equal(t, failure, r.displayedStatus(0x1201))
		r.display.Acknowledge()
		r.Run(second)
		r.restartHubs()
		r.mustAsk(0x6001, messages.ResetDevice)
		r.Run(5 * second)
		assert.True(t, r.lists(0x1201))
		status, _ := r.master.Status(0x1201)
		assert.Equal(t, inactive, status, "the failure stays acknowledged")

		reply, _ := r.ask(0x6001, extension.ForgetDevice(0x1202))
		assert.Equal(t, messages.Nak{Of: 0x8001, Info: uint16(extension.Answering)}, reply)
		r.mustAsk(0x6001, extension.ForgetDevice(0x1201))
		r.Run(2 * second)
		assert.NotContains(t, r.display.Devices(), messages.Address(0x1201))
		r.restartHubs()
		assert.False(t, r.lists(0x1201))
		a.PowerOn()
		r.await(0x1201, normal, 40*second)
	})
}

func TestForgottenDeviceStaysAwayThoughItsSlaveHubStillListsIt(t *testing.T) {
	r := newRig(t, 1)
	slave := r.slave(0x6002, r.master.Port(1))
	camera := r.camera(0x1201, slave.Port(1))
	r.start()
	r.display.Inhibit(0x1201, true)
	camera.PowerOff()
	r.Run(30 * second)
	r.master.Port(1).Cable().Lose(ofType(extension.TypeForgetDevice))
	r.mustAsk(0x6001, extension.ForgetDevice(0x1201))
	r.Run(3 * time.Minute)
	require.Len(t, slave.Devices(), 1)
	assert.False(t, r.lists(0x1201))
	camera.PowerOn()
	r.await(0x1201, normal, 10*second)
}

func TestListedDeviceCannotBeForgotten(t *testing.T) {
	nearAndFar(t, func(t *testing.T, r *rig, a, _ sim.Camera, _ *countingMemory) {
		r.importList(devlist.Device{Address: 0x1201})
		a.PowerOff()
		r.Run(second)
		reply, _ := r.ask(0x6001, extension.ForgetDevice(0x1201))
		assert.Equal(t, messages.Nak{Of: 0x8001, Info: uint16(extension.Listed)}, reply)
		r.restartHubs()
		assert.Equal(t, failure, r.displayedStatus(0x1201))
		assert.Equal(t, hub.Missing{0x1201}, r.master.Missing())
	})
}

func TestDeviceThatOneForgedFrameMadeUpIsNotRemembered(t *testing.T) {
	forged := messages.ListEntry{Device: 0x1777, Parent: 0x6002, Flags: healthy | frame.Alarm}
	for device, wire := range map[messages.Address][]byte{
		0x1777: testkit.Wire(healthy, 0x6001, 0x6002, messages.HubChanges{Total: 1, Entries: []messages.ListEntry{forged}}),
		0x3777: testkit.Wire(healthy, 0x6001, 0x3777, messages.StatusRequest),
	} {
		for _, wait := range []time.Duration{2 * second, 8 * second} {
			r := newRig(t, 1)
			r.camera(0x1201, r.slave(0x6002, r.master.Port(1)).Port(1))
			noise := r.peer(0x1FFF, r.master.Port(1))
			r.start()
			for range 20 {
				if !r.lists(device) {
					noise.Send(wire)
					r.Run(37 * ms)
				}
			}
			require.True(t, r.lists(device))
			r.Run(wait)
			r.restartHubs()
			assert.False(t, r.lists(device), "%v after %v", device, wait)
		}
	}
}

func TestFlappingDeviceCausesFewWrites(t *testing.T) {
	nearAndFar(t, func(t *testing.T, r *rig, a, b sim.Camera, memory *countingMemory) {
		route := devlist.RelayRoute{Card: 0x7001, Relay: 1}
		r.importList(devlist.Device{Address: 0x1201, Relay: route}, devlist.Device{Address: 0x1202, Relay: route})
		memory.writes = 0
		for range 200 {
			flicker(a)
			r.Run(second)
			a.PowerOff()
			r.Run(500 * ms)
			a.PowerOn()
			r.Run(1500 * ms)
		}
		assert.LessOrEqual(t, memory.writes, 10+2*10, "two a minute, after a first few")
		before := memory.writes
		b.SetFlame(true)
		r.await(0x1202, alarm, second)
		assert.Equal(t, before+1, memory.writes, "another camera's vote is stored at once")
	})
}

func TestStateThatTheDiskRefusedIsWrittenLater(t *testing.T) {
	nearAndFar(t, func(t *testing.T, r *rig, a, _ sim.Camera, memory *countingMemory) {
		memory.storeErr = errors.New("no space left on device")
		a.SetFlame(true)
		r.await(0x1201, alarm, second)
		r.display.Acknowledge(0x1201)
		r.await(0x1201, alarmAck, 200*ms)
		assert.Equal(t, messages.WarnStorage, r.readWarning(0x6001))
		memory.storeErr = nil
		r.Run(11 * second)
		r.restartHubs()
		assert.Equal(t, alarmAck, r.displayedStatus(0x1201))
	})
}

func TestLostStateIsAWarningUntilSomeoneDealsWithIt(t *testing.T) {
	for _, deal := range []func(*rig){
		func(r *rig) { r.importList(devlist.Device{Address: 0x1201}) },
		func(r *rig) { r.mustAsk(0x6001, messages.WarningReset) },
	} {
		for _, damage := range []func(*countingMemory){
			func(m *countingMemory) { m.loadErr = errors.New("its checksum is wrong") },
			func(m *countingMemory) { m.Records["state"] = []byte{1, 2, 3} },
		} {
			nearAndFar(t, func(t *testing.T, r *rig, _, _ sim.Camera, memory *countingMemory) {
				damage(memory)
				r.restartHubs()
				r.restartHubs()
				assert.Equal(t, normal|messages.WarningNotAck, r.displayedStatus(0x6001))
				assert.Equal(t, messages.Warning(0x8004), r.readWarning(0x6001))
				deal(r)
				r.await(0x6001, normal, second)
				r.restartHubs()
				assert.Zero(t, r.readWarning(0x6001))
			})
		}
	}
}

func TestHubWithNothingOnItsLinesWarnsUntilSomethingAnswers(t *testing.T) {
	r := newRig(t, 1)
	r.start()
	assert.Equal(t, normal|messages.WarningNotAck, r.displayedStatus(0x6001))
	assert.Equal(t, []messages.Warning{0x8003, 0x8003, 0x8003, 0x8003}, r.warnings(0x6001), "clearing it does not help")
	slave := r.slave(0x6002, r.master.Port(1))
	r.await(0x6001, normal, 35*second)
	r.await(0x6002, normal|messages.WarningNotAck, 5*second)
	r.camera(0x1201, slave.Port(1))
	r.await(0x6002, normal, 35*second)
}
