package hub_test

import (
	"math"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

// scriptedPeer is a device that knows no protocol, and says only what a scenario tells it to.
type scriptedPeer struct {
	testkit.Peer
	address messages.Address
	answers map[messages.Type]*scriptedAnswer
}

type scriptedAnswer struct {
	flags   frame.Flags
	message []byte
	left    int
}

func (p *scriptedPeer) respond(request messages.Packet) []byte {
	answer := p.answers[request.Message.Type()]
	if answer == nil || answer.left == 0 || !request.To.Reaches(p.address) {
		return nil
	}
	answer.left--
	return wireOf(frameOf(answer.flags, request.From, p.address, answer.message))
}

func wireOf(f frame.Frame) []byte {
	wire, err := frame.Append(nil, f)
	check(err)
	return wire
}

func (s *scenario) declarePeer(a *arguments) {
	name := a.next()
	s.requireNew(name)
	peer := &scriptedPeer{address: addressOf(name), answers: map[messages.Type]*scriptedAnswer{}}
	peer.Respond = peer.respond
	s.members[name] = member{s.Add(peer.address, peer, bus.Timing{}), peer, 1}
}

func (s *scenario) send(a *arguments) {
	flags := parseFlags(a.option("flags", healthy.String()))
	name := a.next()
	peer := machineOf[*scriptedPeer](s, name, "peer")
	from := addressOf(a.option("from", name))
	peer.Send(wireOf(frameOf(flags, parseAddress(a.next()), from, a.message())))
}

func (s *scenario) answer(a *arguments) {
	answer := &scriptedAnswer{flags: parseFlags(a.option("flags", healthy.String())), left: math.MaxInt}
	if times := a.option("times", ""); times != "" {
		answer.left = parseNumber(times)
	}
	peer, request := machineOf[*scriptedPeer](s, a.next(), "peer"), parseType(a.next())
	if len(*a) > 0 && (*a)[0] == "never" {
		a.next()
		delete(peer.answers, request)
		return
	}
	answer.message = a.message()
	peer.answers[request] = answer
}
