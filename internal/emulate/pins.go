package emulate

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/comm485/comm485/messages"
)

const pinInterval = 10 * time.Millisecond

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

// GPIO claims a line. An output starts inactive.
type GPIO func(pin Pin, output bool) (Line, error)

// Line is a claimed GPIO line. A value of 1 is active.
type Line interface {
	Value() (int, error)
	SetValue(int) error
	Close() error
}

// claimPins wires the relay card to its outputs. release is to be called even after an error.
func (e *emulator) claimPins() (inputs []Line, release func(), err error) {
	var outputs []Line
	release = func() {
		for _, line := range outputs {
			_, _ = line.SetValue(0), line.Close()
		}
		for _, line := range inputs {
			_ = line.Close()
		}
	}
	claim := func(pins []Pin, output bool, lines *[]Line) {
		for _, pin := range pins {
			if line, claimErr := e.GPIO(pin, output); claimErr == nil {
				*lines = append(*lines, line)
			} else if err == nil {
				err = fmt.Errorf("GPIO line %v: %w", pin, claimErr)
			}
		}
	}
	claim(e.AlarmPins, false, &inputs)
	if claim(e.RelayPins, true, &outputs); len(outputs) > 0 {
		e.card.Drive(func(energised messages.RelayInfo) { e.driveRelays(outputs, energised) })
	}
	return inputs, release, err
}

// driveRelays makes a card whose outputs do not work show as failed.
func (e *emulator) driveRelays(outputs []Line, energised messages.RelayInfo) {
	working := true
	for i, line := range outputs {
		value := 0
		if energised[i] {
			value = 1
		}
		working = line.SetValue(value) == nil && working
	}
	e.card.SetReady(working)
}

func (e *emulator) watchPins(ctx context.Context, inputs []Line) {
	ticker := time.NewTicker(pinInterval)
	defer ticker.Stop()
	for {
		for i, line := range inputs {
			value, err := line.Value()
			e.observe(e.cameras[i], byPin, "GPIO input", func() bool { return value == 1 }, err)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}
