package campaign

import (
	"slices"
	"time"

	"github.com/comm485/comm485/internal/campaign/model"
)

// A plot is a sequence that chance alone would seldom bring about. It runs among whatever else the storm has.
func (r *run) plots() []func() {
	plots := []func(){
		r.plotBurntCamera, r.plotBurntCamera, r.plotAcknowledgedAlarm, r.plotFailure, r.plotChangeover, r.plotChangeover, r.plotBriefFires,
		r.plotMovedRoute, r.plotLiftedInhibit, r.plotManyFires, r.plotChatter, r.plotLongOutage,
	}
	if len(r.pairs) > 0 {
		plots = append(plots, r.plotStaleStandby, r.plotStaleStandby, r.plotBothActive, r.plotBriefFireAtTakeover, r.plotBriefFireAtTakeover)
	}
	return plots
}

// step does something, and returns how long to wait before the next.
type step func() (wait time.Duration)

func (r *run) perform(plot string, steps ...step) {
	r.note("a plot begins: %s", plot)
	var next func()
	next = func() {
		if len(steps) > 0 {
			wait := steps[0]()
			steps = steps[1:]
			r.hold(wait, next)
		}
	}
	next()
}

func then(wait time.Duration, do func()) step {
	return func() time.Duration {
		do()
		return wait
	}
}

// aWhile is mostly long enough for news to have reached the master, and for that to have been stored.
func (r *run) aWhile() time.Duration {
	if r.oneIn(6) {
		return r.lasting(r.bounds.News)
	}
	return r.bounds.News + r.between(6*time.Second, 9*time.Second)
}

// restart cuts the master's power, and sometimes that of the relay cards and the displays with it. A pair may
// instead lose its active machine.
func (r *run) restart() time.Duration {
	if len(r.pairs) > 0 && r.pairing.IntN(3) > 0 {
		return pick(r.pairing, r.pairs).takeOver()
	}
	length, cards, displays := r.lasting(20*time.Second), !r.oneIn(3), r.oneIn(2)
	for _, m := range r.members {
		if m == r.master || m.card != nil && cards || m.screen != nil && displays {
			r.cutPower(m, length)
		}
	}
	return length
}

// voters picks a relay that suits a plot, if there is one, and returns it with its voters in random order. There is always at least one.
func (r *run) voters(suits func(relay *model.Relay, voters int) bool) (relay *model.Relay, cameras []*member) {
	for _, i := range r.random.Perm(len(r.relays)) {
		relay, cameras = r.relays[i], nil
		for _, j := range r.random.Perm(len(r.cameras)) {
			m := r.cameras[j]
			if !m.flareMonitor && slices.Contains(r.lists.latest, model.Listing{Address: m.Name(), Route: relay}) {
				cameras = append(cameras, m)
			}
		}
		if suits(relay, len(cameras)) {
			return relay, cameras
		}
	}
	return relay, []*member{pick(r.random, r.cameras)}
}

func canTrip(relay *model.Relay, voters int) bool { return voters >= relay.Threshold }

func canTripWrongly(relay *model.Relay, voters int) bool {
	return canTrip(relay, voters) && relay.Threshold > 1
}

func (r *run) lightAll(cameras []*member) {
	for _, m := range cameras {
		r.powerOn(m)
		r.light(m)
	}
}

func (r *run) endAlarms(cameras []*member) {
	for _, m := range cameras {
		r.putOut(m)
		r.clearLatch(m)
	}
}

func (r *run) plotBurntCamera() {
	relay, voters := r.voters(canTrip)
	voters = voters[:min(relay.Threshold, len(voters))]
	r.perform("a fire burns its camera",
		then(r.aWhile(), func() { r.lightAll(voters) }),
		then(r.aWhile(), func() { r.powerOff(voters[0]); r.putOut(voters[0]) }),
		r.restart,
	)
}

func (r *run) plotAcknowledgedAlarm() {
	m := pick(r.random, r.cameras)
	r.perform("the master restarts with an acknowledged alarm",
		then(r.aWhile(), func() { r.lightAll([]*member{m}) }),
		then(r.aWhile(), func() { r.acknowledge(pick(r.random, r.displays), m.Name()) }),
		r.restart,
	)
}

func (r *run) plotFailure() {
	m := pick(r.random, r.cameras)
	r.perform("a camera dies, and may return or be forgotten before the master restarts",
		then(r.aWhile(), func() { r.endAlarms([]*member{m}); r.powerOff(m) }),
		then(r.lasting(r.bounds.News), pick(r.random, []func(){
			func() { r.powerOn(m) },
			func() { r.acknowledge(pick(r.random, r.displays), m.Name()) },
			func() { r.forget(r.displays[len(r.displays)-1], m.Name()) },
		})),
		r.restart,
	)
}

// plotLongOutage outlasts the time for which a dead device may show as NORMAL.
func (r *run) plotLongOutage() {
	r.note("a plot begins: a hub is away for long")
	r.cutPower(r.hubs[max(r.random.IntN(len(r.hubs)), r.random.IntN(len(r.hubs)))], r.between(46*time.Second, time.Minute))
}

// plotChangeover keeps a relay one vote short, while one voter takes another's place.
func (r *run) plotChangeover() {
	relay, voters := r.voters(canTripWrongly)
	if len(voters) < 2 {
		r.plotBurntCamera()
		return
	}
	first, second := voters[0], voters[1]
	others := voters[2:min(max(relay.Threshold, 2), len(voters))]
	away := pick(r.random, []*member{r.master, r.master, pick(r.random, r.hubs), nil})
	length := r.between(4*time.Second, 20*time.Second)
	r.perform("one alarm ends and another begins, while a hub or the card is away",
		then(r.aWhile(), func() { r.endAlarms(voters) }),
		then(r.lasting(r.bounds.News)+2*r.pollInterval, func() { r.lightAll(append([]*member{first}, others...)) }),
		then(time.Second, func() {
			if away == nil {
				r.cutCardOff(relay, length)
			} else {
				r.cutPower(away, length)
			}
		}),
		then(length/2, func() {
			r.endAlarms([]*member{first})
			if away != nil && first.uplinks[0].owner == away { // With no hub to poll it, only a restart clears its latch.
				r.cutPower(first, time.Millisecond)
			}
		}),
		then(0, func() { r.light(second) }),
	)
}

func (r *run) cutCardOff(relay *model.Relay, length time.Duration) {
	card, _ := relay.Route()
	for _, m := range r.cards {
		if m.Name() == card {
			r.cutLine(m.uplinks[0], length)
		}
	}
}

func (r *run) plotMovedRoute() {
	relay, voters := r.voters(canTripWrongly)
	length := r.between(2*time.Second, 40*time.Second)
	r.perform("an import moves a standing vote while the card is out of reach",
		then(r.lasting(r.bounds.News)+4*r.pollInterval, func() { r.lightAll(voters[:1]) }),
		then(r.lasting(length/2), func() { r.cutCardOff(relay, length) }),
		then(r.between(time.Second, length), func() {
			r.importList(r.relisted(model.Listing{Address: voters[0].Name(), Route: pick(r.random, r.relays)}))
		}),
		pick(r.random, []step{r.restart, then(0, func() {})}),
		then(0, func() { r.lightAll(voters[1:min(relay.Threshold, len(voters))]) }),
	)
}

func (r *run) plotLiftedInhibit() {
	relay, voters := r.voters(canTrip)
	voters = voters[:min(relay.Threshold, len(voters))]
	r.perform("one import lifts an inhibit and removes that camera's route",
		then(r.aWhile(), func() { r.inhibit(pick(r.random, r.displays), voters[0].Name(), true) }),
		then(r.aWhile(), func() { r.lightAll(voters) }),
		then(0, func() { r.importList(r.relisted(model.Listing{Address: voters[0].Name()})) }),
	)
}

// plotBriefFires has each camera below a slave hub alarm once, while that hub's reports are being lost.
func (r *run) plotBriefFires() {
	hub := pick(r.random, r.hubs)
	var steps []step
	for _, m := range r.cameras {
		if m.isBelow(hub) {
			steps = append(steps, then(2*r.pollInterval, func() { r.flicker(m, 0) }))
		}
	}
	for _, l := range hub.uplinks {
		r.loseFrames(l, 20, time.Duration(len(steps)+2)*2*r.pollInterval)
	}
	r.perform("brief fires behind a lossy line", steps...)
}

// plotChatter has a voter alarm at every third poll, which must wear out no disk.
func (r *run) plotChatter() {
	_, voters := r.voters(canTrip)
	flicker := then(3*r.pollInterval, func() { r.flicker(voters[0], r.pollInterval) })
	r.perform("a camera chatters", slices.Repeat([]step{flicker}, int(r.between(5*time.Second, 40*time.Second)/(3*r.pollInterval)))...)
}

// plotManyFires gives a relay more votes than it needs, and takes them away one by one.
func (r *run) plotManyFires() {
	_, voters := r.voters(canTrip)
	voters = voters[:min(len(voters), 4)]
	steps := []step{then(r.aWhile()+r.bounds.News, func() { r.lightAll(voters) })}
	for i := range voters {
		steps = append(steps, then(r.lasting(r.bounds.News), func() { r.endAlarms(voters[i : i+1]) }))
	}
	r.perform("many voters alarm, and end one by one", steps...)
}
