package web

import (
	"cmp"
	"math"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/report"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// maxJournalReaders limits the reports and CSV files that are being made, each of which reads the whole journal.
const maxJournalReaders = 4

// kinds lists every kind of journal entry, for the journal's filter and the metrics.
var kinds = []station.Kind{
	station.Alarm, station.Failure, station.Warning, station.Acknowledged, station.Inhibit,
	station.Status, station.Online, station.Offline, station.Action, station.Forgotten, station.Missed,
}

func (s *Server) journalRoutes() []route {
	filtered := func(r route) route {
		return r.withFormat("csv").withQuery("device", "only these: "+selectionMeaning).
			withQuery("since", "only from then on: "+journal.TimeForms).withQuery("until", "only before then; a day is included").withoutBusLimit()
	}
	entries := filtered(rawRoute("GET /journal", "Journal entries, oldest first; the newest unless after is given", s.getJournal, mediaCSV)).
		withQuery("after", "only entries after this number").withQuery("before", "only entries before this number").
		withQuery("limit", "up to 10000; default 100, and for CSV all").
		withWords("kind", "only these kinds", entryKinds.name).withQuery("search", "only those with this text")
	entries.out = reflect.TypeFor[[]journal.Entry]()
	alarms := filtered(rawRoute("GET /report", "The most frequent and the longest-standing alarms", s.getReport, mediaCSV)).
		withQuery("top", "rows in each list, up to 10000; default 10")
	alarms.out = reflect.TypeFor[report.Report]()
	return []route{entries, alarms}
}

func (s *Server) getJournal(r *request) error {
	format, formatErr := r.choice("format")
	after, afterErr := r.number("after", 0, math.MaxUint64)
	before, beforeErr := r.number("before", 0, math.MaxUint64)
	limit, limitErr := r.number("limit", 100, maxEntries)
	isWanted, filterErr := s.filter(r)
	if err := cmp.Or(formatErr, afterErr, beforeErr, limitErr, filterErr); err != nil {
		return err
	}
	match := func(e journal.Entry) bool { return (before == 0 || e.Seq < before) && isWanted(e) }
	if format == "csv" && r.URL.Query().Get("limit") == "" {
		release, err := s.limits.journalReaders.take(r)
		if err != nil {
			return err
		}
		defer release()
		return s.writeJournalCSV(r, match, func(visit func([]journal.Entry) error) error { return s.Journal.Walk(r.ctx, after, visit) })
	}
	read, from := s.Journal.Before, before
	if r.URL.Query().Has("after") {
		read, from = s.Journal.After, after
	}
	page, err := read(from, int(limit), match)
	if err != nil {
		return err
	}
	if format == "csv" {
		return s.writeJournalCSV(r, match, func(visit func([]journal.Entry) error) error { return visit(page) })
	}
	writeJSON(r.w, http.StatusOK, append([]journal.Entry{}, page...)) // JSON would show a nil slice as null.
	return nil
}

// period reads the parameters since and until.
func (r *request) period() (journal.Period, error) {
	period, err := journal.ParsePeriod(r.URL.Query().Get("since"), r.URL.Query().Get("until"), time.Now())
	if err != nil {
		return period, badRequest("%w", err)
	}
	return period, nil
}

// deviceFilter turns the device parameter into a test for addresses. An address or a range is accepted even if the
// station does not know its devices, because the journal may have entries of one that has been removed.
func (s *Server) deviceFilter(r *request) (wanted func(messages.Address) bool, err error) {
	term := r.URL.Query().Get("device")
	if term == "" {
		return func(messages.Address) bool { return true }, nil
	}
	if device, err := s.Station.Find(term); err == nil {
		return func(a messages.Address) bool { return a == device.Address }, nil
	}
	if low, high, ok := addressRange(term); ok {
		return func(a messages.Address) bool { return low <= a && a <= high }, nil
	}
	set, err := s.addressSet(term)
	return func(a messages.Address) bool { return set[a] }, err
}

// addressRange reads one address, or two with a hyphen between.
func addressRange(term string) (low, high messages.Address, ok bool) {
	first, last, isRange := strings.Cut(term, "-")
	if !isRange {
		last = first
	}
	err := cmp.Or(low.UnmarshalText([]byte(first)), high.UnmarshalText([]byte(last)))
	return low, high, err == nil && low.IsDevice() && high.IsDevice() && low <= high
}

// filter turns the parameters that select entries into a test.
func (s *Server) filter(r *request) (match func(journal.Entry) bool, err error) {
	query := r.URL.Query()
	period, periodErr := r.period()
	isDevice, deviceErr := s.deviceFilter(r)
	if err := cmp.Or(periodErr, deviceErr); err != nil {
		return nil, err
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
		return period.Has(e.Time) && isDevice(e.Device) && (wanted == nil || slices.Contains(wanted, e.Kind)) &&
			(search == "" || strings.Contains(strings.ToLower(e.String()+" "+e.Origin), search))
	}, nil
}
