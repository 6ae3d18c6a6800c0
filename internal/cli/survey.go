package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/node"
	"github.com/comm485/comm485/internal/survey"
	"github.com/comm485/comm485/internal/tomlfile"
)

type surveyFlags struct {
	lines               lineFlags
	config              survey.Config
	display, bench, yes bool
	watch               tomlfile.Duration
	path                string
}

func newSurveyCommand() *cobra.Command {
	f := surveyFlags{watch: tomlfile.Duration{Duration: 30 * time.Second}}
	cmd := &cobra.Command{
		Use: "survey [flags] (--display PORT | --bench PORT | CAPTURE)", Short: "Test hubd's assumptions against real equipment", Args: arguments(1, 1),
		Long: `Try each assumption of docs/protocol.md, and print it as confirmed, contradicted
or not tested. Also measure turnaround times. A live survey changes nothing on
any device and sends no vote. It says what it will send, and asks first.

It writes one file, with the capture, for a bug report. 'hubd survey' and
'hubd decode' read that file again.`,
		Example: "  hubd survey --display /dev/ttyUSB0\n  hubd survey --bench /dev/ttyUSB0\n  hubd survey line.pcapng",
	}
	f.lines.add(cmd)
	flags := cmd.Flags()
	_ = flags.MarkHidden("state-dir")
	flags.BoolVar(&f.display, "display", false, "be a display on a port of a running master hub")
	flags.BoolVar(&f.bench, "bench", false, "be the master of a line that has only devices")
	flags.Var(textFlag{&f.config.Borrowed, "address"}, "address", "with --display, stand in for this display of the site, on its port")
	flags.Var(listFlag(&f.config.Devices, "addresses"), "device", "ask these devices before any others")
	flags.BoolVar(&f.config.Transfers, "transfers", false, "read pictures and lists even if the site has another display")
	flags.Var(textFlag{&f.watch, "time"}, "watch", "poll this long for a test alarm or an unplugged device (default 30s)")
	flags.StringVarP(&f.path, "output", "o", "", "write this new `file` (default survey-DATE-TIME.pcapng; for a capture, none)")
	flags.BoolVarP(&f.yes, "yes", "y", false, "start without asking")
	cmd.MarkFlagsMutuallyExclusive("display", "bench")
	return local(cmd, func(out output, args []string) error {
		if f.display || f.bench {
			return f.runLive(cmd, out, args[0])
		}
		for _, name := range []string{"address", "device", "transfers", "watch"} {
			if flags.Changed(name) {
				return usagef("--%s is for a live survey: add --display or --bench", name)
			}
		}
		return f.runOnCapture(out, args[0])
	})
}

func (f *surveyFlags) runLive(cmd *cobra.Command, out output, port string) error {
	if info, err := os.Stat(port); err == nil && info.Mode().IsRegular() {
		return usagef("%s is a file, not a port: leave out --display and --bench", port)
	}
	_, lines, err := f.lines.load([]string{port})
	if err != nil {
		return err
	}
	config := f.config
	config.Role, config.Timing, config.Watch = survey.Display, lines[0].Timing(), f.watch.Duration
	if f.bench {
		config.Role = survey.Bench
	}
	if err := config.Check(); err != nil {
		return usageError{err}
	}
	printPlan(output{table: newTable(cmd.ErrOrStderr())}, config)
	if !f.yes && !confirm(cmd, "Start?") {
		return errors.New("nothing was sent: answer y, or give --yes")
	}
	// The file is made first, so that a survey is never lost for want of a place to write it.
	file, err := createNew(cmp.Or(f.path, time.Now().Format("survey-20060102-150405.pcapng")))
	if err != nil {
		return err
	}
	record, stopped := node.Survey(cmd.Context(), config, lines[0], func(progress string) { fmt.Fprintln(cmd.ErrOrStderr(), oneLine(progress)) })
	if len(record) == 0 {
		return errors.Join(stopped, file.Close(), os.Remove(file.Name()))
	}
	about := survey.About{Program: version(), Role: config.Role, Baud: config.Timing.BaudRate()}
	if stopped != nil {
		about.Stopped = stopped.Error()
		stopped = fmt.Errorf("the survey stopped: %w", stopped)
	}
	return errors.Join(stopped, finishSurvey(out, about, survey.Pieces(record), file))
}

func (f *surveyFlags) runOnCapture(out output, path string) error {
	// A port is never opened here, since that alone can disturb its line.
	if info, err := os.Stat(path); strings.Contains(path, "://") || err == nil && !info.Mode().IsRegular() {
		return usagef("%s is not a capture file: for a port, add --display or --bench", path)
	}
	input, err := os.Open(path)
	if err != nil {
		return err
	}
	defer input.Close()
	about, source, err := survey.Read(input, f.lines.baud)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	var file *os.File
	if f.path != "" {
		file, err = createNew(f.path)
		if err != nil {
			return err
		}
	}
	about.Program = version()
	if err := finishSurvey(out, about, source, file); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func createNew(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, os.ErrExist) {
		return nil, fmt.Errorf("%s exists already: name another file with --output", path)
	}
	return file, err
}

// surveyResult is what `hubd survey --json` prints.
type surveyResult struct {
	Role    survey.Role `json:"role"`
	Stopped string      `json:"stopped,omitempty"`
	File    string      `json:"file,omitempty"`
	survey.Report
}

// finishSurvey prints the report, and writes it to file unless that is nil. A capture that was cut short, as by a power
// cut, is judged as far as it goes, and still gives an error.
func finishSurvey(out output, about survey.About, source survey.Source, file *os.File) error {
	report, err := source.Judge()
	result := surveyResult{Role: about.Role, Stopped: about.Stopped, Report: report}
	unreadable := err != nil && len(report.Devices) == 0
	if file != nil {
		err = cmp.Or(errors.Join(survey.Write(file, about, source), file.Close()), err)
		if err == nil {
			result.File = file.Name()
		} else {
			_ = os.Remove(file.Name())
		}
	}
	if !unreadable {
		show(out, result, func() { printSurvey(out, result) })
	}
	return err
}

func printPlan(out output, config survey.Config) {
	out.linef("The survey listens for %v, and stops if the line belongs to someone else. Then it may send:", config.Listen())
	for _, sending := range config.Plan() {
		out.line("", sending.Type.String(), sending.Detail)
	}
	out.linef("It sends nothing else: no vote, reset, setting, inhibit or operator's acknowledgement.")
	if config.Borrowed != 0 {
		out.linef("Alerts for display %v come here meanwhile. Plug that display in again straight afterwards.", config.Borrowed)
	}
	_ = out.flush()
}

func printSurvey(out output, result surveyResult) {
	counts := map[survey.Verdict]int{}
	for _, f := range result.Findings {
		counts[f.Verdict]++
		out.line(string(f.Verdict), f.ID, f.Claim)
		for _, detail := range [][2]string{{"seen", f.Seen}, {"bytes", f.Bytes}, {"to test", f.WouldTest}} {
			if detail[1] != "" && (detail[0] != "bytes" || f.Verdict == survey.Contradicted) {
				out.line("", "", "  "+detail[0]+": "+detail[1])
			}
		}
	}
	out.line()
	if len(result.Devices) > 0 {
		out.line("DEVICE", "TYPE", "REPLIES", "TURNAROUND: LEAST", "MEAN", "MOST")
	}
	for _, d := range result.Devices {
		if d.Replies == 0 {
			out.line(d.Address.String(), cmp.Or(d.Type, "-"), "0", "-", "-", "-")
		} else {
			out.line(d.Address.String(), cmp.Or(d.Type, "-"), fmt.Sprint(d.Replies),
				fmt.Sprintf("%.1f ms", d.Least), fmt.Sprintf("%.1f ms", d.Mean), fmt.Sprintf("%.1f ms (%s)", d.Most, d.Slowest))
		}
	}
	if result.Role == survey.Display {
		out.linef("Times include the hubs on the way, and the adapter's latency. §2.4 expects 5 to 8 ms of a device.")
	} else if len(result.Devices) > 0 {
		out.linef("Times include the adapter's latency. §2.4 expects 5 to 8 ms of a device.")
	}
	if slices.ContainsFunc(result.Devices, survey.Device.IsHubd) {
		out.linef("Some of these devices are hubd's own. What they confirm says nothing about MEL's.")
	}
	out.line()
	if result.Stopped != "" {
		out.linef("The survey stopped early: %s", result.Stopped)
	}
	out.linef("%d confirmed, %d contradicted, %d not tested", counts[survey.Confirmed], counts[survey.Contradicted], counts[survey.NotTested])
	if result.File != "" {
		out.linef("Attach %s to a bug report. It has all that was on the line, with any pictures and names.", result.File)
	}
}
