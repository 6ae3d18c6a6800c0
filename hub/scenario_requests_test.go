package hub_test

import (
	"fmt"
	"strings"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// These commands make a request at the operator's display, and let time pass until it has an outcome.

func (s *scenario) waitFor(done *bool) {
	if !s.RunUntil(5*time.Minute, func() bool { return *done }) {
		failf("the request had no outcome in five minutes")
	}
}

// noteOutcome shows how a request ended.
func (s *scenario) noteOutcome(device messages.Address, success string, err error) {
	text := success
	if err != nil {
		text = "failed: " + err.Error()
	}
	s.note(s.display().Address(), text)
	if device.Class() != messages.ClassHub {
		s.operatorView = append(s.operatorView, text)
	}
}

func (s *scenario) call(to messages.Address, request messages.Message) (reply messages.Message, err error) {
	done := false
	s.display().Call(bus.Call{To: to, Message: request, Done: func(p messages.Packet, callErr error) {
		reply, err, done = p.Message, callErr, true
	}})
	s.waitFor(&done)
	return reply, err
}

func (s *scenario) ask(a *arguments) {
	to := parseAddress(a.next())
	// A payload that does not fit its type is sent as it is, to show what the receiver does.
	request, _ := messages.Parse(frameOf(healthy, to, s.display().Address(), a.message()))
	reply, err := s.call(to, request.Message)
	if reply != nil || err != nil {
		s.noteOutcome(to, fmt.Sprint("got ", reply), err)
	}
}

func (s *scenario) set(a *arguments) {
	device, pairs := parseAddress(a.next()), a.several()
	reply, err := s.call(device, messages.CamThreshRequest)
	check(err)
	thresh, _ := reply.(messages.CamThresh)
	settings, err := thresh.Settings()
	check(err)
	for _, pair := range pairs {
		name, value, _ := strings.Cut(pair, "=")
		check(messages.SetField(settings, name, value))
	}
	_, err = s.call(device, messages.EncodeSettings(settings))
	check(err)
	s.Run(200 * ms) // CAMTHRESH has no reply to wait for
}

func (s *scenario) importList(a *arguments) {
	list := devlist.New(0, devlist.Device{Address: parseAddress(a.next())})
	for _, word := range a.rest() {
		entry := &list.Devices[len(list.Devices)-1]
		name, value, _ := strings.Cut(word, "=")
		switch name {
		case "relay":
			check(entry.Relay.UnmarshalText([]byte(value)))
		case "video":
			check(entry.Video.UnmarshalText([]byte(strings.ReplaceAll(value, "-", " "))))
		case "inhibited":
			entry.Inhibited = true
		default:
			list.Devices = append(list.Devices, devlist.Device{Address: parseAddress(word)})
		}
	}
	data, err := list.Bytes()
	check(err)
	s.write(messages.PurposeDeviceList, data, messages.MasterHub)
}

func (s *scenario) update(a *arguments) {
	firmware := make([]byte, parseNumber(a.next()))
	for i := range firmware {
		firmware[i] = byte(i)
	}
	s.write(messages.PurposeFirmware, firmware, parseAddresses(a.several())...)
}

func (s *scenario) write(purpose messages.Purpose, data []byte, to ...messages.Address) {
	done := false
	s.display().Write(transfer.Write{To: to, Purpose: purpose, Data: data, Done: func(results []transfer.Result) {
		for _, result := range results {
			s.noteOutcome(result.Device, fmt.Sprintf("wrote %d bytes to %v", len(data), result.Device), result.Err)
		}
		done = true
	}})
	s.waitFor(&done)
}

func (s *scenario) read(a *arguments) {
	from, subtype, done := parseAddress(a.next()), messages.Subtype(parseNumber(a.next())), false
	s.display().Read(transfer.Read{From: from, Subtype: subtype, Done: func(data []byte, err error) {
		s.noteOutcome(from, fmt.Sprintf("read %d bytes from %v", len(data), from), err)
		done = true
	}})
	s.waitFor(&done)
}
