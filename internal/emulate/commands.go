package emulate

import (
	"context"
	"slices"
	"strings"

	"github.com/comm485/comm485/messages"
)

// handleCommands carries out the lines that a user types, until ctx is done.
func (e *emulator) handleCommands(ctx context.Context, commands <-chan string) {
	for {
		select {
		case <-ctx.Done():
			return
		case line := <-commands:
			var outcomes []string
			_ = e.driver.Do(func() { outcomes = e.command(line) }) // Do fails only when the driver is stopping.
			for _, outcome := range outcomes {
				e.log.Info(outcome)
			}
		}
	}
}

// command carries out one line, which has a verb and addresses in any order. With no address it applies to every
// device.
func (e *emulator) command(line string) (outcomes []string) {
	verb, named := "", []messages.Address{}
	for word := range strings.FieldsSeq(strings.ToLower(line)) {
		if a, err := messages.ParseAddress(word); err == nil && a.IsDevice() && a.Class() <= messages.ClassMotion {
			named = append(named, a)
		} else {
			verb = word
		}
	}
	meant := func(a messages.Address) bool { return len(named) == 0 || slices.Contains(named, a) }
	for _, d := range e.devices {
		if verb == "warn" && meant(d.Address()) {
			d.Warn(messages.WarnFileCRC)
			outcomes = append(outcomes, d.Address().Describe()+": warning raised")
		}
	}
	for _, c := range e.cameras {
		if verb != "warn" && meant(c.Address()) {
			outcomes = append(outcomes, c.Address().Describe()+": "+c.command(verb))
		}
	}
	if outcomes == nil {
		return []string{"that line is for no device here"}
	}
	return outcomes
}

// command carries out a verb on one camera. Any verb but "clear" and "hold" shows it a flame for an instant, which
// latches the alarm.
func (c *camera) command(verb string) (outcome string) {
	held := c.flame[byHand]
	switch verb {
	case "clear":
		c.setSource(byHand, false)
		c.ClearLatch()
		return "alarm cleared"
	case "hold":
		c.setSource(byHand, true)
		return "alarm raised and held"
	default:
		c.setSource(byHand, true)
		c.setSource(byHand, held)
		return "alarm raised"
	}
}
