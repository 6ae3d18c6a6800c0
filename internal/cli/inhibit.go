package cli

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/upkeep"
	"github.com/comm485/comm485/messages"
)

// note prints a remark that is no part of the result.
func (s *session) note(text string) { fmt.Fprintln(s.cmd.ErrOrStderr(), "note: "+oneLine(text)) }

// hasPerson reports whether somebody is there to answer a question.
func (s *session) hasPerson() bool {
	stdin, ok := s.cmd.InOrStdin().(*os.File)
	return ok && term.IsTerminal(int(stdin.Fd())) && isTerminal(s.cmd.ErrOrStderr())
}

// endForServer checks the text of --until. A time of day is by this machine's time zone, and a length by hubd's clock.
func endForServer(given string) (string, error) {
	if _, isLength := upkeep.ParseLength(given); isLength || given == "" {
		return given, nil
	}
	end, err := upkeep.ParseEnd(given, time.Now())
	if err != nil {
		return "", usageError{err}
	}
	return end.Format(time.RFC3339), nil
}

type inhibitFlags struct {
	reason, owner, until string
	off, lift, voters    bool
}

func newInhibitCommand() *cobra.Command {
	var f inhibitFlags
	cmd := &cobra.Command{
		Use: "inhibit DEVICE...", Short: "Stop or restore a device's alarms, failures and votes", Args: arguments(1, many),
		Long: `Stop or restore a device's alarms, failures and votes. An inhibit that outlasts
its end calls for an operator. With --lift it lifts by itself, but never while
the device is in alarm or silent. Inhibit a device again to change its terms.`,
		Example: `  hubd inhibit 1201
  hubd inhibit 1201-1204 --reason "hot work, permit 114" --owner Ann --until 17:30
  hubd inhibit 7001 --voters --until 2h --lift
  hubd inhibit --off 1201`,
	}
	flags := cmd.Flags()
	flags.BoolVar(&f.off, "off", false, "lift the inhibit")
	flags.StringVar(&f.reason, "reason", "", "why, in one line of `text`")
	flags.StringVar(&f.owner, "owner", "", "the `name` of whoever answers for it")
	flags.StringVar(&f.until, "until", "", "its `end`: 90m, 3d, 17:30, \"2031-05-04 17:30\" or never")
	flags.BoolVar(&f.lift, "lift", false, "lift it at its end, if that is safe")
	flags.BoolVar(&f.voters, "voters", false, "also the detectors that vote on a card, or are behind a hub")
	for _, term := range []string{"reason", "owner", "until", "lift"} {
		cmd.MarkFlagsMutuallyExclusive("off", term)
	}
	return remote(cmd, func(s *session, args []string) error {
		query, err := f.query()
		if err != nil {
			return err
		}
		return forEach(s, args, func(device string) (api.Device, error) { return f.run(s, device, query) }, describeDevice)
	})
}

func (f inhibitFlags) query() (query url.Values, err error) {
	until := f.until
	if !strings.EqualFold(until, "never") {
		until, err = endForServer(until)
	}
	if f.lift && f.until == "" {
		return nil, usagef("--lift needs --until; --off lifts an inhibit now")
	}
	query = url.Values{}
	for name, value := range map[string]string{"reason": f.reason, "owner": f.owner, "until": until} {
		if value != "" {
			query.Set(name, value)
		}
	}
	if f.lift {
		query.Set("lift", "true")
	}
	return query, err
}

// run inhibits one device or lifts its inhibit. If that leaves voters as they were, it says so, and offers to see to them.
func (f inhibitFlags) run(s *session, device string, query url.Values) (api.Device, error) {
	if f.voters {
		return f.runWithVoters(s, device, query)
	}
	done, err := f.send(s, device, query.Encode())
	if err != nil || len(done.Notes) == 0 {
		return done, err
	}
	offer := "Inhibit them too?"
	if f.off {
		offer = "Lift them too?"
	}
	voters, err := f.votersToChange(s, device)
	switch {
	case err != nil, len(voters) == 0:
	case !s.hasPerson():
		s.note("--voters takes them too")
	case confirm(s.cmd, offer):
		return f.runWithVoters(s, device, query)
	}
	return done, err
}

// runWithVoters also acts on the voters of a card or a hub. It counts them, since the answer has only the device itself.
func (f inhibitFlags) runWithVoters(s *session, device string, query url.Values) (api.Device, error) {
	voters, err := f.votersToChange(s, device)
	if err != nil {
		return api.Device{}, err
	}
	done, err := f.send(s, device, query.Encode()+"&voters=true")
	if err != nil || len(voters) == 0 {
		return done, err
	}
	action := "also inhibited"
	if f.off {
		action = "also lifted the inhibit of"
	}
	s.note(fmt.Sprintf("%s: %s %s", done.Label(), action, plural(len(voters), "detector")))
	return done, nil
}

// votersToChange returns the detectors whose inhibit --voters would set or lift.
func (f inhibitFlags) votersToChange(s *session, device string) ([]messages.Address, error) {
	voters, err := get[api.Voters](s, api.DevicePath(device, "/voters"))
	if f.off {
		return voters.Inhibited, err
	}
	return voters.Voters, err
}

// send makes one request, and prints the notes of its answer.
func (f inhibitFlags) send(s *session, device, query string) (api.Device, error) {
	method := http.MethodPost
	if f.off {
		method = http.MethodDelete
	}
	done, err := call[api.Device](s, method, api.DevicePath(device, "/inhibit?"+query), nil)
	for _, note := range done.Notes {
		s.note(done.Label() + ": " + note)
	}
	return done, err
}
