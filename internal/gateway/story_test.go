package gateway_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

// The story is about one camera, which is behind a slave hub together with one other.
const camera, slaveHub, master messages.Address = 0x1201, 0x6002, 0x6001

// These are the base statuses of §3.6.
const inactive, normal, failure, alarmNotAck, alarmAck = 0, 1, 2, 3, 4

// gateways has every way in which another system can follow the site.
var gateways = []gatewayUnderTest{
	{"Modbus TCP", "Modbus at", startModbusTCP(plainMap), plainMap.shows},
	{"Modbus TCP packed", "Modbus at", startModbusTCP(packedMap), packedMap.shows},
	{"Modbus RTU", "Modbus at COM7", startModbusRTU(plainMap), plainMap.shows},
	{"Modbus RTU packed", "Modbus at COM7", startModbusRTU(packedMap), packedMap.shows},
	{"MQTT", "MQTT at", startMQTT, showsAll},
	{"Ember+", "Ember+ at", startEmber, showsAll},
	{"pvAccess", "console", startPVA, showsAll},
	{"NetLinx", "panel at", startHTTP(lookNetLinx), netLinxShows},
	{"HTTP API", "panel at", startHTTP(lookAPI), showsAll},
	{"HTTP events", "console", startEvents, showsAll},
	{"metrics", "panel at", startHTTP(lookMetrics), metricsShow},
}

// These are the displays that the story comes back to.
var (
	healthy    = display{online: true, status: normal}
	briefAlarm = display{online: true, status: normal, unacknowledged: true, condition: "ended", waiting: 1}
	fire       = display{online: true, status: alarmNotAck, alarm: true, unacknowledged: true, condition: "standing", alarms: 1, waiting: 1}
	burnt      = display{online: true, status: failure, alarm: true, unacknowledged: true, fault: true, condition: "lost", alarms: 1, waiting: 1}
	burntSeen  = display{online: true, status: inactive, alarm: true, fault: true, condition: "lost", alarms: 1}
	cutOff     = display{online: true, status: failure, unacknowledged: true, fault: true, waiting: 3}
	dead       = display{online: true, status: failure, unacknowledged: true, fault: true, waiting: 1}
	lostFire   = display{alarm: true, unacknowledged: true, fault: true, condition: "lost", alarms: 1, waiting: 1}
)

// story says what happens, and what a client must show once the site has settled.
var story = []struct {
	when string
	do   func(*run)
	want display
}{
	{"at the start", func(*run) {}, healthy},

	{"after a brief alarm", func(r *run) { r.Flicker(camera) }, briefAlarm},
	{"after a restart with a brief alarm", (*run).restartWithMaster, briefAlarm},
	{"once the brief alarm is acknowledged", (*run).acknowledge, healthy},
	{"after a brief alarm while the client was away", func(r *run) { r.client.close(); r.Flicker(camera); r.client = r.connect() }, briefAlarm},
	{"once that is acknowledged", (*run).acknowledge, healthy},

	{"in a fire", act(sim.Fire, camera), fire},
	{"once the camera has burnt", act(sim.PowerOff, camera), burnt},
	{"after a restart with a burnt camera", (*run).restartWithMaster, burnt},
	{"once the burnt camera is acknowledged", (*run).acknowledge, burntSeen},
	{"after a restart with that acknowledged", (*run).restartWithMaster, burntSeen},
	{"once its alarm is reset", (*run).reset, display{online: true, status: inactive, fault: true}},
	{"once it is replaced", func(r *run) { r.Do(sim.Extinguish, camera); r.Do(sim.PowerOn, camera) }, healthy},

	{"behind a dead slave hub", act(sim.PowerOff, slaveHub), cutOff},
	{"when the master is lost too", (*run).loseMaster, display{unacknowledged: true, fault: true, waiting: 3}},
	{"when only the master has returned", act(sim.PowerOn, master), cutOff},
	{"once the slave hub is back and acknowledged", func(r *run) { r.acknowledgeAtConsole(); r.Do(sim.PowerOn, slaveHub) }, healthy},

	{"in a second fire", act(sim.Fire, camera), fire},
	{"when the slave hub dies in the fire", act(sim.PowerOff, slaveHub),
		display{online: true, status: failure, alarm: true, unacknowledged: true, fault: true, condition: "lost", alarms: 1, waiting: 3}},
	{"when it returns and the fire still burns", func(r *run) { r.acknowledgeAtConsole(slaveHub, 0x1202); r.Do(sim.PowerOn, slaveHub) }, fire},

	{"when the master is lost in the fire", (*run).loseMaster, lostFire},
	{"after a restart with no master", func(r *run) { r.stop(); r.restart(false) }, lostFire},
	{"once that is acknowledged", (*run).acknowledge, display{alarm: true, fault: true, condition: "lost", alarms: 1}},
	// A station that did not see the master go cannot know that it is the same fire.
	{"when the master has returned", act(sim.PowerOn, master), fire},
	{"once the fire is acknowledged", (*run).acknowledge, display{online: true, status: alarmAck, alarm: true, condition: "standing", alarms: 1}},
	{"once the fire is out and reset", func(r *run) { r.Do(sim.Extinguish, camera); r.reset() }, healthy},
	{"when the master of a quiet site is lost", (*run).loseMaster, display{fault: true}},

	{"when it returns, and the camera has died meanwhile", func(r *run) { r.Do(sim.PowerOff, camera); r.Do(sim.PowerOn, master) }, dead},
	{"once it is replaced again", func(r *run) { r.acknowledgeAtConsole(); r.Do(sim.PowerOn, camera) }, healthy},
	{"when the camera has died during a restart", func(r *run) { r.stop(); r.Do(sim.PowerOff, camera); r.restart(true) }, dead},
}

// TestEveryGatewayKeepsThePromise checks that an alarm stays until a person has dealt with it, and that a dead detector
// never looks healthy. One client stays connected for as long as it can, and another connects anew after each step.
func TestEveryGatewayKeepsThePromise(t *testing.T) {
	for _, g := range gateways {
		t.Run(g.name, func(t *testing.T) {
			livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
				r := &run{plant: newPlant(t, site), gateway: g, before: healthy}
				r.start()
				for _, step := range story {
					step.do(r)
					r.settle(g.shows(step.want), func(now display) { requireKept(t, g.shows(r.before), now, g.shows(step.want), step.when) })
					require.Equal(t, g.shows(step.want), r.client.look(), "%s, for the client that stayed", step.when)
					newcomer := r.connect()
					require.Equal(t, g.shows(step.want), newcomer.look(), "%s, for a new client", step.when)
					newcomer.close()
					r.before = step.want
				}
			})
		})
	}
}

// requireKept checks a moment within a step: a signal that is on both before and after must not be off in between.
func requireKept(t *testing.T, before, now, after display, when string) {
	t.Helper()
	require.False(t, now.closed, "%s: the connection was closed", when)
	for signal, isOn := range map[string]func(display) bool{
		"the alarm":                func(d display) bool { return d.alarm },
		"the count of alarms":      func(d display) bool { return d.alarms > 0 },
		"the call for an operator": func(d display) bool { return d.unacknowledged },
		"the fault":                func(d display) bool { return d.fault },
	} {
		if isOn(before) && isOn(after) && !now.refused {
			require.True(t, isOn(now), "%s: %s went off for a moment: %+v", when, signal, now)
		}
	}
}

// run is one gateway's way through the story.
type run struct {
	*plant
	gateway gatewayUnderTest
	connect func() client
	// client is the one that stays.
	client client
	// before is what was so before the present step.
	before display
}

func (r *run) start() {
	r.connect = r.gateway.start(r.plant)
	r.client = r.connect()
}

// settle waits until the site is quiet and the client shows what is wanted, or gives up. It checks the client whenever
// the site's state changes, and again when a gateway has had time to send that.
func (r *run) settle(want display, check func(display)) {
	const sendTime, quietTime, patience = 25 * time.Millisecond, 3 * time.Second, 30 * time.Second
	type state struct {
		online bool
		counts station.Counts
		status messages.Status
		alarm.Summary
	}
	var last *state
	quiet := time.NewTimer(quietTime)
	for began := time.Now(); time.Since(began) < patience; {
		changed := r.Alarms.Changed()
		if hub, _ := r.Alarms.Device(master); hub.Unacknowledged {
			r.acknowledgeAtConsole(master) // The master's warning of a missing device is no part of the story.
		}
		d, _ := r.Alarms.Device(camera)
		if now := (state{r.Online(), r.Alarms.Counts(), d.Status, d.Summary}); last == nil || now != *last {
			last = &now
			quiet.Reset(quietTime)
			check(r.client.look())
			time.Sleep(sendTime)
			check(r.client.look())
		}
		select {
		case <-changed:
		case <-quiet.C:
			if r.client.look() == want {
				return
			}
			quiet.Reset(quietTime)
		}
	}
}

func act(verb sim.Verb, device messages.Address) func(*run) {
	return func(r *run) { r.Do(verb, device) }
}

func (r *run) loseMaster() { r.Do(sim.PowerOff, master) }

func (r *run) restartWithMaster() {
	r.stop()
	r.restart(true)
}

// stop checks that a client can tell that hubd has stopped. The camera counts as faulty from then on.
func (r *run) stop() {
	r.Stop()
	time.Sleep(2 * time.Second)
	stopped := r.client.look()
	require.True(r.t, stopped.closed || !stopped.online && stopped.fault, "while hubd is stopped: %+v", stopped)
	r.before.fault = true
}

// restart connects the client again, unless its connection is to a broker and has lasted.
func (r *run) restart(withMaster bool) {
	r.Restart(withMaster)
	r.connect = r.gateway.start(r.plant)
	if r.client.look().closed {
		r.client = r.connect()
	}
}

// acknowledge acknowledges the camera through the gateway, which the journal must name.
func (r *run) acknowledge() {
	since := r.Journal.Last()
	r.client.acknowledge()
	time.Sleep(time.Second)
	var origins string
	for _, entry := range r.Journal.Following(since, 100) {
		origins += entry.Origin + "\n"
	}
	assert.Contains(r.t, origins, r.gateway.who)
}

func (r *run) reset() { require.NoError(r.t, r.Alarms.ResetAlarm(r.t.Context(), camera)) }
