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

// The major numbers of the far ends of ptys.
const firstPtyMajor, lastPtyMajor = 136, 143

// tty is an open serial device. It does its own I/O, because the library's
// writes can be short, and can outlive Close.
type tty struct{ *os.File }

func (s *serialPort) open() (io.ReadWriteCloser, error) {
	if info, err := os.Stat(s.path); err == nil && info.Mode()&os.ModeCharDevice == 0 {
		return nil, errNotSerial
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
	if shared := sharing(s.path); shared.Mend != "" {
		s.notes = append(s.notes, shared)
	}
	return conn, err
}

func (s *serialPort) configure(fd int) error {
	if _, err := unix.IoctlGetTermios(fd, unix.TCGETS); err != nil {
		return errNotSerial
	}
	// TIOCEXCL does not stop root, so take a lock too.
	if err := unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return explainBusy(s.path)
	}
	port, err := serial.Open(s.path, s.mode())
	if err != nil {
		return fmt.Errorf("cannot set %d baud, 8N2: %w", s.timing.BaudRate(), err)
	}
	_ = port.Close() // the settings last while our own descriptor is open
	if !isPty(fd) {
		// On a pty this would outlive a killed process, and lock out the next.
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

// transferNow reads or writes a descriptor that never blocks. It keeps the call from the
// scheduler, whose monitor thread would else be woken for each frame, at more cost than the frame.
func transferNow(call, fd uintptr, data []byte) (int, unix.Errno) {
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
		for n, errno = transferNow(unix.SYS_READ, fd, buffer); errno == unix.EINTR; {
			n, errno = transferNow(unix.SYS_READ, fd, buffer)
		}
		return errno != unix.EAGAIN
	})
	if err == nil && n == 0 {
		err = io.EOF
	}
	return n, err
}

// writeNow leaves any error for Write to meet.
func (t tty) writeNow(data []byte) (taken int) {
	_ = t.control(func(fd int) error {
		taken, _ = transferNow(unix.SYS_WRITE, uintptr(fd), data)
		return nil
	})
	return taken
}

// Close drops unsent bytes, for which the kernel would wait half a minute on a stuck port.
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
