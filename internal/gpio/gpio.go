// Package gpio names and claims GPIO lines.
package gpio

import (
	"fmt"
	"strconv"
	"strings"
)

// Pin names a GPIO line.
type Pin struct {
	Chip      string
	Offset    int
	ActiveLow bool
}

// UnmarshalText reads "17", "GPIO17", "gpiochip1:17" or "17:low".
func (p *Pin) UnmarshalText(text []byte) error {
	rest, low := strings.CutSuffix(strings.ToLower(strings.TrimSpace(string(text))), ":low")
	chip, number, named := strings.Cut(rest, ":")
	if !named {
		chip, number = "gpiochip0", rest
	}
	offset, err := strconv.ParseUint(strings.TrimPrefix(number, "gpio"), 10, 16)
	if err != nil || !strings.HasPrefix(chip, "gpiochip") {
		return fmt.Errorf("%.30q is not a GPIO line: write 17, gpiochip1:17, or 17:low if it is active low", text)
	}
	*p = Pin{chip, int(offset), low}
	return nil
}

// String gives the form "gpiochip0:17".
func (p Pin) String() string { return fmt.Sprintf("%s:%d", p.Chip, p.Offset) }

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
