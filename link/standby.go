package link

import (
	"context"
	"sync"
)

// duty says whether a driver's node is at work or stands by. It has a lock of its own, so that it can be changed under the
// driver's. The zero value is at work.
type duty struct {
	mu sync.Mutex
	// resumed is nil at work. While the node stands by, it is a channel that is closed when that ends.
	resumed chan struct{}
	// shift lasts until the node next stands by. It is nil until a port needs it.
	shift    context.Context
	endShift context.CancelFunc
}

// StandBy says whether the node stands by for another, which drives the same lines. While it does, its network lines are
// closed, since a serial server takes one caller, and no serial line is reopened for its silence, since opening a port can
// switch its RS485 driver on. StandBy never blocks, and may be called at any time: before Run, or from [Driver.Watch].
func (d *Driver) StandBy(standsBy bool) {
	u := &d.duty
	u.mu.Lock()
	defer u.mu.Unlock()
	switch {
	case standsBy && u.resumed == nil:
		u.resumed = make(chan struct{})
		if u.shift != nil {
			u.endShift()
			u.shift = nil
		}
	case !standsBy && u.resumed != nil:
		close(u.resumed)
		u.resumed = nil
	}
}

func (u *duty) standsBy() bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.resumed != nil
}

// awaitShift waits until the node is at work, and returns a context that is done when it next stands by, or when the
// driver's ctx is.
func (u *duty) awaitShift(ctx context.Context) context.Context {
	for ctx.Err() == nil {
		u.mu.Lock()
		if u.resumed == nil && u.shift == nil {
			u.shift, u.endShift = context.WithCancel(ctx)
		}
		shift, resumed := u.shift, u.resumed
		u.mu.Unlock()
		if resumed == nil {
			return shift
		}
		select {
		case <-resumed:
		case <-ctx.Done():
		}
	}
	return ctx
}
