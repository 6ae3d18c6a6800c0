package testkit

import (
	"math/rand/v2"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// RelayCard stands in for another maker's relay card, with one port. It is written from §4.2.34, §4.2.54 and chapter 5, and
// shares no logic with package devices. It has no watchdog, and its settings cannot be changed over the wire.
//
// Once found, it ignores RU_THERE until a CONTROLLER_RESET or a restart. Start and RESET_DEVICE make it forget every vote.
type RelayCard struct {
	Address messages.Address
	// Relays has relay 1 first.
	Relays   [16]RelaySetup
	Counting Counting
	// RepeatsPulse makes every on vote fire a pulse relay that has enough votes, not only the vote that made up the number.
	RepeatsPulse bool
	// AcksVotes makes it answer SET_RELAY with an ACK.
	AcksVotes bool
	// HidesSettings makes it ignore CAMTHRESH_REQUEST, so that its modes and thresholds are unknown.
	HidesSettings bool

	// Records has all that the relays did, and Votes every SET_RELAY that reached the card. Both outlast a power cut.
	Records []RelayRecord
	Votes   []Heard
	// Switched, if set, is called with each new record.
	Switched func(RelayRecord)

	relays  [16]relay
	found   bool
	slots   *rand.Rand
	out     bus.Output
	decoder frame.Decoder
	reply   []byte
	replyAt bus.Time
}

// On reports whether a relay, counted from 1, has its votes. For a switch relay that is the state of its contact.
// The card is not told of a power cut, so the answer changes only when it starts again.
func (c *RelayCard) On(relay int) bool { return c.relays[relay-1].voted }

// Count returns how often a relay, counted from 1, has done something.
func (c *RelayCard) Count(relay int, did Switching) (count int) {
	for _, record := range c.Records {
		if record.Relay == relay && record.Did == did {
			count++
		}
	}
	return count
}

// Start implements [bus.Node].
func (c *RelayCard) Start(now bus.Time, out bus.Output) {
	c.out, c.decoder, c.replyAt = out, frame.Decoder{}, bus.Never
	c.restart(now)
}

func (c *RelayCard) restart(now bus.Time) {
	c.found, c.slots = false, rand.New(rand.NewPCG(uint64(c.Address), 0))
	for i, was := range c.relays {
		c.relays[i] = relay{}
		if was.voted && c.Relays[i].Pulse == 0 {
			c.record(now, i, Released)
		}
	}
}

// Receive implements [bus.Node].
func (c *RelayCard) Receive(now bus.Time, _ int, data []byte) {
	for len(data) > 0 {
		n, event := c.decoder.Feed(now, data)
		data = data[n:]
		if event != frame.Complete {
			continue
		}
		header, err := messages.ParseHeader(c.decoder.Frame().Body)
		if err == nil && header.To.Reaches(c.Address) {
			request, _ := messages.Parse(c.decoder.Frame()) // a bad body is Opaque, which is refused
			c.handle(now, request)
		}
	}
}

func (c *RelayCard) handle(now bus.Time, request messages.Packet) {
	answerAfter := func(wait time.Duration, answer messages.Message) {
		c.reply, c.replyAt = Wire(Healthy, request.From, c.Address, answer), now+bus.Turnaround+wait
	}
	switch request.Message {
	case messages.ControllerReset:
		c.found = false
	case messages.RUThere:
		if !c.found {
			answerAfter(time.Duration(c.slots.IntN(32))*5*time.Millisecond, messages.StatusReply)
		}
	default:
		answer := c.obey(now, request)
		if answer != nil && request.To == c.Address {
			answerAfter(0, answer)
		}
	}
}

// obey acts on a request, and returns its answer if it has one.
func (c *RelayCard) obey(now bus.Time, request messages.Packet) messages.Message {
	kind := request.Message.Type()
	if vote, ok := request.Message.(messages.SetRelay); ok {
		c.Votes = append(c.Votes, Heard{At: now, Packet: request})
		c.vote(now, vote)
		if !c.AcksVotes {
			return nil
		}
		return messages.Ack{Of: kind}
	}
	switch kind {
	case messages.TypeURFound:
		c.found = true
		return messages.Ack{Of: kind, Info: uint16(c.Address)}
	case messages.TypeStatusRequest:
		return messages.StatusReply
	case messages.TypeCamInfoRequest:
		return c.info(now)
	case messages.TypeCamThreshRequest:
		if c.HidesSettings {
			return nil
		}
		return c.settings()
	case messages.TypeResetDevice:
		c.restart(now)
		return messages.Ack{Of: kind}
	case messages.TypeAck, messages.TypeNak, messages.TypeStatus:
		return nil
	}
	return messages.Nak{Of: kind}
}

func (c *RelayCard) vote(now bus.Time, vote messages.SetRelay) {
	i, on := int(vote.Relay), vote.Action == messages.RelayOn
	if i >= len(c.relays) || !on && vote.Action != messages.RelayOff {
		return
	}
	r, setup := &c.relays[i], c.Relays[i]
	was := r.voted
	r.count(c.Counting, max(int(setup.Threshold), 1), vote.Voter, on)
	switch {
	case setup.Pulse > 0:
		if on && r.voted && (!was || c.RepeatsPulse) {
			_, length := durationCode(setup.Pulse)
			r.pulseEnd = now + length
			c.record(now, i, Pulsed)
		}
	case r.voted && !was:
		c.record(now, i, Tripped)
	case was && !r.voted:
		c.record(now, i, Released)
	}
}

func (c *RelayCard) record(now bus.Time, index int, did Switching) {
	record := RelayRecord{At: now, Relay: index + 1, Did: did}
	c.Records = append(c.Records, record)
	if c.Switched != nil {
		c.Switched(record)
	}
}

// info has a bit for each closed contact (§4.2.25).
func (c *RelayCard) info(now bus.Time) messages.CamInfo {
	info := messages.CamInfo{Device: c.Address, DeviceType: messages.NewDeviceType("stand-in relay card")}
	for i, r := range c.relays {
		if now < r.pulseEnd || r.voted && c.Relays[i].Pulse == 0 {
			info.Status1 |= 1 << i
		}
	}
	return info
}

// settings has a byte for each relay: types in values 0 to 3, thresholds in 4 to 7 and on durations in 8 to 11 (§4.2.34).
func (c *RelayCard) settings() messages.CamThresh {
	settings := messages.CamThresh{Device: c.Address, Version: uint16(c.Address) & 0xFFF}
	for i, setup := range c.Relays {
		value, shift := i/4, i%4*8
		settings.Values[4+value] |= uint32(setup.Threshold) << shift
		if setup.Pulse > 0 {
			code, _ := durationCode(setup.Pulse)
			settings.Values[value] |= 1 << shift
			settings.Values[8+value] |= code << shift
		}
	}
	return settings
}

// Tick implements [bus.Node].
func (c *RelayCard) Tick(now bus.Time) {
	c.decoder.Expire(now)
	if now >= c.replyAt {
		c.replyAt = bus.Never
		c.out.Transmit(0, c.reply)
	}
}

// Deadline implements [bus.Node].
func (c *RelayCard) Deadline() bus.Time {
	if at, receiving := c.decoder.Deadline(); receiving {
		return min(at, c.replyAt)
	}
	return c.replyAt
}
