package sim

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/tomlfile"
	"github.com/comm485/comm485/messages"
)

// deviceEntry is one [[device]] of a site file: a row of the master device list, and the device's own settings.
type deviceEntry struct {
	Address  tomlfile.Address         `toml:"address"`
	Name     string                   `toml:"name"`
	Zone     string                   `toml:"zone"`
	Guidance string                   `toml:"guidance"`
	Mimic    string                   `toml:"mimic"`
	Video    tomlfile.Outputs         `toml:"video"`
	Relay    devlist.RelayRoute       `toml:"relay"`
	Settings map[string]tomlfile.Text `toml:"settings"`
}

// configurable is a device that has settings.
type configurable interface {
	Settings() messages.Settings
	Configure(messages.Settings) error
}

// listKeeper is a master hub.
type listKeeper interface{ SetDeviceList(*devlist.List) error }

// applyDeviceEntries gives the master its device list, and each device its settings.
func (n *Network) applyDeviceEntries(entries []deviceEntry) error {
	if len(entries) == 0 {
		return nil
	}
	list := devlist.New(0)
	for i, entry := range entries {
		device, err := entry.listed()
		if err == nil {
			err = entry.configure(n)
		}
		if err != nil {
			return fmt.Errorf("device %d: %w", i+1, err)
		}
		list.Devices = append(list.Devices, device)
	}
	master, _ := n.Node(messages.MasterHub).machine.(listKeeper)
	fitted, _, err := list.Fit()
	if err != nil {
		return err
	}
	return errors.Join(list.CheckVideo(), master.SetDeviceList(fitted))
}

// details returns the part of the site's device list that the master cannot hold.
func (s *Site) details() []devlist.Details {
	list := devlist.New(0)
	for _, entry := range s.file.Devices {
		device, _ := entry.listed() // ReadSite has checked the entries, and that they fit.
		list.Devices = append(list.Devices, device)
	}
	_, details, _ := list.Fit()
	return details
}

func (e deviceEntry) listed() (devlist.Device, error) {
	d := devlist.Device{Address: e.Address.Address, Name: e.Name, Video: e.Video.Outputs, Relay: e.Relay, Zone: e.Zone, Guidance: e.Guidance, Mimic: e.Mimic}
	if d.Address == 0 {
		return d, errors.New(`it needs an "address"`)
	}
	return d, d.Check()
}

func (e deviceEntry) configure(n *Network) error {
	if len(e.Settings) == 0 {
		return nil
	}
	var device configurable
	if node := n.Node(e.Address.Address); node != nil {
		device, _ = node.machine.(configurable)
	}
	if device == nil || device.Settings() == nil {
		return fmt.Errorf("%s is on no cable, or takes no settings", e.Address.Describe())
	}
	settings := device.Settings()
	for _, name := range slices.Sorted(maps.Keys(e.Settings)) {
		if err := messages.SetField(settings, name, e.Settings[name].Value); err != nil {
			return err
		}
	}
	return device.Configure(settings)
}
