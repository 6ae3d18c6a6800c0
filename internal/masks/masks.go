// Package masks reads the masks of a site's cameras in the background, so that a station knows what share of each view
// is masked even if another display set it.
package masks

import (
	"context"
	"errors"
	"reflect"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

const (
	// firstPause follows the first reading of a mask, and checkPause each later check of one.
	firstPause = 100 * time.Millisecond
	checkPause = 2 * time.Second
	// checkInterval is the least time between checks of one camera. A check asks only for the mask's header.
	checkInterval = time.Minute
	// rereadInterval is how often a mask is read in full, since a camera may have no header or keep the same one.
	rereadInterval = 6 * time.Hour
)

// reading is what is known of the last look at one camera.
type reading struct {
	header            messages.VerInfo
	checkedAt, readAt time.Time
	// failed keeps a camera that cannot give its mask from being asked ahead of the others.
	failed bool
}

// Watch keeps [station.Device.MaskShare] up to date until ctx is done.
func Watch(ctx context.Context, st *station.Station) {
	readings := map[messages.Address]reading{}
	for {
		pause := checkPause
		if camera, found := next(st.Snapshot(), readings); found {
			readings[camera.Address] = look(ctx, st, camera, readings[camera.Address])
			if !camera.MaskRead {
				pause = firstPause
			}
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
	}
}

// next picks a camera whose mask has not been read, or else the one that was checked longest ago.
func next(snapshot station.Snapshot, readings map[messages.Address]reading) (camera station.Device, found bool) {
	oldest := time.Now().Add(-checkInterval)
	for _, d := range snapshot.Devices {
		class, last := d.Address.Class(), readings[d.Address]
		switch {
		case class != messages.ClassCamera && class != messages.ClassMotion, !d.Status.Has(messages.HasMask):
		case d.Status.Base() != messages.Normal: // A camera in alarm is left to its pictures, and a silent one would hold up its line.
		case !d.MaskRead && !last.failed:
			return d, true
		case last.checkedAt.Before(oldest):
			camera, found, oldest = d, true, last.checkedAt
		}
	}
	return camera, found
}

// look reads a camera's mask, unless its header shows that it is the one that was read before.
func look(ctx context.Context, st *station.Station, camera station.Device, last reading) reading {
	header, err := st.Version(ctx, camera.Address, messages.SubtypeMask)
	last.checkedAt = time.Now()
	if errors.Is(err, bus.ErrRefused) || errors.Is(err, bus.ErrNoReply) {
		header, err = last.header, nil // Not every camera answers for its header.
	}
	if err == nil && (!camera.MaskRead || last.failed || !reflect.DeepEqual(header, last.header) || time.Since(last.readAt) > rereadInterval) {
		_, err = st.Mask(station.InBackground(ctx), camera.Address)
		last.header, last.readAt = header, time.Now()
	}
	last.failed = err != nil
	return last
}
