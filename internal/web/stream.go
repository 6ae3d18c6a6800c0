package web

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/register"
)

const (
	heartbeatInterval = 2 * time.Second
	// coalesceDelay is the least time between two passes of a stream, so that a burst of changes is sent as few events.
	// A change that follows a quiet spell is sent at once.
	coalesceDelay = 20 * time.Millisecond
	maxEntries    = 10_000
)

// stream serves server-sent events. It keeps no queue for its client: each pass of the loop sends what has changed
// since the previous one, so a slow client misses nothing and uses no extra memory.
func (s *Server) stream(r *request) error {
	lastEventID, resumeErr := strconv.ParseUint(r.Header.Get("Last-Event-ID"), 10, 64)
	after, afterErr := r.number("after", s.Journal.Last(), math.MaxUint64)
	devices, devicesErr := r.flag("devices")
	if err := errors.Join(afterErr, devicesErr); err != nil {
		return err
	}
	if resumeErr == nil {
		after = lastEventID
	}
	release, err := s.limits.streams.take(r)
	if err != nil {
		return err
	}
	defer release()
	r.w.Header().Set("Content-Type", "text/event-stream")
	c := &subscriber{server: s, after: min(after, s.Journal.Last()), devices: devices, passedOn: r.isPassedOn()}
	control, heartbeat := http.NewResponseController(r.w), time.NewTicker(heartbeatInterval)
	defer heartbeat.Stop()
	heartbeatDue := true
	for s.isUnchanged(r) { // The check also keeps the login of an open console from going idle.
		changed, added := s.Alarms.Changed(), s.Journal.Added()
		grabbed := s.Pictures.Changed()
		_, drawn := s.Plans.Changed()
		events, more := c.nextEvents(heartbeatDue)
		_ = control.SetWriteDeadline(time.Now().Add(ioTimeout))
		if _, err := r.w.Write(events); errors.Join(err, control.Flush()) != nil {
			break
		}
		heartbeatDue = false
		if more {
			continue
		}
		time.Sleep(coalesceDelay)
		select {
		case <-r.ctx.Done():
			return nil
		case <-heartbeat.C:
			heartbeatDue = true
		case <-changed:
		case <-grabbed:
		case <-drawn:
		case <-added:
		}
	}
	return nil
}

// subscriber records how much of the station's state and of the journal one stream has sent.
type subscriber struct {
	server         *Server
	devices        bool
	version, after uint64
	online         bool
	// records are the open records as the subscriber has them, and recordsVersion is their version, or zero at first.
	records        []alarm.Record
	recordsVersion uint64
	// upkeep is the last event of that name, or nil at first.
	upkeep *api.Upkeep
	room   roomFeed
	// pair is the last event of that name, and passedOn says at which member the subscriber is.
	pair     *api.Pair
	passedOn bool
}

// nextEvents encodes the events that the subscriber has not yet been sent. more reports that further journal entries
// may be waiting.
func (c *subscriber) nextEvents(heartbeatDue bool) (events []byte, more bool) {
	const batch = 500
	s := c.server
	update := api.Update{Online: s.Station.Online(), JournalFailing: s.Journal.Failing(), RegisterFailing: s.Alarms.Problem() != nil, Devices: []api.Device{}}
	update.Advice = s.Station.Advice()
	var changes register.Snapshot
	if c.devices {
		changes = s.Alarms.Changes(c.version)
		update.Online, update.Whole, update.Devices = changes.Online, changes.Whole, api.DevicesOf(changes.Devices)
		c.version = changes.Version
	}
	if update.Whole || len(update.Devices) > 0 || c.devices && update.Online != c.online {
		events = fmt.Appendf(events, "event: devices\ndata: %s\n\n", api.JSON(update))
	} else if heartbeatDue {
		events = fmt.Appendf(events, "event: heartbeat\ndata: %s\n\n", api.JSON(update))
	}
	c.online = update.Online
	if c.devices {
		events = c.room.appendEvents(events, s, changes)
	}
	if changes.RecordsVersion != c.recordsVersion {
		alarms := alarmUpdate(c.records, changes.Records)
		alarms.Whole = c.recordsVersion == 0
		if alarms.Whole || len(alarms.Alarms)+len(alarms.Closed) > 0 {
			events = fmt.Appendf(events, "event: alarms\ndata: %s\n\n", api.JSON(alarms))
		}
		c.records, c.recordsVersion = changes.Records, changes.RecordsVersion
	}
	events = append(events, c.upkeepEvent()...)
	events = append(events, c.pairEvent()...)
	entries := s.Journal.Following(c.after, batch)
	for _, e := range entries {
		events, c.after = fmt.Appendf(events, "id: %d\nevent: entry\ndata: %s\n\n", e.Seq, api.JSON(e)), e.Seq
	}
	return events, len(entries) >= batch
}
