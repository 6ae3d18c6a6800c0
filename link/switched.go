package link

import (
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
)

var errSwitching = errors.New("the RS485 driver cannot be switched")

// switcher is the hardware behind a switched port.
type switcher struct {
	set func(on bool) error
	// drain waits for the UART to empty. Closing the port ends it.
	drain func() error
	// free, if set, gives up the control line.
	free func() error
}

// switched is a port whose RS485 driver is on from the first byte of a frame to its last, in however many writes it comes.
type switched struct {
	io.ReadWriteCloser
	switcher
	direction Direction
	timing    bus.Timing

	// writing is held while waiting for the wire, which Close must not do.
	writing   sync.Mutex
	decoder   frame.Decoder
	sentUntil time.Time
	// giveUp releases the driver after a frame that died half way.
	giveUp *time.Timer

	mu         sync.Mutex
	on, closed bool
}

// wrap turns the driver off, since opening a port asserts RTS. On an error it closes conn.
func (d Direction) wrap(conn io.ReadWriteCloser, timing bus.Timing, hardware switcher) (io.ReadWriteCloser, error) {
	s := &switched{ReadWriteCloser: conn, switcher: hardware, direction: d, timing: timing, on: true}
	s.giveUp = time.AfterFunc(time.Hour, s.abandon)
	if _, err := s.turn(false); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

func (s *switched) turn(on bool) (changed bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return false, errClosed
	} else if on == s.on {
		return false, nil
	}
	s.on = true // after a failure it may be, and is turned off at Close
	if err := s.set(on); err != nil {
		return false, fmt.Errorf("%w: %w", errSwitching, err)
	}
	s.on = on
	return true, nil
}

func (s *switched) Write(data []byte) (n int, err error) {
	s.writing.Lock()
	defer s.writing.Unlock()
	if began, err := s.turn(true); err != nil {
		return 0, err
	} else if began {
		time.Sleep(s.direction.Before)
	}
	if now := time.Now(); now.After(s.sentUntil) {
		s.sentUntil = now
	}
	if n, err = s.ReadWriteCloser.Write(data); err != nil {
		_, _ = s.turn(false)
		return n, err
	}
	s.sentUntil = s.sentUntil.Add(time.Duration(n) * s.timing.ByteTime())
	for rest := data[:n]; len(rest) > 0; {
		taken, _ := s.decoder.Feed(0, rest)
		rest = rest[taken:]
	}
	if _, midFrame := s.decoder.Receiving(); midFrame || n < len(data) {
		s.giveUp.Reset(time.Until(s.sentUntil) + s.timing.Gap())
		return n, nil
	}
	s.giveUp.Stop()
	return n, s.release()
}

// release goes by the clock first, since some adapters' drain returns early.
func (s *switched) release() error {
	time.Sleep(time.Until(s.sentUntil))
	drained := s.drain()
	time.Sleep(s.direction.After)
	if _, err := s.turn(false); err != nil {
		return err
	}
	return drained
}

func (s *switched) abandon() {
	s.writing.Lock()
	defer s.writing.Unlock()
	if time.Since(s.sentUntil) >= s.timing.Gap() && s.release() != nil {
		_ = s.Close() // which ends the port's reading, and has it reopened
	}
}

func (s *switched) Close() (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil
	}
	s.closed = true
	s.giveUp.Stop()
	if err = s.set(false); s.free != nil {
		err = errors.Join(err, s.free())
	}
	return errors.Join(err, s.ReadWriteCloser.Close())
}
