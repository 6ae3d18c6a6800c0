package web

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/station"
)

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
