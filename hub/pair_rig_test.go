package hub_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// The ports of a pairRig's master.
const (
	displayPort = iota
	cameraPort
	trunkPort
	cardPort
)

// pairRig is a site with one dual hub, which is the master or the slave hub. The master has a display, cameras $1201 to
// $1203, the slave hub and a relay card, on a port each. The slave hub has $1301 and $1302 on its port 1. $1201 and $1301
// vote for relay 1, $1202 for relay 2, and relay 8 is the watchdog.
type pairRig struct {
	*rig
	pair *sim.Pair
	// a is the default active member, and b the default standby.
	a, b   sim.Member
	cables []*sim.Cable
	frames *[]sim.Frame
}

func newPairRig(t *testing.T, seed uint64, dual messages.Address) *pairRig {
	r := &pairRig{rig: observe(t, sim.New(seed))}
	r.display = r.AddDisplay(0x3001)
	add := func(config hub.Config) (cables []*sim.Cable, setList func(*devlist.List) error) {
		if config.Address != dual {
			single := r.AddHubWith(config)
			for port := range config.Ports {
				cables = append(cables, r.Connect(single.Port(port)))
			}
			return cables, single.SetDeviceList
		}
		r.pair = r.AddPair(config)
		for port := range config.Ports {
			cables = append(cables, r.pair.Connect(port))
		}
		r.a, r.b, r.cables = r.pair.Members[0], r.pair.Members[1], cables
		return cables, r.pair.SetDeviceList
	}
	master, setList := add(hub.Config{Address: 0x6001, Ports: make([]bus.Timing, 4), Watchdog: devlist.RelayRoute{Card: 0x7001, Relay: 8}})
	slave, _ := add(hub.Config{Address: 0x6002, Ports: make([]bus.Timing, 2)})
	for _, node := range r.Nodes() {
		if node.Name() == 0x6002 {
			node.Port(0).Unplug()
			master[trunkPort].Plug(node.Port(0))
		}
	}
	if dual == 0x6002 {
		r.cables[0] = master[trunkPort]
	}
	master[displayPort].Plug(r.display.Port(0))
	master[cameraPort].Plug(r.AddCamera(0x1201).Port(0), r.AddCamera(0x1202).Port(0), r.AddCamera(0x1203).Port(0))
	master[cardPort].Plug(r.AddRelayCard(0x7001).Port(0))
	slave[1].Plug(r.AddCamera(0x1301).Port(0), r.AddCamera(0x1302).Port(0))
	if dual == 0x6002 {
		r.Run(2 * second) // the members listen first, and would miss the master's discovery
		powerCycle(r.Node(0x6001))
	}
	require.NoError(t, setList(devlist.New(1, voter(0x1201, 1), voter(0x1301, 1), voter(0x1202, 2))))
	r.Run(9*second + time.Duration(seed)*7*ms)
	r.requireActive(r.a)
	require.Equal(t, hub.PairStatus{Default: messages.DualActive, Active: true, Peer: hub.PeerStandby, InStep: true}, r.a.Pair())
	r.frames = r.recordFrames()
	r.forget()
	return r
}

func voter(camera messages.Address, relay uint16) devlist.Device {
	return devlist.Device{Address: camera, Relay: devlist.RelayRoute{Card: 0x7001, Relay: relay}}
}

// forget drops the events and frames so far.
func (r *pairRig) forget() { r.events, *r.frames = nil, nil }

// sentBy returns the frames that a member has put on the lines.
func (r *pairRig) sentBy(m sim.Member) []sim.Frame {
	return slices.DeleteFunc(slices.Clone(*r.frames), func(f sim.Frame) bool {
		for port := range r.cables {
			if f.Port == m.Port(port) {
				return false
			}
		}
		return true
	})
}

// requireActive judges by the wire: for a second, only that member sends.
func (r *pairRig) requireActive(m sim.Member) {
	r.t.Helper()
	if r.frames == nil {
		require.True(r.t, m.Pair().Active)
		return
	}
	before := [2]int{len(r.sentBy(r.a)), len(r.sentBy(r.b))}
	r.Run(second)
	for i, member := range r.pair.Members {
		require.Equal(r.t, member.Node == m.Node, len(r.sentBy(member)) > before[i], "whether member %d sends, at %v", i, r.Now())
	}
}

// requireUndisturbed fails if a device was reset, started or failed, a relay moved, or the display lost the hub.
func (r *pairRig) requireUndisturbed() {
	r.t.Helper()
	for _, kind := range []messages.Type{messages.TypeControllerReset, messages.TypeInitRequest, messages.TypeResetDevice} {
		require.Empty(r.t, framesOf(r.frames, nil, kind))
	}
	require.Empty(r.t, eventsOf[devices.RelayChanged](r.rig, 0))
	require.Empty(r.t, eventsOf[devices.Offline](r.rig, 0))
	for _, alert := range eventsOf[devices.Alert](r.rig, 0) {
		require.NotEqual(r.t, failure, alert.Status.Base(), "%v", alert)
	}
}

// burnAndAcknowledge leaves $1201 in an acknowledged alarm with relay 1 on, and $1202 inhibited in view of a flame.
func (r *pairRig) burnAndAcknowledge() {
	r.display.Inhibit(0x1202, true)
	r.Run(second)
	r.Camera(0x1201).SetFlame(true)
	r.Camera(0x1202).SetFlame(true)
	r.await(0x1201, alarm, second)
	r.display.Acknowledge(0x1201)
	r.await(0x1201, alarmAck, second)
	r.Run(second)
	require.Len(r.t, eventsOf[devices.RelayChanged](r.rig, 0), 1)
	r.forget()
}

// held returns the status that the active member has for a device.
func (r *pairRig) held(device messages.Address) string {
	m, _ := r.pair.Active()
	status, _ := m.Hub().Status(device)
	return status.String()
}

// warnings reads the dual hub's warnings over the wire, and clears those that can be.
func (r *pairRig) warnings() (codes []messages.Warning) {
	for {
		code := r.readWarning(r.a.Name())
		if code == 0 || slices.Contains(codes, code) {
			return codes
		}
		codes = append(codes, code)
		r.display.Call(bus.Call{To: r.a.Name(), Message: messages.WarningReset})
		r.Run(400 * ms)
	}
}

func (r *pairRig) cutAdapters(m sim.Member, ports ...int) {
	for _, port := range ports {
		m.Port(port).Unplug()
	}
}

func (r *pairRig) mendAdapters(m sim.Member) {
	for port, cable := range r.cables {
		if m.Port(port).Cable() == nil {
			cable.Plug(m.Port(port))
		}
	}
}

// forEachPair runs a test with the master as the dual hub, and with the slave hub.
func forEachPair(t *testing.T, count int, test func(r *pairRig)) {
	t.Parallel()
	for _, dual := range []messages.Address{0x6001, 0x6002} {
		t.Run(dual.String(), func(t *testing.T) {
			for seed := range seeds(count) {
				test(newPairRig(t, seed, dual))
			}
		})
	}
}
