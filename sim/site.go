package sim

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/tomlfile"
)

// siteVersion is the format of site files.
const siteVersion = 1

const maxEvents = 10_000

// Site describes a network, and events that happen in it at set times. docs/simulation.md gives its file format.
type Site struct {
	file   siteFile
	wiring wiring
}

// siteFile is a site file as it is decoded.
type siteFile struct {
	Version        int                `toml:"version"`
	PollInterval   tomlfile.Interval  `toml:"poll_interval"`
	RescanInterval tomlfile.Duration  `toml:"rescan_interval"`
	WatchdogRelay  devlist.RelayRoute `toml:"watchdog_relay"`
	Dual           tomlfile.Addresses `toml:"dual"`
	Devices        []deviceEntry      `toml:"device"`
	Cables         []cableEntry       `toml:"cable"`
	Strict         []strictEntry      `toml:"strict"`
	Events         []eventEntry       `toml:"event"`
}

// eventEntry is one [[event]] of a site file.
type eventEntry struct {
	At      tomlfile.Duration  `toml:"at"`
	Do      string             `toml:"do"`
	Devices tomlfile.Addresses `toml:"device"`
	Rate    float64            `toml:"rate"`
}

// LoadSite reads a site file.
func LoadSite(path string) (*Site, error) {
	return tomlfile.Load(path, ReadSite)
}

// ReadSite reads a site in TOML, of at most 1 MiB.
func ReadSite(r io.Reader) (*Site, error) {
	s := &Site{}
	if err := tomlfile.Decode(r, siteVersion, &s.file); err != nil {
		return nil, err
	}
	var err error
	s.wiring, err = planWiring(s.file)
	if err != nil {
		return nil, err
	}
	if len(s.file.Events) > maxEvents {
		return nil, fmt.Errorf("there are %d events: the limit is %d", len(s.file.Events), maxEvents)
	}
	trial := s.wiring.build(0)
	if err := trial.applyDeviceEntries(s.file.Devices); err != nil {
		return nil, err
	}
	for i, event := range s.file.Events {
		if err := event.check(trial); err != nil {
			return nil, fmt.Errorf("event %d: %w", i+1, err)
		}
	}
	return s, nil
}

func (e eventEntry) actions() (actions []Action) {
	for device := range e.Devices.All() {
		actions = append(actions, Action{Verb: Verb(strings.ToLower(strings.TrimSpace(e.Do))), Device: device, Rate: e.Rate})
	}
	return actions
}

func (e eventEntry) check(n *Network) error {
	if !e.At.Set || e.Do == "" || e.Devices.Count() == 0 {
		return errors.New(`it needs "at", "do" and "device"`)
	}
	for _, action := range e.actions() {
		if action.Verb == Noise && e.Rate == 0 {
			return errors.New(`noise needs a "rate", such as 0.001`)
		}
		if err := n.check(action); err != nil {
			return err
		}
	}
	return nil
}

// Build returns a new network, just powered on, in which the site's events will happen.
func (s *Site) Build(seed uint64) *Network { return s.populate(s.wiring.build(seed)) }

// populate gives a wired network the site's device list and settings, and schedules its events.
func (s *Site) populate(n *Network) *Network {
	_ = n.applyDeviceEntries(s.file.Devices) // ReadSite has checked the entries.
	for _, event := range s.file.Events {
		n.After(event.At.Duration, func() {
			for _, action := range event.actions() {
				// ReadSite has checked the action, but a switchover can be refused, and a test may have rewired the network.
				if err := n.Do(action); err != nil {
					n.report(0, refused{err})
				}
			}
		})
	}
	return n
}
