package link

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/comm485/comm485/bus"
)

const (
	firstRetry   = 100 * time.Millisecond
	longestRetry = 2 * time.Second
	// steady is how long a line that keeps breaking must last to be reported as up.
	steady = 5 * time.Second
	// refusalRepeat is the least time between reports of refused callers.
	refusalRepeat = time.Minute

	maxNotes = 32
	readSize = 4096
	// maxUnsent is some three seconds of a line. One that falls so far behind is reopened.
	maxUnsent = 16 << 10
)

var (
	errStuck  = errors.New("it has stopped taking data")
	errClosed = errors.New("the other end has closed, or the adapter is unplugged")
)

// port keeps one line connected to the node.
type port struct {
	driver *Driver
	number int
	line   *Line

	// Under the driver's lock:
	session *session
	down    error // as last reported
	up      bool  // as last reported
	notes   map[string]bool
	hearing hearing

	lastRefusal time.Time // the listener's goroutine alone uses it
}

// session is one connection of a line.
type session struct {
	conn io.ReadWriteCloser
	end  context.CancelCauseFunc

	mu      sync.Mutex
	unsent  []byte
	writing bool
	pending chan struct{}
}

func (p *port) run(ctx context.Context) {
	defer p.line.transport.release()
	retry, flapping := firstRetry, false
	for ctx.Err() == nil {
		conn, err := p.connect(ctx)
		if err == nil {
			began := time.Now()
			err = p.serve(ctx, conn, flapping)
			if flapping = time.Since(began) < steady && !errors.Is(err, errDeaf); !flapping {
				retry = firstRetry
			}
		}
		if ctx.Err() == nil && !errors.Is(err, errDeaf) {
			p.driver.use(func(bus.Time) { p.report(err) })
		}
		select {
		case <-ctx.Done():
		case <-time.After(retry):
		}
		retry = min(2*retry, longestRetry)
	}
}

func (p *port) connect(ctx context.Context) (io.ReadWriteCloser, error) {
	if err := p.line.transport.acquire(); err != nil {
		return nil, err
	}
	return p.line.transport.connect(ctx, p.refused)
}

// report tells of a change, and is silent about more of the same.
func (p *port) report(err error) {
	if p.line.inMemory {
		return
	}
	if err == nil && !p.up || err != nil && (p.down == nil || err.Error() != p.down.Error() && !isHangUp(err)) {
		p.down, p.up = err, err == nil
		p.driver.events.push(LineChanged{Port: p.number, Line: p.line.name, Err: err})
	}
}

// note tells of a trouble, unless it has done so before.
func (p *port) note(text string) {
	if !p.notes[text] && len(p.notes) < maxNotes {
		p.notes[text] = true
		p.driver.events.push(LineNote{Port: p.number, Line: p.line.name, Text: text})
	}
}

func isHangUp(err error) bool { return errors.Is(err, errClosed) }

func (p *port) refused(reason error) {
	if time.Since(p.lastRefusal) >= refusalRepeat {
		p.lastRefusal = time.Now()
		p.driver.events.push(CallerRefused{Port: p.number, Line: p.line.name, Reason: reason})
	}
}

// serve carries bytes until the connection fails, and returns why.
func (p *port) serve(ctx context.Context, conn io.ReadWriteCloser, flapping bool) error {
	ctx, end := context.WithCancelCause(ctx)
	s := &session{conn: conn, end: end, pending: make(chan struct{}, 1)}
	announce := func(bus.Time) {
		if p.session == s {
			p.report(nil)
		}
	}
	p.driver.use(func(now bus.Time) {
		p.session = s
		if !flapping {
			announce(now)
		}
		if device, ok := p.line.transport.(*serialPort); ok {
			for _, finding := range device.notes {
				p.note(finding.Found + "; " + finding.Mend)
			}
		}
		if watcher, ok := p.driver.node.(bus.LineWatcher); p.hearing.opened(now) && ok {
			watcher.Reconnected(now, p.number)
		}
	})
	if flapping {
		defer time.AfterFunc(steady, func() { p.driver.use(announce) }).Stop()
	}
	var workers sync.WaitGroup
	workers.Go(func() { end(s.write(ctx)) })
	workers.Go(func() { end(p.read(conn)) })
	end(p.watchHearing(ctx))
	p.driver.use(func(bus.Time) { p.session = nil })
	_ = conn.Close() // which ends both workers
	workers.Wait()
	return context.Cause(ctx)
}

// framingCounter is a connection whose UART counts bad bytes.
type framingCounter interface{ framingErrors() (int, error) }

func (p *port) read(conn io.Reader) error {
	buffer := make([]byte, readSize)
	newFramingErrors := countFramingErrors(conn)
	watcher, watching := p.driver.node.(bus.LineWatcher)
	for {
		n, err := conn.Read(buffer)
		if n > 0 {
			bad := newFramingErrors()
			p.driver.use(func(now bus.Time) {
				if bad > 0 && watching {
					watcher.FramingErrors(p.number, bad)
				}
				p.hearing.heard(now)
				p.driver.show(p.number, false, buffer[:n])
				p.driver.node.Receive(now, p.number, buffer[:n])
			})
		}
		if err != nil {
			return errClosed
		}
	}
}

// countFramingErrors returns a function that tells how many there have been since its last call.
func countFramingErrors(conn io.Reader) func() int {
	if s, ok := conn.(*switched); ok {
		conn = s.ReadWriteCloser
	}
	counter, counts := conn.(framingCounter)
	last := 0
	news := func() int {
		if !counts {
			return 0
		}
		total, err := counter.framingErrors()
		n := total - last
		last, counts = total, err == nil
		return n
	}
	news()
	return news
}

// instantWriter is a connection that can take bytes without waiting, which saves waking the writer.
type instantWriter interface{ writeNow(data []byte) (taken int) }

// transmit never blocks. While the line is down its bytes go nowhere, as on a cut cable.
func (p *port) transmit(data []byte) {
	s := p.session
	if s == nil {
		return
	}
	p.hearing.unanswered++
	s.mu.Lock()
	defer s.mu.Unlock()
	if direct, ok := s.conn.(instantWriter); ok && !s.writing && len(s.unsent) == 0 {
		if data = data[direct.writeNow(data):]; len(data) == 0 {
			return
		}
	}
	if len(s.unsent)+len(data) > maxUnsent {
		s.end(errStuck)
		return
	}
	s.unsent = append(s.unsent, data...)
	select {
	case s.pending <- struct{}{}:
	default:
	}
}

func (s *session) write(ctx context.Context) error {
	var data []byte
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.pending:
		}
		s.mu.Lock()
		data, s.unsent, s.writing = s.unsent, data[:0], true
		s.mu.Unlock()
		for rest := data; len(rest) > 0; {
			n, err := s.conn.Write(rest)
			if errors.Is(err, errSwitching) {
				return err
			} else if err != nil {
				return errClosed
			}
			rest = rest[n:]
		}
		s.mu.Lock()
		s.writing = false
		s.mu.Unlock()
	}
}
