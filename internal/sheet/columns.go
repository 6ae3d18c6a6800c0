package sheet

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
)

type column struct {
	name  string
	read  func(*devlist.Device, string) error
	write func(devlist.Device) string
}

// columns lists the columns of a device list. The address must be first, because other code refers to it as column 0.
var columns = []column{
	{
		"address",
		func(d *devlist.Device, cell string) (err error) { d.Address, err = readAddress(cell); return err },
		func(d devlist.Device) string { return fmt.Sprintf("0x%04X", uint16(d.Address)) },
	},
	{
		"name",
		func(d *devlist.Device, cell string) error { d.Name = unescape(joinLines(cell)); return nil },
		func(d devlist.Device) string { return escape(d.Name) },
	},
	{
		"video",
		func(d *devlist.Device, cell string) error { return d.Video.UnmarshalText([]byte(cell)) },
		func(d devlist.Device) string { return d.Video.String() },
	},
	{
		"relay",
		func(d *devlist.Device, cell string) error { return d.Relay.UnmarshalText([]byte(cell)) },
		func(d devlist.Device) string { return d.Relay.String() },
	},
	{"inhibited", readInhibited, func(d devlist.Device) string { return map[bool]string{true: "yes"}[d.Inhibited] }},
	{
		"mimic",
		func(d *devlist.Device, cell string) error { d.Mimic = unescape(cell); return nil },
		func(d devlist.Device) string { return escape(d.Mimic) },
	},
	{"subnet", readSubnet, func(d devlist.Device) string {
		return map[bool]string{true: fmt.Sprintf("0x%04X", d.Subnet)}[d.Subnet != 0]
	}},
	{
		"zone",
		func(d *devlist.Device, cell string) error { d.Zone = tidy(unescape(cell)); return nil },
		func(d devlist.Device) string { return escape(d.Zone) },
	},
	{
		"guidance",
		func(d *devlist.Device, cell string) error { d.Guidance = tidy(unescape(cell)); return nil },
		func(d devlist.Device) string { return escape(d.Guidance) },
	},
}

// tidy puts a text on one line with single spaces, so that two spellings of a zone that look alike are one zone.
func tidy(s string) string { return norm.NFC.String(strings.Join(strings.Fields(s), " ")) }

var lineBreak = regexp.MustCompile(` *[\t\r\n]\s*`)

// joinLines undoes the line breaks and tabs with which people lay out a cell.
func joinLines(cell string) string { return lineBreak.ReplaceAllString(cell, " ") }

func columnNames() (names []string) {
	for _, c := range columns {
		names = append(names, c.name)
	}
	return names
}

var (
	fourDigits  = regexp.MustCompile(`(?i)^(0x|\$)?[0-9a-f]{4}$`)
	exponential = regexp.MustCompile(`(?i)^\d+e\d+$`)
	numeric     = regexp.MustCompile(`(?i)^\$?[\d.,' ]+(e[+-]?\d+)?$`)
)

func readAddress(cell string) (messages.Address, error) {
	// Users write ="1201" or '1201 to make a spreadsheet keep a cell as text, so both forms are accepted.
	bare := strings.Trim(strings.TrimPrefix(cell, "="), `'"`)
	switch {
	case cell == "":
		return 0, errors.New("it is empty")
	case exponential.MatchString(cell) && len(cell) == 4:
		return 0, fmt.Errorf("%s is ambiguous, since a spreadsheet takes it for a number: write 0x%s", cell, cell)
	case fourDigits.MatchString(bare):
		return messages.ParseAddress(bare)
	case numeric.MatchString(bare):
		return 0, fmt.Errorf("%.20q is a number, which a spreadsheet may have made of an address: write the address in the form 0x1E02", cell)
	}
	return 0, fmt.Errorf("%.20q is not an address: write four hexadecimal digits, such as 0x1201", cell)
}

func readInhibited(d *devlist.Device, cell string) error {
	cell = strings.ToLower(cell)
	d.Inhibited = slices.Contains([]string{"yes", "y", "true", "1", "x", "on"}, cell)
	if !d.Inhibited && !slices.Contains([]string{"", "no", "n", "false", "0", "-", "off"}, cell) {
		return fmt.Errorf(`%.20q is neither "yes" nor "no"`, cell)
	}
	return nil
}

func readSubnet(d *devlist.Device, cell string) error {
	digits, isHex := strings.CutPrefix(strings.ToLower(cell), "0x")
	n, err := strconv.ParseUint(digits, 16, 16)
	if cell != "" && (err != nil || !isHex && n != 0) {
		return fmt.Errorf("%.20q is not a subnet: leave it empty, or write it in the form 0x2000", cell)
	}
	d.Subnet = uint16(n)
	return nil
}

// formula matches text that a spreadsheet would run as a formula, and escapedFormula matches the same text after
// escape. Both also match after a semicolon, because some spreadsheets start a new cell there.
var (
	formula        = regexp.MustCompile(`(^|;)([\s"]*[=+\-@'])`)
	escapedFormula = regexp.MustCompile(`(^|;)'([\s"]*[=+\-@'])`)
)

// needsQuoting reports whether reading a name back would change its ends: spaces are trimmed, and a final apostrophe
// looks like a closing quote.
func needsQuoting(name string) bool {
	return name != strings.TrimSpace(name) || strings.HasSuffix(name, "'")
}

// escape puts an apostrophe wherever a spreadsheet would see the start of a formula, so that a name stays text.
func escape(name string) string {
	name = formula.ReplaceAllString(name, "$1'$2")
	if needsQuoting(name) {
		return "'" + name + "'"
	}
	return name
}

// unescape reverses escape.
func unescape(cell string) string {
	if len(cell) > 2 && cell[0] == '\'' && cell[len(cell)-1] == '\'' && needsQuoting(cell[1:len(cell)-1]) {
		cell = cell[1 : len(cell)-1]
	}
	return escapedFormula.ReplaceAllString(cell, "$1$2")
}
