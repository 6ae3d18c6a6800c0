package link

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/comm485/comm485/internal/gpio"
	"github.com/comm485/comm485/internal/testkit"
)

// fakeUART records what is done to it, and when. It is also the GPIO line.
type fakeUART struct {
	io.Reader
	began    time.Time
	log      testkit.Log
	settings unix.Termios
	mode     rs485Settings
	// amend changes a mode as the kernel might. fails holds the error that each call is to return next.
	amend func(*rs485Settings)
	fails map[string]error
	// emptyAt is when the UART will have sent everything. It is zero if the device driver gives no line status.
	emptyAt time.Time
}

func newUART() *fakeUART {
	return &fakeUART{began: time.Now(), settings: unix.Termios{Cflag: unix.CS8 | unix.CSTOPB, Ospeed: 57600}, amend: func(*rs485Settings) {}, fails: map[string]error{}}
}

func (u *fakeUART) did(what string) error {
	fmt.Fprintf(&u.log, "%.1f %s\n", time.Since(u.began).Seconds()*1000, what)
	defer delete(u.fails, what)
	return u.fails[what]
}

func (u *fakeUART) calls() []string { return strings.Split(strings.TrimSpace(u.log.String()), "\n") }

func (u *fakeUART) Write(p []byte) (int, error)     { return len(p), u.did(fmt.Sprint("write ", len(p))) }
func (u *fakeUART) Close() error                    { return u.did("close") }
func (u *fakeUART) termios() (unix.Termios, error)  { return u.settings, nil }
func (u *fakeUART) setTermios(s unix.Termios) error { u.settings = s; return nil }
func (u *fakeUART) rs485() (rs485Settings, error)   { return u.mode, nil }
func (u *fakeUART) setRTS(on bool) error            { return u.did(fmt.Sprint("rts ", on)) }
func (u *fakeUART) drain() error                    { return u.did("drain") }
func (u *fakeUART) askLowLatency() error            { return u.did("low latency") }
func (u *fakeUART) Value() (int, error)             { return 0, nil }
func (u *fakeUART) SetValue(v int) error            { return u.did(fmt.Sprint("gpio ", v)) }

func (u *fakeUART) isEmpty() (bool, error) {
	if u.emptyAt.IsZero() {
		return false, unix.ENOTTY
	}
	return !time.Now().Before(u.emptyAt), nil
}

func (u *fakeUART) setRS485(s rs485Settings) error {
	u.mode = s
	u.amend(&u.mode)
	return u.did("rs485")
}

func (u *fakeUART) open(d Direction) (io.ReadWriteCloser, []Finding, error) {
	s := &serialPort{path: "/dev/ttyTEST0", direction: d}
	conn, err := s.prepare(u, func(pin gpio.Pin, _ bool) (gpio.Line, error) {
		return u, u.did(fmt.Sprint("claim ", pin, " ", pin.ActiveLow))
	})
	return conn, s.notes, err
}

var poll = testkit.Hex("02 05 01 12 01 60 01 00 10 03 b9 d7")

func TestDriverIsOnForTheWholeOfAFrameThatComesInPieces(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		u := newUART()
		u.mode.flags, u.fails["drain"] = rs485Enabled, unix.EINTR
		conn, _, err := u.open(Direction{Mode: RTS, Before: time.Millisecond, After: 2 * time.Millisecond})
		require.NoError(t, err)
		for _, piece := range [][]byte{poll[:4], poll[4:11], poll[11:]} {
			time.Sleep(16 * time.Millisecond)
			_, err := conn.Write(piece)
			require.NoError(t, err)
		}
		require.NoError(t, conn.Close())
		assert.Equal(t, []string{
			"0.0 rs485", "0.0 rts false", "0.0 low latency", "16.0 rts true", "17.0 write 4", "33.0 write 7", "49.0 write 1",
			"49.2 drain", "49.2 drain", "51.2 rts false", "51.2 rts false", "51.2 close",
		}, u.calls())
		assert.Zero(t, u.mode.flags, "kernel mode would ignore RTS")
		assert.NotZero(t, u.settings.Cflag&unix.HUPCL, "so that a kill releases the driver")
	})
}

func TestDriverIsReleasedOnEveryWayOut(t *testing.T) {
	for name, c := range map[string]struct {
		fails string
		data  []byte
		wait  time.Duration
		want  []string
	}{
		"a frame that dies": {"", poll[:5], time.Second, []string{"0.0 write 5", "21.0 drain", "21.0 gpio 0", "1000.0 gpio 0"}},
		"a close mid-frame": {"", poll[:5], 0, []string{"0.0 write 5", "0.0 gpio 0"}},
		"a failed write":    {"write 12", poll, time.Second, []string{"0.0 write 12", "0.0 gpio 0", "1000.0 gpio 0"}},
		"a failed drain":    {"drain", poll, 0, []string{"0.0 write 12", "2.3 drain", "2.3 gpio 0", "2.3 gpio 0"}},
		"a failed switch":   {"gpio 1", poll, 0, []string{"0.0 gpio 0"}},
	} {
		synctest.Test(t, func(t *testing.T) {
			u := newUART()
			u.fails[c.fails] = unix.EIO
			conn, _, err := u.open(Direction{Mode: GPIO, Chip: "gpiochip1", Offset: 17, ActiveLow: true})
			require.NoError(t, err)
			_, err = conn.Write(c.data)
			assert.Equal(t, c.fails != "", errors.Is(err, unix.EIO), name)
			time.Sleep(c.wait)
			require.NoError(t, conn.Close())
			_, err = conn.Write(poll)
			require.Error(t, err)
			calls := u.calls()
			assert.Equal(t, []string{"0.0 claim gpiochip1:17 true", "0.0 gpio 0", "0.0 low latency", "0.0 gpio 1"}, calls[:4])
			assert.Equal(t, c.want, calls[4:len(calls)-2], name)
		})
	}
}

func TestLineStatusEndsAFrameWithNoSleepOfATick(t *testing.T) {
	for busyFor, want := range map[time.Duration][]string{
		time.Millisecond:        {"2.3 rts false"}, // An adapter that reports too early still gets the frame's time.
		2950 * time.Microsecond: {"3.0 rts false"},
		time.Hour:               {"52.3 drain", "52.3 rts false"},
	} {
		synctest.Test(t, func(t *testing.T) {
			u := newUART()
			u.emptyAt = time.Now().Add(busyFor)
			conn, _, err := u.open(Direction{Mode: RTS})
			require.NoError(t, err)
			defer conn.Close()
			_, err = conn.Write(poll)
			require.NoError(t, err)
			assert.Equal(t, append([]string{"0.0 rts true", "0.0 write 12"}, want...), u.calls()[2:])
		})
	}
}

func TestPassiveLineTurnsTheDriverOffFirst(t *testing.T) {
	for direction, want := range map[Direction]string{{}: "rts false", {Mode: RTS}: "rts false", {Mode: RTS, ActiveLow: true}: "rts true"} {
		synctest.Test(t, func(t *testing.T) {
			line, err := NewLine("/dev/ttyTEST0", Options{Direction: direction})
			require.NoError(t, err)
			line.SetPassive()
			u := newUART()
			conn, err := line.transport.(*serialPort).prepare(u, nil)
			require.NoError(t, err)
			defer conn.Close()
			assert.Equal(t, []string{"0.0 " + want, "0.0 low latency"}, u.calls())
		})
	}
	u := newUART()
	_, _, err := u.open(Direction{})
	require.NoError(t, err)
	assert.NotContains(t, u.log.String(), "rts", "an automatic converter may draw its power from RTS")
}

func TestPortInUseIsRefusedWithoutBeingOpened(t *testing.T) {
	_, path := testkit.Pty(t)
	holder, err := (&serialPort{path: path}).open()
	require.NoError(t, err)
	defer holder.Close()
	watch, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	require.NoError(t, err)
	defer func() { _ = unix.Close(watch) }()
	_, err = unix.InotifyAddWatch(watch, path, unix.IN_OPEN)
	require.NoError(t, err)

	_, err = (&serialPort{path: path}).open()
	require.ErrorContains(t, err, "in use")
	_, err = unix.Read(watch, make([]byte, 256))
	assert.ErrorIs(t, err, unix.EAGAIN, "opening would assert the holder's RTS")
}

func TestPolarityAndDelaysReachThePort(t *testing.T) {
	u := newUART()
	_, _, err := u.open(Direction{Mode: Kernel, After: 3 * time.Millisecond})
	require.NoError(t, err)
	assert.Equal(t, rs485Settings{flags: 0b011, after: 3}, u.mode)
	_, _, err = u.open(Direction{Mode: Kernel, ActiveLow: true})
	require.NoError(t, err)
	assert.Equal(t, rs485Settings{flags: 0b101}, u.mode)

	u.settings.Cflag |= unix.HUPCL
	_, _, err = u.open(Direction{Mode: RTS, ActiveLow: true})
	require.NoError(t, err)
	assert.Contains(t, u.log.String(), "rts true")
	assert.Zero(t, u.settings.Cflag&unix.HUPCL)
}

func TestPortThatCannotDoWhatIsAskedSaysSo(t *testing.T) {
	kernel := Direction{Mode: Kernel, Before: time.Millisecond}
	for want, c := range map[string]struct {
		direction Direction
		spoil     func(*fakeUART)
	}{
		"no kernel RS485 mode": {kernel, func(u *fakeUART) { u.fails["rs485"] = unix.ENOTTY }},
		"left RS485 mode off":  {kernel, func(u *fakeUART) { u.amend = func(s *rs485Settings) { s.flags = 0 } }},
		"that polarity":        {kernel, func(u *fakeUART) { u.amend = func(s *rs485Settings) { s.flags = 0b101 } }},
		"chose 0 ms before":    {kernel, func(u *fakeUART) { u.amend = func(s *rs485Settings) { s.before = 0 } }},
		"cannot be switched":   {Direction{Mode: RTS}, func(u *fakeUART) { u.fails["rts false"] = unix.ENOTTY }},
		"cannot be turned off": {Direction{Mode: RTS}, func(u *fakeUART) { u.mode.flags, u.amend = 1, func(s *rs485Settings) { s.flags = 1 } }},
		"GPIO line DE: ":       {Direction{Mode: GPIO, LineName: "DE"}, func(u *fakeUART) { u.fails["claim DE false"] = unix.EBUSY }},
		"and chose 9600":       {Direction{}, func(u *fakeUART) { u.settings.Ospeed = 9600 }},
	} {
		u := newUART()
		c.spoil(u)
		_, _, err := u.open(c.direction)
		require.ErrorContains(t, err, want)
		assert.True(t, strings.HasSuffix(u.log.String(), " close\n"), want)
	}
}

// fakeSystem stands in for /sys, /proc and /dev. Content that starts with "->" makes a link.
func fakeSystem(t *testing.T, files map[string]string) {
	systemRoot = t.TempDir()
	t.Cleanup(func() { systemRoot = "/" })
	for name, content := range files {
		path := filepath.Join(systemRoot, name)
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		if target, isLink := strings.CutPrefix(content, "->"); isLink {
			require.NoError(t, os.Symlink(target, path))
		} else {
			require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		}
	}
}

func TestLostStopBitAndSlowAdapterAreNoted(t *testing.T) {
	fakeSystem(t, map[string]string{"sys/class/tty/ttyTEST0/device/latency_timer": "16\n"})
	u := newUART()
	u.settings.Cflag &^= unix.CSTOPB
	_, notes, err := u.open(Direction{})
	require.NoError(t, err)
	require.Len(t, notes, 2)
	assert.Equal(t, "it sends one stop bit, not two", notes[0].Found)
	assert.Equal(t, "it holds input for 16 ms", notes[1].Found)
}

func TestLoginConsoleIsFoundWithoutOpeningThePort(t *testing.T) {
	for want, files := range map[string]map[string]string{
		"take console=ttyTEST0":                    {"proc/consoles": "tty0 -WU (EC p )\nttyTEST0 -W- (E p a) 204:64\n"},
		"mask --now serial-getty@ttyTEST0.service": {"etc/systemd/system/getty.target.wants/serial-getty@ttyTEST0.service": "->unit"},
	} {
		fakeSystem(t, files)
		line, err := NewLine("/dev/ttyTEST0", Options{})
		require.NoError(t, err)
		findings, err := line.Examine(t.Context(), nil)
		require.NoError(t, err)
		assert.Contains(t, findings[len(findings)-1].Mend, want)
	}
}

func TestPortsAreListedFromSysfs(t *testing.T) {
	fakeSystem(t, map[string]string{
		"sys/class/tty/ttyUSB0/device/driver": "->../ftdi_sio", "dev/serial/by-id/usb-FTDI": "->../../ttyUSB0",
		"sys/class/tty/ttyS1/device/driver": "->../port", "sys/class/tty/ttyS1/type": "0\n", "sys/class/tty/tty1/dev": "4:1",
	})
	ports, err := ListPorts()
	require.NoError(t, err)
	assert.Equal(t, []PortInfo{{Path: "/dev/ttyUSB0", Stable: "/dev/serial/by-id/usb-FTDI", Driver: "ftdi_sio"}}, ports)
}
