package hub_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

func TestFullPortIsFoundInTheTimeOfSection5_4(t *testing.T) {
	for seed := range seeds(20) {
		r := observe(t, sim.New(seed))
		master := r.AddHub(0x6001, 1)
		for i := range messages.Address(31) {
			r.camera(0x1201+i, master.Port(0))
		}
		require.True(t, r.RunUntil(1550*ms, master.Active), "seed %d", seed)
		require.Len(t, master.Devices(), 31)
		if seed == 0 {
			t.Logf("31 cameras found in %v", r.Now())
		}
	}
}

func TestNoDeviceIsMissedAmongRandomAddresses(t *testing.T) {
	t.Parallel()
	adders := []func(*sim.Network, messages.Address) *sim.Node{
		func(n *sim.Network, number messages.Address) *sim.Node { return n.AddCamera(0x1000 | number).Node },
		func(n *sim.Network, number messages.Address) *sim.Node { return n.AddSwitcher(0x5000 | number).Node },
		func(n *sim.Network, number messages.Address) *sim.Node { return n.AddRelayCard(0x7000 | number).Node },
		func(n *sim.Network, number messages.Address) *sim.Node {
			return n.AddMotionSensor(0x8000 | number).Node
		},
		func(n *sim.Network, number messages.Address) *sim.Node { return n.AddHub(0x6000|number, 2).Node },
	}
	for seed := range seeds(1000) {
		random := rand.New(rand.NewPCG(seed, 1))
		network := sim.New(seed)
		master := network.AddHub(0x6001, 1)
		cable := network.Connect(master.Port(0))
		var want, got []messages.Address
		for _, number := range random.Perm(0xFFE)[:31] {
			node := adders[random.IntN(len(adders))](network, messages.Address(number+2))
			cable.Plug(node.Port(0))
			want = append(want, node.Name())
		}
		require.True(t, network.RunUntil(10*second, master.Active))
		for _, entry := range master.Devices() {
			got = append(got, entry.Device)
		}
		require.ElementsMatch(t, want, got, "seed %d", seed)
	}
}

func TestDiscoveryOnTheWireFollowsSection5_3(t *testing.T) {
	r := observe(t, sim.New(1))
	master := r.AddHub(0x6001, 1)
	device, found := r.peer(0x1201, master.Port(0)), false
	device.Respond = func(p messages.Packet) []byte {
		switch {
		case p.Message == messages.RUThere && !found:
			return testkit.Framed(healthy, "0160 0112 0300")
		case p.Message == messages.URFound:
			found = true
			return testkit.Framed(healthy, "0160 0112 0600 3400 efbe")
		}
		return nil
	}
	r.RunUntil(second, func() bool { return len(device.Heard) == 10 })

	want := []string{
		"0000 0160 3200", "0000 0160 3200", "0000 0160 3200", // CONTROLLER_RESET
		"0000 0160 3300", "0112 0160 3400", // RU_THERE, UR_FOUND
		"0000 0160 3300", "0000 0160 3300", "0000 0160 3300", // three silent passes
	}
	for i, body := range want {
		assert.Equal(t, testkit.Hex(body), device.Heard[i].Body, "frame %d", i)
		assert.Equal(t, frame.Ready, device.Heard[i].Flags, "active is clear in frame %d", i)
	}
	assert.GreaterOrEqual(t, device.Heard[6].At-device.Heard[5].At, 165*ms)
	active := device.Of(messages.TypeControllerActive)
	require.Len(t, active, 1)
	assert.Equal(t, testkit.Hex("0000 0160 0000"), active[0].Body)
	assert.Equal(t, healthy, active[0].Flags)
}

func TestAllPortsAreScannedAtOnce(t *testing.T) {
	r := observe(t, sim.New(1))
	master := r.AddHub(0x6001, 16)
	for port := range 16 {
		r.camera(0x1201+messages.Address(port), master.Port(port))
	}
	require.True(t, r.RunUntil(800*ms, master.Active))
	assert.Len(t, master.Devices(), 16)
}

func TestAddressConflictIsReportedByName(t *testing.T) {
	for name, place := range map[string]func(r *rig) (a, b *sim.Port){
		"two ports": func(r *rig) (a, b *sim.Port) { return r.master.Port(1), r.master.Port(2) },
		"one port":  func(r *rig) (a, b *sim.Port) { return r.master.Port(1), r.master.Port(1) },
		"two slave hubs": func(r *rig) (a, b *sim.Port) {
			return r.slave(0x6002, r.master.Port(1)).Port(1), r.slave(0x6003, r.master.Port(2)).Port(1)
		},
		"two slave hubs on one trunk": func(r *rig) (a, b *sim.Port) {
			return r.slave(0x6002, r.master.Port(1)).Port(1), r.slave(0x6003, r.master.Port(1)).Port(1)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1)
			a, b := place(r)
			r.camera(0x1201, a)
			r.camera(0x1201, b)
			r.start()
			conflicts := eventsOf[hub.Conflict](r, 0)
			require.Len(t, conflicts, 1)
			assert.Contains(t, conflicts[0].String(), "camera $1201")
			assert.True(t, r.displayedStatus(0x6001).Has(messages.WarningNotAck))
		})
	}
}

func TestRescanFindsNewDevicesWithoutAReset(t *testing.T) {
	r := newRig(t, 1)
	slave := r.slave(0x6002, r.master.Port(1))
	r.camera(0x1201, slave.Port(1))
	r.start()
	frames := r.recordFrames()
	r.camera(0x1202, slave.Port(1))
	r.camera(0x1203, r.master.Port(5))
	late := r.slave(0x6003, slave.Port(4))
	r.camera(0x1204, late.Port(2)).SetFlame(true)
	r.Run(33 * second)

	assert.Equal(t, []messages.Status{normal}, r.statusHistory(0x1202))
	assert.Equal(t, []messages.Status{normal}, r.statusHistory(0x1203))
	assert.Equal(t, []messages.Status{alarm}, r.statusHistory(0x1204))
	assert.Empty(t, framesOf(frames, r.master.Port(1), messages.TypeControllerReset))
	assert.Empty(t, framesOf(frames, slave.Port(1), messages.TypeControllerReset))
	assert.Empty(t, framesOf(frames, r.master.Port(0), messages.TypeRUThere), "a display owns its port")
	r.requireNoFailure()
}

func TestRescanIsOneProbeAnIntervalAndCanBeTurnedOff(t *testing.T) {
	for interval, want := range map[time.Duration]int{0: 4, 10 * second: 12, hub.NoRescan: 0} {
		r := newRigWith(t, 1, hub.Config{RescanInterval: interval})
		r.camera(0x1201, r.master.Port(1))
		r.start()
		frames := r.recordFrames()
		r.Run(120 * second)
		assert.Len(t, framesOf(frames, r.master.Port(1), messages.TypeRUThere), want, "interval %v", interval)
	}
}

func TestMovedDeviceIsFoundAnywhereInTheTree(t *testing.T) {
	r := newRig(t, 1)
	left, right := r.slave(0x6002, r.master.Port(1)), r.slave(0x6003, r.master.Port(2))
	camera := r.camera(0x1201, left.Port(1))
	r.start()
	for _, to := range []*sim.Port{left.Port(2), right.Port(3), r.master.Port(4), left.Port(1)} {
		camera.Port(0).Unplug()
		r.await(0x1201, failure, second)
		r.display.Acknowledge()
		r.join(to, camera.Port(0))
		r.await(0x1201, normal, 10*second)
		assert.Equal(t, messages.StatusReply, r.mustAsk(0x1201, messages.StatusRequest), "on %v", to)
	}
	r.Run(10 * second)
	assert.Empty(t, eventsOf[hub.Conflict](r, 0))
	assert.Equal(t, normal, r.displayedStatus(0x6001), "a moved device must not raise the warning of a lost path")
}

func TestMovedHubTakesItsDevicesWithIt(t *testing.T) {
	r := newRig(t, 1)
	left, moved := r.slave(0x6002, r.master.Port(1)), r.slave(0x6003, r.master.Port(2))
	camera := r.camera(0x1201, moved.Port(1))
	r.start()
	moved.Port(0).Unplug()
	r.await(0x1201, failure, second)
	r.display.Acknowledge()
	flicker(camera)
	r.join(left.Port(3), moved.Port(0))
	r.await(0x1201, normal, 40*second)
	assert.Equal(t, []messages.Status{failure, inactive, alarm, normal}, r.statusHistory(0x1201))
	assert.Equal(t, messages.StatusReply, r.mustAsk(0x1201, messages.StatusRequest))
}

func TestConnectFindsADeviceThroughFindDevice(t *testing.T) {
	r := newRigWith(t, 1, hub.Config{RescanInterval: hub.NoRescan})
	leaf := r.slave(0x6003, r.slave(0x6002, r.master.Port(1)).Port(1))
	r.start()
	frames := r.recordFrames()
	r.camera(0x1234, leaf.Port(5))
	r.mustAsk(0x6001, messages.Connect{Device: 0x1234})
	r.await(0x1234, normal, 500*ms)
	finds := framesOf(frames, nil, messages.TypeFindDevice)
	require.Len(t, finds, 2)
	assert.Equal(t, testkit.Hex("0260 0160 2b00 3412"), finds[0].Packet.AppendBody(nil))
}

func TestOneStrayAnswerAddsNoDevice(t *testing.T) {
	r := newRig(t, 1)
	phantom := r.peer(0x1666, r.master.Port(1))
	phantom.Respond = func(p messages.Packet) []byte {
		if p.Message != messages.RUThere {
			return nil
		}
		phantom.Respond = nil
		return testkit.Wire(healthy, 0x6001, 0x1666, messages.StatusReply)
	}
	r.start()
	_, known := r.master.Status(0x1666)
	assert.False(t, known)
}
