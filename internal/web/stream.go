package web

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/api"
)

const (
	heartbeat = 2 * time.Second
	// gather lets a burst of changes go out as one.
	gather     = 20 * time.Millisecond
	maxEntries = 10_000
)

// stream keeps no queue for its client: each turn sends what has changed since the last, so a slow one loses nothing and costs nothing.
func (s *Server) stream(r *request) error {
	resumed, notResumed := strconv.ParseUint(r.Header.Get("Last-Event-ID"), 10, 64)
	after, badAfter := r.number("after", s.Journal.Last(), math.MaxUint64)
	devices, badDevices := r.choice("devices", "true", "false")
	if err := errors.Join(badAfter, badDevices); err != nil {
		return err
	} else if notResumed == nil {
		after = resumed
	}
	select {
	case s.streams <- struct{}{}:
		defer func() { <-s.streams }()
	default:
		return fmt.Errorf("%w: the limit is %d streams", bus.ErrBusy, maxStreams)
	}
	r.w.Header().Set("Content-Type", "text/event-stream")
	c := &subscriber{server: s, after: min(after, s.Journal.Last()), devices: devices == "true"}
	control, beat := http.NewResponseController(r.w), time.NewTicker(heartbeat)
	defer beat.Stop()
	for beating := true; ; {
		changed, added := s.Station.Changed(), s.Journal.Added()
		news, more := c.news(beating)
		_ = control.SetWriteDeadline(time.Now().Add(ioPatience))
		if _, err := r.w.Write(news); errors.Join(err, control.Flush()) != nil {
			break
		}
		if beating = false; more {
			continue
		}
		select {
		case <-r.ctx.Done():
			return nil
		case <-beat.C:
			beating = true
		case <-changed:
			time.Sleep(gather)
		case <-added:
			time.Sleep(gather)
		}
	}
	return nil
}

type subscriber struct {
	server         *Server
	devices        bool
	version, after uint64
	online         bool
}

func (c *subscriber) news(beating bool) (news []byte, more bool) {
	const batch = 500
	s := c.server
	update := api.Update{Online: s.Station.Online(), JournalFailing: s.Journal.Failing(), Devices: []api.Device{}}
	if c.devices {
		changes := s.Station.Changes(c.version)
		update.Online, update.Whole, update.Devices = changes.Online, changes.Whole, api.DevicesOf(changes.Devices)
		c.version = changes.Version
	}
	if update.Whole || len(update.Devices) > 0 || c.devices && update.Online != c.online {
		news = fmt.Appendf(news, "event: devices\ndata: %s\n\n", api.JSON(update))
	} else if beating {
		news = fmt.Appendf(news, "event: heartbeat\ndata: %s\n\n", api.JSON(update))
	}
	c.online = update.Online
	entries := s.Journal.Following(c.after, batch)
	for _, e := range entries {
		news, c.after = fmt.Appendf(news, "id: %d\nevent: entry\ndata: %s\n\n", e.Seq, api.JSON(e)), e.Seq
	}
	return news, len(entries) >= batch
}
