package cli

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

func newStatusCommand() *cobra.Command {
	return remote(&cobra.Command{
		Use: "status [DEVICE...]", Short: "Show the tree of devices",
		Long:    "Show the tree of devices, or only those named. It fails while the hub is lost.\nHere and in every command, a DEVICE is an address, a name, a range such as\n1201-1204, or a zone. Write zone:NAME if a device has the zone's name.",
		Example: "  hubd status\n  hubd status 1201 \"Export pump\" --json\n  hubd status --port /dev/ttyUSB0",
	}, func(s *session, args []string) error {
		if len(args) > 0 {
			return s.statusOfDevices(args)
		}
		devices, err := get[[]api.Device](s, "/devices")
		if err != nil {
			return err
		}
		status, err := get[api.Status](s, "/status")
		if err != nil {
			return err
		}
		show(s.output, devices, func() {
			s.tree(devices)
			s.storageProblems(status)
			for _, outage := range status.Outages {
				s.linef("Out of service: %s: %s", outage.Name, outage.Cause)
			}
			if status.Pair != nil {
				s.pair(*status.Pair)
			}
			s.hiddenAbnormalities()
			c := status.Counts
			if status.Online {
				s.linef("%s: %s, %s, %s, %d inhibited, %d unacknowledged",
					plural(c.Devices, "device"), plural(c.Alarms, "alarm"), plural(c.Faults, "fault"), plural(c.Warnings, "warning"), c.Inhibited, c.Unacknowledged)
			} else if c.Alarms+c.Unacknowledged > 0 {
				s.linef("from before the hub was lost: %s, %d unacknowledged", plural(c.Alarms, "alarm"), c.Unacknowledged)
			}
		})
		if !status.Online {
			return whyOffline(status)
		}
		return nil
	})
}

func whyOffline(status api.Status) error {
	if status.Advice != "" {
		return errors.New(status.Advice)
	}
	return station.ErrOffline
}

// statusOfDevices shows devices, and then fails if the hub is lost.
func (s *session) statusOfDevices(names []string) error {
	var offline error
	err := forEach(s, names, func(name string) (api.Device, error) {
		device, err := get[api.Device](s, api.DevicePath(name, ""))
		if err == nil && device.StatusWord == nil && offline == nil {
			var status api.Status
			status, err = get[api.Status](s, "/status")
			if !status.Online {
				offline = whyOffline(status)
			}
		}
		return device, err
	}, describeDevice)
	return cmp.Or(err, offline)
}

// storageProblems says what hubd cannot write.
func (s *session) storageProblems(status api.Status) {
	if status.JournalFailing {
		s.linef("The journal cannot be saved: %s", status.JournalFailure)
	}
	if status.RegisterFailing {
		s.linef("The alarm register cannot be saved: %s", status.RegisterFailure)
	}
}

// recordNotes says what a device's open records add to its status word.
func recordNotes(d api.Device) []string {
	shown := d.StatusWord != nil && messages.Status(*d.StatusWord).Unacknowledged()
	switch {
	case d.AlarmCondition == alarm.Lost:
		return []string{"its alarm is lost"}
	case d.AlarmCondition == alarm.Ended:
		return []string{"its alarm has ended, unacknowledged"}
	case d.Unacknowledged && !shown:
		return []string{"unacknowledged: see hubd alarms"}
	}
	return nil
}

func statusOf(d api.Device) string {
	notes := recordNotes(d)
	if d.Listed && !d.Found {
		notes = append(notes, "listed, but not found")
	}
	if d.Warning != "" {
		notes = append(notes, d.Warning)
	}
	if d.HiddenAlarm {
		notes = append(notes, "sees a flame")
	}
	if len(notes) == 0 {
		return d.Status
	}
	return d.Status + " (" + strings.Join(notes, "; ") + ")"
}

func describeDevice(d api.Device) string { return d.Label() + " is " + statusOf(d) }

func (s *session) tree(devices []api.Device) {
	children, shown := map[messages.Address][]api.Device{}, map[messages.Address]bool{}
	for _, d := range devices {
		children[d.Parent] = append(children[d.Parent], d)
	}
	var branch func(d api.Device, lead, indent string)
	branch = func(d api.Device, lead, indent string) {
		if shown[d.Address] {
			return
		}
		shown[d.Address] = true
		tone := d.State
		if d.Alarm && d.AlarmCondition == alarm.Lost {
			tone = station.StateAlarm
		}
		s.colouredLine(string(tone), lead+d.Address.String(), d.Class, d.Name, statusOf(d))
		for i, child := range children[d.Address] {
			if i < len(children[d.Address])-1 {
				branch(child, indent+"├─ ", indent+"│  ")
			} else {
				branch(child, indent+"└─ ", indent+"   ")
			}
		}
	}
	if i := slices.IndexFunc(devices, func(d api.Device) bool { return d.Address == messages.MasterHub }); i >= 0 {
		branch(devices[i], "", "")
	}
	for _, d := range slices.Concat(children[0], devices) {
		branch(d, "", "")
	}
}
