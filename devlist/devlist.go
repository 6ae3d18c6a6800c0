// Package devlist is the master device list: the devices that a site should
// have, with their names and their video and relay routes (§4.2.5, appendix C).
package devlist

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/comm485/comm485/messages"
)

// maxName is the most bytes in a name.
const maxName = 255

// maxZone and maxGuidance are the most characters in a zone and in a line of guidance.
const maxZone, maxGuidance = 64, 500

// List is a master device list.
type List struct {
	Header  messages.VerInfo
	Devices []Device
}

// Device is one entry of a [List].
type Device struct {
	Address messages.Address
	// Name is the device's name for operators, of at most 255 bytes. Mimic names the mimic diagram on which a MEL
	// display shows the device.
	Name, Mimic string
	// Subnet has the hardware revision in its top four bits.
	Subnet uint16
	Video  Outputs
	// Relay is the relay that the device votes for while it is in alarm.
	Relay     RelayRoute
	Inhibited bool
	// Zone names the area that the device belongs to, in at most 64 characters. Guidance tells an operator what to do
	// about its alarm, in at most 500. The stored format has no place for either: see [List.Fit].
	Zone, Guidance string
}

// New returns a list whose header has the time stamp made.
func New(made messages.DOSTime, devices ...Device) *List {
	return &List{Header: messages.NewVerInfo(messages.SubtypeDeviceList, made), Devices: devices}
}

// Check returns an error for the first entry that is illegal or repeats an address.
func (l *List) Check() error {
	seen := map[messages.Address]bool{}
	for _, d := range l.Devices {
		if err := d.Check(); err != nil {
			return fmt.Errorf("%v: %w", d.Address, err)
		} else if seen[d.Address] {
			return fmt.Errorf("%v is listed twice", d.Address)
		}
		seen[d.Address] = true
	}
	return nil
}

// Check returns an error if the entry cannot be stored or acted on.
func (d Device) Check() error {
	for _, name := range []string{d.Name, d.Mimic} {
		if len(name) > maxName || strings.ContainsFunc(name, unicode.IsControl) {
			return fmt.Errorf("%.40q is no name: the limit is %d bytes, on one line", name, maxName)
		}
	}
	switch {
	case !isLine(d.Zone, maxZone):
		return fmt.Errorf("%.40q is no zone: the limit is %d characters, on one line", d.Zone, maxZone)
	case !isLine(d.Guidance, maxGuidance):
		return fmt.Errorf("the guidance %.40q is over the limit of %d characters, on one line", d.Guidance, maxGuidance)
	case !d.Address.IsDevice():
		return fmt.Errorf("%v is not the address of one device", d.Address)
	case !d.isSwitcher() && d.Video != (Outputs{d.Video[0]}):
		return fmt.Errorf("a %v has no more than one video output", d.Address.Class())
	}
	return d.Relay.Check()
}

func isLine(s string, limit int) bool {
	return utf8.RuneCountInString(s) <= limit && !strings.ContainsFunc(s, unicode.IsControl)
}

func (d Device) isSwitcher() bool { return d.Address.Class() == messages.ClassSwitcher }
