package cli

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/messages"
)

type pingSummary struct {
	Sent         int       `json:"sent"`
	Milliseconds []float64 `json:"milliseconds"`
}

func newPingCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "ping DEVICE", Short: "Test the path to a device", Args: arguments(1, 1),
		Long:    "Ping a device through the whole tree. With --from-hub its own hub does it,\nwhich tests one line and tells kinds of error apart. It fails if any ping does.",
		Example: "  hubd ping 1201\n  hubd ping 1201 --from-hub -n 128 --size 1024",
	}
	count, size := cmd.Flags().IntP("count", "n", 4, "how many pings, up to 128"), cmd.Flags().Int("size", 16, "`bytes` in each reply, up to 1024")
	fromHub := cmd.Flags().Bool("from-hub", false, "have the device's hub run the test")
	return remote(cmd, firstMayBeMany(anyDevice, func(s *session, args []string) error {
		if *count < 1 || *count > messages.MaxPings || *size < 1 || *size > messages.PageSize {
			return usagef("--count takes 1 to %d, and --size 1 to %d", messages.MaxPings, messages.PageSize)
		}
		d, err := get[api.Device](s, api.DevicePath(args[0], ""))
		if err != nil {
			return err
		} else if *fromHub {
			return s.pingTest(api.DevicePath(args[0], fmt.Sprintf("/ping-test?count=%d&size=%d", *count, *size)), *count)
		}
		summary := pingSummary{Milliseconds: []float64{}}
		for ; summary.Sent < *count && s.ctx.Err() == nil; summary.Sent++ {
			ping, err := get[api.Ping](s, api.DevicePath(args[0], fmt.Sprint("/ping?size=", *size)))
			outcome := fmt.Sprint(err)
			if err == nil {
				summary.Milliseconds, outcome = append(summary.Milliseconds, ping.Milliseconds), fmt.Sprintf("%s answers in %.1f ms", d.Label(), ping.Milliseconds)
			}
			if !s.asJSON {
				s.line(outcome)
				_ = s.flush() // the flush at the end of the command reports any error
			}
			time.Sleep(100 * time.Millisecond)
		}
		show(s.output, summary, func() {})
		return lostPings(len(summary.Milliseconds), summary.Sent)
	}))
}

func lostPings(answered, sent int) error {
	if answered < sent {
		return fmt.Errorf("%d of %s failed", sent-answered, plural(sent, "ping"))
	}
	return nil
}

func (s *session) pingTest(path string, count int) error {
	t, err := call[api.PingTest](s, http.MethodPost, path, nil)
	if err != nil {
		return err
	}
	show(s.output, t, func() {
		s.linef("port %d: %d right, %d unanswered, %d corrupt, %d short, %d long", t.Port, t.OK, t.NoReplies, t.CRCErrors, t.Underflows, t.Overflows)
		s.linef("%d restarted frames, %d stray bytes, %d UART errors", t.Restarts, t.Spurious, t.UARTErrors)
		for _, position := range slices.Sorted(maps.Keys(t.Positions)) {
			s.linef("first wrong at byte %d: %d", position, t.Positions[position])
		}
	})
	return lostPings(int(t.OK), count)
}

func newStatsCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "stats [HUB...]", Short: "Show the error rates of ports and devices",
		Long: "Show the share of recent requests that got no reply, for each port in use and each device on it.", Example: "  hubd stats\n  hubd stats 6002",
	}, func(s *session, hubs []string) (err error) {
		if len(hubs) == 0 {
			hubs, err = s.devicesThat(func(d api.Device) bool { return d.Address.Class() == messages.ClassHub && !d.Fault })
		}
		hubs = s.expand(hubs, ofClass(messages.ClassHub))
		all := make([]api.Stats, len(hubs))
		for i := 0; i < len(hubs) && err == nil; i++ {
			all[i], err = get[api.Stats](s, api.DevicePath(hubs[i], "/stats"))
		}
		if err != nil {
			return err
		}
		show(s.output, all, func() {
			for _, stats := range all {
				s.line(stats.Hub.Describe())
				for port, rate := range stats.Ports {
					if rate.Sent > 0 {
						s.line(fmt.Sprint("  port ", port), describeRate(rate))
					}
					for _, child := range stats.Children {
						if int(child.Port) == port {
							s.line("    "+child.Address.Describe(), describeRate(child.Rate))
						}
					}
				}
			}
		})
		return nil
	})
}
