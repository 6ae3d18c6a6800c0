package stills

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
	"github.com/comm485/comm485/transfer"
)

const (
	// freshFor is how long after an alarm a picture still shows its beginning. In a flood, such an alarm goes ahead of
	// older ones, and an alarm that has ended is grabbed only within this time.
	freshFor = time.Minute
	// A camera that gives no picture is asked maxTries times, with tryPause between.
	maxTries, tryPause = 3, 5 * time.Second
	// lookPause is the least time between two looks at the register, which may change a thousand times a second.
	lookPause = 20 * time.Millisecond
)

// failedTries are the grabs of one record that gave no picture.
type failedTries struct {
	count int
	last  time.Time
}

// grabber grabs one picture at a time.
type grabber struct {
	album  *Album
	alarms *register.Service
	failed map[alarm.ID]failedTries
}

// Grab gives each alarm of the register its picture, until ctx is done.
func (a *Album) Grab(ctx context.Context, alarms *register.Service) {
	g := grabber{a, alarms, map[alarm.ID]failedTries{}}
	for ; ctx.Err() == nil; await.Sleep(ctx, lookPause) {
		changed := alarms.Changed()
		if record, due := g.next(alarms.Records(), time.Now()); due {
			g.grab(ctx, record)
			continue
		}
		await.Signal(ctx, changed, tryPause)
	}
}

func isOpen(records []alarm.Record, id alarm.ID) bool {
	_, open := slices.BinarySearchFunc(records, id, func(r alarm.Record, id alarm.ID) int { return cmp.Compare(r.ID, id) })
	return open
}

// next chooses the first-out, then the oldest fresh alarm, and then the oldest of the rest.
func (g grabber) next(records []alarm.Record, now time.Time) (chosen alarm.Record, due bool) {
	maps.DeleteFunc(g.failed, func(id alarm.ID, _ failedTries) bool { return !isOpen(records, id) })
	firstOut := alarm.FirstOut(records)
	for _, record := range records {
		fresh := now.Sub(record.Raised) < freshFor
		if !g.wants(record, fresh, now) {
			continue
		}
		if fresh || record.ID == firstOut {
			return record, true
		}
		if !due {
			chosen, due = record, true
		}
	}
	return chosen, due
}

func (g grabber) wants(record alarm.Record, fresh bool, now time.Time) bool {
	class, failed := record.Address.Class(), g.failed[record.ID]
	if record.Kind != alarm.Alarm || class != messages.ClassCamera && class != messages.ClassMotion {
		return false
	}
	if _, kept := g.album.Still(record.ID); kept || failed.count >= maxTries || now.Sub(failed.last) < tryPause {
		return false
	}
	return record.Condition == alarm.Standing || record.Condition == alarm.Ended && fresh && g.alarms.Station().Online()
}

// grab fetches and keeps a record's picture. A grab that gave way to an operator, or lost the hub, is no failed try.
func (g grabber) grab(ctx context.Context, record alarm.Record) {
	still := Still{record.ID, record.Address, time.Now().UTC().Truncate(time.Millisecond)}
	jpeg, err := g.fetch(ctx, record)
	if err == nil {
		records := g.alarms.Records()
		err = g.album.keep(still, jpeg, func(id alarm.ID) bool { return isOpen(records, id) })
	}
	if err == nil || errors.Is(err, transfer.ErrGaveWay) || errors.Is(err, station.ErrOffline) || errors.Is(err, context.Canceled) {
		return
	}
	failed := failedTries{g.failed[record.ID].count + 1, time.Now()}
	g.failed[record.ID] = failed
	if failed.count == maxTries {
		g.album.log.Warn(fmt.Sprintf("alarm pictures: there is none of %s: %v", record.Address.Describe(), err))
	}
}

// fetch gives up as soon as the camera is known to be dead, since requests to it would hold up its line.
func (g grabber) fetch(ctx context.Context, record alarm.Record) ([]byte, error) {
	var watching sync.WaitGroup
	defer watching.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	watching.Go(func() {
		defer cancel()
		_ = g.alarms.WaitFor(ctx, func() bool { // Either way, the grab is over.
			device, _ := g.alarms.Device(record.Address)
			return device.Condition == alarm.Lost
		})
	})
	return g.alarms.Station().GrabJPEG(station.InBackground(ctx), record.Address)
}
