package link

import (
	"context"
	"io"

	"go.bug.st/serial"

	"github.com/comm485/comm485/bus"
)

// serialPort is a line on a serial device.
type serialPort struct {
	path      string
	timing    bus.Timing
	direction Direction
	format    format
	// wholeFrames says that each write is one frame, of a protocol other than Comm485.
	wholeFrames bool
	// passive drops RTS on a port with no direction control. See [Line.SetPassive].
	passive bool
	// notes are the problems that were found when the port was last opened.
	notes []Finding
	// opened is the device between acquire and connect.
	opened io.ReadWriteCloser
}

// mode returns the port's settings.
func (s *serialPort) mode() *serial.Mode {
	parities := [...]serial.Parity{noParity: serial.NoParity, evenParity: serial.EvenParity, oddParity: serial.OddParity}
	mode := &serial.Mode{BaudRate: s.timing.BaudRate(), DataBits: 8, Parity: parities[s.format.parity], StopBits: serial.TwoStopBits}
	if s.format.oneStopBit {
		mode.StopBits = serial.OneStopBit
	}
	return mode
}

// isNearBaud reports whether a port's actual baud rate is within 2% of the one that is wanted.
func isNearBaud(got uint32, want int) bool {
	off := int64(got) - int64(want)
	return max(off, -off) <= int64(want/50)
}

func (s *serialPort) acquire() (err error) {
	if s.opened == nil {
		s.opened, err = s.open()
	}
	return err
}

func (s *serialPort) connect(context.Context, owner) (io.ReadWriteCloser, error) {
	conn := s.opened
	s.opened = nil
	return conn, nil
}

func (s *serialPort) release() {
	if s.opened != nil {
		_ = s.opened.Close()
		s.opened = nil
	}
}

// PortInfo describes a serial port.
type PortInfo struct {
	Path string `json:"path"`
	// Stable is a name that a USB adapter keeps when it is plugged in again.
	Stable string `json:"stable_path,omitempty"`
	Driver string `json:"driver,omitempty"`
}
