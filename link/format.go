package link

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/comm485/comm485/bus"
)

// Parity is the parity bit of each character. Comm485 has none.
type Parity uint8

// The parities.
const (
	NoParity Parity = iota
	EvenParity
	OddParity
)

// UnmarshalText reads "none", "even" or "odd", or the first letter of one.
func (p *Parity) UnmarshalText(text []byte) error {
	typed := strings.ToLower(strings.TrimSpace(string(text)))
	for parity, name := range []string{NoParity: "none", EvenParity: "even", OddParity: "odd"} {
		if typed == name || typed == name[:1] {
			*p = Parity(parity)
			return nil
		}
	}
	return fmt.Errorf("%.30q is not a parity: use even, odd or none", text)
}

// Format is the form of a character, which always has eight data bits. The zero value is Comm485's 8N2 (§2.1).
type Format struct {
	Parity     Parity
	OneStopBit bool
}

// String gives the form "8E1".
func (f Format) String() string {
	stopBits := 2
	if f.OneStopBit {
		stopBits = 1
	}
	return fmt.Sprintf("8%c%d", "NEO?"[min(f.Parity, OddParity+1)], stopBits)
}

// Serial is a serial port that carries a protocol other than Comm485, such as Modbus RTU.
type Serial struct {
	Path      string
	Baud      int
	Format    Format
	Direction Direction
}

// Check returns an error for settings that no port can have.
func (s Serial) Check() error {
	switch {
	case s.Path == "" || strings.Contains(s.Path, "://"):
		return errors.New("name a serial port, such as /dev/ttyUSB1")
	case s.Baud == 0:
		return errors.New("the baud rate cannot be 0")
	case s.Format.Parity > OddParity:
		return errors.New("there is no such parity")
	}
	return cmp.Or(bus.Timing{Baud: s.Baud}.Check(), s.Direction.check())
}

// Open opens and locks the port. Each Write must be one whole frame, since the RS485 driver is turned off after it.
func (s Serial) Open() (io.ReadWriteCloser, error) {
	if err := s.Check(); err != nil {
		return nil, err
	}
	return s.port().open()
}

func (s Serial) port() *serialPort {
	return &serialPort{path: s.Path, timing: bus.Timing{Baud: s.Baud}, direction: s.Direction, format: s.Format, wholeFrames: true}
}
