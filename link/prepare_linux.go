package link

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/comm485/comm485/internal/gpio"
)

// systemRoot is the folder that holds /sys and /proc. Tests point it at a fake.
var systemRoot = "/"

// prepare sets up direction control, and checks that the port has accepted its settings. On an error it closes u.
func (s *serialPort) prepare(u uart, claim gpio.Claimer) (io.ReadWriteCloser, error) {
	s.notes = nil
	hardware, err := s.setUpDirection(u, claim)
	var conn io.ReadWriteCloser = u
	if err != nil {
		_ = u.Close()
		return nil, err
	} else if hardware != nil {
		conn, err = s.wrap(u, *hardware)
		if err != nil {
			return nil, fmt.Errorf("%w; a port with no such line needs the direction auto", err)
		}
	}
	if err := s.readBack(u); err != nil {
		_ = conn.Close()
		return nil, err
	}
	_ = u.askLowLatency() // Most ports do not support this. latencyNotes reports one that stays slow.
	s.notes = append(s.notes, latencyNotes(s.path)...)
	return conn, nil
}

// readBack checks the port's actual settings, since a device driver may silently substitute others.
func (s *serialPort) readBack(u uart) error {
	got, err := u.termios()
	if err != nil {
		return fmt.Errorf("its settings cannot be read back: %w", err)
	}
	if want := s.timing.BaudRate(); !isNearBaud(got.Ospeed, want) {
		return fmt.Errorf("it cannot do %d baud, and chose %d", want, got.Ospeed)
	}
	switch hasEightBits, kept := got.Cflag&unix.CSIZE == unix.CS8, parityOf(got); {
	case hasEightBits && kept == s.format.parity:
	case s.format.parity == noParity:
		return errors.New("it cannot do 8 data bits with no parity")
	default:
		return fmt.Errorf("it cannot do %v", s.format)
	}
	if got.Cflag&unix.CSTOPB == 0 && !s.format.oneStopBit {
		s.notes = append(s.notes, Finding{checkStopBits, "it sends one stop bit, not two", "use another UART: on a Raspberry Pi, put dtoverlay=disable-bt in config.txt"})
	}
	return nil
}

func parityOf(settings unix.Termios) parity {
	switch {
	case settings.Cflag&unix.PARENB == 0:
		return noParity
	case settings.Cflag&unix.PARODD == 0:
		return evenParity
	}
	return oddParity
}

// setUpDirection sets up the direction mode. It returns the means to switch the RS485 driver, or nil if the adapter
// or the kernel does that.
func (s *serialPort) setUpDirection(u uart, claim gpio.Claimer) (*directionControl, error) {
	d, drain := s.direction, func() error { return awaitEmpty(u) }
	switch d.Mode {
	case Automatic:
		if s.passive {
			_ = u.setRTS(false) // A port with no RTS has no driver on it.
		}
	case Kernel:
		return nil, enableKernelMode(u, d)
	case RTS:
		return &directionControl{set: func(on bool) error { return u.setRTS(on != d.ActiveLow) }, drain: drain}, takeOverRTS(u, d)
	case GPIO:
		pin := gpio.Pin{Chip: d.Chip, Offset: d.Offset, Name: d.LineName, ActiveLow: d.ActiveLow}
		line, err := claim(pin, true)
		if err != nil {
			return nil, fmt.Errorf("GPIO line %v: %w", pin, err)
		}
		return &directionControl{set: func(on bool) error { return line.SetValue(gpio.Level(on)) }, drain: drain, free: line.Close}, nil
	}
	return nil, nil
}

// enableKernelMode turns on the kernel's RS485 mode. It is deliberately left on at exit, because it keeps the RS485
// driver off after this program has stopped.
func enableKernelMode(u uart, d Direction) error {
	want := rs485Settings{flags: rs485Enabled | rs485OnSend, before: uint32(d.Before / time.Millisecond), after: uint32(d.After / time.Millisecond)}
	if d.ActiveLow {
		want.flags = rs485Enabled | rs485AfterSend
	}
	if err := u.setRS485(want); err != nil {
		return fmt.Errorf("it has no kernel RS485 mode (%w): most USB adapters need the direction auto", err)
	}
	switch got, err := u.rs485(); {
	case err != nil || got.flags&rs485Enabled == 0:
		return errors.New("the kernel has left RS485 mode off: use the direction auto, rts or gpio")
	case got.flags&(rs485OnSend|rs485AfterSend) != want.flags&^rs485Enabled:
		return errors.New("its kernel RS485 mode cannot do that polarity")
	case got.before != want.before || got.after != want.after:
		return fmt.Errorf("its kernel RS485 mode cannot do those delays, and chose %d ms before and %d ms after", got.before, got.after)
	}
	return nil
}

// takeOverRTS prepares a port for this program to switch RTS.
func takeOverRTS(u uart, d Direction) error {
	// An earlier program may have left kernel RS485 mode on, and the kernel then ignores requests to set RTS.
	if was, _ := u.rs485(); was.flags&rs485Enabled != 0 {
		_ = u.setRS485(rs485Settings{})
		if now, _ := u.rs485(); now.flags&rs485Enabled != 0 {
			return errors.New("its kernel RS485 mode cannot be turned off: use the direction kernel")
		}
	}
	// With HUPCL, the kernel drops RTS if this program is killed. It is set only if that turns the RS485 driver off.
	settings, err := u.termios()
	if err != nil {
		return err
	}
	settings.Cflag |= unix.HUPCL
	if d.ActiveLow {
		settings.Cflag &^= unix.HUPCL
	}
	return u.setTermios(settings)
}

// kernelName returns the kernel's name of a device, such as ttyUSB0, given any path to it.
func kernelName(path string) string {
	if device, err := filepath.EvalSymlinks(path); err == nil {
		path = device
	}
	return strings.TrimPrefix(path, "/dev/")
}

// latencyNotes reports a USB adapter whose latency timer delays input.
func latencyNotes(path string) []Finding {
	timer := filepath.Join("/sys/class/tty", kernelName(path), "device/latency_timer")
	text, _ := os.ReadFile(filepath.Join(systemRoot, timer))
	if ms, _ := strconv.Atoi(strings.TrimSpace(string(text))); ms > 2 {
		return []Finding{{checkLatency, fmt.Sprintf("it holds input for %d ms", ms), "as root, write 1 to " + timer}}
	}
	return nil
}
