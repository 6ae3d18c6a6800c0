package hub_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// The wire's minimums are worked out from these figures of the specification, and from nothing in the hub.
const (
	wireByte   = 11 * second / 57600 // §2.1
	turnaround = 5 * ms              // §2.4
	window     = 165 * ms            // §5.3
	// alertEntries is how many statuses fit the body of a frame (§2.2, §4.2.18).
	alertEntries = (1032 - 6) / 4
)

// wireTime is how long these words take in the body of a frame, where 0x02 and 0x10 are escaped (§2.2).
func wireTime(words ...messages.Address) (total time.Duration) {
	for _, word := range words {
		for _, b := range []byte{byte(word), byte(word >> 8)} {
			total += wireByte
			if b == 0x02 || b == 0x10 {
				total += wireByte
			}
		}
	}
	return total
}

// frameTime is how long a frame with these words takes. STX, the flags, DLE, ETX and the CRC are six bytes more.
func frameTime(words ...messages.Address) time.Duration { return 6*wireByte + wireTime(words...) }

// The numbers of the messages that carry an alarm (§4.2), and what they say of it.
const (
	statusRequest, statusReply, ack, displayAlert = 1, 3, 6, 17
	changesRequest, changes, ruThere              = 41, 42, 51
	alarmStatus, alarmFlags                       = 3, 0x15
)

// leastWorstDelay is the worst delay of an ideal hub, on the port of refinery.toml that needs the most escapes. At both
// levels the flame comes just too late for a request, and a rescan lies between that request and the next.
func leastWorstDelay() time.Duration {
	const master, slave, display, camera = 0x6001, 0x6002, 0x3001, 0x1002
	delay := frameTime(0, slave, ruThere) + window
	for polled := messages.Address(0x1001); polled <= 0x1013; polled++ {
		delay += frameTime(polled, slave, statusRequest) + turnaround + frameTime(slave, polled, statusReply) + turnaround
	}
	delay += turnaround + frameTime(slave, camera, statusReply)

	delay += turnaround + frameTime(master, slave, changes, 0, 0) + turnaround + frameTime(0, master, ruThere) + window
	delay += frameTime(slave, master, changesRequest, 0) + turnaround + frameTime(master, slave, changes, 0, 1, camera, slave, alarmFlags)
	return delay + frameTime(display, master, displayAlert, camera, alarmStatus)
}

// refineryBranch is the first slave hub of refinery.toml, whose addresses need the most escapes, with its 285 cameras.
// It rescans every second, so that one short run has each of the master's rescans and audits meet some of its own.
func refineryBranch(t *testing.T, seed uint64) *rig {
	r := newRig(t, seed)
	for i := 1; i < len(displayCases); i++ {
		r.join(r.master.Port(i), r.AddDisplay(0x3001+messages.Address(i)).Port(0))
	}
	slave := r.AddHubWith(hub.Config{Address: 0x6002, Ports: make([]bus.Timing, 16), RescanInterval: second})
	r.join(r.master.Port(7), slave.Port(0))
	for i := range 285 {
		r.camera(0x1001+messages.Address(i), slave.Port(1+i/19))
	}
	return r
}

// flame is a fire in front of a camera, and when the news of it would reach a hub.
type flame struct {
	camera      messages.Address
	at, arrives time.Duration
}

// slowestFlame runs a quiet site. From its frames, it follows a flame that just misses each poll of each camera, through
// the camera's next STATUS and its hub's next HUB_CHANGES. It returns the one that would take longest to reach the master.
func slowestFlame(r *rig, from, until time.Duration) (slowest flame) {
	lastPoll, missedPoll := map[messages.Address]time.Duration{}, map[messages.Address]time.Duration{}
	asked, held := map[messages.Address]time.Duration{}, map[messages.Address][]flame{}
	r.Watch(func(f sim.Frame) {
		switch p := f.Packet; p.Message.Type() {
		case messages.TypeStatusRequest:
			missedPoll[p.To], lastPoll[p.To] = lastPoll[p.To], f.End
		case messages.TypeStatus:
			if p.From.Class() == messages.ClassCamera && missedPoll[p.From] >= from {
				held[p.To] = append(held[p.To], flame{p.From, missedPoll[p.From] + time.Microsecond, f.End})
			}
		case messages.TypeHubChangesRequest:
			asked[p.To] = f.End
		case messages.TypeHubChanges:
			held[p.From] = slices.DeleteFunc(held[p.From], func(news flame) bool {
				isTold := news.arrives < asked[p.From]
				news.arrives = f.End + wireTime(news.camera, p.From, alarmFlags)
				if isTold && news.arrives-news.at > slowest.arrives-slowest.at {
					slowest = news
				}
				return isTold
			})
		}
	})
	r.Run(until - r.Now())
	return slowest
}

// alarmsShown returns when a display first showed each camera's alarm.
func (r *rig) alarmsShown(display messages.Address) map[messages.Address]time.Duration {
	shown := map[messages.Address]time.Duration{}
	for _, e := range slices.Backward(r.events) {
		if alert, ok := e.Event.(devices.Alert); ok && e.Source == display && alert.Status == alarm {
			shown[alert.Device] = e.At
		}
	}
	return shown
}

// displayCases is what the displays from $3001 on are doing when the alarm reaches the master. Those with a limit of over
// 700 ms miss the target: see docs/performance.md.
var displayCases = []struct {
	name string
	// request begins so long before the alert would.
	request      messages.Message
	ahead, limit time.Duration
}{
	{name: "idle", limit: 700 * ms},
	{"polling", messages.StatusRequest, ms, 700 * ms},
	{"colliding", messages.StatusRequest, 0, 850 * ms},
	{"reading the list", messages.HubDevListRequest{}, ms, 950 * ms},
}

// TestFlameAtTheWorstInstantIsShownInTime logs figures of docs/performance.md. It plays each seed twice: once to find the
// worst instant, and once with a flame at that instant. With -seeds it also plays the whole of refinery.toml.
func TestFlameAtTheWorstInstantIsShownInTime(t *testing.T) {
	// By the first of these times the displays have read the list. By the second, each slave hub has had a routine audit.
	const from, until = 12 * second, 85 * second
	for _, site := range []struct {
		name     string
		build    func(*testing.T, uint64) *rig
		displays int
	}{
		{"branch", refineryBranch, len(displayCases)},
		{"refinery", func(t *testing.T, seed uint64) *rig { r, _ := loadSite(t, "refinery", seed); return r }, 2},
	} {
		if site.name == "refinery" && *moreSeeds == 0 {
			continue
		}
		t.Run(site.name, func(t *testing.T) {
			t.Parallel()
			cases, worst := displayCases[:site.displays], make([]time.Duration, site.displays)
			for seed := range seeds(4) {
				aimed, r := slowestFlame(site.build(t, seed), from, until), site.build(t, seed)
				require.Less(t, aimed.arrives-aimed.at, 700*ms, "seed %d: %v at %v", seed, aimed.camera, aimed.at)
				r.After(aimed.at, func() { r.Camera(aimed.camera).SetFlame(true) })
				for i, c := range cases {
					if c.request != nil {
						r.After(aimed.arrives-c.ahead, func() { r.Display(0x3001 + messages.Address(i)).Call(bus.Call{To: 0x6001, Message: c.request}) })
					}
				}
				r.Run(aimed.at + 2*second)
				for i := range cases {
					shown := r.alarmsShown(0x3001 + messages.Address(i))
					require.Contains(t, shown, aimed.camera, "seed %d", seed)
					worst[i] = max(worst[i], shown[aimed.camera]-aimed.at)
				}
			}
			t.Logf("the wire's minimum is %v", leastWorstDelay())
			for i, c := range cases {
				t.Logf("display %s: %v", c.name, worst[i])
				assert.LessOrEqual(t, worst[i], c.limit, c.name)
			}
			assert.Greater(t, worst[0], 600*ms, "the aim must find a wait at both levels")
		})
	}
}

// leastStormDelay is how soon an ideal hub could show that all these cameras alarm. The 14 uplinks together carry entries
// nine times as fast as a display's line, so that line decides. It can start once one camera has been polled and its hub
// has been asked, and is then busy with as few DISPLAY_ALERTs as will hold every camera.
func leastStormDelay(cameras []sim.Camera) time.Duration {
	const master, slave, display, first = 0x6001, 0x6003, 0x3001, 0x1121
	delay := turnaround + frameTime(slave, first, statusReply) + turnaround + frameTime(master, slave, changes, 0, 1, first, slave, alarmFlags)
	for _, camera := range cameras {
		delay += wireTime(camera.Address(), alarmStatus)
	}
	alerts := time.Duration((len(cameras) + alertEntries - 1) / alertEntries)
	delay += alerts * frameTime(display, master, displayAlert)
	return delay + (alerts-1)*(turnaround+frameTime(master, display, ack, displayAlert, 0)+turnaround)
}

// TestEveryCameraAlarmingAtOnceIsShownAtTheWiresPace logs a figure of docs/performance.md.
func TestEveryCameraAlarmingAtOnceIsShownAtTheWiresPace(t *testing.T) {
	t.Parallel()
	var least, worst time.Duration
	for seed := range seeds(2) {
		r, cameras := loadSite(t, "refinery", seed)
		// The displays have read the list after 9 s. With -seeds, the fires come at any time of a rescan interval.
		r.Run(9 * second)
		if *moreSeeds > 0 {
			r.Run(time.Duration(rand.New(rand.NewPCG(seed, 5)).Int64N(int64(30 * second))))
		}
		began := r.Now()
		for _, camera := range cameras {
			camera.SetFlame(true)
		}
		r.Run(4 * second)
		for _, display := range []messages.Address{0x3001, 0x3002} {
			shown := r.alarmsShown(display)
			require.Len(t, shown, len(cameras), "seed %d", seed)
			for _, at := range shown {
				worst = max(worst, at-began)
			}
		}
		r.requireNoFailure()
		least = leastStormDelay(cameras)
	}
	t.Logf("the last alarm is shown after %v, which is %.3f times the wire's minimum of %v", worst, float64(worst)/float64(least), least)
	assert.GreaterOrEqual(t, worst, least, "nothing can beat the minimum")
	assert.LessOrEqual(t, worst, least*11/10)
}

func TestRoutedRequestGetsThroughWhileAStrictHubsDevicesAreAsked(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	slave := r.strictHub(0x6002, strict.Options{}, r.master.Port(1))
	for i := range 93 {
		r.strictCamera(0x1201+messages.Address(i), slave.Port(1+i/31))
	}
	r.start()
	r.Run(10 * second)
	// A reading of the hub's list has each of its devices asked for STATUS, which takes three seconds.
	r.mustAsk(0x6002, messages.HubDevListRequest{})
	r.Run(500 * ms)
	frames, began := r.recordFrames(), r.Now()
	r.mustAsk(0x1201, messages.CamInfoRequest)
	assert.Less(t, r.Now()-began, 250*ms, "§2.4")
	r.Run(second)
	assert.Greater(t, len(framesOf(frames, r.master.Port(1), messages.TypeStatusRequest)), 10, "the asking must still go on")
}
