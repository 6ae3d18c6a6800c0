package cli

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/report"
)

const (
	// maxEvents is the most entries that the API gives in one answer.
	maxEvents = 10_000
	timeHelp  = "A time is 2026-03-14, \"2026-03-14 06:00\", 06:00, today or yesterday, or an age\nsuch as 90m, 8h or 7d. A day given to --until is included."
)

// journalFlags select a part of the journal.
type journalFlags struct {
	device, since, until string
	asCSV                bool
}

func (f *journalFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.device, "device", "", "only these `devices`: a name, an address, a range or a zone")
	cmd.Flags().StringVar(&f.since, "since", "", "only from this `time` on")
	cmd.Flags().StringVar(&f.until, "until", "", "only before this `time`")
	cmd.Flags().BoolVar(&f.asCSV, "csv", false, "print CSV, for a spreadsheet")
	cmd.MarkFlagsMutuallyExclusive("csv", "json")
}

// query reads the times here, so that they are in the zone in which the command prints them.
func (f *journalFlags) query() (url.Values, error) {
	period, err := journal.ParsePeriod(f.since, f.until, time.Now())
	if err != nil {
		return nil, usageError{err}
	}
	query := url.Values{"device": {f.device}}
	for name, end := range map[string]time.Time{"since": period.Since, "until": period.Until} {
		if !end.IsZero() {
			query.Set(name, end.UTC().Format(time.RFC3339Nano))
		}
	}
	if f.asCSV {
		query.Set("format", "csv")
	}
	return query, nil
}

func newEventsCommand() *cobra.Command {
	var f journalFlags
	var kind, search string
	var limit, after int
	cmd := onServer(&cobra.Command{
		Use: "events", Short: "Show the journal", Args: arguments(0, 0),
		Long:    "Show the newest 50 entries of the journal. With --since or --csv, show all that\nmatch.\n\n" + timeHelp,
		Example: "  hubd events\n  hubd events --kind alarm,failure --device 1201 -n 1000\n  hubd events --since 2026-03-01 --until 2026-03-31 --csv > march.csv",
	}, "a journal", func(s *session, _ []string) error {
		query, err := f.query()
		if err != nil {
			return err
		}
		query.Set("kind", kind)
		query.Set("search", search)
		if s.cmd.Flags().Changed("after") {
			query.Set("after", strconv.Itoa(after))
		}
		wantsAll := !s.cmd.Flags().Changed("limit") && (f.since != "" || f.asCSV)
		if !wantsAll {
			query.Set("limit", strconv.Itoa(limit))
		}
		if f.asCSV {
			return s.client.Copy(s.ctx, s.stdout, http.MethodGet, "/journal?"+query.Encode())
		}
		entries, err := s.readJournal(query, wantsAll)
		if err == nil {
			show(s.output, entries, func() {
				for _, e := range entries {
					s.entry(e)
				}
			})
		}
		return err
	})
	f.add(cmd)
	cmd.Flags().StringVar(&kind, "kind", "", "only these `kinds`: alarm, failure, warning, acknowledged, inhibit, status, action, forgotten, online, offline")
	cmd.Flags().StringVar(&search, "search", "", "only those with this `text`")
	cmd.Flags().IntVarP(&limit, "limit", "n", 50, "how many, up to 10000")
	cmd.Flags().IntVar(&after, "after", 0, "the first after this sequence `number`, in place of the newest")
	return cmd
}

// readJournal returns the page that a query asks for, or else all pages.
func (s *session) readJournal(query url.Values, wantsAll bool) ([]journal.Entry, error) {
	if !wantsAll {
		return get[[]journal.Entry](s, "/journal?"+query.Encode())
	}
	query.Set("limit", strconv.Itoa(maxEvents))
	query.Set("after", query.Get("after"))
	entries := []journal.Entry{}
	for {
		page, err := get[[]journal.Entry](s, "/journal?"+query.Encode())
		entries = append(entries, page...)
		if err != nil || len(page) < maxEvents {
			return entries, err
		}
		query.Set("after", strconv.FormatUint(page[len(page)-1].Seq, 10))
	}
}

func newReportCommand() *cobra.Command {
	var f journalFlags
	var top int
	cmd := onServer(&cobra.Command{
		Use: "report", Short: "Show the most frequent and the longest-standing alarms", Args: arguments(0, 0),
		Long:    "Show the most frequent and the longest-standing alarms in the journal.\n\n" + timeHelp,
		Example: "  hubd report --since 7d\n  hubd report --since 2026-03-01 --until 2026-03-31 --device Tanks --csv > march.csv",
	}, "a journal", func(s *session, _ []string) error {
		query, err := f.query()
		if err != nil {
			return err
		}
		query.Set("top", strconv.Itoa(top))
		if f.asCSV {
			return s.client.Copy(s.ctx, s.stdout, http.MethodGet, "/report?"+query.Encode())
		}
		result, err := get[report.Report](s, "/report?"+query.Encode())
		if err == nil {
			show(s.output, result, func() { s.printReport(result) })
		}
		return err
	})
	f.add(cmd)
	cmd.Flags().IntVarP(&top, "top", "n", 10, "rows in each list, up to 10000")
	return cmd
}

func (s *session) printReport(r report.Report) {
	s.linef("%s from %s, between %s and %s.", plural(r.Alarms, "alarm"), plural(r.Devices, "device"), r.Since.Local().Format(localTime), r.Until.Local().Format(localTime))
	if r.Incomplete {
		s.line("Some entries of that time are no longer kept, so there may have been more.")
	}
	if len(r.Frequent) > 0 {
		s.line()
		s.line("MOST FREQUENT", "NAME", "ZONE", "ALARMS", "IN ALL", "LAST RAISED")
	}
	for _, row := range r.Frequent {
		s.line(row.Address.String(), row.Name, row.Zone, strconv.Itoa(row.Alarms), describeSeconds(row.Seconds), row.Last.Local().Format(localTime))
	}
	if len(r.Longest) > 0 {
		s.line()
		s.line("LONGEST STANDING", "NAME", "ZONE", "RAISED", "STOOD")
	}
	endings := map[report.Ending]string{report.Standing: ", and had not ended", report.Unseen: " or more: its end was not seen"}
	for _, row := range r.Longest {
		s.line(row.Address.String(), row.Name, row.Zone, row.Raised.Local().Format(localTime), describeSeconds(row.Seconds)+endings[row.Ending])
	}
}

// describeSeconds gives a length of time in its two largest units.
func describeSeconds(seconds float64) string {
	const minute, hour, day = 60, 3600, 86400
	n := int64(seconds + 0.5)
	switch {
	case n >= day:
		return fmt.Sprintf("%d d %d h", n/day, n%day/hour)
	case n >= hour:
		return fmt.Sprintf("%d h %d min", n/hour, n%hour/minute)
	case n >= minute:
		return fmt.Sprintf("%d min %d s", n/minute, n%minute)
	}
	return fmt.Sprintf("%d s", n)
}
