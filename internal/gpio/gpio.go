// Package gpio names and claims GPIO lines.
package gpio

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// maxText bounds the text of a pin, which may hold a path.
const maxText = 255

// Pin names a GPIO line.
type Pin struct {
	// Chip is a chip's name, label or path. If it is empty, Offset counts on the chip of the board's pin header, and Name
	// is looked for on every chip.
	Chip   string
	Offset int
	// Name, if set, is the line's name. One such as GPIO17 stands for its Offset where no line has that name.
	Name      string
	ActiveLow bool
}

// UnmarshalText reads a line's number or name. A chip and a colon may come before it, and ":low" after it.
func (p *Pin) UnmarshalText(text []byte) error {
	var read Pin
	line := strings.TrimSpace(string(text))
	if i := strings.LastIndex(line, ":"); i >= 0 && strings.EqualFold(line[i:], ":low") {
		line, read.ActiveLow = line[:i], true
	}
	colon := strings.LastIndex(line, ":") // A label may have colons of its own.
	if colon >= 0 {
		read.Chip, line = line[:colon], line[colon+1:]
	}
	offset, isNumber := parseOffset(line)
	read.Offset = offset
	if hasLetter(line) {
		read.Name = line
	}
	isName := hasLetter(line) && !isChipName(line) && !strings.HasPrefix(line, "/") && !strings.EqualFold(line, "high") && !strings.EqualFold(line, "low")
	if !isNumber && !isName || colon >= 0 && !hasLetter(read.Chip) || len(text) > maxText {
		return fmt.Errorf("%.30q is not a GPIO line: write 17, gpiochip1:17, a chip's label or path and :17, or a line's name; add :low if it is active low", text)
	}
	*p = read
	return nil
}

// parseOffset reads "17" or "GPIO17".
func parseOffset(line string) (offset int, ok bool) {
	n, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(line), "gpio"), 10, 16)
	if err != nil {
		return 0, false
	}
	return int(n), true
}

func hasLetter(s string) bool { return strings.ContainsFunc(s, unicode.IsLetter) }

func isChipName(s string) bool { return strings.HasPrefix(strings.ToLower(s), "gpiochip") }

// String gives the pin as it is typed, without its polarity.
func (p Pin) String() string {
	line := cmp.Or(p.Name, strconv.Itoa(p.Offset))
	if p.Chip == "" {
		return line
	}
	return p.Chip + ":" + line
}

// Claimer claims a line as an input or an output. An output starts inactive. [Claim] is the real one, and tests have
// fakes.
type Claimer func(pin Pin, output bool) (Line, error)

// Line is a claimed GPIO line. A value of 1 is active.
type Line interface {
	Value() (int, error)
	SetValue(int) error
	Close() error
}

// Level returns the value to set on a line: 1 if active, and otherwise 0.
func Level(active bool) int {
	if active {
		return 1
	}
	return 0
}
