package strict

import (
	"bytes"
	"cmp"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const (
	// slotTime and slots are N and the range of RND in §5.3.
	slotTime = 5 * time.Millisecond
	slots    = 32

	// devicePorts is how many ports a camera, switcher or relay card has (§3.7).
	devicePorts = 2
	maxWarnings = 32
	romVersion  = 0x0118
)

// class is what one class of device adds to those of all.
type class interface {
	// restart forgets all that is not in flash.
	restart()
	// flags adds the class's own to the frame flags.
	flags(common frame.Flags) frame.Flags
	// serve takes each message for the device first. It returns the reply, which may be nil, or false to leave the
	// message to the common code.
	serve(p *port, request messages.Packet) (messages.Message, bool)
	describe(info *messages.CamInfo)
}

// timer is work that waits for a time.
type timer struct {
	at bus.Time
	do func()
}

// device is what every class has: ports, the slave's side of discovery, warnings, settings and the transfer cache.
type device struct {
	address messages.Address
	options Options
	class   class
	router  *Hub // nil unless it is a hub
	timings []bus.Timing

	// These are in flash.
	settings messages.CamThresh
	objects  map[messages.Subtype][]byte
	firmware []byte
	starts   uint32

	out       bus.Output
	now       bus.Time
	ports     []*port
	timers    []timer
	deafUntil bus.Time
	random    random
	warnings  []messages.Warning
	alarm     bool
	cache     cache
}

func newDevice(address messages.Address, options Options, c class, ports []bus.Timing) device {
	d := device{address: address, options: options, class: c, timings: ports, objects: map[messages.Subtype][]byte{}}
	if settings := messages.DefaultSettings(address); settings != nil {
		d.settings = messages.EncodeSettings(settings)
	}
	return d
}

// Address returns the device's address. A new device number in its settings is stored, but never takes effect.
func (d *device) Address() messages.Address { return d.address }

// Start implements [bus.Node].
func (d *device) Start(now bus.Time, out bus.Output) {
	d.out, d.now, d.ports = out, now, nil
	for number, timing := range d.timings {
		d.ports = append(d.ports, &port{device: d, number: number, byteTime: timing.ByteTime()})
	}
	d.timers, d.deafUntil, d.warnings, d.alarm, d.cache = nil, 0, nil, false, cache{}
	d.random = newRandom(uint32(d.address), d.options.RoundsSlots)
	d.starts++
	d.class.restart()
}

// Receive implements [bus.Node].
func (d *device) Receive(now bus.Time, port int, data []byte) {
	d.now = now
	if now >= d.deafUntil {
		d.ports[port].receive(data)
	}
}

// Tick implements [bus.Node].
func (d *device) Tick(now bus.Time) {
	d.now = now
	for len(d.timers) > 0 && max(d.timers[0].at, d.deafUntil) <= now {
		due := d.timers[0]
		d.timers = d.timers[1:]
		due.do()
	}
	for _, p := range d.ports {
		for max(p.deadline(), d.deafUntil) <= now {
			p.step()
		}
	}
}

// Deadline implements [bus.Node].
func (d *device) Deadline() bus.Time {
	at := bus.Never
	if len(d.timers) > 0 {
		at = d.timers[0].at
	}
	for _, p := range d.ports {
		at = min(at, p.deadline())
	}
	return max(at, d.deafUntil)
}

// after schedules work. A method that the driver does not call has no clock, so it does its work after no delay.
func (d *device) after(delay time.Duration, do func()) {
	at, i := d.now+delay, len(d.timers)
	for i > 0 && d.timers[i-1].at > at {
		i--
	}
	d.timers = slices.Insert(d.timers, i, timer{at, do})
}

// Warn queues the result of a failed self-test (§4.2.56).
func (d *device) Warn(code messages.Warning) {
	if len(d.warnings) < maxWarnings {
		d.warnings = append(d.warnings, code)
	}
}

// SetAlarmBit sets or clears the alarm flag, which a device of any class may use (§2.2).
func (d *device) SetAlarmBit(on bool) { d.alarm = on }

// Settings returns a copy of the device's settings, or nil for a display.
func (d *device) Settings() messages.Settings {
	settings, _ := d.settings.Settings()
	return settings
}

// Configure replaces the device's settings.
func (d *device) Configure(settings messages.Settings) error {
	d.settings = messages.EncodeSettings(settings)
	return nil
}

func (d *device) packet(to messages.Address, message messages.Message) messages.Packet {
	flags := frame.Ready | frame.Active
	if message.Type() != messages.TypePing {
		if len(d.warnings) > 0 {
			flags |= frame.Warning
		}
		if d.alarm {
			flags |= frame.Alarm
		}
		flags = d.class.flags(flags)
	}
	return messages.Packet{Flags: flags, To: to, From: d.address, Message: message}
}

func (d *device) handle(p *port, request messages.Packet) {
	if d.router != nil {
		d.router.overhear(p, request)
	}
	direct := request.To == d.address || d.router != nil && request.To == messages.DisplayServer
	if !direct && !request.To.Reaches(d.address) {
		return
	}
	answer, served := d.class.serve(p, request)
	if !served {
		answer = d.serve(p, request)
	}
	wait := cmp.Or(d.options.Turnaround, turnaround)
	if request.Message == messages.RUThere && !p.found {
		answer, direct = messages.StatusReply, true
		wait += time.Duration(d.random.next(slots)) * slotTime
	}
	if answer != nil && direct {
		p.reply, p.replyAt = d.options.encode(d.packet(request.From, answer)), max(d.now, d.deafUntil)+wait
	}
}

// serve answers the messages that mean the same to every class.
func (d *device) serve(p *port, request messages.Packet) messages.Message {
	kind := request.Message.Type()
	switch m := request.Message.(type) {
	case messages.PingRequest:
		return messages.Ping(bytes.Repeat([]byte("01_PINGMESSAGE_3"), min(max(int(m.Length), 1), 64)))
	case messages.CamThresh:
		if request.To == d.address && m.Device == d.address {
			d.settings, d.deafUntil = m, d.now+d.options.FlashTime
			return d.noticed(kind)
		}
	case messages.Signal:
		return d.serveSignal(p, request)
	case messages.PrepareData, messages.DataRequest, messages.BeginTransfer, messages.Data, messages.VerInfoRequest:
		return d.serveTransfer(request)
	}
	return d.refuse(kind)
}

func (d *device) serveSignal(p *port, request messages.Packet) messages.Message {
	kind := request.Message.Type()
	switch request.Message {
	case messages.StatusRequest:
		return messages.StatusReply
	case messages.ControllerReset:
		p.found = false
	case messages.URFound:
		p.found = p.found || request.To == d.address
		return messages.Ack{Of: kind, Info: d.signature()}
	case messages.ResetDevice:
		d.after(cmp.Or(d.options.Turnaround, turnaround)+time.Millisecond, func() {
			d.Start(d.now, d.out)
			d.deafUntil = d.now + d.options.ResetTime
		})
		return messages.Ack{Of: kind}
	case messages.CamInfoRequest:
		info := messages.CamInfo{Device: d.address, ROMVersion: romVersion, ROMCRC: d.options.checksum(d.firmware)}
		d.class.describe(&info)
		return info
	case messages.CamThreshRequest:
		if d.settings.Device == 0 {
			return d.refuse(kind)
		}
		return d.settings
	case messages.WarningRequest:
		if len(d.warnings) == 0 {
			return messages.Ack{Of: kind}
		}
		return messages.Ack{Of: kind, Info: uint16(d.warnings[0])}
	case messages.WarningReset:
		d.warnings = d.warnings[min(1, len(d.warnings)):]
		return d.noticed(kind)
	case messages.TransferComplete:
		return d.completeTransfer()
	case messages.RUThere:
	default:
		return d.refuse(kind)
	}
	return nil
}

func (d *device) signature() uint16 {
	seed := uint32(d.address)
	switch {
	case d.options.ZeroSignature:
		return 0
	case d.options.FreshSignature:
		seed += d.starts << 16
	}
	source := newRandom(seed, false)
	return uint16(1 + source.next(0xFFFF))
}

// refuse answers a message that the device does not support.
func (d *device) refuse(kind messages.Type) messages.Message {
	if d.options.IgnoresUnknown || kind.Role() != messages.Request {
		return nil
	}
	return messages.Nak{Of: kind}
}

// noticed answers a message for which the text names no reply.
func (d *device) noticed(kind messages.Type) messages.Message {
	if d.options.AcksNotices {
		return messages.Ack{Of: kind}
	}
	return nil
}

// report is an event of a strict device.
type report string

func (r report) String() string { return string(r) }

func (report) Level() slog.Level { return slog.LevelInfo }

func (d *device) reportf(format string, values ...any) {
	d.out.Report(report(fmt.Sprintf(format, values...)))
}
