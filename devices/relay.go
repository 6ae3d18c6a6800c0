package devices

import (
	"encoding/binary"
	"maps"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// watchdogTime is how long a relay card waits for its hub. The specification gives no figure.
const watchdogTime = 5 * time.Second

const watchdogRecord = "watchdog"

// RelayCard has 16 relays, each of which turns on when enough different devices vote for it (§3.7, §4.2.54).
//
// It reports [RelayChanged], [bus.Readdressed] and [bus.StorageFailed].
type RelayCard struct {
	slave
	settings  messages.RelaySettings
	relays    [messages.Relays]relay
	watchdog  watchdog
	fedAt     bus.Time
	starved   bool
	energised messages.RelayInfo
	drive     func(messages.RelayInfo)
	// stale: the outputs are to be worked out at the next Tick.
	stale bool
}

// watchdog is the relay that turns on when a hub stops polling. With no hub there is none.
type watchdog struct {
	Hub   messages.Address
	Relay uint8
}

type relay struct {
	voters map[messages.Address]*loneVote // nil once the vote has come twice
	mode   messages.RelayMode
	voted  bool
	on     bool
	flipAt bus.Time
}

// loneVote has come once. If its hub goes on repeating others and never this, noise
// has made up the voter, whom nobody would ever withdraw.
type loneVote struct {
	from       messages.Address
	at         bus.Time
	passedOver int
}

const (
	loneVoteLife   = time.Minute
	loneVotePasses = 20
)

// NewRelayCard returns a relay card, whose address is from $7001 to $7FFF.
func NewRelayCard(config Config) (*RelayCard, error) {
	r := &RelayCard{}
	if err := r.init(config, messages.ClassRelay, r); err != nil {
		return nil, err
	}
	return r, nil
}

// Energised returns the state of every coil.
func (r *RelayCard) Energised() messages.RelayInfo { return r.energised }

// Drive has set called with the coils at each change. It is called from inside the card, and must not block.
func (r *RelayCard) Drive(set func(messages.RelayInfo)) { r.drive = set }

// Start implements [bus.Node]. The watchdog outlasts a power cut, lest the card's hide its hub's.
func (r *RelayCard) Start(now bus.Time, out bus.Output) {
	r.slave.Start(now, out)
	_, _ = binary.Decode(r.keeper.Get(watchdogRecord), binary.LittleEndian, &r.watchdog) // there may be none
}

func (r *RelayCard) reset(now bus.Time) {
	for i := range r.relays {
		r.relays[i] = relay{voters: map[messages.Address]*loneVote{}, flipAt: bus.Never}
	}
	r.watchdog, r.fedAt, r.starved, r.stale = watchdog{}, now, false, true
}

func (r *RelayCard) configure(settings messages.Settings) {
	if own, ok := settings.(*messages.RelaySettings); ok {
		r.settings, r.stale = *own, true
	}
}

func (r *RelayCard) flags() frame.Flags     { return 0 }
func (r *RelayCard) info() messages.CamInfo { return r.energised.CamInfo() }

func (r *RelayCard) handle(now bus.Time, p messages.Packet) (messages.Message, bool) {
	m, isSet := p.Message.(messages.SetRelay)
	switch {
	case p.Message == messages.StatusRequest && p.From == r.watchdog.Hub:
		r.fedAt, r.stale = now, r.stale || r.starved
		return nil, false
	case p.Message == messages.ResetDevice:
		r.save(bus.Records{watchdogRecord: nil})
		return nil, false
	case !isSet:
		return nil, false
	case m.Relay >= messages.Relays:
		return messages.Nak{Of: m.Type()}, true
	case m.Action == messages.RelayOn:
		r.relays[m.Relay].vote(m.Voter, &loneVote{from: p.From, at: now})
	case m.Action == messages.RelayOff:
		if _, voted := r.relays[m.Relay].voters[m.Voter]; !voted {
			r.dropLoneVotes(now, p.From)
		}
		delete(r.relays[m.Relay].voters, m.Voter)
	case m.Action == messages.RelayWatchdog:
		r.nominate(now, watchdog{p.From, m.Relay})
	default:
		return messages.Nak{Of: m.Type()}, true
	}
	r.update(now)
	return nil, true
}

func (r *relay) vote(voter messages.Address, lone *loneVote) {
	if _, repeated := r.voters[voter]; repeated {
		lone = nil
	}
	r.voters[voter] = lone
}

// dropLoneVotes is called when a hub repeats a withdrawal.
func (r *RelayCard) dropLoneVotes(now bus.Time, hub messages.Address) {
	for i := range r.relays {
		maps.DeleteFunc(r.relays[i].voters, func(_ messages.Address, lone *loneVote) bool {
			if lone == nil || lone.from != hub || hub.Class() != messages.ClassHub {
				return false
			}
			lone.passedOver++
			return lone.passedOver >= loneVotePasses && now >= lone.at+loneVoteLife
		})
	}
}

func (r *RelayCard) nominate(now bus.Time, w watchdog) {
	if r.fedAt = now; w != r.watchdog {
		r.watchdog = w
		record, _ := binary.Append(nil, binary.LittleEndian, w) // its size is fixed
		r.save(bus.Records{watchdogRecord: record})
	}
}

func (r *RelayCard) tick(now bus.Time) {
	if now >= r.deadline() {
		r.update(now)
	}
}

func (r *RelayCard) deadline() bus.Time {
	at := bus.Never
	if r.stale {
		return 0
	} else if r.watchdog.Hub != 0 && !r.starved {
		at = r.fedAt + r.config.Timing.Scale(watchdogTime)
	}
	for i := range r.relays {
		at = min(at, r.relays[i].flipAt)
	}
	return at
}

func (r *RelayCard) update(now bus.Time) {
	r.stale, r.starved = false, r.watchdog.Hub != 0 && now >= r.fedAt+r.config.Timing.Scale(watchdogTime)
	was := r.energised
	for i, config := range r.settings.Relays {
		flashing := r.relays[i].update(now, config)
		on := r.relays[i].on || r.starved && i == int(r.watchdog.Relay)
		if r.energised[i] = on != config.Inverted; r.energised[i] != was[i] {
			r.out.Report(RelayChanged{Card: r.address, Relay: i + 1, Energised: r.energised[i], Flashing: flashing})
		}
	}
	if r.drive != nil && r.energised != was {
		r.drive(r.energised)
	}
}

// update reports whether the relay only took the next step of its square wave.
func (r *relay) update(now bus.Time, config messages.RelayConfig) (flashing bool) {
	after := func(t messages.RelayTime) bus.Time { return now + max(t.Duration(), time.Millisecond) }
	voted := len(r.voters) >= max(int(config.Votes), 1)
	changed := voted != r.voted || config.Mode != r.mode
	r.voted, r.mode = voted, config.Mode
	switch {
	case changed && voted && config.Mode != messages.Switch:
		r.on, r.flipAt = true, after(config.On)
	case changed && config.Mode != messages.Pulse:
		r.on, r.flipAt = voted, bus.Never
	case now < r.flipAt:
	case config.Mode == messages.Pulse:
		r.on, r.flipAt = false, bus.Never
	case r.on:
		r.on, r.flipAt = false, after(config.Off)
		return true
	default:
		r.on, r.flipAt = true, after(config.On)
		return true
	}
	return false
}
