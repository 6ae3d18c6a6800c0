package transfer

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

const (
	// readTries is how often a read starts from the beginning before it fails.
	readTries = 3
	// A device that answers infoNotReady is asked again after each notReadyPause, until notReadyTimeout has passed.
	notReadyPause   = 100 * time.Millisecond
	notReadyTimeout = 30 * time.Second
)

// Read describes a transfer of data from a device.
type Read struct {
	From    messages.Address
	Subtype messages.Subtype
	// Background makes the read leave most of the line to the polls, and wait while any other transfer runs. It fails
	// with [ErrGaveWay] if another transfer needs the same device.
	Background bool
	// Progress, if set, is called after each page.
	Progress func(Progress)
	// Done is called once. A device that has no such data gives [bus.ErrRefused].
	Done func(data []byte, err error)
}

// Read starts a read.
func (c *Client) Read(r Read) *Job {
	job := &Job{devices: []messages.Address{r.From}, background: r.Background, fail: func(err error) { r.Done(nil, err) }}
	reading := &reading{job: job, Read: r}
	reading.Done = func(data []byte, err error) {
		job.end()
		r.Done(data, err)
	}
	job.next = reading.start
	return c.add(job)
}

// reading is the state of a read in progress.
type reading struct {
	Read
	job    *Job
	tries  int
	giveUp bus.Time // when to stop asking a device that is not ready
	stated int      // the size in the ACK
	data   []byte
}

// start begins the read, or begins it again.
func (r *reading) start() {
	r.tries++
	r.data, r.giveUp = nil, r.job.client.now+notReadyTimeout
	r.prepare()
}

// prepare sends PREPARE_DATA. A thresholded grab answers with its first page, and all other data with an ACK.
func (r *reading) prepare() {
	r.job.ask(r.From, messages.PrepareData{Subtype: r.Subtype}, func(reply messages.Packet, err error) {
		switch m := reply.Message.(type) {
		case messages.Ack:
			r.stated = int(m.Info)
			r.fetch(0, r.takePage)
		case messages.Data:
			if r.Subtype == messages.SubtypeThresholded {
				r.takePage(m.Bytes)
			} else {
				r.disturbed()
			}
		default:
			if reply.Message == (messages.Nak{Of: messages.TypePrepareData, Info: infoNotReady}) && r.job.client.now < r.giveUp {
				r.job.after(notReadyPause, r.prepare)
			} else {
				r.Done(nil, err)
			}
		}
	})
}

// fetch requests one page. A refusal means that the device's cache no longer has our data.
func (r *reading) fetch(page int, take func([]byte)) {
	r.job.ask(r.From, messages.DataRequest{Page: uint16(page)}, func(reply messages.Packet, err error) {
		if m, ok := reply.Message.(messages.Data); ok {
			take(m.Bytes)
		} else if err == nil || errors.Is(err, bus.ErrRefused) {
			r.disturbed()
		} else {
			r.Done(nil, err)
		}
	})
}

// takePage adds a page to the data, and requests the next, or ends the read if the data is complete.
func (r *reading) takePage(page []byte) {
	r.data = append(r.data, page...)
	size, err := sizeOf(r.Subtype, r.stated, r.data)
	if err == nil && max(size, len(r.data)) > MaxSize {
		err = fmt.Errorf("it is larger than the limit of %d MiB", MaxSize>>20)
	}
	if err != nil {
		r.retryOrFail(fmt.Errorf("the data of %v: %w", r.From, err))
		return
	}
	whole := size > 0 && len(r.data) >= size
	if r.Progress != nil && whole {
		r.Progress(Progress{size, size})
	} else if r.Progress != nil {
		r.Progress(Progress{len(r.data), size})
	}
	switch {
	case whole && size <= messages.PageSize:
		r.Done(r.data[:size], nil)
	case whole:
		r.verify(size)
	case len(page) < messages.PageSize:
		r.disturbed()
	default:
		r.fetch(len(r.data)/messages.PageSize, r.takePage)
	}
}

// verify reads the first page again, to check that it has not changed. A MEL device has one cache, which another
// display may have refilled during the read.
func (r *reading) verify(size int) {
	r.fetch(0, func(page []byte) {
		if bytes.Equal(page, pageAt(r.data, 0)) {
			r.Done(r.data[:size], nil)
		} else {
			r.disturbed()
		}
	})
}

func (r *reading) disturbed() { r.retryOrFail(fmt.Errorf("%v: %w", r.From, ErrDisturbed)) }

// retryOrFail starts the read again after a pause, or fails it with err if it has no try left.
func (r *reading) retryOrFail(err error) {
	if r.tries < readTries {
		r.job.after(time.Duration(r.tries)*time.Second, r.start)
	} else {
		r.Done(nil, err)
	}
}
