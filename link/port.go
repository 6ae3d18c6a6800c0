package link

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/await"
)

const (
	firstRetry   = 100 * time.Millisecond
	longestRetry = 2 * time.Second
	// stableAfter is how long a connection must last to count as stable. A line that keeps breaking sooner is not
	// reported as up until one does.
	stableAfter = 5 * time.Second
	// refusalRepeat is the least time between reports of refused callers, and of calls that a server turns away.
	refusalRepeat = time.Minute

	// maxNotes bounds the different problems that one line reports.
	maxNotes = 32
	readSize = 4096
	// maxUnsent is about three seconds of output at 57600 baud. A line that falls further behind is reopened.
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

	// The driver's lock guards these fields.
	session *session
	down    error           // the error last reported, or nil
	downAt  time.Time       // when down was reported
	up      bool            // the line was last reported as up
	notes   map[string]bool // the problems already reported
	silence silence

	lastRefusal time.Time // used only by the listener's goroutine
}

// session is one connection of a line, with its queue of output.
type session struct {
	conn io.ReadWriteCloser
	end  context.CancelCauseFunc

	mu      sync.Mutex
	unsent  []byte
	writing bool          // the writer goroutine has taken bytes, and not finished writing them
	pending chan struct{} // wakes the writer goroutine
}

// run keeps the line connected until ctx is done. A network line is closed while the node stands by, and then starts afresh.
func (p *port) run(ctx context.Context) {
	if !p.line.network {
		p.keepConnected(ctx)
		return
	}
	defer p.line.transport.release() // The driver may have opened its socket, and stop before the line is connected.
	p.driver.duty.follow(ctx, func(ctx context.Context, standsBy bool) {
		if standsBy {
			p.line.transport.release()
			p.driver.withNode(func(bus.Time) { p.down, p.up, p.silence = nil, false, silence{} })
		} else {
			p.keepConnected(ctx)
		}
	})
}

// keepConnected connects the line, and reconnects it with a growing delay whenever it fails, until ctx is done.
func (p *port) keepConnected(ctx context.Context) {
	defer p.line.transport.release()
	retry, flapping := firstRetry, false
	for ctx.Err() == nil {
		conn, err := p.connect(ctx)
		if err == nil {
			began := time.Now()
			err = p.serve(ctx, conn, flapping)
			flapping = time.Since(began) < stableAfter && !errors.Is(err, errSilent)
			if !flapping {
				retry = firstRetry
			}
		}
		if ctx.Err() == nil && !errors.Is(err, errSilent) {
			p.driver.withNode(func(bus.Time) { p.report(err) })
		}
		await.Sleep(ctx, retry)
		retry = min(2*retry, longestRetry)
	}
}

func (p *port) connect(ctx context.Context) (io.ReadWriteCloser, error) {
	if err := p.line.transport.acquire(); err != nil {
		return nil, err
	}
	return p.line.transport.connect(ctx, p)
}

// report emits LineChanged if the line's state has changed: err is nil for up.
func (p *port) report(err error) {
	if !p.line.inMemory && p.isNews(err) {
		p.down, p.downAt, p.up = err, time.Now(), err == nil
		p.driver.emit(LineChanged{Port: p.number, Line: p.line.name, Err: err})
	}
}

// isNews is false for the state that was last reported, and for a hang-up of a line that is already down.
func (p *port) isNews(err error) bool {
	switch {
	case err == nil:
		return !p.up
	case p.down == nil:
		return true
	case errors.Is(err, errTurnedAway) && errors.Is(p.down, errTurnedAway) && time.Since(p.downAt) < refusalRepeat:
		return false // The server's words may differ at each call.
	}
	return err.Error() != p.down.Error() && !isHangUp(err)
}

// note emits LineNote for a problem, unless it has done so before.
func (p *port) note(text string) {
	if !p.notes[text] && len(p.notes) < maxNotes {
		p.notes[text] = true
		p.driver.events.push(LineNote{Port: p.number, Line: p.line.name, Text: text})
	}
}

func (p *port) noteFinding(f Finding) { p.note(f.Found + "; " + f.Mend) }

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
	p.driver.withNode(func(now bus.Time) {
		p.session = s
		if !flapping {
			announce(now)
		}
		for _, finding := range p.line.findings() {
			p.noteFinding(finding)
		}
		watcher, watching := p.driver.node.(bus.LineWatcher)
		if p.silence.opened(now) && watching {
			watcher.Reconnected(now, p.number)
		}
	})
	if flapping {
		defer time.AfterFunc(stableAfter, func() { p.driver.withNode(announce) }).Stop()
	}
	began, heard := time.Now(), p.line.newHearing()
	var workers sync.WaitGroup
	workers.Go(func() { end(s.write(ctx)) })
	workers.Go(func() { end(p.read(conn, heard)) })
	workers.Go(func() { p.keepRTS(ctx, conn) })
	end(p.watchSilence(ctx))
	p.driver.withNode(func(bus.Time) { p.session = nil })
	_ = conn.Close() // Closing ends the reader and the writer.
	workers.Wait()
	return p.line.explainEnd(context.Cause(ctx), heard, time.Since(began))
}

// framingCounter is a connection whose UART counts bad bytes.
type framingCounter interface{ framingErrors() (int, error) }

// read passes the connection's input to the node until the connection fails.
func (p *port) read(conn io.Reader, heard *hearing) error {
	buffer := make([]byte, readSize)
	newFramingErrors := countFramingErrors(conn)
	watcher, watching := p.driver.node.(bus.LineWatcher)
	for {
		n, err := conn.Read(buffer)
		if n > 0 {
			bad, hasFrame := newFramingErrors(), heard.take(buffer[:n])
			p.driver.withNode(func(now bus.Time) {
				if bad > 0 && watching {
					watcher.FramingErrors(p.number, bad)
				}
				p.silence.received(now, n, hasFrame)
				if heard.isTelnet() {
					p.noteFinding(p.line.telnetFinding())
				}
				p.driver.callTap(p.number, false, buffer[:n])
				p.driver.node.Receive(now, p.number, buffer[:n])
			})
		}
		if err != nil {
			return hangUp{cause: err}
		}
	}
}

// countFramingErrors returns a function that gives the number of UART errors since its last call. That is always zero
// for a connection with no such counter.
func countFramingErrors(conn io.Reader) func() int {
	if s, ok := conn.(*switched); ok {
		conn = s.ReadWriteCloser
	}
	counter, counts := conn.(framingCounter)
	last := 0
	sinceLast := func() int {
		if !counts {
			return 0
		}
		total, err := counter.framingErrors()
		n := total - last
		last, counts = total, err == nil
		return n
	}
	sinceLast()
	return sinceLast
}

// instantWriter is a connection that can write without blocking, which saves waking the writer goroutine.
type instantWriter interface{ writeNow(data []byte) (taken int) }

// transmit sends or queues bytes, and never blocks. While the line is down they are discarded, as on a cut cable.
func (p *port) transmit(data []byte) {
	s := p.session
	if s == nil {
		return
	}
	p.silence.unanswered++
	s.mu.Lock()
	defer s.mu.Unlock()
	if direct, ok := s.conn.(instantWriter); ok && !s.writing && len(s.unsent) == 0 {
		data = data[direct.writeNow(data):]
		if len(data) == 0 {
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

// write is the writer goroutine. It sends queued bytes until the connection fails or ctx is done.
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
				return hangUp{cause: err}
			}
			rest = rest[n:]
		}
		s.mu.Lock()
		s.writing = false
		s.mu.Unlock()
	}
}
