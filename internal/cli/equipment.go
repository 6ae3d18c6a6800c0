package cli

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/messages"
)

func onOrOff(word string) (api.Switch, error) {
	if i := slices.Index([]string{"off", "on"}, strings.ToLower(word)); i >= 0 {
		return api.Switch{On: new(i == 1)}, nil
	}
	return api.Switch{}, usagef(`%.20q is neither "on" nor "off"`, word)
}

// showOne prints the one result of a request.
func showOne[Out any](s *session, method, path string, body []byte, describe func(Out) string) error {
	out, err := call[Out](s, method, path, body)
	if err == nil {
		show(s.output, out, func() { s.line(describe(out)) })
	}
	return err
}

func newVideoCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "video [CAMERA [on|off] | SWITCHER INPUT OUTPUT]", Short: "Route video", Args: arguments(0, 3),
		Example: `  hubd video            # which camera is on this station's monitor
  hubd video 1201       # show that one, along the routes of the device list
  hubd video 1201 off   # turn the camera's own output off
  hubd video 5001 7 0   # input 7 to output 0 of a switcher; an input can be "loop"`,
	}, func(s *session, args []string) error {
		shown := func(v api.Video) string {
			if v.Shown == 0 {
				return "no camera is known to be shown"
			}
			return v.Shown.Describe() + " is shown"
		}
		switch len(args) {
		case 0:
			return showOne(s, http.MethodGet, "/video", nil, shown)
		case 1:
			return showOne(s, http.MethodPost, api.DevicePath(args[0], "/show"), nil, shown)
		case 2:
			on, err := onOrOff(args[1])
			if err != nil {
				return err
			}
			return s.eachOf(args[0], isCamera, func(s *session, camera string) error {
				return showOne(s, http.MethodPut, api.DevicePath(camera, "/video"), api.JSON(on), func(api.Switch) string { return "the video is " + args[1] })
			})
		}
		input, notInput := strconv.ParseUint(strings.Replace(args[1], "loop", "0", 1), 10, 8)
		output, notOutput := strconv.ParseUint(args[2], 10, 8)
		if notInput != nil || notOutput != nil {
			return usagef(`an input is a number from 1, or "loop", and an output a number from 0`)
		}
		return s.eachOf(args[0], ofClass(messages.ClassSwitcher), func(s *session, switcher string) error {
			return showOne(s, http.MethodPut, api.DevicePath(switcher, fmt.Sprint("/outputs/", output)), api.JSON(api.Input{Input: new(uint8(input))}),
				func(api.Input) string { return fmt.Sprintf("output %d has input %s", output, args[1]) })
		})
	})
}

func newRelayCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "relay CARD [RELAY on|off]", Short: "Show a card's relays, or vote for one", Args: arguments(1, 3),
		Long:    "Show which relays are energised, or cast or withdraw this station's one vote\nfor a relay, from 1 to 16. A relay turns on when it has as many votes as it needs.\nA vote is listed by hubd abnormal until it is withdrawn.",
		Example: "  hubd relay 7001\n  hubd relay 7001 3 on",
	}, firstMayBeMany(ofClass(messages.ClassRelay), func(s *session, args []string) error {
		energised := func(r api.Relays) string {
			if len(r.Energised) == 0 {
				return "no relay is energised"
			}
			return "energised: " + strings.Trim(fmt.Sprint(r.Energised), "[]")
		}
		if len(args) == 1 {
			return showOne(s, http.MethodGet, api.DevicePath(args[0], "/relays"), nil, energised)
		}
		on, err := onOrOff(args[len(args)-1])
		relay, notNumber := strconv.ParseUint(args[1], 10, 8)
		if err != nil || notNumber != nil {
			return usagef(`give a relay's number, and "on" or "off"`)
		}
		return showOne(s, http.MethodPut, api.DevicePath(args[0], fmt.Sprint("/relays/", relay)), api.JSON(on), func(r api.Relays) string {
			s.warnIfNotStored(r.NotStored)
			if *on.On && s.cmd.Flags().Changed("port") {
				s.note("no station keeps a vote that is cast with --port, so none shows it as abnormal")
			}
			return energised(r)
		})
	}))
}
