package transfer

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/crc16"
	"github.com/comm485/comm485/messages"
)

const (
	// firstPause follows each page. It lets hubs poll, and lets an alert reach the sender.
	firstPause   = 60 * time.Millisecond
	longestPause = 2 * time.Second
	// storePatience is how long a device may be silent while it stores the data.
	storePatience = 2*bus.StorePatience + 2*time.Second
	// fruitlessRounds is how often pages are sent again to a device that gets none of them.
	fruitlessRounds = 6
)

// Write sends data to devices. For more than one, the pages are broadcast.
type Write struct {
	To      []messages.Address
	Purpose messages.Purpose
	Data    []byte
	// Progress, if set, is called after each page.
	Progress func(Progress)
	// Done is called once, with a result for each device.
	Done func([]Result)
}

// Result is how a write ended for one device. A nil Err means that it stored the data.
type Result struct {
	Device messages.Address
	Err    error
}

type writing struct {
	Write
	job     *Job
	targets []*target
	pause   time.Duration
	sent    int
}

type target struct {
	Result
	settled bool
	// warned: it had a warning before the transfer.
	warned    bool
	missing   int
	fruitless int
}

// Write starts a write.
func (c *Client) Write(w Write) *Job {
	w.To = slices.Compact(slices.Sorted(slices.Values(w.To)))
	job := &Job{devices: w.To, writes: true}
	writing := &writing{Write: w, job: job, pause: firstPause}
	for _, device := range w.To {
		t := &target{Result: Result{Device: device}, missing: pagesOf(len(w.Data))}
		if len(w.Data) == 0 || len(w.Data) > MaxSize {
			t.settle(fmt.Errorf("a transfer has from 1 byte to %d MiB, not %d bytes", MaxSize>>20, len(w.Data)))
		} else if !device.IsDevice() {
			t.settle(fmt.Errorf("%v is not the address of one device", device))
		}
		writing.targets = append(writing.targets, t)
	}
	job.fail, job.next = writing.report, func() { writing.begin(0) }
	return c.add(job)
}

func (t *target) settle(err error) { t.settled, t.Err = true, err }

// report gives err to each device that has no result of its own.
func (w *writing) report(err error) {
	results := make([]Result, len(w.targets))
	for i, t := range w.targets {
		if results[i] = t.Result; !t.settled {
			results[i].Err = err
		}
	}
	w.Done(results)
}

func (w *writing) open() []*target {
	return slices.DeleteFunc(slices.Clone(w.targets), func(t *target) bool { return t.settled })
}

func (w *writing) begin(i int) {
	if i == len(w.targets) {
		w.send(w.lacking(nil), w.complete)
		return
	}
	t := w.targets[i]
	if t.settled {
		w.begin(i + 1)
		return
	}
	request := messages.BeginTransfer{Pages: uint16(t.missing), Purpose: w.Purpose, FileCRC: crc16.Checksum(w.Data)}
	w.job.ask(t.Device, request, func(reply messages.Packet, err error) {
		if t.warned = messages.StatusOf(reply.Flags).Has(messages.WarningNotAck); err != nil {
			t.settle(err)
		}
		w.begin(i + 1)
	})
}

func (w *writing) lacking(received messages.DataError) (pages []uint16) {
	for page := range uint16(pagesOf(len(w.Data))) {
		if !received.Has(page) {
			pages = append(pages, page)
		}
	}
	return pages
}

// destination is the narrowest address that reaches every device still to be served.
func destination(targets []*target) messages.Address {
	to := targets[0].Device
	for _, t := range targets[1:] {
		if to = to.Class().Broadcast(); !to.Reaches(t.Device) {
			return messages.Everyone
		}
	}
	return to
}

func (w *writing) send(pages []uint16, then func()) {
	open := w.open()
	if len(pages) == 0 || len(open) == 0 {
		then()
		return
	}
	page := messages.Data{Page: pages[0], Bytes: pageAt(w.Data, int(pages[0]))}
	w.job.ask(destination(open), page, func(_ messages.Packet, err error) {
		if err != nil {
			w.job.abort(err)
			return
		}
		// A line in memory is faster than those that the page has yet to cross.
		wire, _ := messages.Packet{Message: page}.AppendWire(nil)
		w.job.after(w.job.client.timing.Scale(time.Duration(len(wire))*bus.Timing{}.ByteTime()+w.pause), func() { w.send(pages[1:], then) })
		if w.sent = min(w.sent+len(page.Bytes), len(w.Data)); w.Progress != nil {
			w.Progress(Progress{w.sent, len(w.Data)})
		}
	})
}

// complete settles the devices one by one. The pages that one lacks go to all, which often lack the same.
func (w *writing) complete() {
	if open := w.open(); len(open) > 0 {
		w.askComplete(open[0], w.job.client.now+storePatience)
	} else {
		w.job.abort(nil)
	}
}

func (w *writing) askComplete(t *target, giveUp bus.Time) {
	w.job.ask(t.Device, messages.TransferComplete, func(reply messages.Packet, err error) {
		received, lacks := reply.Message.(messages.DataError)
		switch {
		case lacks:
			w.resend(t, w.lacking(received))
		case errors.Is(err, bus.ErrNoReply) && w.job.client.now < giveUp:
			w.askComplete(t, giveUp)
		case err != nil:
			w.finish(t, err)
		default:
			w.confirm(t)
		}
	})
}

func (w *writing) resend(t *target, pages []uint16) {
	// Heavy loss is most likely a slower line on the way, whose queue overflows.
	if len(pages) > max(t.missing/3, 4) {
		w.pause = min(4*w.pause, longestPause)
	}
	if t.fruitless++; len(pages) < t.missing && len(pages) > 0 {
		t.missing, t.fruitless = len(pages), 0
	}
	if t.fruitless == fruitlessRounds {
		w.finish(t, fmt.Errorf("%v still lacks %d pages after %d tries", t.Device, len(pages), fruitlessRounds))
		return
	}
	w.send(pages, w.complete)
}

// confirm is needed because a device also acknowledges data that fails its CRC, and only raises a warning (§4.2.8).
func (w *writing) confirm(t *target) {
	w.job.ask(t.Device, messages.WarningRequest, func(reply messages.Packet, err error) {
		ack, _ := reply.Message.(messages.Ack)
		switch {
		case reply.Message != nil && !messages.StatusOf(reply.Flags).Has(messages.WarningNotAck):
			w.finish(t, nil)
		case messages.Warning(ack.Info) == messages.WarnFileCRC && !t.warned:
			w.finish(t, ErrCorrupt)
		case reply.Message == nil:
			w.finish(t, fmt.Errorf("the device took the data, but did not confirm it: %w", err))
		case w.Purpose>>8 == 1:
			w.readBack(t)
		default:
			w.finish(t, ErrUnconfirmed)
		}
	})
}

func (w *writing) readBack(t *target) {
	r := &reading{job: w.job, Read: Read{From: t.Device, Subtype: messages.Subtype(w.Purpose), Done: func(data []byte, err error) {
		if errors.Is(err, bus.ErrRefused) || err == nil && !bytes.Equal(data, w.Data) {
			err = ErrCorrupt
		}
		w.finish(t, err)
	}}}
	r.start()
}

func (w *writing) finish(t *target, err error) {
	t.settle(err)
	w.complete()
}
