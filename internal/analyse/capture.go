package analyse

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/link"
)

const (
	// maxCapture is the size at which a capture is renamed to NAME.1, and a new one is started.
	maxCapture = 256 << 20
	// blockSize is roughly the number of bytes that pcapng adds to each packet.
	blockSize = 48
	// maxWaiting bounds a Recorder's queue of reads and writes.
	maxWaiting = 1 << 14
	flushEvery = 100 * time.Millisecond
)

// Capture is a pcapng file with an interface for each port, and a packet for each [Piece].
type Capture struct {
	path   string
	ports  []string
	file   *os.File
	writer *Writer
	size   int
}

// CreateCapture creates a capture file. An existing file of that name is renamed to NAME.1.
func CreateCapture(path string, ports []string) (*Capture, error) {
	c := &Capture{path: path, ports: ports}
	return c, c.begin()
}

// begin starts a new file, after renaming any previous one.
func (c *Capture) begin() (err error) {
	if info, err := os.Lstat(c.path); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		if err := os.Rename(c.path, c.path+".1"); err != nil {
			return err
		}
	}
	c.file, err = os.Create(c.path)
	if err != nil {
		return err
	}
	c.size = 0
	c.writer, err = NewWriter(c.file, c.ports, "")
	if err != nil {
		return errors.Join(err, c.file.Close())
	}
	return c.writer.Flush()
}

// write adds a piece, and first starts a new file if this one is full.
func (c *Capture) write(p Piece) error {
	c.size += len(p.Wire) + blockSize
	if c.size > maxCapture {
		if err := errors.Join(c.close(), c.begin()); err != nil {
			return err
		}
	}
	return c.writer.Write(p)
}

func (c *Capture) close() error { return errors.Join(c.writer.Flush(), c.file.Close()) }

// Recorder takes a driver's traffic through a queue, so that a slow disk or terminal never blocks the driver.
type Recorder struct {
	timings []bus.Timing
	waiting chan link.Traffic
	dropped atomic.Int64
}

// NewRecorder returns a recorder for a driver's first ports, one for each timing. It ignores the others.
func NewRecorder(timings []bus.Timing) *Recorder {
	return &Recorder{timings: timings, waiting: make(chan link.Traffic, maxWaiting)}
}

// Tap is the function to give to [link.Driver.Tap]. If the queue is full, the traffic is dropped and counted.
func (r *Recorder) Tap(t link.Traffic) {
	if t.Port >= len(r.timings) {
		return
	}
	t.Data = bytes.Clone(t.Data)
	select {
	case r.waiting <- t:
	default:
		r.dropped.Add(int64(len(t.Data)))
	}
}

// Run splits the traffic into pieces, and passes them to take and to capture, either of which may be nil, until ctx is
// done. If the capture fails, Run calls warn and continues without it.
func (r *Recorder) Run(ctx context.Context, capture *Capture, take func(Piece), warn func(error)) {
	use := func(f func() error) {
		if capture == nil {
			return
		} else if err := f(); err != nil {
			warn(fmt.Errorf("the capture has stopped: %w", err))
			_, capture = capture.file.Close(), nil
		}
	}
	splitter := Splitter{Timings: r.timings, Take: func(p Piece) {
		use(func() error { return capture.write(p) })
		if take != nil {
			take(p)
		}
	}}
	ticker, warned := time.NewTicker(flushEvery), time.Time{}
	defer ticker.Stop()
	for ctx.Err() == nil || len(r.waiting) > 0 {
		select {
		case t := <-r.waiting:
			if !t.Sent {
				// Received traffic is stamped with the time of its last byte, and the splitter needs that of its first.
				t.At = t.At.Add(-time.Duration(len(t.Data)) * r.timings[t.Port].ByteTime())
			}
			splitter.Feed(Source{t.Port, t.Sent}, t.At, t.Data)
		case now := <-ticker.C:
			if len(r.waiting) == 0 {
				splitter.Expire(now)
			}
			use(func() error { return capture.writer.Flush() })
			if r.dropped.Load() > 0 && now.Sub(warned) > time.Minute {
				warned = now
				warn(fmt.Errorf("%d bytes were not recorded, because the output is too slow", r.dropped.Swap(0)))
			}
		case <-ctx.Done():
		}
	}
	splitter.Flush()
	use(func() error { return capture.close() })
}
