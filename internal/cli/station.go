package cli

import (
	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/node"
)

func newStationCommand() *cobra.Command {
	var lines lineFlags
	var flags frontendFlags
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
			}
			override(&file.Capture, capture)
			flags.apply(file)
			ignoreTerminalSignals()
			return node.RunStation(cmd.Context(), nodeOptions(cmd, file, lines))
		}),
	}
	lines.add(cmd)
	flags.add(cmd)
	cmd.Flags().StringVar(&capture, "capture", "", "write all traffic to this pcapng `file`")
	return cmd
}
