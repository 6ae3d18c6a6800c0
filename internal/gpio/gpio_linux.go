package gpio

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/warthog618/go-gpiocdev"

	"github.com/comm485/comm485/internal/unit"
)

// Claim claims a line of this machine. An input is pulled to its inactive level.
func Claim(pin Pin, output bool) (Line, error) {
	pin.Chip = followLink(pin.Chip)
	at, err := readBoard().find(pin)
	if err != nil {
		return nil, err
	}
	options := []gpiocdev.LineReqOption{gpiocdev.WithConsumer("hubd")}
	if pin.ActiveLow {
		options = append(options, gpiocdev.AsActiveLow)
	}
	switch {
	case output:
		options = append(options, gpiocdev.AsOutput(0))
	case pin.ActiveLow:
		options = append(options, gpiocdev.AsInput, gpiocdev.WithPullUp)
	default:
		options = append(options, gpiocdev.AsInput, gpiocdev.WithPullDown)
	}
	line, err := gpiocdev.RequestLine(at.path, at.offset, options...)
	if errors.Is(err, syscall.EBUSY) {
		return nil, errors.New("it is in use, or is named twice")
	} else if err != nil {
		return nil, err
	}
	return line, nil
}

// followLink returns the device that a chip's path, or its name under /dev, leads to. It returns anything else unchanged.
func followLink(name string) string {
	path := name
	if !filepath.IsAbs(path) {
		path = filepath.Join("/dev", name)
	}
	if target, err := filepath.EvalSymlinks(path); err == nil && isChipName(filepath.Base(target)) {
		return target
	}
	return name
}

func readBoard() board {
	compatible, _ := os.ReadFile("/sys/firmware/devicetree/base/compatible")
	b := board{isRaspberryPi: bytes.Contains(compatible, []byte("raspberrypi,"))}
	for _, name := range gpiocdev.Chips() {
		// Raspberry Pi OS keeps gpiochip4 as a link, which is no further chip.
		if path := filepath.Join("/dev", name); followLink(path) == path {
			b.chips = append(b.chips, readChip(path))
		}
	}
	return b
}

func readChip(path string) chip {
	device, err := gpiocdev.NewChip(path)
	if errors.Is(err, fs.ErrPermission) {
		err = unit.ExplainDenied(path, "gpio")
	}
	if err != nil {
		return chip{path: path, err: err}
	}
	defer device.Close()
	c := chip{path: path, label: device.Label, lines: make([]string, device.Lines())}
	for offset := range c.lines {
		info, _ := device.LineInfo(offset) // A line that cannot be read has no name.
		c.lines[offset] = info.Name
	}
	return c
}
