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

// directionControl is the hardware operations that turn an RS485 driver on and off.
type directionControl struct {
	set func(on bool) error
	// drain waits for the UART to empty. Closing the port ends it.
	drain func() error
	// free, if set, releases the control line.
	free func() error
}

// switched is a port whose RS485 driver this program switches. The driver stays on from the first byte of a frame to
// its last, even if the frame comes in several writes.
type switched struct {
	io.ReadWriteCloser
	directionControl
	direction Direction
	timing    bus.Timing
	// wholeFrames says that each write ends a frame.
	wholeFrames bool

	// writing is held while waiting for bytes to leave. It is separate from mu, so that Close need not wait for them.
	writing   sync.Mutex
	decoder   frame.Decoder // follows our own output, to find where each frame ends
	sentUntil time.Time
	// giveUp turns the driver off if a frame stops half way.
	giveUp *time.Timer

	mu         sync.Mutex
	on, closed bool
}

// wrap returns conn with direction control. It turns the driver off at once, since opening a port asserts RTS. On an
// error it closes conn.
func (s *serialPort) wrap(conn io.ReadWriteCloser, hardware directionControl) (io.ReadWriteCloser, error) {
	c := &switched{ReadWriteCloser: conn, directionControl: hardware, direction: s.direction, timing: s.timing, wholeFrames: s.wholeFrames, on: true}
	c.giveUp = time.AfterFunc(time.Hour, c.abandon)
	if _, err := c.turn(false); err != nil {
		_ = c.Close()
		return nil, err
	}
	return c, nil
}

// turn switches the RS485 driver, and reports whether its state changed.
func (s *switched) turn(on bool) (changed bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return false, errClosed
	} else if on == s.on {
		return false, nil
	}
	s.on = true // If set fails the state is unknown, so it counts as on.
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
	n, err = s.ReadWriteCloser.Write(data)
	if err != nil {
		_, _ = s.turn(false)
		return n, err
	}
	s.sentUntil = s.sentUntil.Add(time.Duration(n) * s.timing.ByteTime())
	if !s.wholeFrames {
		feed(&s.decoder, data[:n])
	}
	if _, midFrame := s.decoder.Receiving(); midFrame || n < len(data) {
		s.giveUp.Reset(time.Until(s.sentUntil) + s.timing.Gap())
		return n, nil
	}
	s.giveUp.Stop()
	return n, s.release()
}

// release turns the driver off once the last byte has left. It waits for the computed time as well as for drain, which
// returns early on some adapters.
func (s *switched) release() error {
	time.Sleep(time.Until(s.sentUntil))
	drained := s.drain()
	time.Sleep(s.direction.After)
	if _, err := s.turn(false); err != nil {
		return err
	}
	return drained
}

// abandon turns the driver off after an unfinished frame, unless more of the frame has been written since the timer
// fired.
func (s *switched) abandon() {
	s.writing.Lock()
	defer s.writing.Unlock()
	if time.Since(s.sentUntil) >= s.timing.Gap() && s.release() != nil {
		_ = s.Close() // Closing ends the port's read, so that the port is reopened.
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
	err = s.set(false)
	if s.free != nil {
		err = errors.Join(err, s.free())
	}
	return errors.Join(err, s.ReadWriteCloser.Close())
}
