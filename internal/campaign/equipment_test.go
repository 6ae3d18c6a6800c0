package campaign

import (
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/campaign/model"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

// This file chooses what fills each place in a site. The rest of the campaign knows only the interfaces.

const (
	relaysPerCard = 3
	pulseLength   = 2 * time.Second
)

// camera is what the scenario can do to a flame detector, apart from its power and its lines.
type camera interface {
	SetFlame(inView bool)
	ClearLatch()
	Firmware() []byte
}

// card shows the model a relay card's contacts. It reports each switching by itself.
type card interface{ look() }

// addHub adds the master if parent is nil.
func (r *run) addHub(address messages.Address, ports int, parent *member, plan shape) *member {
	if parent == nil && r.isStrict(5) || parent != nil && !parent.takesRefusals() && r.isStrict(2) {
		return r.addStrictHub(address, ports, r.drawHubReading(parent, len(plan.slaves) > 0))
	}
	if r.pairing != nil && (parent == nil && r.pairing.IntN(6) > 0 || parent != nil && r.pairing.IntN(3) == 0) {
		return r.addPair(address, ports)
	}
	m := r.newMember(address)
	r.hubs = append(r.hubs, m)
	return r.add(m, address, ports, func() bus.Node {
		config := hub.Config{Address: address, Ports: make([]bus.Timing, ports), PollInterval: r.pollInterval, Seed: r.random.Uint64(), Memory: m.disk}
		return must(hub.New(config))
	})
}

func (r *run) deviceConfig(m *member, address messages.Address, ports int) devices.Config {
	return devices.Config{Address: address, Ports: ports, Seed: r.random.Uint64(), Memory: m.disk, TakesFirmware: true}
}

func (r *run) addCamera(address messages.Address, flareMonitor bool) *member {
	m := r.newMember(address)
	own := must(devices.NewCamera(r.deviceConfig(m, address, 2)))
	m.flareMonitor = flareMonitor
	if flareMonitor {
		r.note("camera %d, %v, is a flare monitor", len(r.cameras), address)
		own.SetFlareMonitor(true)
		m.truth.MakeFlareMonitor()
	}
	m.camera, r.cameras = own, append(r.cameras, m)
	return r.add(m, address, 2, func() bus.Node { return own })
}

// addDisplay adds a station with its register and its journal, or a bare display.
func (r *run) addDisplay(isStation bool) *member {
	if !isStation && r.master.reading == nil && r.isStrict(2) {
		return r.addStrictDisplay()
	}
	address := r.freeAddress(messages.ClassDisplay)
	m := r.newMember(address)
	truth := r.model.AddDisplay(m.truth)
	if isStation || r.oneIn(4) {
		r.note("%v is a station", address)
		m.screen = newStationScreen(r, m, address, truth)
	} else {
		m.screen = newBareScreen(r, m, address, truth)
	}
	r.displays = append(r.displays, m)
	return r.add(m, address, 1, m.screen.boot)
}

// addCard adds hubd's own relay card, or a stand-in with one of the readings of the specification.
func (r *run) addCard() *member {
	address := r.freeAddress(messages.ClassRelay)
	m, isOwn := r.newMember(address), r.oneIn(3)
	var kind model.RelayKind
	if !isOwn {
		kind = model.RelayKind{CountsOffVotes: r.oneIn(2), RepeatsPulse: r.oneIn(2)}
	}
	var relays []*model.Relay
	for number := 1; number <= relaysPerCard; number++ {
		kind.Threshold, kind.Pulse = pick(r.random, []int{1, 1, 2, 2, 2, 3}), r.oneIn(4)
		r.note("relay %d of %v (hubd's own: %v) is %+v", number, address, isOwn, kind)
		relays = append(relays, r.model.AddRelay(m.truth, number, kind))
	}
	r.cards, r.relays = append(r.cards, m), append(r.relays, relays...)
	if isOwn {
		own := newOwnCard(r.deviceConfig(m, address, 1), relays)
		m.card = own
		if r.master.reading != nil {
			m.card = newVotedCard(own)
		}
		return r.add(m, address, 1, func() bus.Node { return own.RelayCard })
	}
	if r.mix != nil {
		return r.addStrictCard(m, address, relays)
	}
	standIn := newStandInCard(r, address, relays)
	m.card = standIn
	return r.add(m, address, 1, func() bus.Node { return standIn.RelayCard })
}

type ownCard struct {
	*devices.RelayCard
	relays []*model.Relay
	coils  messages.RelayInfo
}

func newOwnCard(config devices.Config, relays []*model.Relay) *ownCard {
	c := &ownCard{RelayCard: must(devices.NewRelayCard(config)), relays: relays}
	settings, _ := c.Settings().(*messages.RelaySettings)
	for i, relay := range relays {
		settings.Relays[i].Votes = uint8(relay.Threshold)
		if relay.Pulse {
			settings.Relays[i].Mode = messages.Pulse
			settings.Relays[i].On, _ = messages.NewRelayTime(pulseLength)
		}
	}
	check(c.Configure(settings))
	c.Drive(c.drive)
	return c
}

func (c *ownCard) drive(coils messages.RelayInfo) {
	for i, relay := range c.relays {
		if coils[i] && !c.coils[i] {
			relay.Tripped()
		} else if c.coils[i] && !coils[i] && !relay.Pulse {
			relay.Released()
		}
	}
	c.coils = coils
}

func (c *ownCard) look() {
	for i, relay := range c.relays {
		relay.Is(c.coils[i])
	}
}

type standInCard struct {
	*testkit.RelayCard
	relays []*model.Relay
}

func newStandInCard(r *run, address messages.Address, relays []*model.Relay) *standInCard {
	kind := relays[0].RelayKind
	c := &testkit.RelayCard{Address: address, RepeatsPulse: kind.RepeatsPulse, HidesSettings: r.oneIn(5), AcksVotes: r.oneIn(2)}
	r.note("relay card %v hides its settings: %v", address, c.HidesSettings)
	if kind.CountsOffVotes {
		c.Counting = testkit.CountsOffVotes
	}
	for i, relay := range relays {
		c.Relays[i].Threshold = uint8(relay.Threshold)
		if relay.Pulse {
			c.Relays[i].Pulse = pulseLength
		}
	}
	c.Switched = func(record testkit.RelayRecord) {
		r.note("%v: relay %d %v", address, record.Relay, record.Did)
		switch {
		case record.Relay > len(relays): // Only a forged vote leads there.
		case record.Did == testkit.Released:
			relays[record.Relay-1].Released()
		default:
			relays[record.Relay-1].Tripped()
		}
	}
	return &standInCard{c, relays}
}

func (c *standInCard) look() {
	c.Records, c.Votes = nil, nil // The model has had them.
	for i, relay := range c.relays {
		relay.Is(c.On(i + 1))
	}
}
