package link

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"time"

	"github.com/comm485/comm485/bus"
)

// defaultNetworkLatency is the allowance for a line that crosses a network.
const defaultNetworkLatency = 50 * time.Millisecond

// transport is one way to carry a line's bytes.
type transport interface {
	// acquire opens the local device or socket, and does not block. It does nothing if that is already open.
	acquire() error
	// connect waits for the other end. It is called after acquire, for each connection.
	connect(ctx context.Context, owner owner) (io.ReadWriteCloser, error)
	// release closes what acquire opened.
	release()
}

// owner is what a transport that takes calls needs of its port.
type owner interface {
	// refused takes the reason for which a caller was turned away.
	refused(reason error)
	// giveWay ends the present connection if that carries no frames, and reports whether it did.
	giveWay() bool
}

// Options are the settings of a line. The zero value suits MEL equipment.
type Options struct {
	// Timing has the baud rate. On a network line a zero Latency means 50 ms.
	Timing bus.Timing
	// Allow limits who may connect to a listen:// line. Empty allows anyone.
	Allow []netip.Prefix
	// Direction says how a serial port's RS485 driver is turned on and off.
	Direction Direction
}

// Line describes a connection to an RS485 line, which a [Driver] opens, and reopens when it breaks.
type Line struct {
	name      string
	timing    bus.Timing
	transport transport
	network   bool
	shared    bool
	// inMemory is set for a Pipe, which cannot be missing, and whose connections are not reported.
	inMemory bool
	// staysOpenWhenSilent is set for a Pipe, which cannot stop receiving, and for a passive line.
	staysOpenWhenSilent bool
}

// NewLine returns a line without opening it. The name is a device path, tcp://host:port to connect to a serial server
// or another hubd, rfc2217://host:port to connect to a serial server and set its port, or listen://host:port to accept
// a connection. The network forms have no authentication.
func NewLine(name string, options Options) (*Line, error) {
	line := &Line{name: name, timing: options.Timing}
	scheme, address, isNetwork := strings.Cut(name, "://")
	if isNetwork {
		line.network = true
		line.timing.Latency = cmp.Or(line.timing.Latency, defaultNetworkLatency)
	}
	var err error
	scheme = strings.ToLower(scheme)
	switch {
	case name == "":
		return nil, errors.New("a port's name is empty")
	case len(options.Allow) > 0 && (!isNetwork || scheme != "listen"):
		err = errors.New("only a listen:// port takes an allow-list")
	case !isNetwork:
		line.transport, err = &serialPort{path: name, timing: line.timing, direction: options.Direction}, options.Direction.check()
	case options.Direction != Direction{}:
		err = errors.New("only a serial port has direction control")
	case scheme == "tcp" || scheme == "rfc2217":
		line.transport, err = &dialer{address: address, rfc2217: scheme == "rfc2217", baud: line.timing.BaudRate()}, checkHostPort(address, true)
	case scheme == "listen":
		line.transport, err = &listener{address: address, allow: options.Allow}, checkHostPort(address, false)
	default:
		err = errors.New("a port is a device path, tcp://host:port, rfc2217://host:port or listen://host:port")
	}
	err = cmp.Or(err, line.timing.Check())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return line, nil
}

// NewCustomLine returns a line over any byte stream. open is called again
// whenever the stream fails, and closing the stream must end its reads and writes.
func NewCustomLine(name string, timing bus.Timing, open func(context.Context) (io.ReadWriteCloser, error)) *Line {
	return &Line{name: name, timing: timing, transport: opener(open)}
}

// SetPassive prepares a line for listening to other people's traffic. Opening a port asserts RTS, which jams a line whose
// driver it switches. So a passive line with no direction control drops RTS at once, and is not reopened for its silence.
// Call SetPassive before the line is opened.
func (l *Line) SetPassive() {
	l.staysOpenWhenSilent = true
	switch t := l.transport.(type) {
	case *serialPort:
		t.passive = true
	case *dialer:
		t.passive = true
	}
}

// SetShared prepares a serial line that another machine drives while this one stands by. With no direction control it
// asserts RTS only while the node is at work: see [Driver.StandBy]. Call SetShared before the line is opened.
func (l *Line) SetShared() {
	if port, ok := l.transport.(*serialPort); ok {
		port.passive, l.shared = true, true
	}
}

// IsNetwork reports whether the line is tcp://, rfc2217:// or listen://.
func (l *Line) IsNetwork() bool { return l.network }

// findings returns the problems that were found when the line was last opened.
func (l *Line) findings() []Finding {
	switch t := l.transport.(type) {
	case *serialPort:
		return t.notes
	case *dialer:
		return t.notes
	}
	return nil
}

// newHearing returns the judge of one connection's input.
func (l *Line) newHearing() *hearing {
	d, calls := l.transport.(*dialer)
	return &hearing{mayBeTelnet: l.network && (!calls || !d.rfc2217)}
}

// String returns the line's name.
func (l *Line) String() string { return l.name }

// Timing returns what to configure the node's port with.
func (l *Line) Timing() bus.Timing { return l.timing }

// opener is the transport of a custom line.
type opener func(context.Context) (io.ReadWriteCloser, error)

func (opener) acquire() error { return nil }

func (o opener) connect(ctx context.Context, _ owner) (io.ReadWriteCloser, error) {
	return o(ctx)
}

func (opener) release() {}
