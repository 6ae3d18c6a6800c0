package link

import (
	"errors"
	"fmt"
	"io"
	"os"
	"unsafe"

	"go.bug.st/serial"
	"golang.org/x/sys/unix"

	"github.com/comm485/comm485/internal/gpio"
)

// These are the major device numbers of pty slaves.
const firstPtyMajor, lastPtyMajor = 136, 143

// tty is an open serial device. It does its own I/O, because the serial library's writes can be incomplete, and can
// still be in progress after Close.
type tty struct{ *os.File }

func (s *serialPort) open() (io.ReadWriteCloser, error) {
	if info, err := os.Stat(s.path); err == nil && info.Mode()&os.ModeCharDevice == 0 {
		return nil, errNotSerial
	} else if isLocked(s.path) {
		return nil, explainBusy(s.path)
	}
	file, err := os.OpenFile(s.path, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, explainOpen(s.path, err)
	}
	t := tty{file}
	if err := t.control(s.configure); err != nil {
		_ = file.Close()
		return nil, err
	}
	conn, err := s.prepare(t, gpio.Claim)
	if shared := checkOtherUsers(s.path); shared.Mend != "" {
		s.notes = append(s.notes, shared)
	}
	return conn, err
}

// configure locks the port, sets its baud rate and format, and discards old input.
func (s *serialPort) configure(fd int) error {
	if _, err := unix.IoctlGetTermios(fd, unix.TCGETS); err != nil {
		return errNotSerial
	}
	// TIOCEXCL does not stop root, so take a lock too.
	if err := unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return explainBusy(s.path)
	}
	if isPty(fd) {
		s.format.parity = noParity // A pty has no parity bit, and does not keep the setting.
	}
	port, err := serial.Open(s.path, s.mode())
	if err != nil {
		return fmt.Errorf("cannot set %d baud, %v: %w", s.timing.BaudRate(), s.format, err)
	}
	_ = port.Close() // The settings persist while our own descriptor is open.
	if !isPty(fd) {
		// TIOCEXCL is not set on a pty, where it would outlive a killed process and lock out the next.
		_ = unix.IoctlSetInt(fd, unix.TIOCEXCL, 0)
	}
	return unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH)
}

func isPty(fd int) bool {
	var stat unix.Stat_t
	if unix.Fstat(fd, &stat) != nil {
		return false
	}
	major := unix.Major(stat.Rdev)
	return major >= firstPtyMajor && major <= lastPtyMajor
}

// SetRTS implements rtsSwitch.
func (t tty) SetRTS(on bool) error { return t.setRTS(on) }

// control runs f on the descriptor, which cannot be closed meanwhile.
func (t tty) control(f func(fd int) error) (err error) {
	raw, err := t.SyscallConn()
	if err != nil {
		return err
	}
	if closed := raw.Control(func(fd uintptr) { err = f(int(fd)) }); closed != nil {
		return closed
	}
	return err
}

// rawTransfer reads or writes a non-blocking descriptor with a raw system call. An ordinary call would wake the Go
// scheduler's monitor thread for each frame, which costs more than the frame itself.
func rawTransfer(call, fd uintptr, data []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall(call, fd, uintptr(unsafe.Pointer(unsafe.SliceData(data))), uintptr(len(data)))
	return max(int(n), 0), errno
}

func (t tty) Read(buffer []byte) (n int, err error) {
	raw, err := t.SyscallConn()
	if err != nil {
		return 0, err
	}
	var errno unix.Errno
	err = raw.Read(func(fd uintptr) bool {
		for n, errno = rawTransfer(unix.SYS_READ, fd, buffer); errno == unix.EINTR; {
			n, errno = rawTransfer(unix.SYS_READ, fd, buffer)
		}
		return errno != unix.EAGAIN
	})
	if err == nil && n == 0 {
		err = io.EOF
	}
	return n, err
}

// writeNow writes as much as it can without blocking. It ignores errors, since Write is then given the rest, and
// reports them.
func (t tty) writeNow(data []byte) (taken int) {
	_ = t.control(func(fd int) error {
		taken, _ = rawTransfer(unix.SYS_WRITE, uintptr(fd), data)
		return nil
	})
	return taken
}

// Close discards unsent bytes first, or the kernel would wait half a minute for them on a stuck port.
func (t tty) Close() error {
	_ = t.control(func(fd int) error {
		_ = unix.IoctlSetInt(fd, unix.TIOCNXCL, 0)
		if isPty(fd) {
			return nil
		}
		return unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCOFLUSH)
	})
	return t.File.Close()
}
