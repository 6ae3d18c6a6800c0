package peer

import (
	"context"
	"sync"
	"time"
)

// The bytes that a trunk carries.
const (
	stillHere  = '.'
	pleaseCall = 'c'
)

// direction says which member made a connection.
type direction int

const (
	outgoing direction = iota
	incoming
)

// trunk is the standing connection that each member makes to the other. It shows that calls in its direction get through,
// and that the other member is running. The streams that were connected in its direction end with it. A member whose own
// calls do not get through asks, on the other's trunk, to be called.
type trunk struct {
	*stream
	// instance names the run of the member at the other end.
	instance string
	// callbacks hands each call that was asked for to one of those that wait, whichever it is.
	callbacks chan *stream
}

// keep runs the trunk until it fails, or the other end has been silent for the timeout, and returns why. It runs
// callBack for each call that the other end asks for.
func (t *trunk) keep(timeout time.Duration, callBack func()) error {
	var workers sync.WaitGroup
	defer workers.Wait()
	defer t.Close()
	workers.Go(func() { t.pulse(timeout / 6) })
	calling := make(chan struct{}, 2*maxOpening)
	buffer := make([]byte, 64)
	for {
		_ = t.SetReadDeadline(time.Now().Add(timeout))
		n, err := t.Read(buffer)
		if err != nil {
			return explain(err)
		}
		for _, b := range buffer[:n] {
			if b == pleaseCall && len(calling) < cap(calling) {
				calling <- struct{}{}
				workers.Go(func() {
					callBack()
					<-calling
				})
			}
		}
	}
}

// pulse tells the other end at each interval that this one is running.
func (t *trunk) pulse(interval time.Duration) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			_, _ = t.Write([]byte{stillHere}) // The reader meets any failure too.
		case <-t.life.Done():
			return
		}
	}
}

// awaitCallback asks the other end for a call, and returns that.
func (t *trunk) awaitCallback(ctx context.Context) (*stream, error) {
	if _, err := t.Write([]byte{pleaseCall}); err != nil {
		return nil, ErrDown
	}
	select {
	case s := <-t.callbacks:
		return s, nil
	case <-t.life.Done():
		return nil, ErrDown
	case <-ctx.Done():
		return nil, explain(ctx.Err())
	}
}
