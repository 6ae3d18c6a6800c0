package messages

import (
	"fmt"
	"strconv"
	"strings"
)

// Class is the kind of device that an address belongs to (§2.3.1).
type Class uint8

// The assigned classes.
const (
	ClassAll Class = iota
	ClassCamera
	ClassControlPC
	ClassDisplay
	ClassServer
	ClassSwitcher
	ClassHub
	ClassRelay
	ClassMotion
)

var classNames = [...]string{
	"broadcast", "camera", "control PC", "display", "server", "video switcher", "hub", "relay card", "motion sensor",
}

// String names the class, as in "camera".
func (c Class) String() string {
	if int(c) < len(classNames) {
		return classNames[c]
	}
	return fmt.Sprintf("class %X device", uint8(c))
}

// Broadcast is the address of all devices of the class.
func (c Class) Broadcast() Address { return Address(c) << 12 }

// Address is a four-bit class and a twelve-bit device number.
type Address uint16

// Everyone is the broadcast address of all devices.
const (
	// Everyone reaches all devices.
	Everyone Address = 0x0000
	// DisplayServer is the virtual address at which a display reaches its hub before it knows the hub's own (§3.4).
	DisplayServer Address = 0x4001
	// MasterHub is the root of the tree (§3.6).
	MasterHub Address = 0x6001
)

// ParseAddress reads up to four hexadecimal digits: "0x1201", "$1201" or "1201".
func ParseAddress(s string) (Address, error) {
	digits, found := strings.CutPrefix(strings.ToLower(strings.TrimSpace(s)), "0x")
	if !found {
		digits = strings.TrimPrefix(digits, "$")
	}
	n, err := strconv.ParseUint(digits, 16, 16)
	if err != nil {
		return 0, fmt.Errorf("%.20q is not an address: write four hexadecimal digits, such as 0x1201", s)
	}
	return Address(n), nil
}

// Class returns the top four bits.
func (a Address) Class() Class { return Class(a >> 12) }

// Number returns the low twelve bits.
func (a Address) Number() uint16 { return uint16(a & 0xFFF) }

// IsBroadcast reports whether the address stands for a whole class, or for all devices.
func (a Address) IsBroadcast() bool { return a.Number() == 0 }

// IsDevice reports whether a single device may have this address.
func (a Address) IsDevice() bool { return a.Class() != ClassAll && !a.IsBroadcast() }

// IsDetector reports whether the device's alarm bit calls for action. That of a video switcher, relay card, hub or display
// means trouble of its own (§2.2). A device of any other class may be a detector, and is taken for one.
func (a Address) IsDetector() bool {
	class := a.Class()
	return class != ClassSwitcher && class != ClassRelay && class != ClassHub && class != ClassDisplay
}

// Reaches reports whether a message sent to a is meant for the device.
func (a Address) Reaches(device Address) bool {
	return a == device || a == Everyone || a == device.Class().Broadcast()
}

// Check returns an error unless a is the address of one device of the class.
func (a Address) Check(class Class) error {
	if a.Class() == class && a.IsDevice() {
		return nil
	}
	return fmt.Errorf("%v is not a %v address: use %v to %v", a, class, class.Broadcast()+1, class.Broadcast()+0xFFF)
}

// String gives the form "$1201".
func (a Address) String() string { return fmt.Sprintf("$%04X", uint16(a)) }

// Describe gives the form "camera $1201".
func (a Address) Describe() string { return a.Class().String() + " " + a.String() }

// MarshalText writes the form "$1201".
func (a Address) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText reads what [ParseAddress] reads.
func (a *Address) UnmarshalText(text []byte) error {
	parsed, err := ParseAddress(string(text))
	if err == nil {
		*a = parsed
	}
	return err
}
