package ember

import (
	"context"
	"errors"
	"fmt"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
)

var errReadOnly = errors.New("this gateway is read-only")

func (s *session) runWrites(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case write := <-s.writes:
			select {
			case s.finished <- write(ctx):
			case <-ctx.Done():
			}
		}
	}
}

// queue runs work on the write goroutine, and then calls finish with its result on the session's goroutine. If the
// write is refused, it calls finish at once.
func (s *session) queue(work func(context.Context) error, finish func(error)) {
	switch {
	case !s.Writable || work == nil:
		finish(errReadOnly)
	case len(s.writes) == maxWrites:
		finish(bus.ErrBusy)
	default:
		s.writes <- func(ctx context.Context) func() {
			err := work(ctx)
			return func() { finish(err) }
		}
	}
}

func (s *session) invoke(r request, e element) {
	invocation := r.body.field(2)
	argument := invocation.field(1).field(0)
	s.queue(func(ctx context.Context) error {
		number, isNumber := argument.integer()
		if e.call == nil {
			return errors.New("it is not a function")
		}
		if isNumber {
			return e.call(ctx, fmt.Sprintf("$%04X", number))
		}
		return e.call(ctx, string(argument.data))
	}, func(err error) {
		outcome := "done"
		if err != nil {
			outcome = err.Error()
		}
		if id, wanted := invocation.field(0).integer(); wanted {
			s.send(encode(glowRoot, encode(glowResult, field(0, integer(id)), field(1, boolean(err == nil)), field(2, collection(tagSequence, utf8String(outcome))))))
		}
	})
}

// setValue sets a parameter. It always responds with the parameter's resulting value, which is how a consumer learns of
// a refusal.
func (s *session) setValue(r request, e element) {
	var work func(context.Context) error
	if value := r.value(); e.set != nil && value.tag == tagBoolean && len(value.data) == 1 {
		work = func(ctx context.Context) error { return e.set(ctx, value.data[0] != 0) }
	}
	s.queue(work, func(error) {
		e, _ := s.top().find(r.path)
		s.send(r.answer(glowParameter, e.contents(maskValue)))
	})
}

func (s *session) connect(r request) {
	m, dispositions := s.matrix, map[devlist.VideoRoute]disposition{}
	connections := r.connections()
	connections = connections[:min(len(connections), len(m.targets))]
	for _, connection := range connections {
		target, _, _ := m.parseConnection(connection)
		dispositions[target] = locked
	}
	s.queue(func(ctx context.Context) error {
		for _, connection := range connections {
			if target, camera, ok := m.parseConnection(connection); !ok {
				dispositions[target] = tally
			} else if s.switchers.route(ctx, target, camera) == nil {
				dispositions[target] = modified
			}
		}
		return nil
	}, func(error) { s.notifyMatrix(dispositions) })
}
