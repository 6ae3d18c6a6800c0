package survey

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/picture"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/rle"
	"github.com/comm485/comm485/transfer"
)

const (
	attempts = 3
	// maxCameras is how many cameras are asked for pictures, and maxAsked how many devices are asked anything.
	maxCameras = 3
	maxAsked   = MaxDevices
	// replyWait allows for a slow device, since how slow devices are is one of the things to find out.
	replyWait = 600 * time.Millisecond
	grabWait  = 3 * time.Second
	// A camera that refuses a grab is asked again after grabPause, in case it was only not ready.
	grabPause = 300 * time.Millisecond
	// streamWait lets a camera show whether it sends the later pages of a thresholded grab unasked.
	streamWait = time.Second
	running    = frame.Ready | frame.Active
)

// script is the part of a survey that decides what to ask.
type script struct {
	steps []func()
	// devices are those to ask, the most telling first, and flags has what each last said of itself.
	devices []messages.Address
	flags   map[messages.Address]frame.Flags
	// garbled is set when a broken frame is heard, or one in another dialect.
	garbled bool
	// hub has answered the survey as a display.
	hub messages.Address
	// hubDialect is the one in which it answered.
	hubDialect dialect
	// listed is the master's HUB_DEVLIST.
	listed []messages.ListEntry
	// alerts has the status in each device's last alert.
	alerts map[messages.Address]messages.Status
}

func (n *Node) begin() {
	n.flags, n.alerts = map[messages.Address]frame.Flags{}, map[messages.Address]messages.Status{}
	n.addDevices(n.config.Devices...)
	n.tell("listening for %v", n.config.Listen())
	n.pause(n.config.Listen())
	if n.config.Role == Bench {
		n.then(n.checkBenchIsFree, n.discover, n.inspectDevices, n.readCameras, n.watchBench)
	} else {
		n.then(n.join, n.connect, n.readHubList, n.chooseDevices, n.inspectDevices, n.watchSite, n.readSite, n.leave)
	}
}

// then puts steps ahead of those that are waiting. A step opens at most one exchange.
func (n *Node) then(steps ...func()) { n.steps = slices.Concat(steps, n.steps) }

// each runs a step for each device.
func (n *Node) each(devices []messages.Address, step func(messages.Address)) {
	for _, device := range slices.Backward(devices) {
		n.then(func() { step(device) })
	}
}

func (n *Node) tell(format string, args ...any) { n.out.Report(Progress(fmt.Sprintf(format, args...))) }

func (n *Node) pause(d time.Duration) { n.start(exchange{wait: d, done: func(heard) {}}) }

func (n *Node) addDevices(devices ...messages.Address) {
	for _, device := range devices {
		if len(n.devices) < maxAsked && device.IsDevice() && device.Class() != messages.ClassDisplay && !slices.Contains(n.devices, device) {
			n.devices = append(n.devices, device)
		}
	}
}

// request returns an exchange with a device, with the usual wait and attempts. done may be nil.
func (n *Node) request(to messages.Address, message messages.Message, done func(heard)) exchange {
	from := n.address()
	if n.config.Role == Bench {
		from = benchAddress
	}
	if done == nil {
		done = func(heard) {}
	}
	return exchange{
		request:  messages.Packet{Flags: running, To: to, From: from, Message: message},
		attempts: attempts, wait: n.config.Timing.Scale(replyWait) + n.config.Timing.Latency, done: done,
	}
}

func (n *Node) ask(to messages.Address, message messages.Message, done func(heard)) {
	n.start(n.request(to, message, done))
}

// hear takes every good frame from others.
func (n *Node) hear(f heard) {
	if f.To != n.address() && f.To != benchAddress && !f.To.IsBroadcast() {
		return
	}
	if n.config.Role == Bench && f.kind == messages.TypeStatus {
		n.addDevices(f.From)
	}
	if slices.Contains(n.devices, f.From) {
		n.flags[f.From] = f.Flags
	}
	if n.config.Role == Display && f.From == messages.MasterHub {
		n.hearMaster(f)
	}
}

// answering returns the devices of some classes that have been heard.
func (n *Node) answering(classes ...messages.Class) []messages.Address {
	return slices.DeleteFunc(slices.Clone(n.devices), func(device messages.Address) bool {
		_, heard := n.flags[device]
		return !heard || len(classes) > 0 && !slices.Contains(classes, device.Class())
	})
}

// inspectDevices asks each device the questions that take one frame to answer.
func (n *Node) inspectDevices() {
	n.tell("asking %d devices what they are", len(n.devices))
	n.each(n.devices, func(device messages.Address) {
		n.ask(device, messages.StatusRequest, func(reply heard) {
			if reply.Message == nil {
				return
			}
			questions := []messages.Message{messages.CamInfoRequest}
			switch device.Class() {
			case messages.ClassCamera, messages.ClassMotion:
				questions = append(questions, messages.CamThreshRequest, messages.VerInfoRequest{Object: uint16(messages.SubtypeMask & 0xFF)})
			case messages.ClassHub:
				questions = append(questions, messages.ErrorStatsRequest, messages.VerInfoRequest{})
			}
			for _, question := range slices.Backward(questions) {
				n.then(func() { n.ask(device, question, nil) })
			}
		})
	})
}

// readCameras reads the pictures and masks of a few cameras. Those with a mask tell most, and so come first.
func (n *Node) readCameras() {
	inAlarm := func(camera messages.Address) bool {
		return n.flags[camera].Has(frame.Alarm) || n.alerts[camera].IsAlarm()
	}
	cameras := slices.DeleteFunc(n.answering(messages.ClassCamera, messages.ClassMotion), func(camera messages.Address) bool {
		return inAlarm(camera) || n.alerts[camera].Base() == messages.Failure
	})
	rank := func(camera messages.Address) int {
		if slices.Contains(n.config.Devices, camera) {
			return 0
		} else if n.flags[camera].Has(frame.Masked) {
			return 1
		}
		return 2
	}
	slices.SortStableFunc(cameras, func(a, b messages.Address) int { return rank(a) - rank(b) })
	n.each(cameras[:min(len(cameras), maxCameras)], func(camera messages.Address) {
		n.tell("reading the pictures and mask of %v", camera)
		var bright, masked bool
		// An operator may want the picture of a camera that has gone into alarm meanwhile.
		read := func(subtype messages.Subtype, more func([]byte) bool) func() {
			return func() {
				n.read(camera, subtype, attempts, func(data []byte) bool { return !inAlarm(camera) && more(data) })
			}
		}
		n.then(
			read(messages.SubtypeMask, func(data []byte) bool { masked = masked || len(data) > 0; return true }),
			read(messages.SubtypeThresholded, func(data []byte) bool {
				bitmap, reached := picture.Bitmap(data)
				_, err := rle.Size(bitmap)
				bright = picture.HasCameraSize(bitmap) && dword(bitmap, 4) > 0
				return !reached || errors.Is(err, rle.ErrTruncated)
			}),
			// A whole raw capture takes 20 s, and is of use only to find which side of a mask is ignored.
			read(messages.SubtypeRawCapture, func(data []byte) bool {
				return len(data) == 0 || bright && masked && len(data) < rawHeaderSize+transfer.MaskWidth*(transfer.MaskHeight+1)
			}),
		)
	})
}

// read prepares data, and fetches its pages for as long as more, which is given the data so far, returns true. It does
// not use package transfer, which gives up on the very layouts that a survey is to record.
func (n *Node) read(device messages.Address, subtype messages.Subtype, tries int, more func(data []byte) bool) {
	var data []byte
	size := maxRead
	var take func(heard)
	take = func(reply heard) {
		switch m := reply.Message.(type) {
		case messages.Ack:
			if subtype >= messages.SubtypeDeviceList {
				size = int(m.Info)
			}
		case messages.Data:
			data = append(data, m.Bytes...)
			if len(m.Bytes) < messages.PageSize {
				size = 0
			}
		case messages.Nak:
			if m.Of == messages.TypePrepareData && subtype < messages.SubtypeDeviceList && tries > 1 {
				n.then(func() { n.read(device, subtype, tries-1, more) })
				n.pause(grabPause)
			}
			return
		default:
			return
		}
		if !more(data) || len(data) >= size {
			return
		}
		n.then(func() { n.ask(device, messages.DataRequest{Page: uint16(len(data) / messages.PageSize)}, take) })
		if subtype == messages.SubtypeThresholded && len(data) == messages.PageSize {
			n.pause(streamWait)
		}
	}
	if more(nil) {
		prepare := n.request(device, messages.PrepareData{Subtype: subtype}, take)
		prepare.wait = n.config.Timing.Scale(grabWait)
		n.start(prepare)
	}
}

// repeat runs a round, and then a pause, at least so many times and until the watch is over.
func (n *Node) repeat(least int, pause time.Duration, round func()) {
	end := n.now + n.config.Watch
	var again func()
	again = func() {
		if least > 0 || n.now < end {
			least--
			n.then(round, func() { n.pause(pause) }, again)
		}
	}
	again()
}

// askHub sends the poll by which a display finds its hub (§3.4).
func (n *Node) askHub(d dialect, done func(heard)) {
	e := n.request(messages.DisplayServer, messages.StatusRequest, func(reply heard) {
		if reply.Message != nil {
			n.hub, n.hubDialect = reply.From, d
		}
		done(reply)
	})
	e.request.From, e.wait = n.address(), n.config.Timing.ReplyTimeout(1)
	if d != assumed {
		e.dialect, e.attempts = d, 1
	}
	n.start(e)
}

// leave tells a hub that has answered the survey as a display that it is going.
func (n *Node) leave() {
	if n.hub == 0 || n.config.Borrowed != 0 {
		return
	}
	e := n.request(n.hub, messages.Disconnect, nil)
	e.request.From, e.dialect = n.address(), n.hubDialect
	n.start(e)
}
