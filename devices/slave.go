// Package devices holds the devices of a Comm485 network as state machines.
// Each is a [bus.Node], to be driven by package link or package sim.
//
// Their methods are not safe for concurrent use: under link, call them through
// the driver's Do.
package devices

import (
	"cmp"
	"fmt"
	"math/rand/v2"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/discovery"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// romVersion is what CAM_INFO gives as the firmware version.
const romVersion = 0x0100

// Config holds the parameters that every device has.
type Config struct {
	Address messages.Address
	// Ports is 1, or 2 for a redundant path. Zero means 1.
	Ports  int
	Timing bus.Timing
	// Seed decides the discovery signature. Give each real device a random one.
	Seed uint64
	// Memory stores the settings and the mask. If it is nil, they last only as long as the process. An address that is
	// stored there overrides Address.
	Memory bus.Memory
	// TakesFirmware makes the device accept an update, which only a simulated one should (§3.1).
	TakesFirmware bool
}

// model is the behaviour that one class of device adds to the common [slave].
type model interface {
	// reset clears the state that a real device loses when it restarts.
	reset(now bus.Time)
	// configure puts new settings in force. They are always of the model's own class.
	configure(messages.Settings)
	// flags returns the model's frame flags, and info its part of CAM_INFO.
	flags() frame.Flags
	info() messages.CamInfo
	// handle gets each packet that is addressed to the device. If ok is false, the slave gives the common answer.
	handle(now bus.Time, p messages.Packet) (answer messages.Message, ok bool)
	// tick does the work that is due at the time that deadline returns.
	tick(now bus.Time)
	deadline() bus.Time
}

// slave implements what all devices have in common: discovery, status, ping, information, warnings, reset, and the
// turnaround before each reply.
type slave struct {
	// What each poll reads comes first, and by value, since a large simulation waits mostly for memory.
	address messages.Address
	// mute is set once the device has left the network. It then ignores every frame.
	mute bool
	// notReady clears the ready flag in the device's frames.
	notReady bool
	model    model
	// beforeChange is nil unless a simulator may skip the device's polls.
	beforeChange func()
	ports        []slavePort
	// used is how many of the ports, from the first, may have work. Most devices never hear anything on their second.
	used      int
	responder discovery.Responder
	warnings  bus.Warnings
	cache     transfer.Cache
	// cachePort is the port of the last request. A reply that the cache gives later goes out there.
	cachePort int
	stored

	config Config
	random *rand.Rand
	out    bus.Output
}

// slavePort is one port of a device, with the reply that is waiting to go out on it.
type slavePort struct {
	reply bus.PendingReply
	line  bus.Line
}

// init checks the configuration, and gives the device its default settings.
func (s *slave) init(config Config, class messages.Class, m model) error {
	config.Ports = cmp.Or(config.Ports, 1)
	if config.Ports < 1 || config.Ports > 2 {
		return fmt.Errorf("a %v has one or two ports, not %d", class, config.Ports)
	}
	if config.Memory == nil {
		config.Memory = bus.Records{}
	}
	s.config, s.address, s.model = config, config.Address, m
	s.random = rand.New(rand.NewPCG(config.Seed, uint64(config.Address)))
	if err := cmp.Or(config.Address.Check(class), config.Timing.Check()); err != nil {
		return err
	}
	s.applySettings(messages.DefaultSettings(s.address))
	return nil
}

// Address returns the address that the device answers to.
func (s *slave) Address() messages.Address { return s.address }

// Warn queues a warning for a display to read (§4.2.56).
func (s *slave) Warn(code messages.Warning) {
	s.changing()
	s.warnings.Raise(code)
}

// Flags returns what the device now puts in its frames.
func (s *slave) Flags() frame.Flags {
	flags := frame.Active | s.warnings.Flags() | s.model.flags()
	if !s.notReady {
		flags |= frame.Ready
	}
	return flags
}

// SetReady sets the device's ready flag. A hub treats a device that is not ready as failed.
func (s *slave) SetReady(ready bool) {
	s.changing()
	s.notReady = !ready
}

// Start implements [bus.Node].
func (s *slave) Start(now bus.Time, out bus.Output) {
	s.changing()
	s.attach(out)
	s.out, s.mute, s.cachePort = out, false, 0
	s.ports, s.used = make([]slavePort, s.config.Ports), 1
	for i := range s.ports {
		s.ports[i].line = *bus.NewLine(out, i, s.config.Timing)
	}
	s.load()
	s.reset(now)
}

// reset restarts the device, at power-on or after RESET_DEVICE.
func (s *slave) reset(now bus.Time) {
	s.applyStoredAddress()
	s.warnings = bus.Warnings{}
	if s.keeper.Failing() {
		s.Warn(messages.WarnStorage)
	}
	s.cache = *transfer.NewCache((*holder)(s))
	s.model.reset(now)
	s.responder = *discovery.NewResponder(s.address, s.config.Ports, s.random)
}

// Receive implements [bus.Node].
func (s *slave) Receive(now bus.Time, port int, data []byte) {
	s.changing()
	s.used = max(s.used, port+1)
	line := &s.ports[port].line
	for len(data) > 0 {
		n, event := line.Feed(now, data)
		data = data[n:]
		if event == frame.Complete && !s.mute {
			s.handleFrame(now, port, line.Decoder().Frame())
		}
	}
}

// handleFrame schedules the reply to a frame. Discovery, the model and the transfer cache all see each request, and the
// first of them that has an answer gives it.
func (s *slave) handleFrame(now bus.Time, port int, f frame.Frame) {
	header, err := messages.ParseHeader(f.Body)
	if err != nil || header.From == s.address || !header.From.IsDevice() {
		return
	}
	pending := &s.ports[port].reply
	pending.Overhear(header)
	if !header.To.Reaches(s.address) {
		return
	}
	request, _ := messages.Parse(f) // A malformed body parses as Opaque, which gets a NAK.
	answer, slot, ok := s.responder.Hear(now, port, s.ports[port].line.Timing(), request)
	own, handled := s.model.handle(now, request)
	transferAnswer, isTransfer := s.cache.Hear(now, request)
	s.cachePort = port
	switch {
	case ok:
	case handled:
		answer = own
	case isTransfer:
		answer = transferAnswer
	default:
		answer = s.answer(request.Message)
	}
	if reply, ok := bus.ReplyTo(request, s.address, s.Flags(), answer); ok && slot > 0 {
		pending.InSlot(now+slot, reply)
	} else if ok {
		pending.AfterTurnaround(now, reply)
	}
	if request.Message == messages.ResetDevice {
		s.reset(now)
	}
}

// answer returns the reply that any class of device gives to a request.
func (s *slave) answer(request messages.Message) messages.Message {
	switch request {
	case messages.StatusRequest:
		return messages.StatusReply
	case messages.CamInfoRequest:
		info := s.model.info()
		info.Device, info.ROMVersion, info.ROMCRC = s.address, romVersion, s.firmwareCRC
		info.DeviceType = messages.NewDeviceType("hubd " + s.address.Class().String())
		return info
	case messages.ResetDevice:
		return messages.Ack{Of: messages.TypeResetDevice}
	}
	if answer, ok := s.answerStored(request); ok {
		return answer
	}
	return bus.Answer(request, &s.warnings)
}

// Tick implements [bus.Node].
func (s *slave) Tick(now bus.Time) {
	s.tickStored(now)
	if request, answer := s.cache.Tick(now); answer != nil {
		reply, _ := bus.ReplyTo(request, s.address, s.Flags(), answer)
		// The request came a while ago, so its turnaround time is not waited for again.
		s.ports[s.cachePort].reply.AfterTurnaround(now-bus.Turnaround, reply)
	}
	for i := range s.used {
		p := &s.ports[i]
		p.line.Decoder().Expire(now)
		if now >= p.reply.Due(&p.line) {
			reply, _ := p.reply.Take()
			_ = p.line.Send(now, reply) // Every answer fits a frame, so this cannot fail.
		}
	}
	s.model.tick(now)
}

// Deadline implements [bus.Node].
func (s *slave) Deadline() bus.Time {
	at := min(s.model.deadline(), s.storedDeadline(), s.cache.Deadline())
	for i := range s.used {
		p := &s.ports[i]
		at = min(at, p.line.GapDeadline(), p.reply.Due(&p.line))
	}
	return at
}
