package cli

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/tomlfile"
	"github.com/comm485/comm485/messages"
)

func anyDevice(api.Device) bool { return true }

func isCamera(d api.Device) bool {
	return d.Address.Class() == messages.ClassCamera || d.Address.Class() == messages.ClassMotion
}

// selected returns the devices that addresses, names, ranges and zones stand for.
func (s *session) selected(terms ...string) ([]api.Device, error) {
	return get[[]api.Device](s, "/devices?"+url.Values{"select": terms}.Encode())
}

// expand replaces each name, range and zone with the addresses of its devices, leaving out those that do not suit the
// command. A term that stands for no such device stays as it is, so that the command's own request gives the reason.
func (s *session) expand(terms []string, suits func(api.Device) bool) (expanded []string) {
	taken := map[messages.Address]bool{}
	for _, term := range terms {
		var devices []api.Device
		if address, notAddress := messages.ParseAddress(term); notAddress == nil {
			if !taken[address] {
				taken[address], expanded = true, append(expanded, term)
			}
			continue
		} else if term != "" {
			devices, _ = s.selected(term)
		}
		suited := false
		for _, d := range devices {
			if suits(d) && !taken[d.Address] {
				taken[d.Address], expanded = true, append(expanded, d.Address.String())
			}
			suited = suited || suits(d)
		}
		if !suited {
			expanded = append(expanded, term)
		}
	}
	return expanded
}

// eachOf runs a command that is about one device for each device of a term. With --json, a range or a zone gives
// [api.Results], however few devices it has, so that a script knows which shape to expect.
func (s *session) eachOf(term string, suits func(api.Device) bool, run func(s *session, device string) error) error {
	if _, notAddress := messages.ParseAddress(term); notAddress == nil || term == "" {
		return run(s, term)
	}
	devices, err := s.selected(term)
	if err != nil {
		return err
	} else if len(devices) == 1 && strings.EqualFold(devices[0].Name, strings.TrimSpace(term)) {
		return run(s, term)
	}
	if suited := slices.DeleteFunc(slices.Clone(devices), func(d api.Device) bool { return !suits(d) }); len(suited) > 0 {
		devices = suited
	}
	var out api.Results
	var failures []string
	for _, d := range devices {
		result, err := s.runFor(d, run)
		if errors.As(err, &api.Unreachable{}) || s.ctx.Err() != nil {
			return cmp.Or(err, s.ctx.Err())
		} else if err != nil {
			failures = append(failures, d.Label()+": "+err.Error())
		}
		out.Results = append(out.Results, result)
	}
	out.Error = strings.Join(failures, "; ")
	show(s.output, out, func() {})
	if len(failures) > 0 {
		return errors.New(out.Error)
	}
	return nil
}

// runFor runs a command for one of several devices. Its text is printed under the device's name, unless it has that.
func (s *session) runFor(d api.Device, run func(s *session, device string) error) (api.DeviceResult, error) {
	var printed bytes.Buffer
	one := *s
	one.output = newOutputTo(&printed, s.asJSON)
	err := cmp.Or(run(&one, d.Address.String()), one.flush())
	result := api.DeviceResult{Address: d.Address, OK: err == nil}
	if err != nil {
		result.Error = err.Error()
	}
	if s.asJSON {
		result.Answer = printed.Bytes()
		return result, err
	}
	indent := ""
	if printed.Len() > 0 && !strings.HasPrefix(printed.String(), oneLine(d.Label())) {
		indent = "  "
		fmt.Fprintln(s.stdout, oneLine(d.Label())+":")
	}
	for line := range strings.Lines(printed.String()) {
		fmt.Fprint(s.stdout, indent+line)
	}
	return result, err
}

// firstMayBeMany lets the first argument of a command be a range or a zone.
func firstMayBeMany(suits func(api.Device) bool, run func(s *session, args []string) error) func(*session, []string) error {
	return func(s *session, args []string) error {
		return s.eachOf(args[0], suits, func(s *session, device string) error { return run(s, append([]string{device}, args[1:]...)) })
	}
}

func ofClass(class messages.Class) func(api.Device) bool {
	return func(d api.Device) bool { return d.Address.Class() == class }
}

// addressesIn expands ranges of addresses that the station need not know. Any other term stays as it is.
func addressesIn(terms []string) (addresses []string, err error) {
	// Each address is a search of every line, so a wrong digit must not start thousands.
	const maxSought = 256
	for _, term := range terms {
		var list tomlfile.Addresses
		if list.UnmarshalText([]byte(term)) != nil || list.Count() == 1 {
			addresses = append(addresses, term)
			continue
		} else if list.Count() > maxSought {
			return nil, usagef("%.40q is %d addresses: the limit is %d", term, list.Count(), maxSought)
		}
		for address := range list.All() {
			addresses = append(addresses, address.String())
		}
	}
	return addresses, nil
}
