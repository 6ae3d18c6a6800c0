package cli

import (
	"cmp"
	"context"
	"log/slog"
	"math/rand/v2"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/service"
	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

type runFlags struct {
	lines lineFlags
	front frontFlags
	// given has the settings that flags override.
	given config.File
}

func newRunCommand() *cobra.Command {
	var f runFlags
	cmd := &cobra.Command{
		Use:   "run [flags] PORT...",
		Short: "Be a hub on real ports",
		Long: `Be a hub on real ports, and log each change of status until stopped.

The address $6001 makes it the master hub. With any other it is a slave hub,
which is silent until its parent speaks. The master also serves the console
and the HTTP API, which the other commands use.

A PORT is a device path, tcp://host:port or listen://host:port. Ports are
numbered from 0. The two network kinds have no authentication.`,
		Example: `  hubd run /dev/ttyUSB0 /dev/ttyUSB1
  hubd run --address 6002 --allow 10.0.0.5 listen://:4850 /dev/ttyUSB0
  hubd run -c hubd.toml`,
		RunE: action(f.run),
	}
	f.lines.add(cmd)
	f.front.add(cmd)
	cmd.Flags().StringVar(&f.given.Capture, "capture", "", "write all traffic to this pcapng `file`")
	cmd.Flags().Var(textFlag{&f.given.Address, "hex"}, "address", "the hub's address (default 0x6001, the master)")
	cmd.Flags().Var(textFlag{&f.given.PollInterval, "time"}, "poll-interval", "how often each device is polled (default 100ms)")
	cmd.Flags().Var(textFlag{&f.given.RescanInterval, "time"}, "rescan-interval", "how often new devices are looked for; 0 is never (default 30s)")
	cmd.Flags().Var(textFlag{&f.given.WatchdogRelay, "relay"}, "watchdog-relay", "a relay, such as 7001:16, that turns on when this hub falls silent")
	return cmd
}

func (f *runFlags) run(cmd *cobra.Command, args []string) error {
	file, lines, err := f.lines.load(args)
	if err != nil {
		return err
	}
	file.Address = cmp.Or(f.given.Address, file.Address)
	file.PollInterval = cmp.Or(f.given.PollInterval, file.PollInterval)
	file.RescanInterval = cmp.Or(f.given.RescanInterval, file.RescanInterval)
	file.WatchdogRelay = cmp.Or(f.given.WatchdogRelay, file.WatchdogRelay)
	settings := file.Hub(timingsOf(lines))
	settings.Seed = rand.Uint64()
	if err := settings.Check(); err != nil {
		return usageError{err}
	}
	surviveTerminal()
	log, crew := newLogger(cmd.ErrOrStderr()), newCrew(cmd.Context())
	defer crew.stop()
	for _, port := range file.Ports {
		if port.IsOpenToAll() {
			log.Warn(port.Path + " has no authentication, and lets anyone connect: give it --allow")
		}
	}
	file.Capture = cmp.Or(f.given.Capture, file.Capture)
	tap, err := record(crew, file.Capture, lines, log, nil)
	if err != nil {
		return err
	}
	settings.Address = cmp.Or(settings.Address, messages.MasterHub)
	if settings.Address == messages.MasterHub {
		inMemory, err := f.startStation(crew, file, lines, log)
		if err != nil {
			return err
		}
		lines, settings.Ports = append(lines, inMemory), append(settings.Ports, inMemory.Timing())
	} else if f.front.asked(file) {
		return usagef("only the master hub serves HTTP and gateways, and %v is a slave", settings.Address)
	}
	memory := store.OpenMemory(file.StateDir, settings.Address)
	defer memory.Close()
	settings.Memory = memory
	h, err := hub.New(settings)
	if err != nil {
		return err
	}
	driver := link.NewDriver(h, logEvents(log), lines...)
	driver.Tap(tap)
	return crew.lead(log, func(ctx context.Context) error { return service.Run(ctx, driver) })
}

// startStation returns the hub's end of the station's line.
func (f *runFlags) startStation(crew *crew, file *config.File, lines []*link.Line, log *slog.Logger) (*link.Line, error) {
	// The station must be as patient as the slowest line needs.
	timing := inMemory
	for _, line := range lines {
		if t := line.Timing(); t.BaudRate() < bus.DefaultBaud {
			timing.Baud = min(timing.Baud, t.Baud)
		}
		timing.Latency = max(timing.Latency, line.Timing().Latency)
	}
	front, err := f.front.open(file, station.DefaultAddress, timing, log)
	if err != nil {
		return nil, err
	}
	hubEnd, stationEnd := link.Pipe(timing)
	front.start(crew)
	crew.start(func(ctx context.Context) error { return front.station.Run(ctx, stationEnd, nil) })
	return hubEnd, nil
}
