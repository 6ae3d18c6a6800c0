package sim

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

var seeds = flag.Uint64("seeds", 16, "how many seeds to run with and without skipping")

// trial is a random site, and a random story that is played on it with or without skipping ahead.
type trial struct {
	*Network
	random  *rand.Rand
	skips   bool
	hubs    []Hub
	display Display
	cameras []Camera
	card    RelayCard
	// cables are those with devices on them, and uplink is the slave hub's.
	cables []*Cable
	uplink *Cable

	// log has all that a user could see.
	log []string
	// looks counts the moments at which something was done to a cable, and asleep those at which the cable slept.
	looks, asleep int
}

func oneOf[T any](t *trial, from ...T) T { return from[t.random.IntN(len(from))] }

func newTrial(seed uint64, skips bool) *trial {
	t := &trial{Network: New(seed), random: rand.New(rand.NewPCG(seed, 18)), skips: skips}
	t.Observe(func(e Event) { t.note(e.Source, e.Event) })
	config := hub.Config{
		Ports:          make([]bus.Timing, 5),
		PollInterval:   time.Millisecond * oneOf[time.Duration](t, 30, 100, 100, 100, 500, 5000),
		RescanInterval: oneOf(t, 2*time.Second, 7*time.Second, 30*time.Second, hub.NoRescan),
	}
	for _, config.Address = range []messages.Address{messages.MasterHub, 0x6002} {
		t.hubs = append(t.hubs, t.AddHubWith(config))
	}
	t.display, t.card = t.AddDisplay(0x3001), t.AddRelayCard(0x7001)
	t.Connect(t.hubs[0].Port(0), t.display.Port(0))
	t.uplink = t.Connect(t.hubs[0].Port(1), t.hubs[1].Port(0))
	for _, h := range t.hubs {
		for port := 2; port < 5; port++ {
			t.cables = append(t.cables, t.Connect(h.Port(port)))
			for range oneOf(t, 1, 1, 2, 3, 9) {
				// The addresses pass $1202 and $1210, whose frames are longer by an escape.
				t.addCamera(0x1201+messages.Address(len(t.cameras)), t.cables[len(t.cables)-1])
			}
		}
	}
	oneOf(t, t.cables...).Plug(t.card.Port(0))
	oneOf(t, t.cables...).Plug(t.AddSwitcher(0x5001).Port(0))
	return t
}

func (t *trial) addCamera(address messages.Address, cable *Cable) {
	t.cameras = append(t.cameras, t.AddCamera(address))
	cable.Plug(t.cameras[len(t.cameras)-1].Port(0))
}

func (t *trial) note(what ...any) {
	t.log = append(t.log, fmt.Sprintln(int64(t.Now()), what))
}

func (t *trial) run(d time.Duration) {
	if t.skips {
		t.Run(d)
	} else {
		t.RunUntil(d, func() bool { return false })
	}
}

func (t *trial) upTo(most time.Duration) time.Duration {
	return time.Duration(t.random.Int64N(int64(most)))
}

func (t *trial) call(to messages.Address, message messages.Message) {
	t.display.Call(bus.Call{To: to, Message: message, Done: func(reply messages.Packet, err error) {
		t.note(fmt.Sprintf("%#v", reply), err)
	}})
}

// briefly does something now, and undoes it a while later.
func (t *trial) briefly(do, undo func()) {
	do()
	t.After(t.upTo(oneOf(t, 20*time.Millisecond, 400*time.Millisecond, 3*time.Second)), undo)
}

// act does one random thing.
func (t *trial) act() {
	camera, cable, h := oneOf(t, t.cameras...), oneOf(t, t.cables...), oneOf(t, t.hubs...)
	t.looks++
	if cable.sleep.port != nil {
		t.asleep++
	}
	acts := slices.Concat(t.directCalls(camera, h), t.faults(camera, cable, h), t.requests(camera, h))
	i := t.random.IntN(len(acts))
	t.note("act", i, camera.Name(), cable, h.Name())
	acts[i]()
}

func (t *trial) directCalls(camera Camera, h Hub) []func() {
	return []func(){
		func() { t.briefly(func() { camera.SetFlame(true) }, func() { camera.SetFlame(false) }) },
		func() { camera.SetFlame(true); camera.SetFlame(false); camera.ClearLatch() },
		func() { t.briefly(func() { camera.SetReady(false) }, func() { camera.SetReady(true) }) },
		func() { oneOf(t, t.cameras...).ClearLatch() },
		func() { camera.Warn(messages.WarnStorage) },
		func() { camera.SetFlareMonitor(t.random.IntN(2) == 0) },
		func() {
			camera.Receive(t.Now(), 0, testkit.Wire(testkit.Healthy, camera.Name(), h.Name(), messages.ResetDevice))
		},
		func() { t.note(h.Ports()) },
		func() { h.Reconnected(t.Now(), 2+t.random.IntN(3)) },
		func() {
			// The write takes about as long as the hub will wait, so the hub's idea of the time decides the outcome.
			t.hubs[0].SetWorkTime(oneOf(t, 0, bus.StorePatience-t.upTo(30*time.Millisecond)))
			t.note(t.hubs[0].SetDeviceList(devlist.New(0, devlist.Device{Address: camera.Name(), Relay: devlist.RelayRoute{Card: 0x7001, Relay: 1}})))
		},
	}
}

func (t *trial) faults(camera Camera, cable *Cable, h Hub) []func() {
	return []func(){
		func() { t.briefly(cable.Cut, cable.Mend) },
		func() { t.briefly(cable.Jam, cable.Mend) },
		func() { t.briefly(func() { cable.SetNoise(0.005) }, cable.Mend) },
		func() {
			t.briefly(func() { cable.Lose(func(p messages.Packet) bool { t.note(p); return p.From == 0x1201 }) }, cable.Mend)
		},
		func() { t.briefly(t.uplink.Cut, t.uplink.Mend) },
		func() { t.briefly(camera.PowerOff, camera.PowerOn) },
		func() { oneOf(t, camera.PowerOff, camera.PowerOn)() },
		func() { t.briefly(h.PowerOff, h.PowerOn) },
		func() { camera.Port(0).Unplug(); cable.Plug(camera.Port(0)) },
		func() {
			t.briefly(func() { camera.Port(1).Unplug(); cable.Plug(camera.Port(1)) }, camera.Port(1).Unplug)
		},
		func() { t.addCamera(oneOf(t, camera.Name(), 0x1301+messages.Address(len(t.cameras))), cable) },
		func() { t.listen(cable) },
		func() { t.leak(cable) },
		func() { t.interruptTick(h) },
	}
}

// leak has a hub hear, on another of its lines, the polls that it sends on a cable. They lack the active flag, so it routes none.
func (t *trial) leak(cable *Cable) {
	owner := cable.listeners[1].eager
	h := t.Hub(owner.node.address)
	for _, p := range cable.listeners[0].ports[:min(4, len(cable.listeners[0].ports))] {
		h.Receive(t.Now(), 2+(owner.number-1)%3, testkit.Wire(frame.Ready, p.node.address, h.Name(), messages.StatusRequest))
	}
	t.noteStates()
}

// interruptTick brings two ports into step. It then disturbs the first just after the Tick in which both have polled.
func (t *trial) interruptTick(h Hub) {
	h.Reconnected(t.Now(), 2)
	h.Reconnected(t.Now(), 4)
	second := h.Port(4).Cable()
	t.After(time.Second, func() {
		second.Lose(func(p messages.Packet) bool {
			if p.From == h.Name() {
				t.After(0, func() { second.Mend(); h.Reconnected(t.Now(), 2); t.noteStates() })
			}
			return false
		})
	})
}

// listen puts a node of the user's on a cable for a while, and notes the very bytes that it gets.
func (t *trial) listen(cable *Cable) {
	peer := &testkit.Peer{}
	port := t.Add(0x1FF0, peer, bus.Timing{}).Port(0)
	t.briefly(func() { cable.Plug(port) }, func() {
		port.Unplug()
		t.note(peer.Bytes)
	})
}

func (t *trial) requests(camera Camera, h Hub) []func() {
	to := oneOf(t, camera.Name(), h.Name())
	return []func(){
		func() { t.call(h.Name(), messages.ErrorStatsRequest) },
		func() { t.call(to, messages.CamInfoRequest) },
		func() { t.call(to, messages.ResetDevice) },
		func() { t.call(oneOf(t, to, messages.Everyone), messages.WarningReset) },
		func() {
			t.call(h.Name(), messages.PingTestRequest{Device: camera.Name(), Port: uint8(2 + t.random.IntN(3)), Pings: 3})
		},
		func() { t.call(h.Name(), messages.BeginTransfer{Purpose: messages.PurposeDeviceList, Pages: 1}) },
		func() { t.display.Acknowledge(); t.display.ResetAlarm(camera.Name()) },
		func() {
			t.display.Read(transfer.Read{From: camera.Name(), Subtype: messages.SubtypeThresholded, Done: func(data []byte, err error) {
				t.note(len(data), err)
				camera.SetFlame(true) // A careless user changes one node from inside another.
			}})
		},
	}
}

// play acts between runs, within them, and at the very instants at which frames begin and end.
func (t *trial) play() {
	byteTime := bus.Timing{}.ByteTime()
	for range 30 {
		t.run(t.upTo(oneOf(t, 10*time.Millisecond, time.Second, 4*time.Second, 4*time.Second, 20*time.Second)))
		switch t.random.IntN(3) {
		case 0:
			t.act()
		case 1:
			t.After(t.upTo(time.Second), t.act)
		default:
			h, port := oneOf(t, t.hubs...), 2+t.random.IntN(3)
			before := h.Ports()[port].Received.Complete
			t.RunUntil(time.Second, func() bool { return h.Ports()[port].Received.Complete != before })
			// A reply has just ended. With the usual interval, these are the steps of a later poll.
			step := time.Second - oneOf(t, 0, 12*byteTime, 12*byteTime+bus.Turnaround, 24*byteTime+bus.Turnaround)
			look := oneOf(t, h.Port(port).Cable().Cut, func() { t.note(h.Ports()) }, func() {
				for _, camera := range t.cameras {
					camera.Warn(messages.WarnStorage)
				}
			})
			if t.random.IntN(2) == 0 {
				t.After(step, look)
				t.run(step)
			} else {
				t.run(step)
				look()
			}
			t.After(10*time.Millisecond, h.Port(port).Cable().Mend)
		}
	}
	t.run(5 * time.Second)
	t.Watch(func(f Frame) { t.note(int64(f.Start), f) })
	t.noteStates()
	for _, h := range t.hubs {
		t.call(h.Name(), messages.ErrorStatsRequest)
		t.run(time.Second)
		t.note(h.Ports(), h.Devices())
	}
}

// spentFields differ after skipping, and cannot matter: they are scratch space, the books of skipping itself, or times
// that only matter until the next poll.
var spentFields = []string{
	"Port.stale", "Port.skippedFrames", "Group.stale", "Group.skippedTo", "Group.visited", "Group.visitedAt", "parts.now", "transaction.timeout",
	"Line.sentUntil", "Line.buffer", "Decoder.counters", "Decoder.body", "slavePort.line",
}

type visit struct {
	at   uintptr
	kind reflect.Type
}

func (t *trial) noteStates() {
	t.wake()
	for _, node := range t.nodes {
		if node.own && node.Powered() {
			t.note("the state of", node.address)
			t.noteState("", reflect.ValueOf(node.machine), map[visit]bool{})
		}
	}
}

// noteState notes every field that is set in a state machine. A field that polls change, and that skipping forgets, then fails the test
// even if no story happens to show it.
func (t *trial) noteState(path string, v reflect.Value, seen map[visit]bool) {
	switch v.Kind() {
	case reflect.Invalid, reflect.Func, reflect.Map: // Polls change no map, and the order of one would differ.
	case reflect.Interface:
		t.noteState(path, v.Elem(), seen)
	case reflect.Pointer:
		if at := (visit{v.Pointer(), v.Type()}); !seen[at] && v.Type() != reflect.TypeFor[*output]() {
			seen[at] = true
			t.noteState(path, v.Elem(), seen)
		}
	case reflect.Struct:
		for i := range v.NumField() {
			if v.Field(i).IsZero() {
				continue
			}
			if name := v.Type().Name() + "." + v.Type().Field(i).Name; !slices.Contains(spentFields, name) {
				t.noteState(name, v.Field(i), seen)
			}
		}
	case reflect.Slice, reflect.Array:
		for i := range min(v.Len(), 64) {
			t.noteState(path, v.Index(i), seen)
		}
	default:
		t.log = append(t.log, fmt.Sprintln(path, v))
	}
}

func TestSkippingAheadChangesNothing(t *testing.T) {
	var looks, asleep int
	unseen := []string{"ALARM-NOTACK", "FAILURE", "messages.ErrorStats{", "RU_THERE"}
	for seed := range *seeds {
		plain, skipping := newTrial(seed, false), newTrial(seed, true)
		plain.play()
		skipping.play()
		for i, want := range plain.log {
			if i >= len(skipping.log) || skipping.log[i] != want {
				t.Errorf("seed %d, after\n%swant %sgot  %s", seed, strings.Join(plain.log[max(i-10, 0):i], ""), want, skipping.log[min(i, len(skipping.log)-1)])
				break
			}
		}
		assert.Empty(t, skipping.log[min(len(plain.log), len(skipping.log)):], "seed %d has more with skipping", seed)
		require.Zero(t, plain.asleep)
		looks, asleep = looks+skipping.looks, asleep+skipping.asleep
		log := strings.Join(plain.log, "")
		unseen = slices.DeleteFunc(unseen, func(text string) bool { return strings.Contains(log, text) })
	}
	t.Logf("%d of %d acts met a sleeping cable", asleep, looks)
	require.Greater(t, asleep, looks/4)
	require.Empty(t, unseen, "no story has had these")
}

func TestOnlyAnUnwatchedAndSoundCableSleeps(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*Network, *Cable)
		sleeps bool
	}{
		"quiet":       {func(*Network, *Cable) {}, true},
		"observed":    {func(n *Network, _ *Cable) { n.Observe(func(Event) {}) }, true},
		"in alarm":    {func(n *Network, _ *Cable) { n.Camera(0x1201).SetFlame(true) }, true},
		"dead device": {func(n *Network, _ *Cable) { n.Camera(0x1201).PowerOff() }, true},
		"watched":     {func(n *Network, _ *Cable) { n.Watch(func(Frame) {}) }, false},
		"noisy":       {func(_ *Network, c *Cable) { c.SetNoise(1e-9) }, false},
		"user's node": {func(n *Network, c *Cable) { c.Plug(n.Add(0x1203, &testkit.Peer{}, bus.Timing{}).Port(0)) }, false},
	} {
		n := New(1)
		master := n.AddHubWith(hub.Config{Ports: make([]bus.Timing, 1), RescanInterval: hub.NoRescan})
		cable := n.Connect(master.Port(0), n.AddCamera(0x1201).Port(0), n.AddCamera(0x1202).Port(0))
		n.Run(3 * time.Second)
		c.change(n, cable)
		n.Run(3 * time.Second)
		require.Equal(t, c.sleeps, cable.sleep.port != nil, name)
	}
}
