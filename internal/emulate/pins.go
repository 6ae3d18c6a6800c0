package emulate

import (
	"context"
	"fmt"
	"time"

	"github.com/comm485/comm485/internal/gpio"
	"github.com/comm485/comm485/messages"
)

// pinInterval is how often the alarm inputs are read.
const pinInterval = 10 * time.Millisecond

// claimPins claims the GPIO lines, and connects the relay card to its outputs. The caller must call release even after
// an error.
func (e *emulator) claimPins() (inputs []gpio.Line, release func(), err error) {
	var outputs []gpio.Line
	release = func() {
		for _, line := range outputs {
			_, _ = line.SetValue(0), line.Close()
		}
		for _, line := range inputs {
			_ = line.Close()
		}
	}
	claim := func(pins []gpio.Pin, output bool, lines *[]gpio.Line) {
		for _, pin := range pins {
			if line, claimErr := e.GPIO(pin, output); claimErr == nil {
				*lines = append(*lines, line)
			} else if err == nil {
				err = fmt.Errorf("GPIO line %v: %w", pin, claimErr)
			}
		}
	}
	claim(e.AlarmPins, false, &inputs)
	claim(e.RelayPins, true, &outputs)
	if len(outputs) > 0 {
		e.card.Drive(func(energised messages.RelayInfo) { e.driveRelays(outputs, energised) })
	}
	return inputs, release, err
}

// driveRelays sets the outputs. If any cannot be set, the card shows as failed.
func (e *emulator) driveRelays(outputs []gpio.Line, energised messages.RelayInfo) {
	working := true
	for i, line := range outputs {
		working = line.SetValue(gpio.Level(energised[i])) == nil && working
	}
	e.card.SetReady(working)
}

// watchPins reads the alarm inputs until ctx is done.
func (e *emulator) watchPins(ctx context.Context, inputs []gpio.Line) {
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
