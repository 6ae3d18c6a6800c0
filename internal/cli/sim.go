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
	"github.com/comm485/comm485/internal/tomlfile"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

const (
	// liveStep is how often a live simulation catches up with the clock.
	liveStep = 5 * time.Millisecond
	// virtualStep is how often a simulation looks whether it should stop.
	virtualStep = time.Second
	longestSim  = 365 * 24 * time.Hour
)

type simFlags struct {
	length  tomlfile.Interval
	seed    uint64
	verbose bool
	trace   bool
}

func newSimCommand() *cobra.Command {
	var f simFlags
	cmd := &cobra.Command{
		Use:   "sim [flags] [SITE.toml]",
		Short: "Simulate a site, live or in virtual time",
		Long: `Simulate a site, and print what happens in it. With no file it runs a demo
site, in which a fire breaks out and a detector fails within the first minute.

It runs live until stopped. With --for it runs in virtual time, as fast as it
can, and the same seed always prints the same bytes.`,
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
	return cmd
}

func (f *simFlags) run(cmd *cobra.Command, args []string) (err error) {
	if f.length.Duration > longestSim {
		return usagef("--for is too long: the limit is a year (8760h)")
	}
	site := sim.Demo()
	if len(args) > 0 {
		if site, err = sim.LoadSite(args[0]); err != nil {
			return err
		}
	}
	network := site.Build(f.seed)
	out := bufio.NewWriter(cmd.OutOrStdout())
	f.print(network, out)
	if f.length.Duration > 0 {
		return runVirtual(cmd.Context(), network, f.length.Duration, out)
	}
	newLogger(cmd.ErrOrStderr()).Info(fmt.Sprintf("simulating %d devices live; press Ctrl-C to stop", len(network.Nodes())))
	return runLive(cmd.Context(), network, out)
}

func (f *simFlags) print(network *sim.Network, out io.Writer) {
	network.Observe(func(e sim.Event) {
		_, isStatus := e.Event.(hub.StatusChanged)
		repeatsMaster := isStatus && e.Source != messages.MasterHub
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

func runLive(ctx context.Context, network *sim.Network, out *bufio.Writer) error {
	began, ticker := time.Now(), time.NewTicker(liveStep)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		network.Run(min(time.Since(began)-network.Now(), virtualStep))
		if err := out.Flush(); err != nil {
			return err
		}
	}
}
