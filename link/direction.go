package link

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/comm485/comm485/internal/gpio"
)

// DirectionMode is what turns an RS485 driver on for sending, and off again.
type DirectionMode uint8

// The direction modes. RTS and GPIO are switched by this program, so on a busy machine the driver may go off too late
// for the reply.
const (
	// Automatic leaves the switching to the adapter.
	Automatic DirectionMode = iota
	// Kernel has Linux switch RTS, if the port's device driver has an RS485 mode.
	Kernel
	RTS
	GPIO
)

const maxDirectionDelay = 20 * time.Millisecond

// Direction is a serial port's direction control. The zero value is Automatic.
type Direction struct {
	Mode DirectionMode
	// ActiveLow says that the driver is on while RTS is not asserted, or the GPIO line is low.
	ActiveLow bool
	// Before and After are how long the driver is on before and after a frame, up to 20 ms. For Kernel they must be
	// whole milliseconds.
	Before, After time.Duration
	// Chip and Offset name the line for GPIO. Chip is a name such as "gpiochip0", a label or a path. If it is empty, the
	// line is on the board's pin header.
	Chip   string
	Offset int
	// LineName, if set, names the line in place of Offset.
	LineName string
}

// UnmarshalText reads "auto", "kernel", "rts", or "gpio:" and a line such as "17", "gpiochip1:17" or "RS485_DE", with ":low"
// after it for ActiveLow.
func (d *Direction) UnmarshalText(text []byte) error {
	typed := strings.TrimSpace(string(text))
	mode, low := strings.CutSuffix(strings.ToLower(typed), ":low")
	read := Direction{ActiveLow: low, Before: d.Before, After: d.After}
	switch {
	case strings.HasPrefix(mode, "gpio:"):
		_, line, _ := strings.Cut(typed, ":") // A path keeps its case.
		var pin gpio.Pin
		if err := pin.UnmarshalText([]byte(line)); err != nil {
			return err
		}
		read.Mode, read.Chip, read.Offset, read.LineName = GPIO, pin.Chip, pin.Offset, pin.Name
	case mode == "kernel":
		read.Mode = Kernel
	case mode == "rts":
		read.Mode = RTS
	case mode != "auto" || low:
		return fmt.Errorf("%.30q is not a direction: use auto, kernel, rts or gpio:17, with :low after any but auto to invert it", text)
	}
	*d = read
	return nil
}

func (d Direction) check() error {
	switch {
	case d.Mode > GPIO:
		return errors.New("there is no such direction mode")
	case d.Mode == Automatic && d != Direction{}:
		return errors.New("an automatic adapter has no polarity or delays: name another direction")
	case min(d.Before, d.After) < 0 || max(d.Before, d.After) > maxDirectionDelay:
		return fmt.Errorf("a direction delay is from 0s to %v", maxDirectionDelay)
	case d.Mode == Kernel && (d.Before%time.Millisecond != 0 || d.After%time.Millisecond != 0):
		return errors.New("the kernel takes direction delays in whole milliseconds")
	}
	return nil
}
