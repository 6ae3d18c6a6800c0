package cli

import (
	"errors"
	"io"
	"net/http"
	"net/url"
	"os"
	"strconv"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/comm485/comm485/internal/api"
)

// briefChanges is how many changes of each kind are shown before a question. A dry run shows all.
const briefChanges = 10

// listChange has the flags of a command that replaces the device list.
type listChange struct{ dryRun, yes bool }

func (c *listChange) addFlags(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&c.dryRun, "dry-run", false, "only show the difference")
	cmd.Flags().BoolVarP(&c.yes, "yes", "y", false, "do not ask")
}

func encodingFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("encoding", "", "the text file's `encoding`, such as windows-1251 (default UTF-8, UTF-16 or Windows-1252)")
}

func newImportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "import FILE", Short: "Replace the hub's list with a CSV, .xlsx, TOML or NetLinx file", Args: arguments(1, 1), ValidArgsFunction: completeFile,
		Long:    "Show how a file differs from the hub's list, and then store it. A terminal is asked\nfirst, and a script is not.",
		Example: "  hubd devlist import devices.xlsx\n  hubd devlist import --dry-run devices.csv\n  hubd devlist import --encoding windows-1251 devices.csv",
	}
	var change listChange
	change.addFlags(cmd)
	encoding := encodingFlag(cmd)
	return remote(cmd, func(s *session, args []string) error {
		data, _, err := readList(cmd, args[0], *encoding)
		if err != nil {
			return err
		}
		query := url.Values{}
		if *encoding != "" {
			query.Set("encoding", *encoding)
		}
		return change.run(s, http.MethodPut, "/devlist", query, data, s.canAsk(args[0]))
	})
}

func newUndoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "undo", Short: "Bring back the list from before the last import", Args: arguments(0, 0), ValidArgsFunction: cobra.NoFileCompletions,
		Long:    "Show how the list from before the last import differs, and then store it. A terminal\nis asked first. A second undo reverses the first.",
		Example: "  hubd devlist undo\n  hubd devlist undo --dry-run",
	}
	var change listChange
	change.addFlags(cmd)
	return remote(cmd, func(s *session, _ []string) error {
		return change.run(s, http.MethodPost, "/devlist/undo", url.Values{}, nil, s.canAsk(""))
	})
}

// canAsk reports whether a person is at the keyboard and reads the output. input is the command's input file, if any.
func (s *session) canAsk(input string) bool {
	isTTY := func(stream io.Closer) bool {
		file, ok := stream.(*os.File)
		return ok && term.IsTerminal(int(file.Fd()))
	}
	stdin, _ := s.cmd.InOrStdin().(io.Closer)
	stdout, _ := s.stdout.(io.Closer)
	stderr, _ := s.cmd.ErrOrStderr().(io.Closer)
	return input != "-" && !s.asJSON && isTTY(stdin) && isTTY(stdout) && isTTY(stderr)
}

// run shows a change's difference, and then makes the change.
func (c listChange) run(s *session, method, path string, query url.Values, body []byte, canAsk bool) error {
	send := func(dryRun bool) (api.Imported, error) {
		query.Set("dry_run", strconv.FormatBool(dryRun))
		return transferJSON[api.Imported](s, "device list", method, path+"?"+query.Encode(), body)
	}
	planned, err := send(true)
	if err != nil {
		return err
	} else if c.dryRun {
		show(s.output, planned, func() {
			s.difference(planned, many)
			s.notes(planned.Notes)
			s.line("nothing was stored, since this is a dry run")
		})
		return nil
	}
	// The difference goes to stderr, which leaves stdout to the outcome that scripts read.
	aside := newOutputTo(s.cmd.ErrOrStderr(), false)
	aside.difference(planned, briefChanges)
	asks := canAsk && !c.yes && len(planned.Difference) > 0
	if asks {
		aside.notes(planned.Notes)
		query.Set("expect", planned.Digest)
	}
	_ = aside.flush() // A closed stderr is no reason to stop.
	if asks && !confirm(s.cmd, "Store this list?") {
		return errors.New("nothing was stored")
	}
	done, err := send(false)
	if err == nil {
		show(s.output, done, func() { s.stored(done, planned, asks) })
	}
	return err
}

// stored prints the outcome of a change. It leaves out what a person has just been shown.
func (o output) stored(done, planned api.Imported, wasAsked bool) {
	o.line("the hub has stored a list of " + plural(done.Devices, "device"))
	if wasAsked {
		o.notes(done.Notes[min(len(planned.Notes), len(done.Notes)):])
		return
	}
	o.notes(done.Notes)
	for _, address := range done.Inhibited {
		o.colouredLine("inhibited", address.Describe()+" is now inhibited")
	}
	for _, address := range done.Uninhibited {
		o.line(address.Describe() + " is no longer inhibited")
	}
}

func (o output) notes(notes []string) {
	for _, note := range notes {
		o.line("note: " + note)
	}
}

func (o output) difference(planned api.Imported, limit int) {
	if len(planned.Difference) == 0 {
		o.line("there is no difference from the present list")
	}
	for _, group := range planned.Difference {
		o.colouredLine(map[bool]string{true: "failure"}[group.Serious], group.Title+":")
		for _, change := range group.Changes[:min(len(group.Changes), limit)] {
			o.line("  " + change.Text)
		}
		if more := len(group.Changes) - limit; more > 0 {
			o.linef("  and %d more, which --dry-run shows", more)
		}
	}
}
