package node

import (
	"context"

	"github.com/comm485/comm485/internal/masks"
	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/internal/stills"
)

// openRoom opens the site plans and the pictures of alarms, and has the pictures grabbed. A command's temporary
// station has none of these, so that it adds nothing to the bus.
func (f *frontend) openRoom() {
	opened := make(chan *plans.Store)
	go func() { opened <- plans.Open(f.stateDir, f.station.Address(), f.log) }() // A stuck disk then delays the start only once.
	album := stills.Open(f.stateDir, f.station.Address(), f.log)
	f.plans = <-opened
	f.keepWorker(picturesPart, album.Run)
	f.onStop(f.plans.Close)
	f.addRoom(album)
}

const picturesPart = "the pictures of alarms"

// addRoom serves the plans and an album, and has the pictures and the masks read.
func (f *frontend) addRoom(album *stills.Album) {
	f.server.Pictures, f.server.Plans = album, f.plans
	f.keepWorker(picturesPart, func(ctx context.Context) { album.RaiseWarnings(ctx, f.station) })
	f.keepWorker(picturesPart, func(ctx context.Context) { album.Grab(ctx, f.alarms) })
	f.keepWorker("the reading of masks", func(ctx context.Context) { masks.Watch(ctx, f.station) })
}

// addDemoPlan gives the demo its plan, unless the state folder has plans already.
func (f *frontend) addDemoPlan() {
	if len(f.plans.Entries()) > 0 {
		return
	}
	if err := f.plans.Import([]plans.Plan{plans.Demo()}); err != nil {
		f.log.Warn(err.Error())
	}
}
