package cli

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/api"
)

func (s *session) fields(fields []api.Field, err error) error {
	if err == nil {
		show(s.output, fields, func() {
			for _, f := range fields {
				s.line(f.Name, f.Value, f.Takes)
			}
			for _, f := range fields {
				if f.Note != "" {
					s.line("note: " + f.Note)
				}
			}
		})
	}
	return err
}

func newInfoCommand() *cobra.Command {
	return remote(&cobra.Command{Use: "info DEVICE", Short: "Show what a device says of itself", Args: arguments(1, 1), Example: "  hubd info 1201"},
		firstMayBeMany(anyDevice, func(s *session, args []string) error {
			return s.fields(get[[]api.Field](s, api.DevicePath(args[0], "/info")))
		}))
}

func newSettingsCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "settings [get|set] DEVICE [NAME | NAME=VALUE]...", Short: "Show or change a device's settings", Args: arguments(1, many),
		Long:    "Show settings, with the values that each takes, or change them. A change is\nread back from the device. The words get and set may be left out.",
		Example: "  hubd settings 1201\n  hubd settings get 1201 threshold\n  hubd settings set 1201 threshold=240 latch-reset=30s",
	}, func(s *session, args []string) error {
		verb := ""
		if len(args) > 1 && (args[0] == "get" || args[0] == "set") {
			verb, args = args[0], args[1:]
		}
		if verb == "set" && len(args) == 3 && !strings.Contains(args[1]+args[2], "=") {
			args = []string{args[0], args[1] + "=" + args[2]}
		}
		method, names, values := http.MethodGet, []string{}, map[string]string{}
		for _, arg := range args[1:] {
			name, value, changes := strings.Cut(arg, "=")
			names = append(names, strings.ReplaceAll(strings.ToLower(name), "_", "-"))
			if changes {
				method, values[name] = http.MethodPatch, value
			}
		}
		changes := len(values) > 0
		if changes && (verb == "get" || len(values) != len(names)) || !changes && verb == "set" {
			return usagef("to change settings, write each once, as NAME=VALUE")
		}
		if changes && slices.Contains(names, "address") && len(s.expand(args[:1], anyDevice)) > 1 {
			return usagef("each device needs an address of its own: name one device")
		}
		return s.eachOf(args[0], anyDevice, func(s *session, device string) error { return s.settings(device, method, names, values) })
	})
}

// settings reads or changes one device's settings, and shows those that are named, or all. A change also shows any
// other setting that has a note, since the change may have caused it.
func (s *session) settings(device, method string, names []string, values map[string]string) error {
	fields, err := call[[]api.Field](s, method, api.DevicePath(device, "/settings"), api.JSON(values))
	for _, name := range names {
		if err == nil && !slices.ContainsFunc(fields, func(f api.Field) bool { return f.Name == name }) {
			return fmt.Errorf("there is no setting %.40q: leave it out to see them all", name)
		}
	}
	return s.fields(slices.DeleteFunc(fields, func(f api.Field) bool {
		return len(names) > 0 && !slices.Contains(names, f.Name) && (f.Note == "" || len(values) == 0)
	}), err)
}
