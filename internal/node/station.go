package node

import (
	"context"
	"log/slog"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/internal/service"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// These default addresses differ from each other and from station.DefaultAddress, which a master's own station has,
// so that all three kinds of station can be on one network.
const (
	stationAddress messages.Address = 0x3FFE
	commandAddress messages.Address = 0x3FFD
)

// RunStation runs a frontend on a port of another master hub until ctx is done.
func RunStation(ctx context.Context, o Options) error {
	if len(o.Lines) != 1 {
		return settingErrorf("a station has one port, not %d", len(o.Lines))
	}
	line := o.Lines[0]
	g := newGroup(ctx)
	defer g.stop()
	f, err := openFrontend(o, frontendOptions{defaultAddress: stationAddress, timing: line.Timing()})
	if err != nil {
		return err
	}
	events := f.station.Subscribe()
	var driver *link.Driver
	display := f.station.Node(func(call func()) error { return driver.Do(call) })
	driver = link.NewDriver(display, func(e bus.Event) {
		// logStation logs alerts, with the devices' names.
		if _, isAlert := e.(devices.Alert); !isAlert {
			o.Log.Log(g.ctx, e.Level(), "the station: "+e.String())
		}
	}, line)
	f.keepCapture(o, driver)
	f.keepWorker("the log", func(ctx context.Context) { logStation(ctx, events, o.Log) })
	if err := f.startAboveBus(g); err != nil {
		return err
	}
	return g.run(o.Log, func(ctx context.Context) error {
		defer f.station.Stop()
		return service.Run(ctx, driver)
	})
}

// logStation logs the events that nothing else does. The display logs its going online and offline, and the supervisor
// logs the outages.
func logStation(ctx context.Context, events *station.Subscription, log *slog.Logger) {
	levels := map[station.Kind]slog.Level{station.Alarm: slog.LevelError, station.Failure: slog.LevelWarn, station.Warning: slog.LevelWarn}
	for event, err := events.Next(ctx); err == nil; event, err = events.Next(ctx) {
		if event.Kind != station.Online && event.Kind != station.Offline && event.Origin != reportOrigin {
			log.Log(ctx, levels[event.Kind], event.String())
		}
	}
}
