package modbus

import (
	"context"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/station"
)

// maxWaitingReads bounds the input that waits while a request is carried out. More stays in the port's own buffer.
const maxWaitingReads = 64

// RTU are the settings of a slave on a serial line.
type RTU struct {
	// Port names the line in the journal.
	Port string
	Unit byte
	Baud int
	// Writable lets the master acknowledge.
	Writable bool
}

// ServeRTU is a slave on a port until ctx is done, or returns the port's error. It closes the port, which must end its
// reads and writes. Each write is one frame.
func (s *Server) ServeRTU(ctx context.Context, port io.ReadWriteCloser, settings RTU) error {
	return serveLine(ctx, port, settings, s.newClient(settings.Writable).respond)
}

// serveLine is ServeRTU for whatever responds to the requests.
func serveLine(ctx context.Context, port io.ReadWriteCloser, settings RTU, respond func(context.Context, []byte) []byte) error {
	var workers sync.WaitGroup
	defer workers.Wait()
	serving, stop := context.WithCancelCause(station.WithOrigin(ctx, "Modbus at "+settings.Port))
	defer stop(nil)
	line := &rtuLine{framer: newFramer(settings.Unit, settings.Baud), started: time.Now(), reads: make(chan timedRead, maxWaitingReads)}
	workers.Go(func() {
		defer supervise.Recover(ctx)
		stop(line.read(serving, port))
	})
	workers.Go(func() {
		defer supervise.Recover(ctx)
		<-serving.Done()
		_ = port.Close()
	})
	for request := line.nextRequest(serving); request != nil; request = line.nextRequest(serving) {
		response := respond(serving, request)
		line.catchUp()
		if frame := line.framer.reply(line.now(), response); frame != nil {
			if _, err := port.Write(frame); err != nil {
				stop(err)
			}
		}
	}
	if ctx.Err() != nil {
		return nil //nolint:nilerr // Being told to stop is no failure.
	}
	return context.Cause(serving)
}

// rtuLine drives a framer in real time.
type rtuLine struct {
	framer  *framer
	started time.Time
	reads   chan timedRead
}

type timedRead struct {
	at   bus.Time
	data []byte
}

func (l *rtuLine) now() bus.Time { return time.Since(l.started) }

// read passes on the port's input until it fails. It runs on a goroutine of its own, so that input gets its true time
// while a request is carried out.
func (l *rtuLine) read(ctx context.Context, port io.Reader) error {
	buffer := make([]byte, maxFrame)
	for {
		n, err := port.Read(buffer)
		if n > 0 {
			select {
			case l.reads <- timedRead{l.now(), slices.Clone(buffer[:n])}:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		if err != nil {
			return err
		}
	}
}

// catchUp gives the framer the input that is waiting, so that a busy machine is not taken for a silent line.
func (l *rtuLine) catchUp() {
	for range len(l.reads) {
		r := <-l.reads
		l.framer.receive(r.at, r.data)
	}
}

// nextRequest waits for a request that is due for its reply. It returns nil once ctx is done.
func (l *rtuLine) nextRequest(ctx context.Context) []byte {
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	for ctx.Err() == nil {
		l.catchUp()
		if request := l.framer.tick(l.now()); request != nil {
			return request
		}
		timer.Reset(min(l.framer.deadline()-l.now(), time.Hour))
		select {
		case r := <-l.reads:
			l.framer.receive(r.at, r.data)
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return nil
}
