package node

import (
	"context"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/analyse"
	"github.com/comm485/comm485/link"
)

// Sniff listens on the lines until ctx is done, and gives take each frame or error that it hears. It never sends.
func Sniff(ctx context.Context, o Options, take func(analyse.Piece)) error {
	g := newGroup(ctx)
	defer g.stop()
	tap, err := startRecorder(g, o, take)
	if err != nil {
		return err
	}
	driver := link.NewDriver(silentNode{}, logEvents(o.Log), o.Lines...)
	driver.Tap(tap)
	return g.run(o.Log, driver.Run)
}

// silentNode is a bus.Node that never sends.
type silentNode struct{}

func (silentNode) Start(bus.Time, bus.Output)    {}
func (silentNode) Receive(bus.Time, int, []byte) {}
func (silentNode) Tick(bus.Time)                 {}
func (silentNode) Deadline() bus.Time            { return bus.Never }

// startRecorder starts a worker that splits the lines' traffic into frames, for the configured capture file and for
// take. It returns the tap to give the driver, which is nil if there is no capture file and take is nil.
func startRecorder(g *group, o Options, take func(analyse.Piece)) (tap func(link.Traffic), err error) {
	var capture *analyse.Capture
	if o.Config.Capture != "" {
		var names []string
		for _, line := range o.Lines {
			names = append(names, line.String())
		}
		capture, err = analyse.CreateCapture(o.Config.Capture, names)
		if err != nil {
			return nil, err
		}
	} else if take == nil {
		return nil, nil
	}
	recorder := analyse.NewRecorder(timingsOf(o.Lines))
	g.start(func(ctx context.Context) error {
		recorder.Run(ctx, capture, take, func(err error) { o.Log.Warn(err.Error()) })
		return nil
	})
	return recorder.Tap, nil
}
