package node

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

const (
	// onlineTimeout is longer than a master hub takes to start.
	onlineTimeout = 15 * time.Second
	// rollCallTimeout is the further time for a station to ask each device of another maker's master for its status.
	rollCallTimeout = 5 * time.Minute
	// deviceListTimeout is longer than it takes to read the longest device list.
	deviceListTimeout = 30 * time.Second
	disconnectTimeout = time.Second
)

// Temporary is a station that lasts for one command. It serves the HTTP API in memory, so that a command works the
// same way on a bare port as against a running hubd.
type Temporary struct {
	station *station.Station
	group   *group
	pipes   *access.PipeListener
	// running is done once the station has stopped, and its cause says why.
	running context.Context
}

// Join connects a temporary station to the master hub on a line, and waits for the device list. An address of zero
// means the default.
func Join(ctx context.Context, line *link.Line, address messages.Address, version string) (*Temporary, error) {
	o := Options{Config: &config.File{}, Log: slog.New(slog.DiscardHandler), Version: version}
	f, err := newFrontend(o, station.Config{Address: cmp.Or(address, commandAddress), Timing: line.Timing()})
	if err != nil {
		return nil, err
	}
	f.upkeep.LastsForOneCommand()
	f.lists.Temporary = true
	// An interrupt does not stop the workers, because Leave needs them to disconnect from the hub.
	g := newGroup(context.WithoutCancel(ctx))
	t := &Temporary{station: f.station, group: g, pipes: access.NewPipeListener()}
	var lastWarning atomic.Pointer[string]
	f.start(g)
	g.start(func(ctx context.Context) { _ = f.server.Serve(ctx, t.pipes, nil) }) // a listener in memory cannot fail
	var stopped context.CancelCauseFunc
	t.running, stopped = context.WithCancelCause(context.WithoutCancel(ctx))
	g.start(func(ctx context.Context) {
		stopped(t.station.Run(ctx, line, func(e bus.Event) {
			if e.Level() >= slog.LevelWarn {
				lastWarning.Store(new(e.String()))
			}
		}))
	})
	decided := func() bool { return t.station.Online() || t.station.Advice() != "" }
	t.waitFor(ctx, line.Timing().Scale(onlineTimeout), decided)
	if !decided() {
		if _, err := t.station.Call(ctx, messages.MasterHub, messages.StatusRequest); err == nil {
			t.waitFor(ctx, line.Timing().Scale(rollCallTimeout), decided)
		}
	}
	if advice := t.station.Advice(); advice != "" {
		g.stop()
		return nil, fmt.Errorf("%s. For that, run hubd station on %v, and leave out --port", advice, line)
	}
	if !t.station.Online() {
		hint := cmp.Or(lastWarning.Load(), new("check the cable and --baud"))
		err = cmp.Or(context.Cause(t.running), fmt.Errorf("no master hub answers on %v: %s", line, *hint))
		g.stop()
		return nil, err
	}
	t.waitFor(ctx, line.Timing().Scale(deviceListTimeout), t.station.Ready)
	return t, nil
}

// waitFor returns when done is true, the timeout passes, ctx is done or the line cannot be opened.
func (t *Temporary) waitFor(ctx context.Context, timeout time.Duration, done func() bool) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	defer context.AfterFunc(t.running, cancel)()
	_ = t.station.WaitFor(ctx, done) // the caller tests the condition again if it matters
}

// Dial connects to the station's HTTP API. It fits http.Transport.DialContext.
func (t *Temporary) Dial(ctx context.Context, network, address string) (net.Conn, error) {
	return t.pipes.Dial(ctx, network, address)
}

// Leave disconnects from the hub and stops the station.
func (t *Temporary) Leave() {
	ctx, cancel := context.WithTimeout(t.group.ctx, disconnectTimeout)
	defer cancel()
	_ = t.station.Disconnect(ctx) // at worst the hub reports a failed display
	t.group.stop()
}
