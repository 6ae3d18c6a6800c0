package config

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/gateway/modbus"
	"github.com/comm485/comm485/internal/tomlfile"
	"github.com/comm485/comm485/link"
)

// These are the defaults of Modbus on a serial line. Its parity is even.
const defaultRTUUnit, defaultRTUBaud = 1, 19200

// Modbus is the [modbus] table. Its map and its allow_writes hold for TCP and RTU alike.
type Modbus struct {
	WritableServer
	Map     string             `toml:"map"`
	Devices tomlfile.Addresses `toml:"devices"`
	Zones   map[string]int     `toml:"zones"`
	RTU     ModbusRTU          `toml:"rtu"`
}

// ModbusRTU is the [modbus.rtu] table.
type ModbusRTU struct {
	Path     tomlfile.Text `toml:"path"`
	Unit     *int          `toml:"unit"`
	Baud     *int          `toml:"baud"`
	Parity   *Parity       `toml:"parity"`
	StopBits *int          `toml:"stop_bits"`

	Direction   Direction         `toml:"direction"`
	DelayBefore tomlfile.Duration `toml:"delay_before"`
	DelayAfter  tomlfile.Duration `toml:"delay_after"`
}

// Parity is the key "parity".
type Parity struct{ letter string }

// UnmarshalText reads "none", "even" or "odd", or the first letter of one.
func (p *Parity) UnmarshalText(text []byte) error {
	typed := strings.ToLower(strings.TrimSpace(string(text)))
	if !slices.Contains([]string{"none", "n", "even", "e", "odd", "o"}, typed) {
		return fmt.Errorf("%.30q is not a parity: use even, odd or none", text)
	}
	p.letter = strings.ToUpper(typed[:1])
	return nil
}

// RTUPort is the serial port of the RTU slave.
type RTUPort struct {
	Path string
	Baud int
	// Format is like "8E1".
	Format    string
	Direction link.Direction
}

func (p RTUPort) check() error {
	switch {
	case strings.Contains(p.Path, "://"):
		return errors.New("name a serial port, such as /dev/ttyUSB1")
	case p.Baud == 0:
		return errors.New("the baud rate cannot be 0")
	}
	// The baud rate and the direction have the limits of a port of the bus. NewLine opens nothing, and wraps the cause.
	_, err := link.NewLine(p.Path, link.Options{Timing: bus.Timing{Baud: p.Baud}, Direction: p.Direction})
	return cmp.Or(errors.Unwrap(err), err)
}

// Layout returns the layout of the packed map, or nil for the plain map.
func (m Modbus) Layout() (*modbus.Layout, error) {
	switch strings.ToLower(strings.TrimSpace(m.Map)) {
	case "packed":
		layout, err := modbus.NewLayout(slices.Collect(m.Devices.All()), m.Zones)
		if err != nil {
			return nil, fmt.Errorf("modbus.%w", err)
		}
		return layout, nil
	case "", "plain":
		if m.Devices.Count() > 0 || len(m.Zones) > 0 {
			return nil, errors.New(`modbus: "devices" and "zones" need map = "packed"`)
		}
		return nil, nil
	}
	return nil, fmt.Errorf("modbus.map: %.30q is not a map: use plain or packed", m.Map)
}

// Slave returns the port and the unit number, with the defaults filled in. It checks them even if the slave is off,
// since a flag may turn it on.
func (r ModbusRTU) Slave() (port RTUPort, unit byte, err error) {
	parity, usualStopBits := valueOr(r.Parity, Parity{"E"}).letter, 1
	if parity == "N" {
		usualStopBits = 2 // The protocol has a second stop bit take the place of parity.
	}
	number, stopBits := valueOr(r.Unit, defaultRTUUnit), valueOr(r.StopBits, usualStopBits)
	port = RTUPort{
		Path: cmp.Or(r.Path.Value, "off"), Baud: valueOr(r.Baud, defaultRTUBaud),
		Format: fmt.Sprintf("8%s%d", parity, stopBits), Direction: r.Direction.Direction,
	}
	port.Direction.Before, port.Direction.After = r.DelayBefore.Duration, r.DelayAfter.Duration
	switch {
	case number < 1 || number > modbus.MaxUnit:
		err = fmt.Errorf("the unit cannot be %d: use 1 to %d", number, modbus.MaxUnit)
	case stopBits != 1 && stopBits != 2:
		err = fmt.Errorf("there cannot be %d stop bits: use 1 or 2", stopBits)
	default:
		err = port.check()
	}
	if err != nil {
		return port, 0, fmt.Errorf("modbus.rtu: %w", err)
	}
	return port, byte(number), nil
}

func valueOr[T any](given *T, otherwise T) T {
	if given == nil {
		return otherwise
	}
	return *given
}

// CheckApart returns an error if the slave would share its port, under any name, or its GPIO line with a port of the bus.
func (r ModbusRTU) CheckApart(ports []Port) error {
	for i, port := range ports {
		if isSameDevice(port.Path, r.Path.Value) {
			return fmt.Errorf("modbus.rtu: %s is already port %d of the bus: Modbus needs a port of its own", r.Path.Value, i)
		}
		if ours, theirs := r.Direction, port.Direction; ours.Mode == link.GPIO && theirs != nil && theirs.Mode == link.GPIO &&
			theirs.Chip == ours.Chip && theirs.Offset == ours.Offset && theirs.LineName == ours.LineName {
			return fmt.Errorf("modbus.rtu: its GPIO line already switches port %d of the bus", i)
		}
	}
	return nil
}

func isSameDevice(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return filepath.Clean(a) == filepath.Clean(b) || firstErr == nil && secondErr == nil && os.SameFile(first, second)
}
