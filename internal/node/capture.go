package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/analyse"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/internal/unit"
	"github.com/comm485/comm485/link"
)

// Sniff listens on the lines until ctx is done, and gives take each frame or error that it hears. It never sends.
func Sniff(ctx context.Context, o Options, take func(analyse.Piece)) error {
	capture := newCapture(o)
	if capture != nil {
		if err := capture.Open(); err != nil {
			return explainCapture(err, o.Config.Capture)
		}
	}
	g := newGroup(ctx)
	defer g.stop()
	recorder := analyse.NewRecorder(timingsOf(o.Lines))
	g.start(func(ctx context.Context) {
		recorder.Run(ctx, capture, take, func(err error) { o.Log.Warn(err.Error()) })
	})
	for _, line := range o.Lines {
		line.SetPassive()
	}
	driver := link.NewDriver(silentNode{}, logEvents(o.Log), o.Lines...)
	driver.Tap(recorder.Tap)
	return g.run(o.Log, driver.Run)
}

// silentNode is a bus.Node that never sends.
type silentNode struct{}

func (silentNode) Start(bus.Time, bus.Output)    {}
func (silentNode) Receive(bus.Time, int, []byte) {}
func (silentNode) Tick(bus.Time)                 {}
func (silentNode) Deadline() bus.Time            { return bus.Never }

// newCapture returns the configured capture, which is not yet open, or nil if there is none.
func newCapture(o Options) *analyse.Capture {
	if o.Config.Capture == "" {
		return nil
	}
	var names []string
	for _, line := range o.Lines {
		names = append(names, line.String())
	}
	return analyse.NewCapture(o.Config.Capture, names)
}

// keepCapture adds a part that writes a driver's traffic to the configured capture file, if there is one.
func (p *parts) keepCapture(o Options, driver *link.Driver) {
	capture := newCapture(o)
	if capture == nil {
		return
	}
	recorder := analyse.NewRecorder(timingsOf(o.Lines))
	driver.Tap(recorder.Tap)
	p.keep(supervise.Part{Name: "the capture", Warning: stationwarn.Capture, Run: func(ctx context.Context, working func(string)) error {
		// A second hubd, which cannot have the ports, must not rename the file that the first is writing.
		if err := driver.Do(func() {}); err != nil {
			<-ctx.Done()
			return err
		}
		if err := capture.Open(); err != nil {
			return explainCapture(err, o.Config.Capture)
		}
		if err := unit.CheckKept(o.Config.Capture); err != nil && unit.IsRunning() {
			o.Log.Warn(fmt.Sprintf("capture (%s): %v", o.Config.Capture, err))
		}
		working("")
		recorder.Run(ctx, capture, nil, func(err error) {
			if errors.Is(err, analyse.ErrCaptureStopped) && ctx.Err() == nil {
				supervise.Fail(ctx, explainCapture(err, o.Config.Capture))
			} else {
				o.Log.Warn(err.Error())
			}
		})
		return nil
	}})
	p.onStop(func() { _ = capture.Close() }) // it is still open only after a failure, which has been reported
}

// explainCapture adds to a capture file's failure how to mend it.
func explainCapture(err error, path string) error {
	if file, ok := errors.AsType[*fs.PathError](err); ok {
		err = fmt.Errorf("cannot write %s (%w)", file.Path, file.Err)
	}
	isMissing, isDenied := errors.Is(err, fs.ErrNotExist), errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS)
	switch forbidden := unit.CheckCapture(path); {
	case (isMissing || isDenied) && forbidden != nil && unit.IsRunning():
		return fmt.Errorf("%w: %w", err, forbidden)
	case isMissing:
		return fmt.Errorf("%w: make or mount its folder", err)
	case isDenied:
		return fmt.Errorf("%w: choose a folder that hubd may write", err)
	}
	return err
}
