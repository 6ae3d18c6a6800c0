package cli

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/text"
)

const localTime = "2006-01-02 15:04:05"

var oneLine = text.OneLine

// colours has the ANSI escape codes for device states and for kinds of event.
var colours = map[string]string{
	"alarm": "1;97;41", "alarm-acknowledged": "31", "failure": "1;33", "unknown": "1;33", "offline": "1;33", "missed": "1;33",
	"missing": "33", "inactive": "33", "warning": "33", "inhibited": "35", "inhibit": "35",
}

// output prints a command's results, as an aligned table or as JSON.
type output struct {
	stdout         io.Writer
	table          *tabwriter.Writer
	asJSON, colour bool
}

func jsonFlag(cmd *cobra.Command) *bool { return cmd.Flags().Bool("json", false, "print JSON") }

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
}

func newOutput(cmd *cobra.Command, asJSON bool) output { return newOutputTo(cmd.OutOrStdout(), asJSON) }

func newOutputTo(out io.Writer, asJSON bool) output {
	return output{out, newTable(out), asJSON, isTerminal(out) && os.Getenv("NO_COLOR") == ""}
}

func newTable(out io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(out, 0, 0, 2, ' ', 0) }

// show prints result as JSON under --json, and otherwise calls printText.
func show[T any](o output, result T, printText func()) {
	if !o.asJSON {
		printText()
		return
	}
	encoder := json.NewEncoder(o.stdout)
	encoder.SetIndent("", "  ")
	_ = encoder.Encode(result) // a closed stdout ends the process
}

// line adds a row to the table.
func (o output) line(cells ...string) { o.colouredLine("", cells...) }

// colouredLine adds a row, with the colour that colours has for tone. Only the last cell is coloured, because escape
// codes in any other would upset the columns' widths.
func (o output) colouredLine(tone string, cells ...string) {
	for i := range cells {
		cells[i] = oneLine(cells[i])
	}
	if o.colour && colours[tone] != "" {
		last := &cells[len(cells)-1]
		*last = "\x1b[" + colours[tone] + "m" + *last + "\x1b[0m"
	}
	fmt.Fprintln(o.table, strings.TrimRight(strings.Join(cells, "\t"), "\t"))
}

func (o output) linef(format string, values ...any) { o.line(fmt.Sprintf(format, values...)) }

func (o output) flush() error { return o.table.Flush() }

// transfer sends a request that may take long, and draws a progress bar if stderr is a terminal.
func (s *session) transfer(what, method, path string, body []byte) ([]byte, error) {
	client := *s.client
	if stderr := s.cmd.ErrOrStderr(); isTerminal(stderr) {
		var bar *progressbar.ProgressBar
		client.Progress = func(p api.Progress) {
			if bar == nil && p.Total > 0 {
				bar = progressbar.NewOptions(p.Total, progressbar.OptionSetWriter(stderr), progressbar.OptionSetDescription(what), progressbar.OptionShowBytes(true))
			}
			if bar != nil {
				_ = bar.Set(min(p.Done, p.Total-1)) // the bar stops short of full until the device has confirmed
			}
		}
		defer func() {
			if bar != nil {
				_ = bar.Clear()
			}
		}()
	}
	return client.Bytes(s.ctx, method, path, body)
}

func transferJSON[Out any](s *session, what, method, path string, body []byte) (out Out, err error) {
	data, err := s.transfer(what, method, path, body)
	if err == nil {
		err = json.Unmarshal(data, &out)
	}
	return out, err
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func describeRate(r api.Rate) string {
	if r.Sent == 0 {
		return "unused"
	}
	return fmt.Sprintf("%.1f%% (%d of %d)", 100*float64(r.Errors)/float64(r.Sent), r.Errors, r.Sent)
}

// arguments checks the number of a command's arguments. Its error shows the usage line.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("usage: %s; a name with spaces needs quotes", strings.TrimSuffix(cmd.UseLine(), " [flags]"))
		}
		return nil
	}
}

// many is the most arguments that a command with a list of devices takes.
const many = 1 << 14

func confirm(cmd *cobra.Command, question string) bool {
	fmt.Fprintf(cmd.ErrOrStderr(), "%s [y/N] ", question)
	answers := make(chan string, 1)
	go func() { // a read of stdin cannot be interrupted, so this goroutine may end only with the process
		answer, _ := bufio.NewReader(io.LimitReader(cmd.InOrStdin(), 100)).ReadString('\n')
		answers <- answer
	}()
	select {
	case answer := <-answers:
		if !strings.HasSuffix(answer, "\n") {
			fmt.Fprintln(cmd.ErrOrStderr())
		}
		return strings.EqualFold(strings.TrimSpace(answer), "y") || strings.EqualFold(strings.TrimSpace(answer), "yes")
	case <-cmd.Context().Done():
		return false
	}
}
