package cli

import (
	"net/url"

	"github.com/comm485/comm485/internal/api"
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
