package web

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/station"
)

// kinds lists every kind of journal entry, for the journal's filter and the metrics.
var kinds = []station.Kind{
	station.Alarm, station.Failure, station.Warning, station.Acknowledged, station.Inhibit,
	station.Status, station.Online, station.Offline, station.Action, station.Forgotten, station.Missed,
}

// entries returns one page of the journal. It never returns a nil slice, which JSON would show as null.
func (s *Server) entries(r *request) ([]journal.Entry, error) {
	after, afterErr := r.number("after", 0, math.MaxUint64)
	before, beforeErr := r.number("before", 0, math.MaxUint64)
	limit, limitErr := r.number("limit", 100, maxEntries)
	match, filterErr := s.filter(r)
	if err := cmp.Or(afterErr, beforeErr, limitErr, filterErr); err != nil {
		return nil, err
	}
	if !r.URL.Query().Has("after") {
		entries, err := s.Journal.Before(before, int(limit), match)
		return append([]journal.Entry{}, entries...), err
	}
	entries, err := s.Journal.After(after, int(limit), func(e journal.Entry) bool { return (before == 0 || e.Seq < before) && match(e) })
	return append([]journal.Entry{}, entries...), err
}

// filter turns the device, kind and search parameters into a test for journal entries.
func (s *Server) filter(r *request) (match func(journal.Entry) bool, err error) {
	query := r.URL.Query()
	var device station.Device
	// An address is accepted even if the station does not know it, because the journal may have entries of a device
	// that has been removed.
	if name := query.Get("device"); name != "" {
		device, err = s.Station.Find(name)
		if err != nil && (device.Address.UnmarshalText([]byte(name)) != nil || !device.Address.IsDevice()) {
			return nil, err
		}
	}
	var wanted []station.Kind
	for kind := range strings.FieldsFuncSeq(query.Get("kind"), func(r rune) bool { return r == ',' }) {
		if !slices.Contains(kinds, station.Kind(kind)) {
			return nil, badRequest("%.20q is no kind of entry: they are %v", kind, kinds)
		}
		wanted = append(wanted, station.Kind(kind))
	}
	search := strings.ToLower(query.Get("search"))
	return func(e journal.Entry) bool {
		return (device.Address == 0 || e.Device == device.Address) && (wanted == nil || slices.Contains(wanted, e.Kind)) &&
			(search == "" || strings.Contains(strings.ToLower(e.String()+" "+e.Origin), search))
	}, nil
}
