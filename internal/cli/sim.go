package cli

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/node"
	"github.com/comm485/comm485/internal/tomlfile"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

const (
	// virtualStep is how much virtual time passes between checks for an interrupt.
	virtualStep = time.Second
	longestSim  = 365 * 24 * time.Hour
)

type simFlags struct {
	length           tomlfile.Interval
	seed             uint64
	verbose          bool
	trace            bool
	config, stateDir string
	frontend         frontendFlags
}

func newSimCommand() *cobra.Command {
	var f simFlags
	cmd := &cobra.Command{
		Use:   "sim [flags] [SITE.toml]",
		Short: "Simulate a site, live or in virtual time",
		Long: `Simulate a site, and print what happens in it. With no file it runs a demo
site, in which a fire breaks out and a detector fails within the first minute.

It runs live until stopped, with the console and the HTTP API. With --for it
runs in virtual time, as fast as it can, and the same seed always prints the
same bytes.`,
		Example: `  hubd sim
  hubd sim --for 60s --seed 7
  hubd sim examples/sites/platform.toml --for 1m`,
		Args: cobra.MaximumNArgs(1),
		RunE: action(f.run),
	}
	cmd.Flags().Var(textFlag{&f.length, "time"}, "for", "run this long in virtual time, then exit")
	cmd.Flags().Uint64Var(&f.seed, "seed", 1, "the `number` that decides all chance")
	cmd.Flags().BoolVarP(&f.verbose, "verbose", "v", false, "also print what slave hubs see, and collisions")
	cmd.Flags().BoolVar(&f.trace, "trace", false, "also print every frame")
	cmd.Flags().StringVarP(&f.config, "config", "c", "", "read the settings of HTTP and gateways from this TOML `file`")
	cmd.Flags().StringVar(&f.stateDir, "state-dir", "", "keep the journal in this `folder` (default in memory)")
	f.frontend.add(cmd)
	return cmd
}

func (f *simFlags) run(cmd *cobra.Command, args []string) (err error) {
	if f.length.Duration > longestSim {
		return usagef("--for is too long: the limit is a year (8760h)")
	}
	site := sim.Demo()
	if len(args) > 0 {
		site, err = sim.LoadSite(args[0])
		if err != nil {
			return err
		}
	}
	if f.length.Duration == 0 {
		return f.runLive(cmd, site, len(args) == 0)
	}
	var given config.File
	f.frontend.apply(&given)
	if given.AsksToServe() {
		return usagef("a run in virtual time serves nothing: leave out --for")
	}
	network, out := site.Build(f.seed), bufio.NewWriter(cmd.OutOrStdout())
	f.print(network, out, 0)
	return runVirtual(cmd.Context(), network, f.length.Duration, out)
}

// print has the network's events written to out. Without --verbose it leaves out what only repeats the master hub:
// changes of status at slave hubs, and the events of the console's own station.
func (f *simFlags) print(network *sim.Network, out io.Writer, console messages.Address) {
	network.Observe(func(e sim.Event) {
		_, isStatus := e.Event.(hub.StatusChanged)
		repeatsMaster := isStatus && e.Source != messages.MasterHub || console != 0 && e.Source == console
		if f.verbose || e.Level() >= slog.LevelInfo && !repeatsMaster {
			fmt.Fprintln(out, e)
		}
	})
	if f.trace {
		network.Watch(func(frame sim.Frame) { fmt.Fprintln(out, frame) })
	}
}

func runVirtual(ctx context.Context, network *sim.Network, length time.Duration, out *bufio.Writer) error {
	for network.Now() < length {
		if ctx.Err() != nil {
			return fmt.Errorf("interrupted after %v of %v", network.Now(), length)
		}
		network.Run(min(virtualStep, length-network.Now()))
		if err := out.Flush(); err != nil {
			return err
		}
	}
	return nil
}

func (f *simFlags) runLive(cmd *cobra.Command, site *sim.Site, isDemo bool) error {
	file, err := config.Load(f.config)
	if err != nil {
		return err
	}
	file.StateDir = f.stateDir // a state_dir in the configuration is a real hub's, and must not get simulated events
	f.frontend.apply(file)
	simulation := node.Simulation{Site: site, IsDemo: isDemo, Seed: f.seed, Out: cmd.OutOrStdout(), Observe: f.print}
	return node.RunSimulation(cmd.Context(), nodeOptions(cmd, file, nil), simulation)
}
