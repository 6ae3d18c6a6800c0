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
	polledAt  bus.Time // when the watched hub last polled the card
	expired   bool     // the watchdog has expired
	energised messages.RelayInfo
	drive     func(messages.RelayInfo)
	// dirty is set when the outputs must be recomputed at the next Tick.
	dirty bool
}

// watchdog names the relay that turns on when a hub stops polling. A zero Hub means that there is no watchdog. The
// struct is stored as it is, so its layout is part of the state file's format.
type watchdog struct {
	Hub   messages.Address
	Relay uint8
}

// relay is the state of one relay.
type relay struct {
	// voters has the devices that vote for the relay. A voter's value is nil once its vote has come twice.
	voters map[messages.Address]*unverifiedVote
	mode   messages.RelayMode
	voted  bool     // there are enough votes
	on     bool     // the output, before inversion and the watchdog
	flipAt bus.Time // when a pulse ends, or a square wave next changes
}

// unverifiedVote is a vote that has been received only once. hubd's hub repeats its votes, so if it carries on with its
// routine and never repeats this one, noise probably corrupted the voter's address. No withdrawal would ever come for
// such a voter, so the card drops the vote itself.
type unverifiedVote struct {
	from messages.Address
	at   bus.Time
	// readings and withdrawals count the hub's routine since the vote came: it reads the card's settings every 30 s, and
	// the first release of hubd repeats withdrawals instead. Other makers' hubs are not known to do either.
	readings, withdrawals int
}

// An unverified vote is dropped after so many readings, or so many withdrawals, and no sooner than the age beside each.
const (
	unverifiedVoteReadings, ageForReadings       = 2, 30 * time.Second
	unverifiedVoteWithdrawals, ageForWithdrawals = 20, time.Minute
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

// Drive sets a function that is called with the state of the coils at each change. It runs inside the state machine,
// and must not block.
func (r *RelayCard) Drive(set func(messages.RelayInfo)) { r.drive = set }

// Start implements [bus.Node]. The card restores its watchdog from storage. Otherwise, if the card lost power together
// with its hub, it would never signal that the hub is still down.
func (r *RelayCard) Start(now bus.Time, out bus.Output) {
	r.slave.Start(now, out)
	_, _ = binary.Decode(r.keeper.Get(watchdogRecord), binary.LittleEndian, &r.watchdog) // With no record, there is no watchdog.
}

func (r *RelayCard) reset(now bus.Time) {
	for i := range r.relays {
		r.relays[i] = relay{voters: map[messages.Address]*unverifiedVote{}, flipAt: bus.Never}
	}
	r.watchdog, r.polledAt, r.expired, r.dirty = watchdog{}, now, false, true
}

func (r *RelayCard) configure(settings messages.Settings) {
	if own, ok := settings.(*messages.RelaySettings); ok {
		r.settings, r.dirty = *own, true
	}
}

func (r *RelayCard) flags() frame.Flags     { return 0 }
func (r *RelayCard) info() messages.CamInfo { return r.energised.CamInfo() }

func (r *RelayCard) handle(now bus.Time, p messages.Packet) (messages.Message, bool) {
	m, isSet := p.Message.(messages.SetRelay)
	switch {
	case p.Message == messages.StatusRequest && p.From == r.watchdog.Hub:
		r.polledAt, r.dirty = now, r.dirty || r.expired
		return nil, false
	case p.Message == messages.ResetDevice:
		r.save(bus.Records{watchdogRecord: nil})
		return nil, false
	case p.Message == messages.CamThreshRequest:
		r.expireUnverifiedVotes(now, p.From, func(v *unverifiedVote) { v.readings++ })
		r.dirty = true
		return nil, false
	case !isSet:
		return nil, false
	case m.Relay >= messages.Relays:
		return messages.Nak{Of: m.Type()}, true
	case m.Action == messages.RelayOn:
		r.relays[m.Relay].vote(m.Voter, &unverifiedVote{from: p.From, at: now})
	case m.Action == messages.RelayOff:
		if _, voted := r.relays[m.Relay].voters[m.Voter]; !voted {
			r.expireUnverifiedVotes(now, p.From, func(v *unverifiedVote) { v.withdrawals++ })
		}
		delete(r.relays[m.Relay].voters, m.Voter)
	case m.Action == messages.RelayWatchdog:
		r.setWatchdog(now, watchdog{p.From, m.Relay})
	default:
		return messages.Nak{Of: m.Type()}, true
	}
	r.update(now)
	return nil, true
}

// vote adds a voter. The first vote is unverified, and a second verifies it.
func (r *relay) vote(voter messages.Address, unverified *unverifiedVote) {
	if _, repeated := r.voters[voter]; repeated {
		unverified = nil
	}
	r.voters[voter] = unverified
}

// expireUnverifiedVotes counts a routine message against each unverified vote from the same hub, and drops the
// votes that have reached their limits.
func (r *RelayCard) expireUnverifiedVotes(now bus.Time, hub messages.Address, count func(*unverifiedVote)) {
	for i := range r.relays {
		maps.DeleteFunc(r.relays[i].voters, func(_ messages.Address, unverified *unverifiedVote) bool {
			if unverified == nil || unverified.from != hub || hub.Class() != messages.ClassHub {
				return false
			}
			count(unverified)
			age := now - unverified.at
			return unverified.readings >= unverifiedVoteReadings && age >= ageForReadings ||
				unverified.withdrawals >= unverifiedVoteWithdrawals && age >= ageForWithdrawals
		})
	}
}

// setWatchdog restarts the watchdog's timer, and stores the watchdog if it has changed.
func (r *RelayCard) setWatchdog(now bus.Time, w watchdog) {
	r.polledAt = now
	if w != r.watchdog {
		r.watchdog = w
		record, _ := binary.Append(nil, binary.LittleEndian, w) // A struct of fixed size cannot fail.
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
	if r.dirty {
		return 0
	} else if r.watchdog.Hub != 0 && !r.expired {
		at = r.polledAt + r.config.Timing.Scale(watchdogTime)
	}
	for i := range r.relays {
		at = min(at, r.relays[i].flipAt)
	}
	return at
}

// update recomputes every output from the votes, the settings and the watchdog, and reports those that changed.
func (r *RelayCard) update(now bus.Time) {
	r.dirty, r.expired = false, r.watchdog.Hub != 0 && now >= r.polledAt+r.config.Timing.Scale(watchdogTime)
	was := r.energised
	for i, config := range r.settings.Relays {
		flashing := r.relays[i].update(now, config)
		on := r.relays[i].on || r.expired && i == int(r.watchdog.Relay)
		r.energised[i] = on != config.Inverted
		if r.energised[i] != was[i] {
			r.out.Report(RelayChanged{Card: r.address, Relay: i + 1, Energised: r.energised[i], Flashing: flashing})
		}
	}
	if r.drive != nil && r.energised != was {
		r.drive(r.energised)
	}
}

// update recomputes the relay's output from its votes and mode. It reports whether the only change was the next step of
// a square wave.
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
