package hub_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/transfer"
)

func randomBytes(seed uint64, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed)}).Read(data)
	return data
}

// TestRawFrameCrossesTwoHubsWhileAlarmsFlow logs figures of docs/performance.md.
func TestRawFrameCrossesTwoHubsWhileAlarmsFlow(t *testing.T) {
	t.Parallel()
	for _, camerasOnPort := range []messages.Address{1, 19, 31} {
		slowest, latest := 1.0, time.Duration(0)
		for seed := range seeds(5) {
			r := newRig(t, seed)
			slave := r.slave(0x6002, r.master.Port(1))
			var others []sim.Camera
			for i := range camerasOnPort {
				others = append(others, r.camera(0x1201+i, slave.Port(1)))
			}
			others = append(others[1:], r.camera(0x1301, slave.Port(2)), r.camera(0x1302, slave.Port(2)))
			r.start()
			random, began, fireTimes := rand.New(rand.NewPCG(seed, 3)), r.Now(), map[messages.Address]time.Duration{}
			for _, i := range random.Perm(len(others))[:min(len(others), 8)] {
				delay := time.Duration(random.Int64N(int64(18 * second)))
				fireTimes[others[i].Address()] = began + delay
				r.After(delay, func() { others[i].SetFlame(true) })
			}
			data, err := r.read(0x1201, messages.SubtypeRawCapture)
			require.NoError(t, err)
			require.Len(t, data, 12+352*289)
			slowest = min(slowest, float64(time.Duration(len(data))*bus.Timing{}.ByteTime())/float64(r.Now()-began))
			for _, e := range r.events {
				if alert, ok := e.Event.(devices.Alert); ok && alert.Status == alarm {
					latest = max(latest, e.At-fireTimes[alert.Device])
					delete(fireTimes, alert.Device)
				}
			}
			require.Empty(t, fireTimes)
			r.requireNoFailure()
		}
		t.Logf("%d cameras on the port: %.1f%% of the line rate, slowest alarm %v", camerasOnPort, 100*slowest, latest)
		assert.Less(t, latest, 3*second)
		// On a full port, the polls that keep alarms within 3 s leave the transfer less
		// than 80% of the line: see docs/performance.md.
		if camerasOnPort < 31 {
			assert.GreaterOrEqual(t, slowest, 0.8)
		}
	}
}

func TestBroadcastUpdateReachesAFullPortThroughLoss(t *testing.T) {
	t.Parallel()
	for seed := range seeds(2) {
		r := newRig(t, seed)
		slave := r.slave(0x6002, r.master.Port(1))
		var to []messages.Address
		for i := range messages.Address(31) {
			to = append(to, r.camera(0x1201+i, slave.Port(1)).Address())
		}
		r.start()
		random, frames := rand.New(rand.NewPCG(seed, 4)), r.recordFrames()
		for _, port := range []*sim.Port{r.master.Port(0), r.master.Port(1), slave.Port(1)} {
			port.Cable().Lose(func(messages.Packet) bool { return random.IntN(20) == 0 })
		}
		update, began := randomBytes(seed, 256<<10), r.Now()
		r.After(20*second, func() { r.Camera(0x1210).SetFlame(true) })
		r.After(30*second, func() { assert.True(t, r.displayedStatus(0x1210).IsAlarm(), "the sender is still told of alarms") })
		for _, result := range r.writeAll(messages.PurposeFirmware, update, to...) {
			require.NoError(t, result.Err, result.Device)
			require.Equal(t, update, r.Camera(result.Device).Firmware())
		}
		pages := framesOf(frames, r.display.Port(0), messages.TypeData)
		t.Logf("%d pages sent in %v", len(pages), r.Now()-began)
		assert.Less(t, len(pages), 256*3/2)
		assert.Equal(t, messages.Address(0x1000), pages[0].Packet.To)
	}
}

func TestEachDeviceOfAnUpdateHasItsOwnResult(t *testing.T) {
	r := newRig(t, 1)
	good, dying := r.camera(0x1201, r.master.Port(1)), r.camera(0x1202, r.master.Port(1))
	bystander, card := r.camera(0x1203, r.master.Port(1)), r.AddRelayCard(0x7001)
	r.join(r.master.Port(2), card.Port(0))
	r.start()
	r.After(5*second, dying.PowerOff)
	update := randomBytes(1, 40_000)
	results := r.writeAll(messages.PurposeFirmware, update, 0x1201, 0x1202, 0x6001, 0x7001)
	require.NoError(t, results[0].Err)
	require.ErrorIs(t, results[1].Err, bus.ErrNoReply)
	require.ErrorIs(t, results[2].Err, bus.ErrRefused)
	require.NoError(t, results[3].Err)
	assert.Equal(t, update, good.Firmware())
	assert.Equal(t, update, card.Firmware())
	assert.Nil(t, bystander.Firmware())
}

func TestWriteSlowsDownForASlowLine(t *testing.T) {
	r := observe(t, sim.New(1))
	slow := bus.Timing{Baud: 9600}
	r.master, r.display = r.AddHubWith(hubWith(bus.Timing{}, slow)), r.AddDisplay(0x3001)
	camera, err := devices.NewCamera(devices.Config{Address: 0x1201, Timing: slow, TakesFirmware: true})
	require.NoError(t, err)
	r.Connect(r.master.Port(0), r.display.Port(0))
	r.Connect(r.master.Port(1), r.Add(0x1201, camera, slow).Port(0))
	r.start()
	update := randomBytes(1, 50_000)
	require.NoError(t, r.write(0x1201, messages.PurposeFirmware, update))
	assert.Equal(t, update, camera.Firmware())
}

func TestTwoDisplaysReadingOneCameraEachGetTheirOwn(t *testing.T) {
	r := newRig(t, 1)
	r.camera(0x1201, r.master.Port(1))
	other := r.AddDisplay(0x3002)
	r.join(r.master.Port(2), other.Port(0))
	r.start()
	var got []string
	for _, display := range []sim.Display{r.display, other} {
		for _, subtype := range []messages.Subtype{messages.SubtypeRawCapture, messages.SubtypeJPEG, messages.SubtypeThresholded} {
			display.Read(transfer.Read{From: 0x1201, Subtype: subtype, Done: func(data []byte, err error) {
				require.NoError(t, err)
				picture, err := transfer.DecodePicture(subtype, data)
				require.NoError(t, err)
				got = append(got, fmt.Sprint(picture.Bounds().Size()))
			}})
		}
		r.Run(3 * second)
	}
	r.Run(70 * second)
	assert.ElementsMatch(t, []string{"(352,289)", "(352,288)", "(352,289)", "(352,289)", "(352,288)", "(352,289)"}, got)
}

func TestSlowPictureMissesNoPoll(t *testing.T) {
	r := newRig(t, 1)
	camera := r.camera(0x1201, r.master.Port(1))
	r.start()
	camera.SetWorkTime(12 * second)
	_, err := r.read(0x1201, messages.SubtypeJPEG)
	require.NoError(t, err)
	assert.Zero(t, r.master.Ports()[1].Rate.Errors)
}
