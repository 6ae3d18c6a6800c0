// Package backup saves what people have set up on a site in one file, and puts it back. docs/backup.md gives the format.
package backup

import (
	"slices"
	"time"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/lists"
	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Site is what a backup is made from, and restored to.
type Site struct {
	Station  *station.Station
	Lists    *lists.Service
	Plans    *plans.Store
	Accounts *account.Book
	// Progress, if set, is called before each device is dealt with.
	Progress func(done, total int)
}

func (s Site) report(done, total int) {
	if s.Progress != nil {
		s.Progress(done, total)
	}
}

// Header describes a backup.
type Header struct {
	Format int       `json:"format"`
	Made   time.Time `json:"made"`
	// Release is that of the hubd which made it.
	Release string `json:"hubd"`
	// Problems name what could not be read, other than devices.
	Problems []string `json:"problems,omitempty"`
}

// Backup is the content of a backup file. It has no inhibits, alarms or logins: those belong to one moment, and would do
// harm at another.
type Backup struct {
	Header
	List     []devlist.Device
	Plans    []plans.Plan
	Accounts []account.Account
	// Devices are in order of address.
	Devices []Device
}

// Device is what a device had in its own memory.
type Device struct {
	Address messages.Address `json:"address"`
	Name    string           `json:"name,omitempty"`
	// Read is when the device was read. It is earlier than the backup if the device was taken from an earlier one.
	Read time.Time `json:"read,omitzero"`
	// Settings are by name, as hubd settings shows them. They are nil if they could not be read.
	Settings map[string]string `json:"settings,omitzero"`
	// Masked is nil unless the device is a camera whose mask was read. If it is true, Mask is a PNG.
	Masked *bool  `json:"masked,omitempty"`
	Mask   []byte `json:"-"`
	// Unread says why the device could not be read, or not wholly, when the backup was made.
	Unread string `json:"unread,omitempty"`
}

// Label gives the form `camera $1201 "Export pump"`.
func (d Device) Label() string { return station.Device{Address: d.Address, Name: d.Name}.Label() }

// IsWhole reports whether the backup has all of the device, from its own time or an earlier one.
func (d Device) IsWhole() bool { return d.Settings != nil && (d.Masked != nil || !hasMask(d.Address)) }

func hasMask(a messages.Address) bool {
	return a.Class() == messages.ClassCamera || a.Class() == messages.ClassMotion
}

func (b *Backup) device(address messages.Address) (Device, bool) {
	i, found := slices.BinarySearchFunc(b.Devices, address, func(d Device, a messages.Address) int { return int(d.Address) - int(a) })
	if !found {
		return Device{}, false
	}
	return b.Devices[i], true
}

// FillFrom takes what could not be read from an earlier backup. A dead camera cannot be read, and it is the very one
// whose settings and mask its replacement will need.
func (b *Backup) FillFrom(earlier *Backup) {
	for i := range b.Devices {
		d := &b.Devices[i]
		old, found := earlier.device(d.Address)
		if !found {
			continue
		}
		if d.Settings == nil && old.Settings != nil {
			d.Settings, d.Read = old.Settings, old.Read
		}
		if d.Masked == nil && old.Masked != nil {
			d.Masked, d.Mask, d.Read = old.Masked, old.Mask, old.Read
		}
	}
}
