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
