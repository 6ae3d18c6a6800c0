package cli

import (
	"fmt"

	"github.com/spf13/cobra"
)

func newDoctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "doctor [flags] PORT", Short: "Check a serial port or server, and say how to mend it", Args: arguments(1, 1),
		Long: `Check a port's permissions, other users, login console, stop bits, latency and
echo. It asks before it transmits, and never does on a line that is in use.
It fails if something needs mending.

Of a serial server it checks the connection, the mode and the settings. Stop
the hub first: a server may hang up on it to take the new call.`,
		Example: "  hubd doctor /dev/ttyUSB0\n  hubd doctor --direction gpio:17 --yes /dev/serial0\n  hubd doctor rfc2217://server.example:4850",
	}
	var flags lineFlags
	flags.add(cmd)
	_, _ = cmd.Flags().MarkHidden("state-dir"), cmd.Flags().MarkHidden("allow")
	yes := cmd.Flags().BoolP("yes", "y", false, "transmit without asking")
	return local(cmd, func(out output, args []string) error {
		_, lines, err := flags.load(args)
		if err != nil {
			return err
		}
		findings, err := lines[0].Examine(cmd.Context(), func() bool {
			fmt.Fprintln(cmd.ErrOrStderr(), "Warning: the echo test transmits one frame, which no device answers.")
			return *yes || confirm(cmd, "Transmit it?")
		})
		if err != nil {
			return fmt.Errorf("%v: %w", lines[0], err)
		}
		problems := 0
		for _, f := range findings {
			problems += min(len(f.Mend), 1)
		}
		show(out, findings, func() {
			for _, f := range findings {
				if f.Mend == "" {
					out.line("ok", f.Check, f.Found)
				} else {
					out.colouredLine("failure", "PROBLEM", f.Check, f.Found)
					out.line("", "", "to mend: "+f.Mend)
				}
			}
		})
		if problems > 0 {
			return fmt.Errorf("%v has %s", lines[0], plural(problems, "problem"))
		}
		return nil
	})
}
