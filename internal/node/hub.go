package node

import (
	"cmp"
	"context"
	"math/rand/v2"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/service"
	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// inMemory is the timing of the line between hubd's own hub and its station.
var inMemory = bus.Timing{Baud: 4_000_000, Latency: 10 * time.Millisecond}

// RunHub runs a hub on the lines until ctx is done. A master hub also gets a frontend, on one more port in memory.
func RunHub(ctx context.Context, o Options) error {
	settings := o.Config.Hub(timingsOf(o.Lines))
	settings.Seed = rand.Uint64()
	if err := settings.Check(); err != nil {
		return SettingError{err}
	}
	settings.Address = cmp.Or(settings.Address, messages.MasterHub)
	for _, port := range o.Config.Ports {
		if port.IsOpenToAll() {
			o.Log.Warn(port.Path + " has no authentication, and lets anyone connect: give it --allow")
		}
	}
	if err := cmp.Or(checkSlave(o.Config), checkPair(o.Config)); err != nil {
		return err
	}
	memory := store.OpenMemory(o.Config.StateDir, settings.Address)
	defer memory.Close()
	settings.Memory = memory
	if o.Config.IsPair() {
		return runMember(ctx, o, settings)
	}
	g := newGroup(ctx)
	defer g.stop()
	start := startSlave
	if settings.Address == messages.MasterHub {
		start = startMaster
	}
	driver, err := start(g, o, settings)
	if err != nil {
		return err
	}
	return g.run(o.Log, func(ctx context.Context) error { return service.Run(ctx, driver) })
}

// checkSlave refuses a slave hub that is asked to serve.
func checkSlave(file *config.File) error {
	address := cmp.Or(file.Hub(nil).Address, messages.MasterHub)
	if address != messages.MasterHub && file.AsksToServe() {
		return settingErrorf("only the master hub serves HTTP and gateways, and %v is a slave", address)
	}
	return nil
}

// startSlave starts what is above the bus of a slave hub, and returns the hub's driver.
func startSlave(g *group, o Options, settings hub.Config) (*link.Driver, error) {
	h, err := hub.New(settings)
	if err != nil {
		return nil, err
	}
	driver := link.NewDriver(h, logEvents(o.Log), o.Lines...)
	startAboveSlave(g, o, driver)
	return driver, nil
}

// startAboveSlave starts the parts of a slave hub, which are at most a capture.
func startAboveSlave(g *group, o Options, driver *link.Driver) {
	above := newParts()
	above.keepCapture(o, driver)
	above.start(g)
	above.report(g, o.Log, nil)
}

// stationTiming returns the timing of the line in memory. The station's timeouts must allow for the slowest line that its
// requests may be routed to.
func stationTiming(lines []*link.Line) bus.Timing {
	timing := inMemory
	for _, t := range timingsOf(lines) {
		if t.BaudRate() < bus.DefaultBaud {
			timing.Baud = min(timing.Baud, t.Baud)
		}
		timing.Latency = max(timing.Latency, t.Latency)
	}
	return timing
}

// startMaster starts a master hub's frontend, and returns the hub's driver.
func startMaster(g *group, o Options, settings hub.Config) (*link.Driver, error) {
	timing := stationTiming(o.Lines)
	f, err := openFrontend(o, frontendOptions{defaultAddress: station.DefaultAddress, timing: timing})
	if err != nil {
		return nil, err
	}
	f.alarms.StartsWithMaster()
	hubEnd, stationEnd := link.Pipe(timing)
	settings.Ports = append(settings.Ports, hubEnd.Timing())
	h, err := hub.New(settings)
	if err != nil {
		return nil, err
	}
	driver := link.NewDriver(h, logEvents(o.Log), append(o.Lines, hubEnd)...)
	f.keepCapture(o, driver)
	if err := f.startAboveBus(g); err != nil {
		return nil, err
	}
	g.start(func(ctx context.Context) { _ = f.station.Run(ctx, stationEnd, nil) }) // a line in memory always opens
	return driver, nil
}
