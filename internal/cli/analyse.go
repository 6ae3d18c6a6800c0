package cli

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/analyse"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/node"
)

// printer prints a line for each frame or error that the analyser finds.
type printer struct {
	analyse.Explainer
	out                io.Writer
	asJSON, onlyErrors *bool
}

func newPrinter(cmd *cobra.Command) *printer {
	return &printer{asJSON: jsonFlag(cmd), onlyErrors: cmd.Flags().Bool("errors", false, "print only errors")}
}

func (p *printer) print(piece analyse.Piece) {
	line := p.Explain(piece)
	switch {
	case *p.onlyErrors && line.Error == "":
	case *p.asJSON:
		fmt.Fprintf(p.out, "%s\n", api.JSON(line))
	case line.Time.IsZero():
		fmt.Fprintln(p.out, oneLine(line.String()))
	default:
		direction := "in"
		if line.Sent {
			direction = "out"
		}
		fmt.Fprintf(p.out, "%s  %d %-3s  %s\n", line.Time.Local().Format("15:04:05.0000"), line.Port, direction, oneLine(line.String()))
	}
}

// printSummary prints the totals. With --json they go to stderr, so that stdout has only JSON.
func (p *printer) printSummary(cmd *cobra.Command) {
	out := cmd.OutOrStdout()
	if *p.asJSON {
		out = cmd.ErrOrStderr()
	}
	fmt.Fprintln(out, strings.Join(p.Summary(), "\n"))
}

func newSniffCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "sniff [flags] PORT...", Short: "Listen to a line, and never send",
		Long:    "Print each frame, error and turnaround time on a line until stopped. Times are\nas exact as the adapter's latency allows.",
		Example: "  hubd sniff /dev/ttyUSB0\n  hubd sniff --errors --capture line.pcapng /dev/ttyUSB0",
	}
	var flags lineFlags
	flags.add(cmd)
	_ = cmd.Flags().MarkHidden("state-dir")
	p, path := newPrinter(cmd), cmd.Flags().StringP("capture", "w", "", "also write a pcapng `file`")
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		file, lines, err := flags.load(args)
		if err != nil {
			return err
		}
		file.Capture = *path // a capture named in the configuration is the hub's, and must not be overwritten
		p.out = cmd.OutOrStdout()
		if err := node.Sniff(cmd.Context(), nodeOptions(cmd, file, lines), p.print); err != nil {
			return err
		}
		p.printSummary(cmd)
		return nil
	})
	return cmd
}

func newDecodeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "decode [FILE | HEX...]", Short: "Decode a capture, raw bytes or hexadecimal text",
		Long:    "Decode a pcapng file, raw bytes or hexadecimal text, from a file, the arguments\nor stdin. The text may be a dump with offsets, a log with times and labels, Python's\nbytes, or a logic analyser's CSV. It says when frames that fail their CRC fit\nanother CRC-16.",
		Example: "  hubd decode line.pcapng\n  hubd decode 02 05 01 12 01 60 01 00 10 03 b9 d7",
	}
	p, baud := newPrinter(cmd), cmd.Flags().Int("baud", bus.DefaultBaud, "the line's baud `rate`, for turnaround times")
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		timing := bus.Timing{Baud: *baud}
		if err := timing.Check(); err != nil {
			return usageError{err}
		}
		input, name := cmd.InOrStdin(), "stdin"
		if typed := strings.Join(args, " "); typed != "" && typed != "-" {
			input, name = strings.NewReader(typed), "there is no such file, and as text"
			if file, err := os.Open(typed); err == nil {
				defer file.Close()
				input, name = file, typed
			} else if os.IsPermission(err) {
				return err
			}
		}
		out := bufio.NewWriter(cmd.OutOrStdout())
		p.out = out
		err := analyse.Read(input, &analyse.Splitter{Timings: []bus.Timing{timing}, Take: p.print})
		if flushErr := out.Flush(); flushErr != nil {
			return flushErr
		} else if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		p.printSummary(cmd)
		return nil
	})
	return cmd
}
