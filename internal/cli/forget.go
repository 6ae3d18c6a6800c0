package cli

import (
	"fmt"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/api"
)

// forgotten is a device that has been forgotten, with the records that it leaves behind.
type forgotten struct {
	Device api.Device  `json:"device"`
	Alarms []api.Alarm `json:"alarms"`
}

func newForgetCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "forget DEVICE...", Short: "Stop expecting a device that has been taken away", Args: arguments(1, many),
		Long: `A device that has been on the network is a fault while it is absent, also after
a restart. Forget one that is gone for good. Take it out of the device list first,
if it is there. An alarm of its that nobody has acknowledged stays.`,
		Example: "  hubd forget 1201",
	}, func(s *session, args []string) error {
		return forEach(s, args, func(name string) (forgotten, error) {
			device, err := get[api.Device](s, api.DevicePath(name, ""))
			if err != nil {
				return forgotten{}, err
			}
			outcome, err := call[api.Outcome](s, http.MethodPost, api.DevicePath(device.Address.String(), "/forget"), nil)
			if err != nil {
				return forgotten{}, fmt.Errorf("cannot forget %s: %w", device.Label(), err)
			}
			s.warnIfNotStored(outcome.NotStored)
			return forgotten{device, outcome.Alarms}, nil
		}, func(f forgotten) string {
			if len(f.Alarms) > 0 {
				return f.Device.Label() + " is forgotten, but its alarm waits to be acknowledged"
			}
			return f.Device.Label() + " is forgotten"
		})
	})
}
