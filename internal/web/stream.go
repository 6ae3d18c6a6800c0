package web

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/station"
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

var kinds = []station.Kind{
	station.Alarm, station.Failure, station.Warning, station.Acknowledged, station.Inhibit,
	station.Status, station.Online, station.Offline, station.Action, station.Missed,
}

func (s *Server) entries(r *request) ([]journal.Entry, error) {
	after, badAfter := r.number("after", 0, math.MaxUint64)
	before, badBefore := r.number("before", 0, math.MaxUint64)
	limit, badLimit := r.number("limit", 100, maxEntries)
	match, badFilter := s.filter(r)
	if err := cmp.Or(badAfter, badBefore, badLimit, badFilter); err != nil {
		return nil, err
	}
	if !r.URL.Query().Has("after") {
		entries, err := s.Journal.Before(before, int(limit), match)
		return append([]journal.Entry{}, entries...), err
	}
	entries, err := s.Journal.After(after, int(limit), func(e journal.Entry) bool { return (before == 0 || e.Seq < before) && match(e) })
	return append([]journal.Entry{}, entries...), err
}

func (s *Server) filter(r *request) (match func(journal.Entry) bool, err error) {
	query := r.URL.Query()
	var device station.Device
	// The journal may remember a device that the network no longer has.
	if name := query.Get("device"); name != "" {
		if device, err = s.Station.Find(name); err != nil && (device.Address.UnmarshalText([]byte(name)) != nil || !device.Address.IsDevice()) {
			return nil, err
		}
	}
	var wanted []station.Kind
	for kind := range strings.FieldsFuncSeq(query.Get("kind"), func(r rune) bool { return r == ',' }) {
		if wanted = append(wanted, station.Kind(kind)); !slices.Contains(kinds, station.Kind(kind)) {
			return nil, badRequest("%.20q is no kind of entry: they are %v", kind, kinds)
		}
	}
	search := strings.ToLower(query.Get("search"))
	return func(e journal.Entry) bool {
		return (device.Address == 0 || e.Device == device.Address) && (wanted == nil || slices.Contains(wanted, e.Kind)) &&
			(search == "" || strings.Contains(strings.ToLower(e.String()+" "+e.Origin), search))
	}, nil
}
