package survey

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/analyse"
	"github.com/comm485/comm485/messages"
)

const (
	// maxRecorded bounds the bytes of a survey's record. A survey that reaches it stops.
	maxRecorded = 8 << 20
	// maxStray is how many bytes a line may carry, while the survey listens, that it cannot account for. Some drivers
	// produce one as they turn on or off.
	maxStray = 8
)

// Errors with which a survey stops early.
var (
	ErrLineInUse = errors.New("someone else talks on this line")
	ErrStopped   = errors.New("it was interrupted")
)

// Progress is the event of a survey reaching a stage, or of something that the person who runs it should know.
type Progress string

// String implements [bus.Event].
func (p Progress) String() string { return string(p) }

// Level implements [bus.Event].
func (Progress) Level() slog.Level { return slog.LevelInfo }

// Finished is a survey's last event.
type Finished struct{}

// String implements [bus.Event].
func (Finished) String() string { return "the survey has finished" }

// Level implements [bus.Event].
func (Finished) Level() slog.Level { return slog.LevelInfo }

// Node is a live survey, as a [bus.Node] with one port. It owns the line and the record; its script decides what to ask.
type Node struct {
	config Config
	plan   []Sending
	out    bus.Output
	now    bus.Time
	line   *bus.Line

	splitter analyse.Splitter
	echoes   echoes
	record   []analyse.Piece
	recorded int

	script
	// listening is set until the first transmission, and stray counts the unexplained bytes until then.
	listening bool
	stray     int
	// open is the exchange in progress, and next is when to send its request or end its wait.
	open  *exchange
	next  bus.Time
	reply bus.PendingReply
	// err is why the survey is stopping early.
	err      error
	finished bool
}

// exchange is a request and the wait after it.
type exchange struct {
	// request has no message for a plain wait.
	request  messages.Packet
	dialect  dialect
	attempts int
	wait     time.Duration
	sent     bool
	// done gets the reply, which has no message if none came.
	done func(reply heard)
}

// NewNode returns a survey that begins when it is started.
func NewNode(config Config) (*Node, error) {
	return &Node{config: config, plan: config.Plan()}, config.Check()
}

// Start implements [bus.Node].
func (n *Node) Start(now bus.Time, out bus.Output) {
	*n = Node{config: n.config, plan: n.plan, out: out, now: now, line: bus.NewLine(out, 0, n.config.Timing), listening: true}
	n.splitter = analyse.Splitter{Timings: []bus.Timing{n.config.Timing}, Take: n.take}
	n.begin()
	n.advance()
}

// Result returns whether the survey has finished, and why it stopped early, if it did.
func (n *Node) Result() (finished bool, err error) { return n.finished, n.err }

// Record returns all that was sent and heard.
func (n *Node) Record() []analyse.Piece { return n.record }

// Stop ends the survey early, but in good order.
func (n *Node) Stop() { n.abandon(ErrStopped, true) }

// abandon drops the rest of the script. With leave, the master is still told that the survey is going.
func (n *Node) abandon(err error, leave bool) {
	if n.finished || n.err != nil && leave {
		return
	}
	n.err, n.steps, n.reply = cmp.Or(n.err, err), nil, bus.PendingReply{}
	if leave {
		n.then(n.leave)
	}
	// A request that has gone out keeps its wait, so that the next frame does not collide with the reply.
	if n.open == nil || !n.open.sent || n.open.request.Message == nil {
		n.next = n.now
	}
	n.open = &exchange{sent: true, done: func(heard) {}}
}

func (n *Node) address() messages.Address { return cmp.Or(n.config.Borrowed, DisplayAddress) }

// Lookahead implements [bus.Eager], so that the survey never starts to send over a frame that has begun.
func (n *Node) Lookahead(int) int {
	if _, receiving := n.line.Decoder().Receiving(); receiving {
		return frame.MaxWire
	}
	return 1
}

// Receive implements [bus.Node].
func (n *Node) Receive(now bus.Time, _ int, data []byte) {
	if n.finished {
		return
	}
	n.now = now
	for rest := data; len(rest) > 0; {
		taken, _ := n.line.Feed(now, rest)
		rest = rest[taken:]
	}
	n.splitter.Feed(analyse.Source{}, n.config.Epoch.Add(now-time.Duration(len(data))*n.config.Timing.ByteTime()), data)
}

// take records a piece, and acts on it if it came from someone else.
func (n *Node) take(p analyse.Piece) {
	n.recorded += len(p.Wire)
	if n.recorded > maxRecorded {
		n.abandon(fmt.Errorf("the line has carried over %d MiB", maxRecorded>>20), true)
	} else {
		n.record = append(n.record, p)
	}
	if n.echoes.isEcho(p) || p.Sent {
		return
	}
	f, _, ok := decode(p)
	e := n.open
	foreignDialect := e != nil && e.dialect != assumed
	if foreignDialect && e.dialect == senderFirst && f.From == e.request.From {
		f.To, f.From = f.From, f.To
	}
	if ok && (f.intact || n.listening) && n.isForeign(f) {
		n.abandon(fmt.Errorf("%w: %v sent %v to %v", ErrLineInUse, f.From, f.kind, f.To), false)
	} else if !ok && n.listening {
		n.stray += len(p.Wire)
		if n.stray > maxStray {
			n.abandon(fmt.Errorf("%w, at another baud rate, or the line is noisy", ErrLineInUse), false)
		}
	}
	if n.finished || errors.Is(n.err, ErrLineInUse) {
		return
	}
	n.garbled = n.garbled || (!f.intact || foreignDialect) && len(p.Wire) > 1
	if f.intact && !foreignDialect {
		n.hear(f)
	}
	// A reply to a request with another CRC has that CRC too.
	if ok && e != nil && e == n.open && e.sent && e.request.Message != nil && (f.intact || foreignDialect) && !e.request.To.IsBroadcast() && f.answers(e.request) {
		n.finish(f)
	}
}

// isForeign reports whether a frame shows that the line is not the survey's to use.
func (n *Node) isForeign(f heard) bool {
	switch {
	case n.config.Role == Bench:
		return n.listening || f.To != benchAddress && f.To != DisplayAddress
	case f.To.IsBroadcast():
		return f.From != messages.MasterHub && f.From.Class() == messages.ClassHub
	}
	// The master may still be calling a display that was unplugged to make room for the survey.
	return f.To.Class() != messages.ClassDisplay || f.From.Class() == messages.ClassDisplay && f.To != n.address()
}

// Deadline implements [bus.Node].
func (n *Node) Deadline() bus.Time {
	if n.finished {
		return bus.Never
	}
	return min(n.line.GapDeadline(), n.reply.Due(n.line), n.exchangeAt())
}

// exchangeAt returns when the open exchange needs its next step.
func (n *Node) exchangeAt() bus.Time {
	switch {
	case n.open.sent:
		return n.line.ReplyDeadline(n.open.request.From, n.next)
	case n.reply.Due(n.line) != bus.Never:
		return bus.Never
	}
	return max(n.next, n.line.ClearAt())
}

// Tick implements [bus.Node].
func (n *Node) Tick(now bus.Time) {
	if n.finished {
		return
	}
	n.now = now
	n.line.Decoder().Expire(now)
	if now >= n.reply.Due(n.line) {
		reply, _ := n.reply.Take()
		n.send(reply, assumed)
	}
	if now < n.exchangeAt() {
		return
	}
	e := n.open
	// Bytes that never became a frame count too, so they are taken before anything is decided.
	n.splitter.Flush()
	switch {
	case e != n.open:
	case !e.sent:
		n.send(e.request, e.dialect)
		e.attempts--
		e.sent, n.next = true, n.line.SentUntil()+e.wait
	case e.attempts > 0:
		e.sent = false
	default:
		n.finish(heard{})
	}
}

// send is the only way onto the line. It drops a message that the plan does not name.
func (n *Node) send(p messages.Packet, d dialect) {
	if !slices.ContainsFunc(n.plan, func(s Sending) bool { return s.Type == p.Message.Type() }) {
		return
	}
	wire := d.wire(p)
	n.listening = false
	start := max(n.now, n.line.SentUntil())
	n.line.Write(n.now, wire)
	n.splitter.Feed(analyse.Source{Sent: true}, n.config.Epoch.Add(start), wire)
}

// start opens an exchange.
func (n *Node) start(e exchange) {
	n.open, n.next = &e, n.now
	if e.request.Message == nil {
		e.sent, n.next = true, n.now+e.wait
	}
}

// finish ends the open exchange, and goes on with the script.
func (n *Node) finish(reply heard) {
	e := n.open
	n.open = nil
	e.done(reply)
	n.advance()
}

// advance runs steps until one opens an exchange, or none is left.
func (n *Node) advance() {
	for n.open == nil && len(n.steps) > 0 {
		step := n.steps[0]
		n.steps = n.steps[1:]
		step()
	}
	if n.open == nil {
		n.finished = true
		n.out.Report(Finished{})
	}
}
