package register_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/transfer"
)

// While alerts are held up, a station that returns takes FAILURE from the hub's list. The older alerts
// then replay NORMAL and FAILURE, which must not pass for an acknowledgement at another display.
func TestLateAlertsAcknowledgeNoFailure(t *testing.T) {
	p := newPlant(t)
	cable := p.Node(stationAddress).Port(0).Cable()
	p.do(sim.Fire, 0x1201)
	cable.Cut()
	p.Run(7 * time.Second)
	for _, verb := range []sim.Verb{sim.Extinguish, sim.ResetAlarm, sim.PowerOff} {
		require.NoError(t, p.Do(sim.Action{Verb: verb, Device: 0x1201}))
		p.Run(500 * time.Millisecond)
	}
	cable.Mend()
	cable.Lose(func(packet messages.Packet) bool { return packet.Message.Type() == messages.TypeDisplayAlert })
	p.Run(4 * time.Second)
	first := p.record(alarm.Failure, 0x1201)
	cable.Mend()
	p.Run(5 * time.Second)
	last := p.record(alarm.Failure, 0x1201)
	assert.Equal(t, first.ID, last.ID)
	assert.False(t, last.Acknowledged())
}

func TestIDsAreNotReusedWhileOnlyTheDiskFails(t *testing.T) {
	p := newPlant(t)
	for range 3 {
		p.restart(stationAddress)
	}
	p.disk.full = true
	p.restart(stationAddress)
	p.do(sim.Fire, 0x1201)
	first := p.record(alarm.Alarm, 0x1201).ID
	p.restart(stationAddress)
	assert.Greater(t, p.record(alarm.Alarm, 0x1201).ID, first)
}

func TestRepeatedAlertAcknowledgesNoFailure(t *testing.T) {
	p := newPlant(t)
	p.do(sim.Fire, 0x1201)
	cable := p.Node(stationAddress).Port(0).Cable()
	cable.Lose(func(packet messages.Packet) bool { return packet.Message.Type() == messages.TypeDisplayAlert })
	require.NoError(t, p.Do(sim.Action{Verb: sim.Fire, Device: 0x1202})) // Its alert holds the next two back, so that they go in one.
	for _, verb := range []sim.Verb{sim.Extinguish, sim.ResetAlarm, sim.PowerOff} {
		p.Run(500 * time.Millisecond)
		require.NoError(t, p.Do(sim.Action{Verb: verb, Device: 0x1201}))
	}
	p.Run(time.Second)
	copies := 0
	cable.Lose(func(packet messages.Packet) bool {
		if alert, ok := packet.Message.(messages.DisplayAlert); ok && len(alert) > 1 {
			copies++
		}
		return copies == 1 && packet.Message.Type() == messages.TypeAck
	})
	closed := 0
	p.station.OnChange = func(change alarm.Change) {
		if change.Closed {
			closed++
		}
	}
	p.Run(5 * time.Second)
	require.GreaterOrEqual(t, copies, 2)
	assert.Zero(t, closed)
}

func TestFlappingWarningDoesNotHideThatAFailedDeviceIsBack(t *testing.T) {
	p := newPlant(t)
	p.do(sim.PowerOff, 0x1201)
	// Each reading of the warning is lost, and so takes longer than the warning takes to come again.
	p.Node(0x1202).Port(0).Cable().Lose(func(packet messages.Packet) bool { return packet.Message == messages.WarningRequest })
	p.Node(0x1201).PowerOn()
	for range 60 {
		p.Camera(0x1202).Warn(0x100)
		p.Run(500 * time.Millisecond)
		p.Display(0x3001).Call(bus.Call{To: 0x1202, Message: messages.WarningReset})
		p.Run(500 * time.Millisecond)
	}
	assert.Equal(t, alarm.Ended, p.record(alarm.Failure, 0x1201).Condition)
}

func TestFailureEndsAlthoughTheStationsQuestionsAreLost(t *testing.T) {
	p := newPlant(t)
	p.do(sim.PowerOff, 0x1201)
	p.Node(0x1201).Port(0).Cable().Lose(func(packet messages.Packet) bool { return packet.From == stationAddress })
	p.do(sim.PowerOn, 0x1201)
	assert.Equal(t, alarm.Ended, p.record(alarm.Failure, 0x1201).Condition)
}

func TestAlarmThatOnlyTheStationsQuestionSawEnds(t *testing.T) {
	p := newPlant(t)
	p.do(sim.PowerOff, 0x1201)
	p.do(sim.PowerOn, 0x1201)
	p.do(sim.Fire, 0x1201)
	// The station's question is answered with an alarm that is over before the hub's next poll.
	shown := false
	p.Node(stationAddress).Port(0).Cable().Lose(func(packet messages.Packet) bool {
		if packet.From != 0x1201 || packet.Message != messages.StatusReply || shown {
			return false
		}
		shown = true
		reply := testkit.Wire(testkit.Healthy|frame.Alarm, stationAddress, 0x1201, messages.StatusReply)
		p.After(20*time.Millisecond, func() { p.station.Receive(p.Now(), 0, reply) })
		return true
	})
	p.endFire(0x1201)
	require.True(t, shown)
	assert.Equal(t, alarm.Ended, p.record(alarm.Alarm, 0x1201).Condition)
}

func TestFailureEndsWhileTheStationWaitsBehindATransfer(t *testing.T) {
	p := newPlant(t)
	p.do(sim.PowerOff, 0x1201)
	// The station's reading of a new device list has to wait for this write, which takes over a minute to fail.
	writer, _ := p.station.Display.(interface {
		Write(transfer.Write) *transfer.Job
	})
	to := []messages.Address{0x1203, 0x1204, 0x1205, 0x1206, 0x6001}
	writer.Write(transfer.Write{To: to, Purpose: messages.PurposeDeviceList, Data: []byte{0}, Done: func([]transfer.Result) {}})
	require.NoError(t, p.Hub(0x6001).SetDeviceList(devlist.New(1, devlist.Device{Address: 0x1201})))
	p.Run(15 * time.Second)
	p.Node(0x1201).PowerOn()
	p.Run(15 * time.Second)
	assert.Equal(t, alarm.Ended, p.record(alarm.Failure, 0x1201).Condition)
}
