package cli

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/plans"
)

func planPath(mimic, rest string) string {
	return "/plans/" + strings.ReplaceAll(url.PathEscape(mimic), ".", "%2E") + rest
}

func markerPath(mimic, device string) string {
	return planPath(mimic, "/markers"+strings.TrimPrefix(api.DevicePath(device, ""), "/devices"))
}

func describePlan(plan api.Plan) string {
	if plan.Media == "" {
		return plural(len(plan.Devices), "device") + ", and no image"
	}
	return fmt.Sprintf("%d of %s placed", len(plan.Markers), plural(len(plan.Devices), "device"))
}

func newPlansCommand() *cobra.Command {
	cmd := remote(&cobra.Command{
		Use: "plans", Short: "Show or change the site plans", Args: cobra.NoArgs, ValidArgsFunction: cobra.NoFileCompletions,
		Long: `Each mimic that the device list names can have a plan: a PNG, JPEG or SVG, with a
marker for each of its devices. Markers are easiest to place in the console.`,
		Example: "  hubd plans\n  hubd plans set \"Process deck\" deck.svg\n  hubd plans place \"Process deck\" 1201 0.25 0.5",
	}, func(s *session, _ []string) error {
		all, err := get[[]api.Plan](s, "/plans")
		if err != nil {
			return err
		}
		show(s.output, all, func() {
			for _, plan := range all {
				s.line(plan.Mimic, describePlan(plan))
			}
			if len(all) == 0 {
				s.line(`the device list names no mimics: give it a column "mimic"`)
			}
		})
		return nil
	})
	cmd.AddCommand(newPlansSetCommand(), newPlansGetCommand(), newPlansPlaceCommand(), newPlansRemoveCommand())
	return cmd
}

// changePlan makes a request that changes a plan, and prints how the plan then is.
func (s *session) changePlan(method, path string, body []byte) error {
	plan, err := call[api.Plan](s, method, path, body)
	if err != nil {
		return err
	}
	show(s.output, plan, func() {
		s.linef("%q has %s", plan.Mimic, describePlan(plan))
		if len(plan.Removed) > 0 {
			s.line("note: a plan only draws, so these were left out: " + strings.Join(plan.Removed, ", "))
		}
	})
	return nil
}

func completeFiles(*cobra.Command, []string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
	return nil, cobra.ShellCompDirectiveDefault
}

// lasting refuses --port, whose station would forget a plan as soon as the command ends.
func lasting(count cobra.PositionalArgs) cobra.PositionalArgs {
	return cobra.MatchAll(count, func(cmd *cobra.Command, _ []string) error {
		if cmd.Flags().Changed("port") {
			return errors.New("a running hubd keeps these, and not the master hub: leave out --port")
		}
		return nil
	})
}

func newPlansSetCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "set MIMIC FILE", Short: "Give a mimic an image; its markers stay", Args: lasting(arguments(2, 2)), ValidArgsFunction: completeFiles,
		Example: "  hubd plans set \"Process deck\" deck.svg",
	}, func(s *session, args []string) error {
		image, err := readInput(s.cmd, args[1], plans.MaxImage)
		if err != nil {
			return err
		}
		return s.changePlan(http.MethodPut, planPath(args[0], "/image"), image)
	})
}

func newPlansGetCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "get MIMIC FILE", Short: "Save a plan's image", Args: lasting(arguments(2, 2)), ValidArgsFunction: completeFiles,
		Example: "  hubd plans get \"Process deck\" deck.svg",
	}, func(s *session, args []string) error {
		image, err := s.client.Bytes(s.ctx, http.MethodGet, planPath(args[0], "/image"), nil)
		return s.saveUnless(err, args[1], image)
	})
}

func newPlansPlaceCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "place MIMIC DEVICE X Y", Short: "Place a marker, from 0 0 at the top left to 1 1", Args: lasting(arguments(4, 4)),
		Example: "  hubd plans place \"Process deck\" \"Export pump\" 0.25 0.5",
	}, func(s *session, args []string) error {
		var at [2]float64
		for i, arg := range args[2:] {
			value, err := strconv.ParseFloat(strings.Replace(arg, ",", ".", 1), 64)
			if err != nil || !(value >= 0 && value <= 1) {
				return usagef("%.20q is not a number from 0 to 1", arg)
			}
			at[i] = value
		}
		return s.changePlan(http.MethodPut, markerPath(args[0], args[1]), api.JSON(api.Point{X: &at[0], Y: &at[1]}))
	})
}

func newPlansRemoveCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "remove MIMIC [DEVICE]", Short: "Remove a plan, or only a device's marker", Args: lasting(arguments(1, 2)),
		Example: "  hubd plans remove \"Process deck\" 1201\n  hubd plans remove \"Process deck\"",
	}, func(s *session, args []string) error {
		if len(args) == 2 {
			return s.changePlan(http.MethodDelete, markerPath(args[0], args[1]), nil)
		}
		return s.changePlan(http.MethodDelete, planPath(args[0], ""), nil)
	})
}
