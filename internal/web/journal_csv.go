package web

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"strconv"
	"time"

	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/sheet"
	"github.com/comm485/comm485/messages"
)

// startCSV starts a file that spreadsheets read rightly: it has a byte order mark, and CRLF after each line.
func startCSV(r *request, name string, headings ...string) (download, *csv.Writer) {
	d := startDownload(r, mediaCSV+"; charset=utf-8", name)
	w := sheet.NewCSVWriter(d)
	_ = w.Write(headings) // The writer keeps its first error.
	return d, w
}

func flushCSV(w *csv.Writer) error {
	w.Flush()
	return w.Error()
}

// timeCells returns a time in this machine's zone, in a form that spreadsheets take for a time, and that zone.
func timeCells(t time.Time) (clock, zone string) {
	return t.Local().Format("2006-01-02 15:04:05.000"), t.Local().Format("UTC-07:00")
}

// addressCell writes an address as 0x1201, because a spreadsheet would take $1201 for money.
func addressCell(a messages.Address) string {
	if a == 0 {
		return ""
	}
	return fmt.Sprintf("0x%04X", uint16(a))
}

// writeJournalCSV sends the entries that match, from among those that walk visits.
func (s *Server) writeJournalCSV(r *request, match func(journal.Entry) bool, walk func(visit func([]journal.Entry) error) error) error {
	d, w := startCSV(r, "journal.csv", "number", "time", "time zone", "kind", "device", "name", "zone", "status", "origin", "text")
	err := walk(func(page []journal.Entry) error {
		for _, e := range page {
			if !match(e) {
				continue
			}
			clock, zone := timeCells(e.Time)
			device, _ := s.Station.Device(e.Device)
			_ = w.Write([]string{
				strconv.FormatUint(e.Seq, 10), clock, zone, string(e.Kind), addressCell(e.Device),
				sheet.TextCell(e.Name), sheet.TextCell(device.Zone), e.Status, sheet.TextCell(e.Origin), sheet.TextCell(e.Text),
			})
		}
		return flushCSV(w)
	})
	return d.finish(cmp.Or(err, flushCSV(w)))
}
