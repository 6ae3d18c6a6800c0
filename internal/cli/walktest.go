package cli

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/upkeep/rules"
)

const (
	// walkTestPoll is how often a command asks how far the walk test has come, and walkTestPatience for how long.
	walkTestPoll, walkTestPatience = 250 * time.Millisecond, 3 * time.Minute
	walkTestPath                   = "/walk-test"
)

func newWalkTestCommand() *cobra.Command {
	cmd := remote(&cobra.Command{
		Use: "walk-test", Short: "Test a zone's detectors with a lamp, while they cast no votes", Args: cobra.NoArgs,
		Long: `Show the walk test that is on, or the report of the last one. During a test the
zone's detectors are inhibited, and each one that is set off is ticked and
unlatched. A flame that stays for 30 s is an alarm, but still casts no vote.`,
		Example:           "  hubd walk-test start Tanks --until 2h\n  hubd walk-test\n  hubd walk-test end",
		ValidArgsFunction: cobra.NoFileCompletions,
	}, func(s *session, _ []string) error {
		test, err := get[api.WalkTest](s, walkTestPath)
		if err == nil {
			s.showWalkTest(test)
		}
		return err
	})
	cmd.AddCommand(newWalkTestStartCommand(), newWalkTestExtendCommand(), newWalkTestEndCommand())
	return cmd
}

func untilFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("until", "", "the `end` after which it calls for an operator: 90m, 17:30 (default 1h)")
}

func newWalkTestStartCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "start ZONE|DEVICE...", Short: "Start a walk test, and wait until its detectors are inhibited", Args: arguments(1, many),
		Example: "  hubd walk-test start Tanks\n  hubd walk-test start 1201-1204 --owner Ann --until 16:00",
	}
	until, owner := untilFlag(cmd), cmd.Flags().String("owner", "", "the `name` of whoever answers for it")
	return remote(cmd, func(s *session, args []string) error {
		end, err := endForServer(*until)
		if err != nil {
			return err
		}
		return s.changeWalkTest(http.MethodPost, api.JSON(api.WalkTestPlan{Zone: strings.Join(args, ", "), Owner: *owner, Until: end}), rules.Preparing)
	})
}

func newWalkTestExtendCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "extend", Short: "Give the walk test a new end", Args: arguments(0, 0), Example: "  hubd walk-test extend --until 2h"}
	until := untilFlag(cmd)
	return remote(cmd, func(s *session, _ []string) error {
		end, err := endForServer(*until)
		if err != nil {
			return err
		}
		return s.changeWalkTest(http.MethodPatch, api.JSON(api.Extension{Until: end}), "")
	})
}

func newWalkTestEndCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "end", Short: "End the walk test, and show its report", Args: arguments(0, 0), Example: "  hubd walk-test end",
		Long: "End the walk test. Each detector is given back once it has been quiet for 20 s.\nOne that is in alarm or silent stays inhibited, and calls for an operator.",
	}, func(s *session, _ []string) error {
		return s.changeWalkTest(http.MethodDelete, nil, rules.Ending)
	})
}

// changeWalkTest sends a request, waits while the test is in a passing phase, and shows it.
func (s *session) changeWalkTest(method string, body []byte, passing rules.Phase) error {
	test, err := call[api.WalkTest](s, method, walkTestPath, body)
	if err != nil {
		return err
	}
	s.warnIfNotStored(test.NotStored)
	if test.Phase == passing && s.hasPerson() {
		s.note(headlineOf(test))
	}
	for end := time.Now().Add(walkTestPatience); test.Phase == passing && time.Now().Before(end); {
		select {
		case <-time.After(walkTestPoll):
		case <-s.ctx.Done():
			return errors.New("interrupted; the walk test goes on as it was: see hubd walk-test")
		}
		test, err = get[api.WalkTest](s, walkTestPath)
		if err != nil {
			return err
		}
	}
	s.showWalkTest(test)
	if test.Phase == passing {
		return fmt.Errorf("the walk test is still %s: see hubd walk-test", passing)
	}
	return nil
}

func headlineOf(test api.WalkTest) string {
	headline := "the walk test of " + test.Zone
	switch {
	case test.Phase == rules.Over:
		return headline + " ended at " + formatIfSet(test.Ended)
	case test.Phase == rules.Ending:
		return headline + " is ending: light no lamp"
	case test.Overdue:
		return headline + " is OVERDUE: extend it or end it"
	case test.Phase == rules.Preparing:
		return headline + " is not ready: light no lamp"
	}
	return headline + " is on until " + formatIfSet(test.Until)
}

// detectorStates has the words for the states that a tester must know of.
var detectorStates = map[rules.State]string{
	rules.Live: "NOT INHIBITED", rules.Waiting: "not ready", rules.Flame: "sees a flame", rules.InAlarm: "IN ALARM", rules.Silent: "does not answer",
}

func (s *session) showWalkTest(test api.WalkTest) {
	show(s.output, test, func() {
		if test.Phase == api.NoWalkTest {
			s.line("there has been no walk test")
			return
		}
		for _, d := range test.Detectors {
			result := []string{"untested"}
			if !d.Tested.IsZero() {
				result[0] = "tested " + formatIfSet(d.Tested)
			}
			if remark := cmp.Or(detectorStates[d.State], d.Remark); remark != "" {
				result = append(result, remark)
			}
			if d.StaysInhibited {
				result = append(result, "stays inhibited")
			}
			s.line(d.Address.String(), d.Name, strings.Join(result, "; "))
		}
		s.linef("%s; %d tested, %d untested", headlineOf(test), test.Tested, test.Untested)
	})
}
