package gpio

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
)

// headerLabels are the labels of the chips behind the pin header of a Raspberry Pi 5, a Pi 4, and the earlier models.
// The number of that chip differs between kernels.
var headerLabels = []string{"pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835"}

// chip is one GPIO controller.
type chip struct {
	path, label string
	// lines has the name of each line, which may be empty.
	lines []string
	// err says why the chip could not be read.
	err error
}

func (c chip) name() string { return filepath.Base(c.path) }

func (c chip) isHeader() bool { return slices.Contains(headerLabels, c.label) }

// board is the GPIO hardware of a machine.
type board struct {
	chips         []chip
	isRaspberryPi bool
}

// place is a line on a chip.
type place struct {
	path   string
	offset int
}

// find returns the one line that a pin names. It refuses a pin that could mean two, since a wrong output may switch
// anything.
func (b board) find(pin Pin) (place, error) {
	if len(b.chips) == 0 {
		return place{}, errors.New("this machine has no GPIO chip")
	}
	c, err := b.findChip(pin.Chip)
	if pin.Name != "" {
		var named []place
		if pin.Chip != "" || c.isHeader() {
			named = linesNamed(pin.Name, c)
		}
		if pin.Chip == "" && len(named) == 0 {
			named = linesNamed(pin.Name, b.chips...)
		}
		_, isNumber := parseOffset(pin.Name)
		switch {
		case len(named) == 1:
			return named[0], nil
		case len(named) > 1:
			return place{}, fmt.Errorf("%d lines have that name: give a chip and a number, such as %s:%d", len(named), filepath.Base(named[0].path), named[0].offset)
		case !isNumber && (pin.Chip == "" || err == nil):
			return place{}, b.explainMissing("no line has that name (gpioinfo lists them)")
		}
	}
	switch {
	case err != nil:
		return place{}, err
	case pin.Offset < 0 || pin.Offset >= len(c.lines):
		return place{}, fmt.Errorf("%s (%s) has only the lines 0 to %d", c.name(), c.label, len(c.lines)-1)
	}
	return place{c.path, pin.Offset}, nil
}

func linesNamed(name string, chips ...chip) (found []place) {
	for _, c := range chips {
		for offset, line := range c.lines {
			if strings.EqualFold(line, name) {
				found = append(found, place{c.path, offset})
			}
		}
	}
	return found
}

// findChip takes a chip's name, path or label, or "" for the header's chip.
func (b board) findChip(name string) (chip, error) {
	if name == "" {
		if i := slices.IndexFunc(b.chips, chip.isHeader); i >= 0 {
			return b.chips[i], nil
		} else if b.isRaspberryPi { // On a Pi 5, gpiochip0 may be an internal chip.
			return chip{}, b.explainMissing("the chip of the pin header is not there")
		}
		name = "gpiochip0"
	}
	found := slices.DeleteFunc(slices.Clone(b.chips), func(c chip) bool {
		return c.path != name && !strings.EqualFold(c.name(), name) && !strings.EqualFold(c.label, name)
	})
	switch len(found) {
	case 0:
		return chip{}, b.explainMissing("this machine has no " + name)
	case 1:
		return found[0], found[0].err
	}
	return chip{}, fmt.Errorf("both %s and %s have the label %s: name one of them", found[0].name(), found[1].name(), name)
}

// explainMissing adds the machine's chips to a problem. If one could not be read, that is the likelier cause.
func (b board) explainMissing(problem string) error {
	var names []string
	for _, c := range b.chips {
		if c.err != nil {
			return fmt.Errorf("%s cannot be searched: %w", c.name(), c.err)
		}
		names = append(names, fmt.Sprintf("%s (%s)", c.name(), c.label))
	}
	return fmt.Errorf("%s; the chips are %s", problem, strings.Join(names, ", "))
}
