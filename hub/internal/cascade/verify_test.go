package cascade_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/parttest"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

var cameraStatus = parttest.Packet(camera, 0x6001, messages.StatusReply)

// endVerify ends the STATUS_REQUEST that the master has sent to the camera. A zero reply is silence.
func (f fixture) endVerify(reply messages.Packet) {
	outcome := effect.Finished{Request: effect.Request{To: camera, Via: 0x6002, Purpose: effect.Verify}, Reply: reply}
	if reply.Message == nil {
		outcome.Err = bus.ErrNoReply
	}
	f.SlaveHubs.TakeStatus(f.Now, outcome)
}

func TestLateStatusCountsAsTheDevicesAnswer(t *testing.T) {
	for _, answersLate := range []bool{false, true} {
		f := newListed(t)
		for range 3 {
			f.endVerify(messages.Packet{})
		}
		require.True(t, f.Devices.IsAlive(camera))
		if answersLate {
			f.SlaveHubs.TakeLateStatus(f.Now, f.Port(0), cameraStatus)
		}
		f.endVerify(messages.Packet{})
		assert.Equal(t, answersLate, f.Devices.IsAlive(camera))
	}
}

func TestSearchAsksADeviceThatTheListTakesForFailed(t *testing.T) {
	f := newListed(t)
	f.endVerify(cameraStatus)
	f.slave.TakePageEntry(f.Now, routing.AllDevices, entries(camera, 0).Entries[0], true)
	require.False(t, f.Devices.IsAlive(camera))

	f.slave.AskFailed(camera)
	f.poll(readChanges, noChanges)
	f.endVerify(cameraStatus)
	assert.True(t, f.Devices.IsAlive(camera))
}

func TestDroppedDeviceReturnsOnlyByItsOwnAnswer(t *testing.T) {
	for _, answersLate := range []bool{false, true} {
		f := newListed(t)
		f.endVerify(cameraStatus)
		f.slave.TakePageEntry(f.Now, routing.AllDevices, cameraIsWell.Entries[0], true)
		f.Devices.Remove(f.Devices.Find(camera))

		f.slave.TakePageEntry(f.Now, routing.AllDevices, cameraIsWell.Entries[0], true)
		require.Nil(t, f.Devices.Find(camera), "the entry may be as old as discovery")
		f.Now += 3 * time.Second
		f.poll(readChanges, noChanges)
		if answersLate {
			f.endVerify(messages.Packet{})
			f.SlaveHubs.TakeLateStatus(f.Now, f.Port(0), cameraStatus)
		} else {
			f.endVerify(cameraStatus)
		}
		assert.True(t, f.Devices.IsAlive(camera), answersLate)
	}
}

func TestLateStatusCountsAfterTheDeviceWasGivenUp(t *testing.T) {
	f := newListed(t)
	for range 4 {
		f.endVerify(messages.Packet{})
	}
	require.False(t, f.Devices.IsAlive(camera))
	f.SlaveHubs.TakeLateStatus(f.Now, f.Port(0), cameraStatus)
	assert.True(t, f.Devices.IsAlive(camera))
}
