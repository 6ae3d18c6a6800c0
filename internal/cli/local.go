package cli

import (
	"cmp"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/link"
)

// local sets up a command that needs no running hubd, and gives it --json.
func local(cmd *cobra.Command, run func(out output, args []string) error) *cobra.Command {
	asJSON := jsonFlag(cmd)
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		out := newOutput(cmd, *asJSON)
		return cmp.Or(run(out, args), out.flush())
	})
	return cmd
}

// release is the version of a packaged build. packaging/build sets it through the linker.
var release string

func version() string {
	if release != "" {
		return release
	} else if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

func newVersionCommand() *cobra.Command {
	return local(&cobra.Command{Use: "version", Short: "Show the version", Args: arguments(0, 0), Example: "  hubd version"}, func(out output, _ []string) error {
		about := map[string]string{"version": version(), "protocol": "2.52", "go": runtime.Version(), "platform": runtime.GOOS + "/" + runtime.GOARCH}
		show(out, about, func() {
			out.linef("hubd %s for Comm485 %s (%s, %s)", about["version"], about["protocol"], about["go"], about["platform"])
		})
		return nil
	})
}

func newPortsCommand() *cobra.Command {
	return local(&cobra.Command{
		Use: "ports", Short: "List this machine's serial ports", Args: arguments(0, 0), Example: "  hubd ports",
		Long: "List serial ports, without opening any. Prefer a name under /dev/serial/by-id,\nwhich stays when an adapter is plugged in again.",
	}, func(out output, _ []string) error {
		ports, err := link.ListPorts()
		show(out, append([]link.PortInfo{}, ports...), func() {
			for _, p := range ports {
				out.line(p.Path, p.Driver, p.Stable)
			}
			if len(ports) == 0 {
				out.line("there are no serial ports")
			}
		})
		return err
	})
}
