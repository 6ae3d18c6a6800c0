//go:build !linux

package link

import (
	"errors"
	"io"

	"go.bug.st/serial"
)

func (s *serialPort) open() (io.ReadWriteCloser, error) {
	port, err := serial.Open(s.path, s.mode())
	if err != nil {
		return nil, err
	}
	_ = port.ResetInputBuffer()
	switch s.direction.Mode {
	case Automatic:
		if s.passive {
			_ = port.SetRTS(false)
		}
		return port, nil
	case RTS:
		return s.wrap(port, directionControl{set: func(on bool) error { return port.SetRTS(on != s.direction.ActiveLow) }, drain: port.Drain})
	}
	_ = port.Close()
	return nil, errors.New("kernel and GPIO direction control need Linux")
}

func (*serialPort) examineSystem() []Finding { return nil }

// ListPorts returns the serial ports of this machine.
func ListPorts() (ports []PortInfo, err error) {
	names, err := serial.GetPortsList()
	for _, name := range names {
		ports = append(ports, PortInfo{Path: name})
	}
	return ports, err
}
