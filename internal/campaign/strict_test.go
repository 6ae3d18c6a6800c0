package campaign

import (
	"errors"
	"image"
	"sync"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/campaign/model"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// This file fits the strict devices to the interfaces of the campaign.

// addStrict adds a machine that outlasts its power, since it has its flash within it.
func (r *run) addStrict(m *member, address messages.Address, ports int, options strict.Options, machine bus.Node) *member {
	r.noteReading(address, options)
	hub, _ := machine.(model.StrictHub)
	m.reading = &options
	m.truth.MakeStrict(model.Reading{
		Hub: hub, InitialFlags: options.InitialFlags, StatusWords: options.ListsStatusWords, PadsLists: options.PadsLists, FlashTime: options.FlashTime,
		AcksNotices: options.AcksNotices,
	})
	return r.add(m, address, ports, func() bus.Node { return machine })
}

func (r *run) addStrictHub(address messages.Address, ports int, options strict.Options) *member {
	m := r.newMember(address)
	r.hubs = append(r.hubs, m)
	return r.addStrict(m, address, ports, options, strict.NewHub(address, make([]bus.Timing, ports), options))
}

func (r *run) addStrictSwitcher() *member {
	address, options := r.freeAddress(messages.ClassSwitcher), r.drawReading()
	return r.addStrict(r.newMember(address), address, 2, options, strict.NewSwitcher(address, options))
}

func (r *run) addStrictCamera(address messages.Address, flareMonitor bool) *member {
	m, options := r.newMember(address), r.drawReading()
	camera := strict.NewCamera(address, options)
	m.flareMonitor = flareMonitor
	if flareMonitor {
		r.note("%v is a flare monitor", address)
		settings, _ := camera.Settings().(*messages.CameraSettings)
		settings.FlareMonitor = true
		check(camera.Configure(settings))
		m.truth.MakeFlareMonitor()
	}
	m.writes.sent[string(camera.Object(messages.SubtypeMask))] = options.StartsMasked
	m.camera, r.cameras = camera, append(r.cameras, m)
	return r.addStrict(m, address, 2, options, camera)
}

// strictFlame is the pixel at which a strict camera sees its flame.
var strictFlame = image.Pt(168, 130)

// takesMasks is false for a camera that hubd's mask would blind. A station checks that first, and sends none.
func (m *member) takesMasks() bool {
	o := m.reading
	return o == nil || !o.WideVerInfo && !o.WideRLEHeader && !o.RunsFirst && !o.MasksBlack
}

func (m *member) storedMask() []byte {
	if camera, isStrict := m.camera.(*strict.Camera); isStrict {
		return camera.Object(messages.SubtypeMask)
	}
	return m.disk.records["mask"]
}

type strictCard struct {
	*strict.RelayCard
	relays []*model.Relay
}

func (r *run) addStrictCard(m *member, address messages.Address, relays []*model.Relay) *member {
	options := r.drawReading()
	options.CountsOffVotes, options.RepeatsPulse = relays[0].CountsOffVotes, relays[0].RepeatsPulse
	c := &strictCard{RelayCard: strict.NewRelayCard(address, options)}
	for i, relay := range relays {
		c.SetUp(i+1, uint8(relay.Threshold), map[bool]time.Duration{true: pulseLength}[relay.Pulse])
	}
	if r.master.reading == nil { // Between a strict master and a strict card there is nothing of hubd's to judge.
		c.relays = relays
	}
	c.Switched = func(_ bus.Time, relay int, did strict.Switching) {
		switch {
		case relay > len(c.relays):
		case did == strict.Released:
			c.relays[relay-1].Released()
		default:
			c.relays[relay-1].Tripped()
		}
	}
	m.card = c
	return r.addStrict(m, address, 2, options, c.RelayCard)
}

func (c *strictCard) look() {
	for i, relay := range c.relays {
		relay.Is(c.On(i + 1))
	}
}

// votedCard is hubd's card under a strict master.
type votedCard struct{ *ownCard }

func newVotedCard(own *ownCard) votedCard {
	own.Drive(func(coils messages.RelayInfo) { own.coils = coils })
	return votedCard{own}
}

func (c votedCard) look() {
	for i, relay := range c.relays {
		relay.FollowsVotes(c.coils[i])
	}
}

// strictScreen is a strict display. It is its own terminal.
type strictScreen struct {
	run     *run
	member  *member
	truth   *model.Display
	display *strict.Display
}

func (r *run) addStrictDisplay() *member {
	address, options := r.freeAddress(messages.ClassDisplay), r.drawReading()
	options.ListsStatusWords = false // It would misread every list of hubd's. The survey reports that.
	m := r.newMember(address)
	s := &strictScreen{run: r, member: m, truth: r.model.AddDisplay(m.truth), display: strict.NewDisplay(address, options)}
	s.display.Alerted = func(_ bus.Time, alert messages.DeviceStatus) {
		r.model.Advance()
		s.truth.Shows(alert.Device, alert.Status, true)
	}
	m.screen, r.displays = s, append(r.displays, m)
	return r.addStrict(m, address, 1, options, s.display)
}

func (s *strictScreen) boot() bus.Node { return s.display }

// event does nothing, since the display tells of its alerts by itself.
func (s *strictScreen) event(bus.Event) {}

func (s *strictScreen) look() {
	for _, address := range s.run.model.Addresses() {
		status, known := s.display.Status(address)
		if address == messages.MasterHub && !known { // No list has the master itself.
			status, known = messages.Normal, true
		}
		s.truth.Shows(address, status, known && s.display.Online())
	}
}

// lookBack does nothing, since a strict display has no journal.
func (s *strictScreen) lookBack() {}

func (s *strictScreen) acknowledge(addresses ...messages.Address) {
	if len(addresses) == 0 {
		addresses = s.run.model.Addresses()
	}
	for _, address := range addresses {
		if status, _ := s.display.Status(address); status.Unacknowledged() {
			s.display.Acknowledge(address)
		}
	}
}

func (s *strictScreen) resetAlarm(camera messages.Address) { s.display.ResetAlarm(camera) }

// forget does nothing, since that takes a private code.
func (s *strictScreen) forget(messages.Address) {}

func (s *strictScreen) terminal() terminal { return s }

func (s *strictScreen) Call(call bus.Call) {
	s.display.Ask(call.To, call.Message, func(messages.Packet, error) {})
}

func (s *strictScreen) Inhibit(device messages.Address, on bool) { s.display.Inhibit(device, on) }

func (s *strictScreen) Read(read transfer.Read) *transfer.Job {
	var data []byte
	end := s.withPatience(func(err error) { read.Done(data, err) })
	s.display.Read(read.From, read.Subtype, func(got []byte, err error) {
		data = got
		end(err)
	})
	return nil
}

// Write serves only the first device, since a strict display broadcasts no pages.
func (s *strictScreen) Write(write transfer.Write) *transfer.Job {
	s.display.Write(write.To[0], write.Purpose, write.Data, s.withPatience(func(err error) {
		write.Done([]transfer.Result{{Device: write.To[0], Err: err}})
	}))
	return nil
}

var errGivenUp = errors.New("the operator has given up waiting")

// withPatience ends a transfer that the display has dropped without a word, as it does when the master restarts.
func (s *strictScreen) withPatience(done func(error)) func(error) {
	var once sync.Once
	life := s.member.disk.life
	end := func(err error) { once.Do(func() { done(err) }) }
	s.run.After(30*time.Second, func() {
		if s.member.disk.life == life {
			end(errGivenUp)
		}
	})
	return end
}
