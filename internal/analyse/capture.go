package analyse

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/link"
)

const (
	// linkType is USER0, which is set aside for private protocols.
	linkType layers.LinkType = 147
	// maxCapture is the size at which a capture becomes NAME.1, and another begins.
	maxCapture = 256 << 20
	// blockSize is about what pcapng adds to a packet.
	blockSize  = 48
	maxWaiting = 1 << 14
	flushEvery = 100 * time.Millisecond
)

// Capture is a pcapng file with an interface for each port, and a packet for each piece.
type Capture struct {
	path   string
	ports  []string
	file   *os.File
	writer *pcapgo.NgWriter
	size   int
}

// CreateCapture starts a file. One that is there already becomes NAME.1.
func CreateCapture(path string, ports []string) (*Capture, error) {
	c := &Capture{path: path, ports: ports}
	return c, c.begin()
}

func (c *Capture) begin() (err error) {
	if info, err := os.Lstat(c.path); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		if err := os.Rename(c.path, c.path+".1"); err != nil {
			return err
		}
	}
	if c.file, err = os.Create(c.path); err != nil {
		return err
	}
	c.size = 0
	for i, name := range c.ports {
		port := pcapgo.NgInterface{Name: name, LinkType: linkType, TimestampResolution: 9}
		if i == 0 {
			c.writer, err = pcapgo.NewNgWriterInterface(c.file, port, pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "hubd"}})
		} else if err == nil {
			_, err = c.writer.AddInterface(port)
		}
	}
	if err != nil {
		return errors.Join(err, c.file.Close())
	}
	return c.writer.Flush()
}

func (c *Capture) write(p Piece) error {
	if c.size += len(p.Wire) + blockSize; c.size > maxCapture {
		if err := errors.Join(c.close(), c.begin()); err != nil {
			return err
		}
	}
	flags := &pcapgo.NgEpbFlags{Direction: pcapgo.NgEpbFlagDirectionInbound}
	if p.Sent {
		flags.Direction = pcapgo.NgEpbFlagDirectionOutbound
	}
	info := gopacket.CaptureInfo{Timestamp: p.Start, CaptureLength: len(p.Wire), Length: len(p.Wire), InterfaceIndex: p.Port}
	return c.writer.WritePacketWithOptions(info, p.Wire, pcapgo.NgPacketOptions{Flags: flags})
}

func (c *Capture) close() error { return errors.Join(c.writer.Flush(), c.file.Close()) }

// Recorder takes a driver's traffic without ever holding it up.
type Recorder struct {
	timings []bus.Timing
	waiting chan link.Traffic
	dropped atomic.Int64
}

// NewRecorder returns a recorder for the first ports of a driver.
func NewRecorder(timings []bus.Timing) *Recorder {
	return &Recorder{timings: timings, waiting: make(chan link.Traffic, maxWaiting)}
}

// Tap is for [link.Driver.Tap]. What finds the queue full is dropped, and counted.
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

// Run passes pieces to take and to capture, either of which may be nil, until ctx is done. A capture that fails is given up.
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
		if use(func() error { return capture.write(p) }); take != nil {
			take(p)
		}
	}}
	ticker, warned := time.NewTicker(flushEvery), time.Time{}
	defer ticker.Stop()
	for ctx.Err() == nil || len(r.waiting) > 0 {
		select {
		case t := <-r.waiting:
			if !t.Sent {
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
