package emulate

import (
	"context"
	"fmt"
	"time"

	"github.com/comm485/comm485/internal/gpio"
	"github.com/comm485/comm485/messages"
)

const pinInterval = 10 * time.Millisecond

// claimPins wires the relay card to its outputs. release is to be called even after an error.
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
	if claim(e.RelayPins, true, &outputs); len(outputs) > 0 {
		e.card.Drive(func(energised messages.RelayInfo) { e.driveRelays(outputs, energised) })
	}
	return inputs, release, err
}

// driveRelays makes a card whose outputs do not work show as failed.
func (e *emulator) driveRelays(outputs []gpio.Line, energised messages.RelayInfo) {
	working := true
	for i, line := range outputs {
		working = line.SetValue(gpio.Level(energised[i])) == nil && working
	}
	e.card.SetReady(working)
}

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
