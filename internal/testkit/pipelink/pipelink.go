// Package pipelink is the link of a pair in memory, for tests in virtual time.
package pipelink

import (
	"context"
	"errors"
	"net"
	"sync"

	"github.com/comm485/comm485/internal/access"
)

// End is one member's end of the link.
type End struct {
	cable     *cable
	other     *End
	listeners map[string]*access.PipeListener
}

type cable struct {
	mu sync.Mutex
	// state is odd while the cable is cut. A stream works only in the state in which it was made.
	state int
}

// New returns the two ends of a link.
func New() [2]*End {
	c := &cable{}
	a, b := &End{cable: c, listeners: map[string]*access.PipeListener{}}, &End{cable: c, listeners: map[string]*access.PipeListener{}}
	a.other, b.other = b, a
	return [2]*End{a, b}
}

// Cut cuts the link, or mends it. After a cut nothing more arrives on any stream, and neither end is told.
func (e *End) Cut(isCut bool) {
	e.cable.mu.Lock()
	defer e.cable.mu.Unlock()
	if isCut != (e.cable.state%2 == 1) {
		e.cable.state++
	}
}

// Listen returns a listener for the streams of a name.
func (e *End) Listen(name string) net.Listener {
	e.cable.mu.Lock()
	defer e.cable.mu.Unlock()
	e.listeners[name] = access.NewPipeListener()
	return e.listeners[name]
}

// Dial opens a stream to the other end.
func (e *End) Dial(ctx context.Context, name string) (net.Conn, error) {
	e.cable.mu.Lock()
	listener, state := e.other.listeners[name], e.cable.state
	e.cable.mu.Unlock()
	if listener == nil || state%2 == 1 {
		return nil, errors.New("the other member does not answer")
	}
	far, err := listener.Dial(ctx, "", "")
	if err != nil {
		return nil, err
	}
	near, middle := net.Pipe()
	go e.cable.carry(middle, far, state)
	go e.cable.carry(far, middle, state)
	return near, nil
}

// carry ends when from is closed.
func (c *cable) carry(from, to net.Conn, state int) {
	for buffer := make([]byte, 32<<10); ; {
		count, err := from.Read(buffer)
		c.mu.Lock()
		isWhole := c.state == state
		c.mu.Unlock()
		if isWhole && count > 0 {
			_, _ = to.Write(buffer[:count])
		}
		if err != nil {
			if isWhole {
				_ = to.Close()
			}
			return
		}
	}
}
