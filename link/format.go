package link

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/comm485/comm485/bus"
)

// parity is the parity bit of each character. Comm485 has none.
type parity uint8

const (
	noParity parity = iota
	evenParity
	oddParity
)

// format is the form of a character, which always has eight data bits. The zero value is Comm485's 8N2 (§2.1).
type format struct {
	parity     parity
	oneStopBit bool
}

var formats = []format{{noParity, false}, {noParity, true}, {evenParity, false}, {evenParity, true}, {oddParity, false}, {oddParity, true}}

// String gives the form "8E1".
func (f format) String() string {
	stopBits := 2
	if f.oneStopBit {
		stopBits = 1
	}
	return fmt.Sprintf("8%c%d", "NEO"[f.parity], stopBits)
}

// OpenSerial opens and locks a serial port for a protocol other than Comm485, such as Modbus RTU. form is like "8E1". Each
// Write must be one whole frame, since the RS485 driver is turned off after it.
func OpenSerial(path string, baud int, form string, direction Direction) (io.ReadWriteCloser, error) {
	port, err := newFramePort(path, baud, form, direction)
	if err != nil {
		return nil, err
	}
	return port.open()
}

func newFramePort(path string, baud int, form string, direction Direction) (*serialPort, error) {
	i := slices.IndexFunc(formats, func(f format) bool { return f.String() == form })
	if i < 0 {
		return nil, fmt.Errorf("%.30q is none of the formats %v", form, formats)
	}
	port := &serialPort{path: path, timing: bus.Timing{Baud: baud}, direction: direction, format: formats[i], wholeFrames: true}
	return port, cmp.Or(port.timing.Check(), direction.check())
}
