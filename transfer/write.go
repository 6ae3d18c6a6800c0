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
	// firstPause is the pause after each page, until losses lengthen it. It gives hubs time to poll, and lets an alert
	// reach the sender.
	firstPause   = 60 * time.Millisecond
	longestPause = 2 * time.Second
	// storeTimeout is how long a device may leave TRANSFER_COMPLETE unanswered while it stores the data.
	storeTimeout = 2*bus.StorePatience + 2*time.Second
	// maxRoundsWithoutProgress is how often pages are resent to a device that receives none of them.
	maxRoundsWithoutProgress = 6
)

// Write describes a transfer of data to devices. If there are several, the pages are broadcast.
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

// writing is the state of a write in progress.
type writing struct {
	Write
	job     *Job
	targets []*target
	pause   time.Duration
	sent    int // bytes sent, for Progress
	fileCRC uint16
}

// target is the state of a write at one device.
type target struct {
	Result
	settled bool // Result is final
	// warned is set if the device already had a warning before the transfer, so that a CRC warning may be an old one.
	warned                bool
	missing               int // the fewest pages that it has reported missing
	roundsWithoutProgress int // resends since that number last fell
}

// Write starts a write.
func (c *Client) Write(w Write) *Job {
	w.To = slices.Compact(slices.Sorted(slices.Values(w.To)))
	job := &Job{devices: w.To, writes: true}
	writing := &writing{Write: w, job: job, pause: firstPause, fileCRC: crc16.Checksum(w.Data)}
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

// report calls Done. Each device that has no final result of its own gets err.
func (w *writing) report(err error) {
	results := make([]Result, len(w.targets))
	for i, t := range w.targets {
		results[i] = t.Result
		if !t.settled {
			results[i].Err = err
		}
	}
	w.Done(results)
}

// pending returns the targets that have no final result yet.
func (w *writing) pending() []*target {
	return slices.DeleteFunc(slices.Clone(w.targets), func(t *target) bool { return t.settled })
}

// begin sends BEGIN_TRANSFER to each target from number i on, and then sends the pages.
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
	request := messages.BeginTransfer{Pages: uint16(t.missing), Purpose: w.Purpose, FileCRC: w.fileCRC}
	w.job.ask(t.Device, request, func(reply messages.Packet, err error) {
		t.warned = messages.StatusOf(reply.Flags).Has(messages.WarningNotAck)
		if err != nil {
			t.settle(err)
		}
		w.begin(i + 1)
	})
}

// lacking returns the numbers of the pages that are not in a device's page map. With a nil map it returns all.
func (w *writing) lacking(received messages.DataError) (pages []uint16) {
	for page := range uint16(pagesOf(len(w.Data))) {
		if !received.Has(page) {
			pages = append(pages, page)
		}
	}
	return pages
}

// destination returns the narrowest address that reaches all targets: one device, one class, or everyone.
func destination(targets []*target) messages.Address {
	to := targets[0].Device
	for _, t := range targets[1:] {
		to = to.Class().Broadcast()
		if !to.Reaches(t.Device) {
			return messages.Everyone
		}
	}
	return to
}

// send transmits pages one by one, with a pause after each, and then calls then.
func (w *writing) send(pages []uint16, then func()) {
	open := w.pending()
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
		// The pause includes the page's time on a real wire, because our own line may be in memory while the lines
		// beyond the hub are not.
		wire, _ := messages.Packet{Message: page}.AppendWire(nil)
		w.job.after(w.job.client.timing.Scale(time.Duration(len(wire))*bus.Timing{}.ByteTime()+w.pause), func() { w.send(pages[1:], then) })
		w.sent = min(w.sent+len(page.Bytes), len(w.Data))
		if w.Progress != nil {
			w.Progress(Progress{w.sent, len(w.Data)})
		}
	})
}

// complete sends TRANSFER_COMPLETE to the next pending device, or ends the job if there is none. Pages that one device
// lacks are resent to all pending ones, which often lack the same.
func (w *writing) complete() {
	if open := w.pending(); len(open) > 0 {
		w.askComplete(open[0], w.job.client.now+storeTimeout)
	} else if !w.retryWithOtherCRC() {
		w.job.abort(nil)
	}
}

// retryWithOtherCRC begins again for the devices that rejected a file CRC with an STX in it, if there are any. §4.2.8
// computes it "in the same way" as a frame's, which may or may not mean that 0x02 becomes 0x42.
func (w *writing) retryWithOtherCRC() bool {
	plain := w.fileCRC
	for _, shift := range []int{0, 8} {
		if byte(plain>>shift) == 0x02 {
			w.fileCRC |= 0x40 << shift
		}
	}
	rejected := slices.DeleteFunc(slices.Clone(w.targets), func(t *target) bool { return !errors.Is(t.Err, ErrCorrupt) })
	if w.fileCRC == plain || len(rejected) == 0 {
		return false
	}
	for _, t := range rejected {
		if !t.warned {
			// The device's only warning is the one that this write caused, and it would hide the next result.
			w.job.client.call(bus.Call{To: t.Device, Message: messages.WarningReset})
		}
		*t = target{Result: Result{Device: t.Device}, missing: pagesOf(len(w.Data))}
	}
	w.begin(0)
	return true
}

// askComplete repeats TRANSFER_COMPLETE until the device answers or giveUp has passed.
func (w *writing) askComplete(t *target, giveUp bus.Time) {
	w.job.ask(t.Device, messages.TransferComplete, func(reply messages.Packet, err error) {
		received, lacks := reply.Message.(messages.DataError)
		switch {
		case lacks:
			w.resend(t, w.lacking(received))
		case errors.Is(err, bus.ErrNoReply) && w.job.client.now < giveUp:
			w.askComplete(t, giveUp)
		case errors.Is(err, bus.ErrNoReply) && w.Purpose>>8 == 1:
			// The device's one ACK may have been lost, and it need not answer a repeat for a transfer that is over.
			w.readBack(t, err)
		case errors.Is(err, bus.ErrRefused):
			w.explainRefusal(t, reply, err)
		case err != nil:
			w.finish(t, err)
		default:
			w.confirm(t)
		}
	})
}

// explainRefusal takes a NAK of TRANSFER_COMPLETE, which §4.2.10 does not provide for. A device may give one for a wrong
// file CRC, or for a repeat after its ACK was lost.
func (w *writing) explainRefusal(t *target, nak messages.Packet, refusal error) {
	readBack := func() {
		if w.Purpose>>8 == 1 {
			w.readBack(t, refusal)
		} else {
			w.finish(t, refusal)
		}
	}
	if t.warned || !messages.StatusOf(nak.Flags).Has(messages.WarningNotAck) {
		readBack()
		return
	}
	w.job.ask(t.Device, messages.WarningRequest, func(reply messages.Packet, _ error) {
		if ack, _ := reply.Message.(messages.Ack); messages.Warning(ack.Info) == messages.WarnFileCRC {
			w.finish(t, ErrCorrupt)
		} else {
			readBack()
		}
	})
}

// resend sends the pages that a device lacks, or fails that device if resending makes no progress.
func (w *writing) resend(t *target, pages []uint16) {
	// Heavy loss most likely means that a slower line on the way overflows its queue, so the sender slows down.
	if len(pages) > max(t.missing/3, 4) {
		w.pause = min(4*w.pause, longestPause)
	}
	t.roundsWithoutProgress++
	if len(pages) < t.missing && len(pages) > 0 {
		t.missing, t.roundsWithoutProgress = len(pages), 0
	}
	if t.roundsWithoutProgress == maxRoundsWithoutProgress {
		w.finish(t, fmt.Errorf("%v still lacks %d pages after %d tries", t.Device, len(pages), maxRoundsWithoutProgress))
		return
	}
	w.send(pages, w.complete)
}

// confirm reads the device's warning after its ACK. A device acknowledges even data that fails the file CRC, and only
// raises a warning (§4.2.8).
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
			// Another warning hides the result, but a data object can be read back.
			w.readBack(t, ErrCorrupt)
		default:
			w.finish(t, ErrUnconfirmed)
		}
	})
}

// readBack confirms a write by reading the object from the device and comparing it. If they differ, the result is
// notStored.
func (w *writing) readBack(t *target, notStored error) {
	r := &reading{job: w.job, Read: Read{From: t.Device, Subtype: messages.Subtype(w.Purpose), Done: func(data []byte, err error) {
		if errors.Is(err, bus.ErrRefused) || err == nil && !bytes.Equal(data, w.Data) {
			err = notStored
		}
		w.finish(t, err)
	}}}
	r.start()
}

// finish records a device's result, and goes on to the next device.
func (w *writing) finish(t *target, err error) {
	t.settle(err)
	w.complete()
}
