package cli

import (
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/upkeep"
	"github.com/comm485/comm485/station"
)

func newAbnormalCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "abnormal", Short: "Show inhibits, forced relays, heavy masks, missing devices and a walk test", Args: arguments(0, 0),
		Long:    "Show all that lessens the site's protection without being an alarm, and first\nwhat is overdue. While the hub is lost, this fails after the list.",
		Example: "  hubd abnormal",
	}, func(s *session, _ []string) error {
		abnormal, err := get[api.Abnormal](s, "/abnormal")
		if err != nil {
			return err
		}
		show(s.output, abnormal.Items, func() {
			if len(abnormal.Items) > 0 {
				s.line("KIND", "DEVICE", "SINCE", "STATE")
			} else if abnormal.Online {
				s.line("nothing is abnormal")
			}
			for _, item := range abnormal.Items {
				tone := map[bool]string{true: "failure"}[item.Overdue]
				s.colouredLine(tone, string(item.Kind), item.Label(), formatIfSet(item.Since), describeAbnormal(item))
			}
		})
		if !abnormal.Online {
			return station.ErrOffline
		}
		return nil
	})
}

func formatIfSet(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Local().Format(localTime)
}

func describeAbnormal(item api.AbnormalItem) string {
	parts := []string{item.Text}
	switch until := formatIfSet(item.Until); {
	case item.Overdue:
		parts = append(parts, "OVERDUE since "+until)
	case item.Lifts:
		parts = append(parts, "lifts by itself at "+until)
	case until != "":
		parts = append(parts, "until "+until)
	}
	if item.Reason != "" {
		parts = append(parts, item.Reason)
	}
	if item.Owner != "" {
		parts = append(parts, "owner: "+item.Owner)
	} else if item.By != "" {
		parts = append(parts, "set by "+item.By)
	}
	return strings.Join(parts, "; ")
}

// hiddenAbnormalities adds to the tree of devices what is abnormal and shows in no status word.
func (s *session) hiddenAbnormalities() {
	abnormal, _ := get[api.Abnormal](s, "/abnormal") // An older hubd has no such route.
	for _, item := range abnormal.Items {
		if item.Overdue || item.Kind != upkeep.Inhibit && item.Kind != upkeep.Missing {
			s.line(strings.TrimPrefix(item.Label()+": "+describeAbnormal(item), ": "))
		}
	}
}
