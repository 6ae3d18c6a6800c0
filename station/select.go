package station

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/messages"
)

const (
	// zonePrefix marks a zone, for when a device has the same name.
	zonePrefix = "zone:"
	// maxTerms limits the parts of one selection, since each is a search of every device.
	maxTerms       = 4096
	maxSuggestions = 3
)

// addressRange also takes the dashes that word processors make of a hyphen.
var addressRange = regexp.MustCompile(`(?i)^((?:0x|\$)?[0-9a-f]{4})\s*(?:[-–—−]|\.\.)\s*((?:0x|\$)?[0-9a-f]{4})$`)

// Select returns the devices that the terms stand for, each once, in the order of the terms. A term is an address, a
// device's name, a zone, a range such as "1201-1204", or several of these with commas between. "zone:Tanks" is always
// a zone. A range has the devices that the station knows. A term that stands for no device is an error.
func (s *Station) Select(terms ...string) ([]Device, error) {
	count := len(terms)
	for _, term := range terms {
		count += strings.Count(term, ",")
	}
	if count > maxTerms {
		return nil, invalidf("%d devices are named one by one: the limit is %d", count, maxTerms)
	}
	var selected []Device
	all, taken := s.Snapshot().Devices, map[messages.Address]bool{}
	for _, term := range terms {
		devices, err := s.selectTerm(all, strings.TrimSpace(term))
		if err != nil {
			return nil, err
		}
		for _, d := range devices {
			if !taken[d.Address] {
				taken[d.Address], selected = true, append(selected, d)
			}
		}
	}
	return selected, nil
}

func (s *Station) selectTerm(all []Device, term string) ([]Device, error) {
	address, notAddress := messages.ParseAddress(term)
	isOne := func(d Device) bool {
		return notAddress == nil && d.Address == address || term != "" && strings.EqualFold(d.Name, term)
	}
	if slices.ContainsFunc(all, isOne) {
		d, err := s.Find(term)
		return []Device{d}, err
	}
	if zone := inZone(all, term); len(zone) > 0 {
		return zone, nil
	}
	if ends := addressRange.FindStringSubmatch(term); ends != nil {
		return s.selectRange(all, ends[1], ends[2])
	}
	if !strings.Contains(term, ",") {
		return nil, s.unknown(term)
	}
	var devices []Device
	for part := range strings.SplitSeq(term, ",") {
		some, err := s.selectTerm(all, strings.TrimSpace(part))
		if err != nil {
			return nil, err
		}
		// Repeats are dropped as they come, so that many large ranges take little memory.
		devices = union(devices, some)
	}
	return devices, nil
}

func union(devices, more []Device) []Device {
	var has [1 << 16]bool
	for _, d := range devices {
		has[d.Address] = true
	}
	return append(devices, slices.DeleteFunc(more, func(d Device) bool { return has[d.Address] })...)
}

func (s *Station) selectRange(all []Device, from, to string) ([]Device, error) {
	first, firstErr := messages.ParseAddress(from)
	last, lastErr := messages.ParseAddress(to)
	devices := filter(all, func(d Device) bool { return d.Address >= first && d.Address <= last })
	switch err := errors.Join(firstErr, lastErr); {
	case err != nil:
		return nil, invalid{err}
	case last < first:
		return nil, invalidf("the range %v-%v runs backwards", first, last)
	case first.Class() != last.Class():
		// One wrong digit would otherwise take in the hubs and relay cards.
		return nil, invalidf("the range %v-%v runs from a %v to a %v: give a range for each class", first, last, first.Class(), last.Class())
	case len(devices) > 0:
		return devices, nil
	case !s.Online():
		return nil, ErrOffline
	}
	return nil, fmt.Errorf("%w from %v to %v", ErrUnknownDevice, first, last)
}

func filter(all []Device, keep func(Device) bool) (kept []Device) {
	for _, d := range all {
		if keep(d) {
			kept = append(kept, d)
		}
	}
	return kept
}

// withoutZonePrefix returns the name in a term that may start with zonePrefix.
func withoutZonePrefix(term string) (name string, hadPrefix bool) {
	if len(term) >= len(zonePrefix) && strings.EqualFold(term[:len(zonePrefix)], zonePrefix) {
		return strings.TrimSpace(term[len(zonePrefix):]), true
	}
	return term, false
}

func inZone(all []Device, term string) []Device {
	zone, _ := withoutZonePrefix(term)
	return filter(all, func(d Device) bool { return zone != "" && strings.EqualFold(d.Zone, zone) })
}

// unknown returns the error for a term that names no one device. It offers near names, and never picks one: an
// operator's command must not reach a device that they did not mean.
func (s *Station) unknown(term string) error {
	if !s.Online() {
		return ErrOffline
	}
	all := s.Snapshot().Devices
	if len(inZone(all, term)) > 0 {
		return fmt.Errorf("%w: %.40q is a zone, and this takes one device", ErrUnknownDevice, term)
	}
	typed, onlyZones := withoutZonePrefix(term)
	var names, zones, offers []string
	for _, d := range all {
		zones = append(zones, d.Zone)
		if !onlyZones {
			names = append(names, d.Name)
		}
	}
	for _, name := range text.Similar(typed, names, maxSuggestions) {
		offers = append(offers, strconv.Quote(name))
	}
	for _, zone := range text.Similar(typed, zones, maxSuggestions) {
		offers = append(offers, strconv.Quote(zonePrefix+zone))
	}
	if len(offers) == 0 {
		return fmt.Errorf("%w: %.40q", ErrUnknownDevice, term)
	}
	return fmt.Errorf("%w: %.40q; did you mean %s?", ErrUnknownDevice, term, strings.Join(offers, " or "))
}
