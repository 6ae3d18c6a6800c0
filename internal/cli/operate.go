package cli

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// act makes a request of each device, and shows it afterwards.
func (s *session) act(devices []string, method, path string, describe func(api.Device) string) error {
	return forEach(s, devices, func(device string) (api.Device, error) {
		return call[api.Device](s, method, api.DevicePath(device, path), nil)
	}, describe)
}

func newAckCommand() *cobra.Command {
	var all bool
	cmd := &cobra.Command{
		Use: "ack DEVICE...", Short: "Acknowledge alarms, failures and warnings",
		Example: "  hubd ack 1201\n  hubd ack --all",
		Args: func(_ *cobra.Command, args []string) error {
			if all == (len(args) > 0) {
				return errors.New("name devices, or give --all")
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&all, "all", false, "acknowledge everything")
	return remote(cmd, func(s *session, args []string) error {
		path := func(device string) string { return api.DevicePath(device, "/ack") }
		if all {
			args, path = []string{""}, func(string) string { return "/ack" }
		}
		return forEach(s, args, func(device string) (api.Acknowledged, error) {
			return call[api.Acknowledged](s, http.MethodPost, path(device), nil)
		}, func(done api.Acknowledged) string {
			switch seen := done.Acknowledged; len(seen) {
			case 0:
				return "there was nothing to acknowledge"
			case 1:
				return fmt.Sprintf("acknowledged %v of %s", messages.Status(seen[0].StatusWord), seen[0].Address.Describe())
			default:
				return "acknowledged " + plural(len(seen), "device")
			}
		})
	})
}

func newResetAlarmCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "reset-alarm CAMERA...", Short: "Release a camera's alarm latch", Args: arguments(1, many), Example: "  hubd reset-alarm 1201",
	}, func(s *session, args []string) error {
		return s.act(args, http.MethodPost, "/reset-alarm", describeDevice)
	})
}

func newInhibitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "inhibit DEVICE...", Short: "Stop or restore a device's alarms, failures and votes", Args: arguments(1, many),
		Example: "  hubd inhibit 1201\n  hubd inhibit --off 1201",
	}
	off := cmd.Flags().Bool("off", false, "lift the inhibit")
	return remote(cmd, func(s *session, args []string) error {
		return s.act(args, map[bool]string{false: http.MethodPost, true: http.MethodDelete}[*off], "/inhibit", describeDevice)
	})
}

func newResetCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "reset DEVICE...", Short: "Restart a device; the master hub restarts the network", Args: arguments(1, many),
		Example: "  hubd reset 1201\n  hubd reset 6001",
	}, func(s *session, args []string) error {
		return s.act(args, http.MethodPost, "/reset", func(d api.Device) string { return d.Label() + " is restarting" })
	})
}

func newConnectCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "connect ADDRESS...", Short: "Have the hub look for a device now", Args: arguments(1, many), Example: "  hubd connect 1209",
	}, func(s *session, args []string) error {
		return forEach(s, args, func(address string) (string, error) {
			_, err := call[struct{}](s, http.MethodPost, strings.Replace(api.DevicePath(address, ""), "devices", "connect", 1), nil)
			return address, err
		}, func(address string) string { return "the hub is looking for " + address })
	})
}

type deviceWarning struct {
	Address messages.Address `json:"address"`
	Name    string           `json:"name"`
	api.Warning
}

func newWarningsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "warnings [DEVICE...]", Short: "Show or clear warnings",
		Long:    "Show the oldest warning of each device that has one. --clear drops it, and shows the next.",
		Example: "  hubd warnings\n  hubd warnings --clear 6001",
	}
	drop := cmd.Flags().Bool("clear", false, "drop the oldest warning")
	return remote(cmd, func(s *session, args []string) (err error) {
		if len(args) == 0 {
			if args, err = s.devicesThat(func(d api.Device) bool { return d.Warning != "" }); err != nil {
				return err
			} else if len(args) == 0 && !s.asJSON {
				s.line("there are no warnings")
			}
		}
		return forEach(s, args, func(device string) (w deviceWarning, err error) {
			d, err := get[api.Device](s, api.DevicePath(device, ""))
			if w.Address, w.Name = d.Address, d.Name; err == nil {
				w.Warning, err = call[api.Warning](s, map[bool]string{false: http.MethodGet, true: http.MethodDelete}[*drop], api.DevicePath(device, "/warning"), nil)
			}
			return w, err
		}, func(w deviceWarning) string {
			return api.Device{Address: w.Address, Name: w.Name}.Label() + ": " + w.Text
		})
	})
}

// allDevices fails while the hub is lost, so that an empty answer never passes for good news.
func (s *session) allDevices() ([]api.Device, error) {
	if status, err := get[api.Status](s, "/status"); err != nil || !status.Online {
		return nil, cmp.Or(err, station.ErrOffline)
	}
	return get[[]api.Device](s, "/devices")
}

func (s *session) devicesThat(match func(api.Device) bool) (addresses []string, err error) {
	devices, err := s.allDevices()
	for _, d := range devices {
		if match(d) {
			addresses = append(addresses, d.Address.String())
		}
	}
	return addresses, err
}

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
			return showOne(s, http.MethodPut, api.DevicePath(args[0], "/video"), api.JSON(on), func(api.Switch) string { return "the video is " + args[1] })
		}
		input, notInput := strconv.ParseUint(strings.Replace(args[1], "loop", "0", 1), 10, 8)
		output, notOutput := strconv.ParseUint(args[2], 10, 8)
		if notInput != nil || notOutput != nil {
			return usagef(`an input is a number from 1, or "loop", and an output a number from 0`)
		}
		return showOne(s, http.MethodPut, api.DevicePath(args[0], fmt.Sprint("/outputs/", output)), api.JSON(api.Input{Input: new(uint8(input))}),
			func(api.Input) string { return fmt.Sprintf("output %d has input %s", output, args[1]) })
	})
}

func newRelayCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "relay CARD [RELAY on|off]", Short: "Show a card's relays, or vote for one", Args: arguments(1, 3),
		Long:    "Show which relays are energised, or cast or withdraw this station's one vote\nfor a relay, from 1 to 16. A relay turns on when it has as many votes as it needs.",
		Example: "  hubd relay 7001\n  hubd relay 7001 3 on",
	}, func(s *session, args []string) error {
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
		return showOne(s, http.MethodPut, api.DevicePath(args[0], fmt.Sprint("/relays/", relay)), api.JSON(on), energised)
	})
}
