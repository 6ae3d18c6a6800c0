package cli

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// act sends the same request for each device, and prints the device's state after it.
func (s *session) act(devices []string, method, path string, describe func(api.Device) string) error {
	return forEach(s, devices, func(device string) (api.Device, error) {
		return call[api.Device](s, method, api.DevicePath(device, path), nil)
	}, describe)
}

func newAckCommand() *cobra.Command {
	var all bool
	cmd := &cobra.Command{
		Use: "ack DEVICE...", Short: "Acknowledge alarms, failures and warnings",
		Example: "  hubd ack 1201\n  hubd ack 1201 --note \"hot work, permit 114\"\n  hubd ack --all",
		Args: func(_ *cobra.Command, args []string) error {
			if all == (len(args) > 0) {
				return errors.New("name devices, or give --all")
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&all, "all", false, "acknowledge everything")
	note := noteFlag(cmd)
	return remote(cmd, func(s *session, args []string) error {
		if err := alarm.CheckNote(*note); err != nil {
			return usageError{err}
		}
		query := ""
		if *note != "" {
			query = "?note=" + url.QueryEscape(*note)
		}
		path := func(device string) string { return api.DevicePath(device, "/ack") }
		if all {
			args, path = []string{""}, func(string) string { return "/ack" }
		}
		devices := s.expand(args, anyDevice)
		return forEach(s, devices, func(device string) (acknowledged, error) {
			done, err := call[api.Acknowledged](s, http.MethodPost, path(device)+query, nil)
			s.warnIfNotStored(done.NotStored)
			return acknowledged{done, device}, err
		}, func(done acknowledged) string {
			if len(devices) > 1 && len(done.Acknowledged.Acknowledged) == 0 {
				return done.device + " had nothing to acknowledge"
			}
			return describeAcknowledged(done.Acknowledged)
		})
	})
}

// acknowledged is the answer for one device, which does not name the device if it had nothing to acknowledge.
type acknowledged struct {
	api.Acknowledged
	device string
}

func describeAcknowledged(done api.Acknowledged) string {
	if len(done.Acknowledged) == 0 {
		return "there was nothing to acknowledge"
	}
	if len(done.Acknowledged) > 1 {
		return "acknowledged " + plural(len(done.Acknowledged), "device")
	}
	var what []string
	seen := done.Acknowledged[0]
	if status := messages.Status(seen.StatusWord); status.Unacknowledged() {
		what = append(what, status.String())
	}
	for _, record := range done.Unshown {
		what = append(what, fmt.Sprintf("the %s %s", record.Condition, record.Kind))
	}
	return fmt.Sprintf("acknowledged %s of %s", strings.Join(what, " and "), seen.Address.Describe())
}

func newResetAlarmCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "reset-alarm CAMERA...", Short: "Release a camera's alarm latch, or end its lost alarm", Args: arguments(1, many), Example: "  hubd reset-alarm 1201",
	}, func(s *session, args []string) error {
		return s.act(s.expand(args, isCamera), http.MethodPost, "/reset-alarm", describeDevice)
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
		args, err := addressesIn(args)
		if err != nil {
			return err
		}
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
			args, err = s.devicesThat(func(d api.Device) bool { return d.Warning != "" })
			if err != nil {
				return err
			}
			if len(args) == 0 && !s.asJSON {
				s.line("there are no warnings")
			}
		}
		method := http.MethodGet
		if *drop {
			method = http.MethodDelete
		}
		return forEach(s, args, func(device string) (w deviceWarning, err error) {
			d, err := get[api.Device](s, api.DevicePath(device, ""))
			w.Address, w.Name = d.Address, d.Name
			if err == nil {
				w.Warning, err = call[api.Warning](s, method, api.DevicePath(device, "/warning"), nil)
			}
			return w, err
		}, func(w deviceWarning) string {
			return api.Device{Address: w.Address, Name: w.Name}.Label() + ": " + w.Text
		})
	})
}

// allDevices returns every device. It fails while the hub is offline, when an empty list would look like a healthy site.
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
