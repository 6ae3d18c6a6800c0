// Package testkit holds what the tests of several packages share.
package testkit

import (
	"encoding/hex"
	"strings"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Heard is a frame that a [Peer] received.
type Heard struct {
	At bus.Time
	messages.Packet
	Body []byte
}

// Peer is a node with one port and no protocol logic. It sends what a test gives it and records what it receives, so it
// cannot share a mistake with the state machines under test.
type Peer struct {
	// Heard has every whole frame, and Bytes all input.
	Heard []Heard
	Bytes []byte
	// Respond, if set, is called with each frame. What it returns is sent after the turnaround time.
	Respond func(messages.Packet) []byte

	out      bus.Output
	decoder  frame.Decoder
	response []byte
	sendAt   bus.Time
}

// Start implements [bus.Node].
func (p *Peer) Start(_ bus.Time, out bus.Output) { p.out, p.sendAt = out, bus.Never }

// Send transmits bytes at once.
func (p *Peer) Send(wire []byte) { p.out.Transmit(0, wire) }

// Receive implements [bus.Node].
func (p *Peer) Receive(now bus.Time, _ int, data []byte) {
	p.Bytes = append(p.Bytes, data...)
	for len(data) > 0 {
		n, event := p.decoder.Feed(now, data)
		data = data[n:]
		if event != frame.Complete {
			continue
		}
		f := p.decoder.Frame()
		packet, _ := messages.Parse(f)
		p.Heard = append(p.Heard, Heard{now, packet, append([]byte(nil), f.Body...)})
		if p.Respond == nil || packet.Message == nil {
			continue
		}
		if response := p.Respond(packet); response != nil {
			p.response, p.sendAt = response, now+bus.Turnaround
		}
	}
}

// Tick implements [bus.Node].
func (p *Peer) Tick(now bus.Time) {
	if now >= p.sendAt {
		p.sendAt = bus.Never
		p.Send(p.response)
	}
}

// Deadline implements [bus.Node].
func (p *Peer) Deadline() bus.Time { return p.sendAt }

// Of returns the received frames of one type.
func (p *Peer) Of(kind messages.Type) (heard []Heard) {
	for _, h := range p.Heard {
		if h.Message != nil && h.Message.Type() == kind {
			heard = append(heard, h)
		}
	}
	return heard
}

// Forget clears the record of what was received.
func (p *Peer) Forget() { p.Heard, p.Bytes = nil, nil }

// Healthy is the flags of a device with nothing to report.
const Healthy = frame.Ready | frame.Active

// Wire frames a packet.
func Wire(flags frame.Flags, to, from messages.Address, message messages.Message) []byte {
	return must(messages.Packet{Flags: flags, To: to, From: from, Message: message}.AppendWire(nil))
}

// Framed frames a body that is written in hexadecimal.
func Framed(flags frame.Flags, body string) []byte {
	return must(frame.Append(nil, frame.Frame{Flags: flags, Body: Hex(body)}))
}

// Hex reads hexadecimal digits, with any spaces.
func Hex(digits string) []byte {
	return must(hex.DecodeString(strings.Join(strings.Fields(digits), "")))
}

func must(data []byte, err error) []byte {
	if err != nil {
		panic(err)
	}
	return data
}
