package devlist

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/comm485/comm485/messages"
)

// VideoRoute says where a video output is cabled to (appendix C). Zero means that it is not connected.
type VideoRoute uint32

// Connection is the kind of a [VideoRoute].
type Connection uint8

// The connections.
const (
	NotConnected Connection = iota
	// ToLoop leads to a switcher's loop-through input, which has the same number as the output that feeds it.
	ToLoop
	ToInput
	ToDisplay
	// ToEquipment leads to equipment that is not on the network, such as the VCR.
	ToEquipment
)

const (
	// newFormat is the two top bits that mark a route in the format of appendix C.
	newFormat = 3 << 30
	// maxInput is the highest input number of a mark II switcher.
	maxInput = 20
)

// VCR is the route to the video recorder.
const VCR VideoRoute = newFormat | VideoRoute(ToEquipment)<<27 | 1

func videoRoute(kind Connection, to messages.Address, input uint8) VideoRoute {
	return newFormat | VideoRoute(kind)<<27 | VideoRoute(input&63)<<16 | VideoRoute(to)
}

// Input returns the route to an input of a switcher. Inputs count from 1.
func Input(switcher messages.Address, input uint8) VideoRoute {
	return videoRoute(ToInput, switcher, input)
}

// Loop returns the route to the loop-through of a switcher.
func Loop(switcher messages.Address) VideoRoute { return videoRoute(ToLoop, switcher, 0) }

// Display returns the route to a display.
func Display(display messages.Address) VideoRoute { return videoRoute(ToDisplay, display, 0) }

// Connection returns the route's kind. A route in an older format is NotConnected.
func (r VideoRoute) Connection() Connection {
	if r&newFormat != newFormat {
		return NotConnected
	}
	return Connection(r >> 27 & 7)
}

// To returns the switcher or display that the route leads to.
func (r VideoRoute) To() messages.Address { return messages.Address(r) }

// Input returns the switcher's input.
func (r VideoRoute) Input() uint8 { return uint8(r >> 16 & 63) }

// String gives "0x5001 input 3", "0x5002 loop", "0x3001", "VCR", or "" for no route. These forms are chosen so that no
// spreadsheet takes them for a number. Any other route is "raw" followed by its bits.
func (r VideoRoute) String() string {
	to, class := hex(r.To()), r.To().Class()
	switch {
	case r == 0:
		return ""
	case r == VCR:
		return "VCR"
	case !r.To().IsDevice():
	case r == Input(r.To(), r.Input()) && class == messages.ClassSwitcher && r.Input() >= 1 && r.Input() <= maxInput:
		return fmt.Sprintf("%s input %d", to, r.Input())
	case r == Loop(r.To()) && class == messages.ClassSwitcher:
		return to + " loop"
	case r == Display(r.To()) && class == messages.ClassDisplay:
		return to
	}
	return fmt.Sprintf("raw 0x%08X", uint32(r))
}

func hex(a messages.Address) string { return fmt.Sprintf("0x%04X", uint16(a)) }

// words splits the text of a route into lower-case words, and drops fillers such as "input", which carry no
// information.
func words(text []byte, fillers ...string) []string {
	parts := strings.FieldsFunc(strings.ToLower(string(text)), func(r rune) bool { return unicode.IsSpace(r) || r == ':' || r == '/' })
	return slices.DeleteFunc(parts, func(word string) bool { return slices.Contains(fillers, word) })
}

// UnmarshalText reads what String gives, in any case, and also "5001:3".
func (r *VideoRoute) UnmarshalText(text []byte) error {
	parts := append(words(text, "input", "in", "switcher", "display"), "", "")
	to, _ := messages.ParseAddress(parts[0])
	input, notNumber := strconv.ParseUint(parts[1], 10, 8)
	bits, notBits := strconv.ParseUint(strings.TrimPrefix(parts[1], "0x"), 16, 32)
	switch count, isSwitcher := len(parts)-2, to.Check(messages.ClassSwitcher) == nil; {
	case isNone(text):
		*r = 0
	case count == 1 && parts[0] == "vcr":
		*r = VCR
	case count == 1 && to.Check(messages.ClassDisplay) == nil:
		*r = Display(to)
	case count == 2 && isSwitcher && parts[1] == "loop":
		*r = Loop(to)
	case count == 2 && isSwitcher && notNumber == nil && input >= 1 && input <= maxInput:
		*r = Input(to, uint8(input))
	case count == 2 && parts[0] == "raw" && notBits == nil:
		*r = VideoRoute(bits)
	default:
		return fmt.Errorf(`%.40q is not a video route: write "0x5001 input 3" (1 to %d), "0x5002 loop", a display such as "0x3001", or "VCR"`, text, maxInput)
	}
	return nil
}

// Outputs has a route for each video output of a device: four for a switcher, and otherwise only the first.
type Outputs [messages.VideoOutputs]VideoRoute

// String gives the routes with commas between, as in "0x3001, none, VCR".
func (o Outputs) String() string {
	var routes []string
	for _, route := range o {
		routes = append(routes, cmp.Or(route.String(), "none"))
	}
	for len(routes) > 0 && routes[len(routes)-1] == "none" {
		routes = routes[:len(routes)-1]
	}
	return strings.Join(routes, ", ")
}

// UnmarshalText reads what String gives.
func (o *Outputs) UnmarshalText(text []byte) error {
	*o = Outputs{}
	text = bytes.ReplaceAll(text, []byte(";"), []byte(","))
	if count := 1 + bytes.Count(text, []byte(",")); count > len(o) {
		return fmt.Errorf("there are %d video routes: the limit is %d", count, len(o))
	}
	for output, route := range bytes.Split(text, []byte(",")) {
		if err := o[output].UnmarshalText(route); err != nil {
			return err
		}
	}
	return nil
}

func isNone(text []byte) bool {
	return slices.Contains([]string{"", "-", "none"}, strings.ToLower(strings.TrimSpace(string(text))))
}

// RelayRoute names a relay. The zero value names none.
type RelayRoute struct {
	Card messages.Address
	// Relay counts from 1.
	Relay uint16
}

// Check returns an error unless the route is zero, or names a relay of a relay card.
func (r RelayRoute) Check() error {
	if r == (RelayRoute{}) {
		return nil
	}
	if r.Relay < 1 || r.Relay > messages.Relays {
		return fmt.Errorf("there is no relay %d: use 1 to %d", r.Relay, messages.Relays)
	}
	return r.Card.Check(messages.ClassRelay)
}

// String gives the form "0x7001 relay 3", or nothing.
func (r RelayRoute) String() string {
	if r == (RelayRoute{}) {
		return ""
	}
	return fmt.Sprintf("%s relay %d", hex(r.Card), r.Relay)
}

// UnmarshalText reads what String gives, in any case, and also "7001:3".
func (r *RelayRoute) UnmarshalText(text []byte) error {
	if isNone(text) {
		*r = RelayRoute{}
		return nil
	}
	if parts := words(text, "relay", "card"); len(parts) == 2 {
		card, notAddress := messages.ParseAddress(parts[0])
		if relay, notNumber := strconv.ParseUint(parts[1], 10, 16); notAddress == nil && notNumber == nil && card != 0 {
			*r = RelayRoute{card, uint16(relay)}
			return r.Check()
		}
	}
	return fmt.Errorf(`%.40q is not a relay: write it as "0x7001 relay 3"`, text)
}
