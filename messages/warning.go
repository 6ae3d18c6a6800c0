package messages

import (
	"fmt"

	"github.com/comm485/comm485/internal/stationwarn"
)

// Warning is the result of a failed self-test (§4.2.56). Zero is no warning.
type Warning uint16

// The codes of the specification. The last two have the port number added.
const (
	WarnActiveHubFailed  Warning = 1
	WarnStandbyHubFailed Warning = 2
	WarnFileCRC          Warning = 3
	WarnImpedance        Warning = 0x100
	WarnPortErrors       Warning = 0x200
)

// This implementation's own codes. A station also has codes for its parts, which [Warning.String] explains.
const (
	// WarnStorage says that the device cannot read or write its stored data.
	WarnStorage Warning = 0x8001
	// WarnMissing says that a device in the master device list was not found.
	WarnMissing Warning = 0x8002
	// WarnNoDevices says that nothing but displays answers on any of the hub's lines.
	WarnNoDevices Warning = 0x8003
	// WarnStateLost says that the master hub's state file was damaged, and it has had no device list since.
	WarnStateLost Warning = 0x8004
	// WarnStandbyBehind says that the standby of a dual hub lacks some of the active member's state, or cannot store it.
	WarnStandbyBehind Warning = 0x8040
	// WarnPairDiffers says that the members of a dual hub are configured differently.
	WarnPairDiffers Warning = 0x8041
	// WarnPairDisputes says that the members of a dual hub have run apart, and disagreed on an inhibit or the device list.
	WarnPairDisputes Warning = 0x8042
	// WarnStaleTakeover says that a member of a dual hub has taken over without the other's latest state.
	WarnStaleTakeover Warning = 0x8043
	// WarnStandbyDeaf says that the standby of a dual hub does not hear a line. It has the port number added.
	WarnStandbyDeaf Warning = 0x8200
	// WarnWiring is an address conflict, a loop, a second master or a line
	// full of noise. It has the port number added.
	WarnWiring Warning = 0x8100
)

// String explains the code.
func (w Warning) String() string {
	port := uint8(w)
	switch {
	case w == 0:
		return "no warning"
	case w == WarnActiveHubFailed:
		return "the active half of a dual hub failed"
	case w == WarnStandbyHubFailed:
		return "the standby half of a dual hub failed"
	case w == WarnFileCRC:
		return "a transfer failed its file CRC"
	case w == WarnStorage:
		return "stored data cannot be read or written"
	case w == WarnMissing:
		return "a listed device is missing"
	case w == WarnNoDevices:
		return "no device answers on any line: check their power, the A and B wires, the baud rate, the direction control and the port names"
	case w == WarnStateLost:
		return "the stored state was lost, with the device list, relay routes and inhibits: import the list again, or clear this warning"
	case w == WarnStandbyBehind:
		return "the standby is out of step, so a takeover could lose acknowledgements and inhibits"
	case w == WarnPairDiffers:
		return "the two halves of the dual hub are configured differently: the log of either names the settings"
	case w == WarnPairDisputes:
		return "the two halves of the dual hub ran apart, and disagreed on inhibits or the device list: check those, and then clear this warning"
	case w == WarnStaleTakeover:
		return "this half of the dual hub took over without the other's latest state: check every inhibit, and then clear this warning"
	case w&^0xFF == WarnStandbyDeaf:
		return fmt.Sprintf("the standby does not hear port %d", port)
	case stationwarn.Text(uint16(w)) != "":
		return stationwarn.Text(uint16(w))
	case w&^0xFF == WarnImpedance:
		return fmt.Sprintf("impedance jumped on port %d", port)
	case w&^0xFF == WarnPortErrors:
		return fmt.Sprintf("too many errors on port %d", port)
	case w&^0xFF == WarnWiring:
		return fmt.Sprintf("wiring or address fault on port %d", port)
	}
	return fmt.Sprintf("warning %#04x", uint16(w))
}
