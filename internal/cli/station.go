package cli

import (
	"cmp"
	"context"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/internal/service"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Each kind of station has an address of its own, so that all can be on one network.
const (
	stationAddress messages.Address = 0x3FFE
	commandAddress messages.Address = 0x3FFD
)

func newStationCommand() *cobra.Command {
	var lines lineFlags
	var flags frontFlags
	var capture string
	cmd := &cobra.Command{
		Use:   "station [flags] PORT",
		Short: "Serve the console in front of another master hub",
		Long: `Be a display on a port of another master hub, MEL's or hubd's, and serve the
console and the HTTP API. Its address is $3FFE unless you give another.`,
		Example: "  hubd station /dev/ttyUSB0\n  hubd station --station-address 3005 tcp://hub.example:4850",
		RunE: action(func(cmd *cobra.Command, args []string) error {
			file, lines, err := lines.load(args)
			if err != nil {
				return err
			} else if len(lines) > 1 {
				return usagef("a station has one port, not %d", len(lines))
			}
			surviveTerminal()
			log, crew := newLogger(cmd.ErrOrStderr()), newCrew(cmd.Context())
			defer crew.stop()
			front, err := flags.open(file, stationAddress, lines[0].Timing(), log)
			if err != nil {
				return err
			}
			tap, err := record(crew, cmp.Or(capture, file.Capture), lines, log, nil)
			if err != nil {
				return err
			}
			events := front.station.Subscribe()
			var driver *link.Driver
			driver = link.NewDriver(front.station.Node(func(f func()) error { return driver.Do(f) }), func(e bus.Event) {
				if _, isAlert := e.(devices.Alert); !isAlert {
					log.Log(crew.ctx, e.Level(), "the station: "+e.String())
				}
			}, lines[0])
			driver.Tap(tap)
			front.start(crew)
			crew.start(func(ctx context.Context) error { return logStation(ctx, events, log) })
			return crew.lead(log, func(ctx context.Context) error {
				defer front.station.Stop()
				return service.Run(ctx, driver)
			})
		}),
	}
	lines.add(cmd)
	flags.add(cmd)
	cmd.Flags().StringVar(&capture, "capture", "", "write all traffic to this pcapng `file`")
	return cmd
}

func logStation(ctx context.Context, events *station.Subscription, log *slog.Logger) error {
	levels := map[station.Kind]slog.Level{station.Alarm: slog.LevelError, station.Failure: slog.LevelWarn, station.Warning: slog.LevelWarn}
	for event, err := events.Next(ctx); err == nil; event, err = events.Next(ctx) {
		if event.Kind != station.Online && event.Kind != station.Offline {
			log.Log(ctx, levels[event.Kind], event.String())
		}
	}
	return nil
}
