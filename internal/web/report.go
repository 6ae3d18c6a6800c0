package web

import (
	"cmp"
	"net/http"
	"strconv"
	"time"

	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/report"
	"github.com/comm485/comm485/internal/sheet"
)

const defaultReportRows = 10

func (s *Server) getReport(r *request) error {
	format, formatErr := r.choice("format")
	top, topErr := r.number("top", defaultReportRows, maxEntries)
	period, periodErr := r.period()
	wanted, deviceErr := s.deviceFilter(r)
	if err := cmp.Or(formatErr, topErr, periodErr, deviceErr); err != nil {
		return err
	}
	release, err := s.limits.journalReaders.take(r)
	if err != nil {
		return err
	}
	defer release()
	// Entries have whole milliseconds, and one of this very millisecond belongs in the report.
	if now := time.Now().Truncate(time.Millisecond).Add(time.Millisecond); period.Until.IsZero() || period.Until.After(now) {
		period.Until = now
	}
	records, builder := s.Alarms.Records(), report.NewBuilder(period)
	err = s.Journal.Walk(r.ctx, 0, func(page []journal.Entry) error {
		for _, e := range page {
			builder.Add(e)
		}
		return nil
	})
	if err != nil {
		return err
	}
	result := builder.Finish(report.Site{Records: records, Device: s.Station.Device, Wanted: wanted}, int(top))
	if format == "csv" {
		return writeReportCSV(r, result)
	}
	writeJSON(r.w, http.StatusOK, result)
	return nil
}

// writeReportCSV sends both lists as one table, whose first column says which list a row is of.
func writeReportCSV(r *request, result report.Report) error {
	d, w := startCSV(r, "report.csv", "list", "device", "name", "zone", "alarms", "seconds", "last raised", "time zone", "ending")
	seconds := func(s float64) string { return strconv.FormatFloat(s, 'f', 0, 64) }
	for _, row := range result.Frequent {
		clock, zone := timeCells(row.Last)
		_ = w.Write([]string{"most frequent", addressCell(row.Address), sheet.TextCell(row.Name), sheet.TextCell(row.Zone), strconv.Itoa(row.Alarms), seconds(row.Seconds), clock, zone, ""})
	}
	for _, row := range result.Longest {
		clock, zone := timeCells(row.Raised)
		_ = w.Write([]string{"longest standing", addressCell(row.Address), sheet.TextCell(row.Name), sheet.TextCell(row.Zone), "1", seconds(row.Seconds), clock, zone, string(row.Ending)})
	}
	return d.finish(flushCSV(w))
}
