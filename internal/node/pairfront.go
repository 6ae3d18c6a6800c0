package node

import (
	"context"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/station"
)

// startPairFrontend starts the frontend of one member of a master pair. On a standby it shows the hub as lost.
func startPairFrontend(g *group, o Options, p *pairing, timing bus.Timing, stationEnd *link.Line, driver *link.Driver) error {
	f, err := openFrontend(o, frontendOptions{defaultAddress: station.DefaultAddress, timing: timing})
	if err != nil {
		return err
	}
	f.alarms.StartsWithMaster()
	f.server.Pair = p
	f.keepCapture(o, driver)
	f.keepWorker("the journal", func(ctx context.Context) {
		for {
			select {
			case line := <-p.notes:
				f.station.Note(station.WithOrigin(ctx, reportOrigin), 0, line)
			case <-ctx.Done():
				return
			}
		}
	})
	if err := f.startAboveBus(g); err != nil {
		return err
	}
	g.start(func(ctx context.Context) { _ = f.station.Run(ctx, stationEnd, nil) }) // a line in memory always opens
	return nil
}
