package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/station"
)

func (s *session) entry(e journal.Entry) {
	text := e.String()
	if e.Kind == station.Action || e.Kind == station.Forgotten {
		text += " (" + e.Origin + ")"
	}
	s.colouredLine(string(e.Kind), fmt.Sprintf("%s  %-12s", e.Time.Local().Format(localTime), e.Kind), text)
}

func newWatchCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "watch", Short: "Show events as they happen", Args: arguments(0, 0),
		Long:    "Show what is wrong now, and then each event, until stopped. If hubd goes away,\nit says so and catches up when hubd is back. --json gives an object a line.",
		Example: "  hubd watch\n  hubd watch --json | jq .text",
	}, func(s *session, _ []string) error {
		w := &watcher{session: s}
		for {
			err := s.client.Stream(s.ctx, "/events"+w.resume, w.handleEvent)
			switch {
			case errors.Is(s.ctx.Err(), context.Canceled):
				return nil
			case !w.began:
				return err
			case !w.lost:
				w.lost = true
				w.print(journal.Entry{Time: time.Now(), Kind: station.Offline, Origin: "watch", Text: "every status is unknown: " + err.Error()})
			}
			time.Sleep(time.Second)
		}
	})
}

// watcher prints the event stream, across reconnections.
type watcher struct {
	*session
	// resume is the query that continues the stream after the last entry printed.
	resume string
	// began is true once the stream has delivered a first snapshot, and lost while it is disconnected after that.
	began, lost bool
}

func (w *watcher) print(e journal.Entry) {
	if w.asJSON {
		fmt.Fprintf(w.stdout, "%s\n", api.JSON(e))
		return
	}
	w.entry(e)
	_ = w.flush() // a closed stdout ends the process
}

func (w *watcher) handleEvent(event string, data []byte) {
	var entry journal.Entry
	var update api.Update
	if event == "entry" && json.Unmarshal(data, &entry) == nil {
		w.resume = fmt.Sprintf("?after=%d", entry.Seq)
		w.print(entry)
	} else if event == "devices" && (!w.began || w.lost) && json.Unmarshal(data, &update) == nil {
		w.began, w.lost = true, false
		w.printSnapshot(update)
	}
}

func (w *watcher) printSnapshot(update api.Update) {
	now := journal.Entry{Time: time.Now(), Kind: station.Online, Origin: "watch", Text: "watching " + plural(len(update.Devices), "device")}
	if !update.Online {
		now.Kind, now.Text = station.Offline, station.ErrOffline.Error()
	}
	w.print(now)
	for _, d := range update.Devices {
		kind := cmp.Or(map[station.State]station.Kind{station.StateAlarm: station.Alarm, station.StateFailure: station.Failure}[d.State], station.Status)
		if d.Alarm && d.Unacknowledged {
			kind = station.Alarm
		}
		if update.Online && d.State != station.StateNormal || d.Alarm || d.Unacknowledged {
			w.print(journal.Entry{Time: cmp.Or(d.Since, now.Time), Kind: kind, Device: d.Address, Name: d.Name, Status: d.Status, Origin: "watch", Text: "is " + statusOf(d)})
		}
	}
}
