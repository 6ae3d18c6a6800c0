package campaign

import (
	"bytes"
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// tap is the observer of the wire. It sits between a member's adapter and its
// state machine, and tells the model of each whole frame that really gets there.
type tap struct {
	run       *run
	member    *member
	address   messages.Address
	boot      func() bus.Node
	machine   bus.Node
	eager     bus.Eager
	started   bool
	startedAt time.Duration
	out       bus.Output
	ports     []tapPort
	// tamper, if set, may change the next whole frame that the member sends, or add to it. It returns nil to wait for another.
	tamper func(port int, p messages.Packet) (wire []byte)
}

type tapPort struct {
	line    *line
	decoder frame.Decoder
	sent    sentLog
	// printer decodes what is sent, for -frames. [sim.Network.Watch] would change which frames a line loses.
	printer *frame.Decoder
}

// asNode returns the tap, which is [bus.Eager] if its machine is.
func (t *tap) asNode() bus.Node {
	if _, ok := t.machine.(bus.Eager); ok {
		return eagerTap{t}
	}
	return t
}

type eagerTap struct{ *tap }

func (t eagerTap) Lookahead(port int) int { return t.eager.Lookahead(port) }

func (t *tap) Start(now bus.Time, out bus.Output) {
	if t.started {
		t.machine = t.boot()
	}
	t.started, t.startedAt, t.out = true, now, out
	t.eager, _ = t.machine.(bus.Eager)
	for i := range t.ports {
		t.ports[i].decoder = frame.Decoder{}
	}
	t.machine.Start(now, t)
}

func (t *tap) Receive(now bus.Time, port int, data []byte) {
	if t.member.machine != nil && t.member.deaf[port] {
		return
	}
	p := &t.ports[port]
	for rest := data; len(rest) > 0; {
		n, event := p.decoder.Feed(now, rest)
		rest = rest[n:]
		if event == frame.Complete {
			t.observe(p, p.decoder.Frame())
		}
	}
	t.machine.Receive(now, port, data)
}

func (t *tap) observe(p *tapPort, f frame.Frame) {
	header, err := messages.ParseHeader(f.Body)
	if err != nil {
		return
	}
	isHub := t.address.Class() == messages.ClassHub
	if t.run.Now() < p.line.garbledUntil && (isHub || header.To.Reaches(t.address)) {
		t.checkForgery(p.line, f)
	}
	switch {
	case !t.member.speaksForHub(header.Type):
	case header == messages.Header{To: t.address, From: p.line.owner.tap.address, Type: messages.TypeStatusRequest}:
		t.member.truth.Polled(p.line.truth)
	case p.line.owner.truth == t.member.truth || header.To.Reaches(t.address):
		packet, _ := messages.Parse(f)
		t.member.truth.Received(p.line.truth, packet)
	}
}

func (t *tap) Tick(now bus.Time) {
	for i := range t.ports {
		t.ports[i].decoder.Expire(now)
	}
	t.member.deliverLetters(now)
	t.machine.Tick(now)
}

func (t *tap) Deadline() bus.Time { return min(t.machine.Deadline(), t.member.letterDue()) }

func (t *tap) Transmit(port int, data []byte) {
	r, p := t.run, &t.ports[port]
	r.digest = r.digest*31 + uint64(r.Now()) + uint64(len(data))
	if t.member.machine != nil {
		t.member.noteSending(port, data)
		if t.member.mute[port] {
			return
		}
	}
	p.sent.add(r.Now(), data)
	if t.address == messages.MasterHub {
		t.observeMaster(data)
	}
	if *frames {
		t.print(p, data)
	}
	if t.tamper != nil {
		data = t.tamperWith(port, data)
	}
	t.out.Transmit(port, data)
}

// observeMaster decodes only what the model needs, since most frames are polls.
func (t *tap) observeMaster(data []byte) {
	if len(data) > 1 && (t.run.model.MasterIsStarting() || bytes.IndexByte(data, byte(messages.TypeSetRelay)) >= 0) {
		t.run.model.MasterSent(decodeWhole(data))
	}
}

func (t *tap) print(p *tapPort, data []byte) {
	if p.printer == nil {
		p.printer = &frame.Decoder{}
	}
	for len(data) > 0 {
		n, event := p.printer.Feed(0, data)
		data = data[n:]
		if event == frame.Complete {
			packet, _ := messages.Parse(p.printer.Frame())
			fmt.Printf("%8.3f  %-8v  %v%s\n", t.run.Now().Seconds(), p.line, packet, t.member.machineName())
		}
	}
}

func (t *tap) tamperWith(port int, data []byte) []byte {
	if packet := decodeWhole(data); packet.Message != nil {
		if wire := t.tamper(port, packet); wire != nil {
			t.tamper = nil
			return wire
		}
	}
	return data
}

func (t *tap) Report(event bus.Event) {
	if t.member.machine != nil && (*story || *frames) {
		event = namedEvent{event, t.member.machineName()}
	}
	t.out.Report(event)
	if t.member.screen != nil {
		t.member.screen.event(event)
	}
}

func (t *tap) Go(work func(), done func(bus.Time)) { t.member.disk.perform(t.out, work, done) }

// decodeWhole returns the first frame in the bytes. If that is not whole and sound, the packet has no message.
func decodeWhole(wire []byte) messages.Packet {
	var decoder frame.Decoder
	for len(wire) > 0 {
		n, event := decoder.Feed(0, wire)
		wire = wire[n:]
		if event == frame.Complete {
			packet, _ := messages.Parse(decoder.Frame())
			return packet
		} else if event.Failed() {
			break
		}
	}
	return messages.Packet{}
}
