package cli

import (
	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/node"
)

type runFlags struct {
	lines    lineFlags
	frontend frontendFlags
	// given has the values of the flags that override the configuration file.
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

A PORT is a device path, tcp://host:port, rfc2217://host:port or
listen://host:port. Ports are numbered from 0. The network kinds have no
authentication.

With --dual, two machines on the same serial lines are one hub. One drives the
lines, and the other takes over when it fails. See docs/standby.md.`,
		Example: `  hubd run /dev/ttyUSB0 /dev/ttyUSB1
  hubd run --address 6002 --allow 10.0.0.5 listen://:4850 /dev/ttyUSB0
  hubd run --dual active --peer pi-b:8486 --peer-key-file peer.key /dev/ttyUSB0
  hubd run -c hubd.toml`,
		RunE: action(f.run),
	}
	f.lines.add(cmd)
	f.frontend.add(cmd)
	cmd.Flags().StringVar(&f.given.Capture, "capture", "", "write all traffic to this pcapng `file`")
	cmd.Flags().Var(textFlag{&f.given.Address, "hex"}, "address", "the hub's address (default 0x6001, the master)")
	cmd.Flags().Var(textFlag{&f.given.PollInterval, "time"}, "poll-interval", "how often each device is polled (default 100ms)")
	cmd.Flags().Var(textFlag{&f.given.RescanInterval, "time"}, "rescan-interval", "how often new devices are looked for; 0 is never (default 30s)")
	cmd.Flags().Var(textFlag{&f.given.WatchdogRelay, "relay"}, "watchdog-relay", "a relay, such as 7001:16, that turns on when this hub falls silent")
	addPairFlags(cmd, &f.given.Pair)
	return cmd
}

func (f *runFlags) run(cmd *cobra.Command, args []string) error {
	file, lines, err := f.lines.load(args)
	if err != nil {
		return err
	}
	override(&file.Address, f.given.Address)
	override(&file.PollInterval, f.given.PollInterval)
	override(&file.RescanInterval, f.given.RescanInterval)
	override(&file.WatchdogRelay, f.given.WatchdogRelay)
	override(&file.Capture, f.given.Capture)
	applyPairFlags(file, f.given.Pair)
	f.frontend.apply(file)
	ignoreTerminalSignals()
	return node.RunHub(cmd.Context(), nodeOptions(cmd, file, lines))
}
