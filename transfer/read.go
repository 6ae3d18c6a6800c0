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
	readTries = 3
	// A device that says notYet is asked again so often, for so long.
	notYetPause    = 100 * time.Millisecond
	notYetPatience = 30 * time.Second
)

// Read fetches data from a device.
type Read struct {
	From    messages.Address
	Subtype messages.Subtype
	// Progress, if set, is called after each page.
	Progress func(Progress)
	// Done is called once. A device that has no such data gives [bus.ErrRefused].
	Done func(data []byte, err error)
}

// Read starts a read.
func (c *Client) Read(r Read) *Job {
	job := &Job{devices: []messages.Address{r.From}, fail: func(err error) { r.Done(nil, err) }}
	reading := &reading{job: job, Read: r}
	reading.Done = func(data []byte, err error) {
		job.end()
		r.Done(data, err)
	}
	job.next = reading.start
	return c.add(job)
}

type reading struct {
	Read
	job    *Job
	tries  int
	giveUp bus.Time
	stated int // the size in the ACK
	data   []byte
}

func (r *reading) start() {
	r.tries++
	r.data, r.giveUp = nil, r.job.client.now+notYetPatience
	r.prepare()
}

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
			if reply.Message == (messages.Nak{Of: messages.TypePrepareData, Info: notYet}) && r.job.client.now < r.giveUp {
				r.job.after(notYetPause, r.prepare)
			} else {
				r.Done(nil, err)
			}
		}
	})
}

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

func (r *reading) takePage(page []byte) {
	r.data = append(r.data, page...)
	size, err := sizeOf(r.Subtype, r.stated, r.data)
	if err == nil && max(size, len(r.data)) > MaxSize {
		err = fmt.Errorf("it is larger than the limit of %d MiB", MaxSize>>20)
	}
	if err != nil {
		r.retryElse(fmt.Errorf("the data of %v: %w", r.From, err))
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

// verify reads the first page again. A MEL device has one cache, which another display may have refilled meanwhile.
func (r *reading) verify(size int) {
	r.fetch(0, func(page []byte) {
		if bytes.Equal(page, pageAt(r.data, 0)) {
			r.Done(r.data[:size], nil)
		} else {
			r.disturbed()
		}
	})
}

func (r *reading) disturbed() { r.retryElse(fmt.Errorf("%v: %w", r.From, ErrDisturbed)) }

func (r *reading) retryElse(err error) {
	if r.tries < readTries {
		r.job.after(time.Duration(r.tries)*time.Second, r.start)
	} else {
		r.Done(nil, err)
	}
}
