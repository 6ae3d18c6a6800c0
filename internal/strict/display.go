package strict

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const (
	// keepAlive is how often a display shows the master that it is alive (§3.3).
	keepAlive = 10 * time.Second
	// joinAfter is how long a display that has just started leaves its line to any discovery that is under way.
	joinAfter = 2 * time.Second
	// writeRounds is how often a display sends the pages that a device lacks.
	writeRounds = 3
)

// The errors of a display's requests.
var (
	ErrNoReply = errors.New("no reply after three tries")
	ErrRefused = errors.New("refused")
)

// Display is a display terminal (§3.3), with one port. It tries each request three times, and takes any NAK as final.
// CONTROLLER_RESET and a restart cancel its requests, which then never call done.
type Display struct {
	device
	online bool
	// statuses has what the master has told since the last reset.
	statuses map[messages.Address]messages.Status
	// Alerted, if set, is told of each entry of each DISPLAY_ALERT.
	Alerted func(now bus.Time, alert messages.DeviceStatus)
}

// NewDisplay returns a display.
func NewDisplay(address messages.Address, options Options) *Display {
	d := &Display{}
	d.device = newDevice(address, options, d, make([]bus.Timing, 1))
	return d
}

// Online reports whether the master is active, and answered the display's last poll.
func (d *Display) Online() bool { return d.online }

// Status returns what the display shows for a device, or false if it knows of none.
func (d *Display) Status(device messages.Address) (messages.Status, bool) {
	status, known := d.statuses[device]
	return status, known
}

func (d *Display) restart() {
	d.online, d.statuses = false, map[messages.Address]messages.Status{}
	d.after(joinAfter, func() {
		if !d.ports[0].found {
			d.ports[0].tell(messages.MasterHub, messages.Connect{Device: d.address})
			d.pollMaster()
		}
	})
	d.after(keepAlive, d.keepAlive)
}

func (d *Display) keepAlive() {
	d.after(keepAlive, d.keepAlive)
	d.pollMaster()
}

func (d *Display) pollMaster() {
	d.Ask(messages.MasterHub, messages.StatusRequest, func(reply messages.Packet, _ error) {
		if !reply.Flags.Has(frame.Active) {
			d.online = false
		} else if !d.online {
			d.goOnline()
		}
	})
}

// goOnline reads the discovery list (§4.2.1). Its flags stand for the devices that no alert has named.
func (d *Display) goOnline() {
	d.online = true
	d.ReadList(messages.MasterHub, func(list []messages.ListEntry, _ error) {
		for _, item := range list {
			if _, known := d.statuses[item.Device]; !known {
				d.statuses[item.Device] = nextStatus(messages.Normal, d.options.listedFlags(item))
			}
		}
	})
}

func (*Display) flags(flags frame.Flags) frame.Flags { return flags }

func (*Display) describe(info *messages.CamInfo) {
	info.DeviceType = messages.NewDeviceType("strict display")
}

func (d *Display) serve(p *port, request messages.Packet) (messages.Message, bool) {
	switch m := request.Message.(type) {
	case messages.DisplayAlert:
		for _, alert := range m {
			if was, known := d.statuses[alert.Device]; was != alert.Status && (known || alert.Status != messages.Normal) {
				d.reportf("shows %s as %v", alert.Device.Describe(), alert.Status)
			}
			d.statuses[alert.Device] = alert.Status
			if d.Alerted != nil {
				d.Alerted(d.now, alert)
			}
		}
		return messages.Ack{Of: m.Type()}, true
	case messages.PingTestResult:
		return messages.Ack{Of: m.Type()}, true
	}
	switch request.Message {
	case messages.ControllerReset:
		p.cancel()
		d.online = false
		clear(d.statuses)
	case messages.ControllerActive:
		d.goOnline()
	}
	return nil, false
}

// Acknowledge sends OPERATOR_ACK, once, for the status that the display shows.
func (d *Display) Acknowledge(device messages.Address) {
	d.ports[0].tell(messages.MasterHub, messages.OperatorAck{{Device: device, Status: d.statuses[device]}})
}

// ResetAlarm sends a camera SET_RELAY(0), once.
func (d *Display) ResetAlarm(camera messages.Address) {
	d.ports[0].tell(camera, messages.SetRelay{Voter: d.address})
}

// Inhibit sends SUPPRESS, once.
func (d *Display) Inhibit(device messages.Address, on bool) {
	status := d.statuses[device] &^ messages.Inhibited
	if on {
		status |= messages.Inhibited
	}
	d.ports[0].tell(messages.MasterHub, messages.Suppress{Device: device, Status: status})
}

// Ask sends a request, and gives done its reply.
func (d *Display) Ask(to messages.Address, request messages.Message, done func(messages.Packet, error)) {
	d.ports[0].insist(to, request, cmp.Or(d.options.ReplyTimeout, longTimeout), func(reply messages.Packet) {
		switch {
		case reply.Message == nil:
			done(reply, fmt.Errorf("%v: %w", request, ErrNoReply))
		case reply.Message.Type() == messages.TypeNak:
			done(reply, fmt.Errorf("%v: %w", request, ErrRefused))
		default:
			done(reply, nil)
		}
	})
}

// ReadList reads any hub's discovery list (§4.2.40).
func (d *Display) ReadList(hub messages.Address, done func([]messages.ListEntry, error)) {
	var list []messages.ListEntry
	var read func(start int)
	read = func(start int) {
		d.Ask(hub, messages.HubDevListRequest{Start: uint16(start)}, func(reply messages.Packet, err error) {
			page, _ := pageIn(reply.Message)
			list = append(list, page.Entries...)
			if next := start + messages.ListPageSize; next < int(page.Total) {
				read(next)
			} else {
				done(list, err)
			}
		})
	}
	read(0)
}

// Read fetches data whose size the ACK of PREPARE_DATA gives: a JPEG or a data object (§4.2.5).
func (d *Display) Read(from messages.Address, subtype messages.Subtype, done func([]byte, error)) {
	d.Ask(from, messages.PrepareData{Subtype: subtype}, func(reply messages.Packet, err error) {
		ack, _ := reply.Message.(messages.Ack)
		var data []byte
		var read func(page uint16, err error)
		read = func(page uint16, err error) {
			if err != nil || int(page)*messages.PageSize >= int(ack.Info) {
				done(data, err)
				return
			}
			d.Ask(from, messages.DataRequest{Page: page}, func(reply messages.Packet, err error) {
				got, _ := reply.Message.(messages.Data)
				data = append(data, got.Bytes...)
				read(page+1, err)
			})
		}
		read(0, err)
	})
}

// Write sends data to a device (§4.2.8 to §4.2.11). The text has no flow control, so the pages follow each other at once.
func (d *Display) Write(to messages.Address, purpose messages.Purpose, data []byte, done func(error)) {
	var send func(page, round int, received messages.DataError)
	send = func(page, round int, received messages.DataError) {
		for page < pageCount(data) && received.Has(uint16(page)) {
			page++
		}
		if page < pageCount(data) {
			d.ports[0].ask(to, pageOf(data, uint16(page)), d.options.PagePause, func(messages.Packet) { send(page+1, round, received) })
			return
		}
		d.Ask(to, messages.TransferComplete, func(reply messages.Packet, err error) {
			received, incomplete := reply.Message.(messages.DataError)
			switch {
			case !incomplete:
				done(err)
			case round == writeRounds:
				done(errors.New("pages are still missing after three rounds"))
			default:
				send(0, round+1, received)
			}
		})
	}
	begin := messages.BeginTransfer{Pages: uint16(pageCount(data)), Purpose: purpose, FileCRC: d.options.fileCRC(data)}
	d.Ask(to, begin, func(_ messages.Packet, err error) {
		if err != nil {
			done(err)
			return
		}
		send(0, 1, nil)
	})
}
