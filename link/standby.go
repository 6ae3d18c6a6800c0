package link

import (
	"context"
	"io"
	"sync"

	"github.com/comm485/comm485/internal/await"
)

// duty says whether a driver's node is at work or stands by. It has a lock of its own, so that it can be changed under the
// driver's. The zero value is at work.
type duty struct {
	mu       sync.Mutex
	standsBy bool
	changed  await.Change
}

// StandBy says whether the node stands by for another, which drives the same lines. While it does, its network lines are
// closed, since a serial server takes one caller, and no serial line is reopened for its silence, since opening a port can
// switch its RS485 driver on. StandBy never blocks, and may be called at any time: before Run, or from [Driver.Watch].
func (d *Driver) StandBy(standsBy bool) {
	u := &d.duty
	u.mu.Lock()
	defer u.mu.Unlock()
	if standsBy != u.standsBy {
		u.changed.Announce()
	}
	u.standsBy = standsBy
}

func (u *duty) state() (standsBy bool, changed <-chan struct{}) {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.standsBy, u.changed.Next()
}

func (u *duty) isAtWork() bool {
	standsBy, _ := u.state()
	return !standsBy
}

// follow calls begin with the present state, and again after each change, until ctx is done. The context that begin is
// given is done at the next change.
func (u *duty) follow(ctx context.Context, begin func(ctx context.Context, standsBy bool)) {
	for ctx.Err() == nil {
		standsBy, changed := u.state()
		spell, end := context.WithCancel(ctx)
		var running sync.WaitGroup
		running.Go(func() { begin(spell, standsBy) })
		select {
		case <-changed:
		case <-ctx.Done():
		}
		end()
		running.Wait()
	}
}

// rtsSwitch is a serial port whose RTS can be set.
type rtsSwitch interface{ SetRTS(on bool) error }

// keepRTS asserts RTS on a shared line only while the node is at work, until ctx is done. A single hub leaves it asserted,
// because some converters draw their power from it, but a standby that did so would jam a line whose driver it switches.
func (p *port) keepRTS(ctx context.Context, conn io.Closer) {
	serial, isSerial := p.line.transport.(*serialPort)
	rts, hasRTS := conn.(rtsSwitch)
	if isSerial && hasRTS && p.line.shared && serial.direction.Mode == Automatic {
		p.driver.duty.follow(ctx, func(_ context.Context, standsBy bool) {
			_ = rts.SetRTS(!standsBy) // A port with no RTS has no driver on it.
		})
	}
}
