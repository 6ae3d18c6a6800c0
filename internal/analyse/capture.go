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

// ErrCaptureStopped marks the warning of a [Recorder] whose capture has failed.
var ErrCaptureStopped = errors.New("the capture has stopped")

// Capture is a pcapng file with an interface for each port, and a packet for each [Piece].
type Capture struct {
	path  string
	ports []string
	// file is nil unless the capture is open.
	file   *os.File
	writer *Writer
	// unwritten is what the file has yet to take. It outlasts a failed write, so that the file can be continued.
	unwritten bytes.Buffer
	size      int
}

// NewCapture returns a capture that is not yet open.
func NewCapture(path string, ports []string) *Capture { return &Capture{path: path, ports: ports} }

// Open creates the file, and renames an existing one to NAME.1. After a failure it continues the same file if that is
// still there, so that attempts on a full disk do not push out what was recorded.
func (c *Capture) Open() (err error) {
	existing, err := os.Lstat(c.path)
	isRegular := err == nil && existing.Mode().IsRegular()
	if c.file != nil {
		if ours, err := c.file.Stat(); err == nil && isRegular && os.SameFile(ours, existing) && ours.Size() > 0 {
			return c.flush()
		}
		_ = c.Close() // its failure has been reported
	}
	if isRegular && existing.Size() > 0 {
		if err := os.Rename(c.path, c.path+".1"); err != nil {
			return err
		}
	}
	c.size = 0
	c.unwritten.Reset()
	c.writer, err = NewWriter(&c.unwritten, c.ports, "")
	if err != nil {
		return err
	}
	c.file, err = os.Create(c.path)
	if err != nil {
		return err
	}
	return c.flush()
}

// write adds a piece, and first starts a new file if this one is full.
func (c *Capture) write(p Piece) error {
	if c.size > maxCapture {
		if err := errors.Join(c.Close(), c.Open()); err != nil {
			return err
		}
	}
	c.size += len(p.Wire) + blockSize
	return c.writer.Write(p)
}

func (c *Capture) flush() error {
	if err := c.writer.Flush(); err != nil || c.unwritten.Len() == 0 {
		return err
	}
	_, err := c.unwritten.WriteTo(c.file)
	return err
}

// Close writes what is left, and closes the file if it is open.
func (c *Capture) Close() error {
	if c.file == nil {
		return nil
	}
	err := errors.Join(c.flush(), c.file.Close())
	c.file = nil
	return err
}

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
// done. If the capture fails, Run calls warn, leaves the capture to its owner, and continues without it. Otherwise it
// closes the capture at the end.
func (r *Recorder) Run(ctx context.Context, capture *Capture, take func(Piece), warn func(error)) {
	use := func(f func() error) {
		if capture == nil {
			return
		} else if err := f(); err != nil {
			warn(fmt.Errorf("%w: %w", ErrCaptureStopped, err))
			capture = nil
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
			use(func() error { return capture.flush() })
			if r.dropped.Load() > 0 && now.Sub(warned) > time.Minute {
				warned = now
				warn(fmt.Errorf("%d bytes were not recorded, because the output was too slow or had failed", r.dropped.Swap(0)))
			}
		case <-ctx.Done():
		}
	}
	splitter.Flush()
	use(func() error { return capture.Close() })
}
