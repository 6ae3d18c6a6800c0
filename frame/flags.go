package frame

import "strings"

// Flags is the first byte of a frame: the state of its sender (§2.2).
type Flags uint8

// The flag bits.
const (
	Ready        Flags = 1 << 0
	reserved     Flags = 1 << 1 // never set, so that flags cannot equal STX
	Active       Flags = 1 << 2
	Warning      Flags = 1 << 3
	Alarm        Flags = 1 << 4
	Masked       Flags = 1 << 5
	FlareMonitor Flags = 1 << 6
	Extended     Flags = 1 << 7 // another byte of flags follows
)

var flagNames = [8]string{"ready", "reserved", "active", "warning", "alarm", "masked", "flare-monitor", "extended"}

// Has reports whether every bit of want is set.
func (f Flags) Has(want Flags) bool { return f&want == want }

// String lists the set bits, as in "ready|active".
func (f Flags) String() string {
	if f == 0 {
		return "none"
	}
	var names []string
	for bit, name := range flagNames {
		if f.Has(1 << bit) {
			names = append(names, name)
		}
	}
	return strings.Join(names, "|")
}
