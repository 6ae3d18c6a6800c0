//go:build !linux

package link

import (
	"io"

	"go.bug.st/serial"
)

func (s *serialPort) open() (io.ReadWriteCloser, error) {
	port, err := serial.Open(s.path, s.mode())
	if err != nil {
		return nil, err
	}
	_ = port.ResetInputBuffer()
	return port, nil
}

// ListPorts returns the serial ports of this machine.
func ListPorts() (ports []PortInfo, err error) {
	names, err := serial.GetPortsList()
	for _, name := range names {
		ports = append(ports, PortInfo{Path: name})
	}
	return ports, err
}
