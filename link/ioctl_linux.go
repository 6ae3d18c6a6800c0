package link

import (
	"errors"
	"io"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// uart is the operations that are needed of an open serial device. Tests replace it with a fake.
type uart interface {
	io.ReadWriteCloser
	termios() (unix.Termios, error)
	setTermios(unix.Termios) error
	rs485() (rs485Settings, error)
	setRS485(rs485Settings) error
	setRTS(asserted bool) error
	isEmpty() (bool, error)
	drain() error
	askLowLatency() error
}

// rs485Settings is the kernel's serial_rs485. Delays are in milliseconds.
type rs485Settings struct {
	flags, before, after uint32
	_                    [5]uint32
}

const (
	rs485Enabled = 1 << iota
	rs485OnSend
	rs485AfterSend
)

// portSettings is the kernel's serial_struct. Its tail differs between architectures, so it is padded generously.
type portSettings struct {
	_     [4]int32
	flags uint32
	_     [16]uint64
}

// lowLatencyFlag is the kernel's ASYNC_LOW_LATENCY.
const lowLatencyFlag = 1 << 13

// interruptCounts is the kernel's serial_icounter_struct.
type interruptCounts struct {
	_                                          [6]int32
	frame, overrun, parity, brk, bufferOverrun int32
	_                                          [9]int32
}

func ioctl[T any](t tty, request uintptr, argument *T) error {
	return t.control(func(fd int) error {
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(unsafe.Pointer(argument))); errno != 0 {
			return errno
		}
		return nil
	})
}

func ioctlGet[T any](t tty, request uintptr) (value T, err error) {
	err = ioctl(t, request, &value)
	return value, err
}

func (t tty) termios() (unix.Termios, error)  { return ioctlGet[unix.Termios](t, unix.TCGETS2) }
func (t tty) setTermios(s unix.Termios) error { return ioctl(t, unix.TCSETS2, &s) }
func (t tty) rs485() (rs485Settings, error)   { return ioctlGet[rs485Settings](t, unix.TIOCGRS485) }
func (t tty) setRS485(s rs485Settings) error  { return ioctl(t, unix.TIOCSRS485, &s) }

func (t tty) setRTS(asserted bool) error {
	request := uintptr(unix.TIOCMBIC)
	if asserted {
		request = unix.TIOCMBIS
	}
	return ioctl(t, request, new(int32(unix.TIOCM_RTS)))
}

// drain waits until the UART has sent every byte, as tcdrain does.
func (t tty) drain() error {
	return t.control(func(fd int) error { return unix.IoctlSetInt(fd, unix.TCSBRK, 1) })
}

// isEmpty reports whether the last bit has left the UART. It fails on a device driver that does not give the line status.
func (t tty) isEmpty() (bool, error) {
	status, err := ioctlGet[uint32](t, unix.TIOCSERGETLSR)
	return status&unix.TIOCSER_TEMT != 0, err
}

// The line status is asked for at this interval, until the UART is so far behind that a tick no longer matters.
const (
	statusInterval = 100 * time.Microsecond
	statusPatience = 50 * time.Millisecond
)

// awaitEmpty waits until the UART has sent every byte. It prefers the line status to drain, which sleeps for a kernel
// tick of up to 10 ms if it finds the UART busy, while the turnaround is 5 ms.
func awaitEmpty(u uart) error {
	for began := time.Now(); time.Since(began) < statusPatience; time.Sleep(statusInterval) {
		empty, err := u.isEmpty()
		if err != nil {
			break
		} else if empty {
			return nil
		}
	}
	for {
		if err := u.drain(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

func (t tty) askLowLatency() error {
	settings, err := ioctlGet[portSettings](t, unix.TIOCGSERIAL)
	if err != nil {
		return err
	}
	settings.flags |= lowLatencyFlag
	return ioctl(t, unix.TIOCSSERIAL, &settings)
}

// framingErrors returns the UART's total of framing, parity, break and overrun errors.
func (t tty) framingErrors() (int, error) {
	c, err := ioctlGet[interruptCounts](t, unix.TIOCGICOUNT)
	return int(c.frame + c.overrun + c.parity + c.brk + c.bufferOverrun), err
}
