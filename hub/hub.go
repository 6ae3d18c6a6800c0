// Package hub is a Comm485 master or slave hub (§2.3.3, §3.6). It is a
// [bus.Node], to be driven by package link or package sim.
//
// Its methods are not safe for concurrent use: under link, call them through
// the driver's Do.
package hub

import (
	"errors"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/discovery"
	"github.com/comm485/comm485/hub/internal/alert"
	"github.com/comm485/comm485/hub/internal/cascade"
	"github.com/comm485/comm485/hub/internal/downstream"
	"github.com/comm485/comm485/hub/internal/dual"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/forward"
	"github.com/comm485/comm485/hub/internal/pingtest"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/relay"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/site"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/hub/internal/topology"
	"github.com/comm485/comm485/hub/internal/upstream"
	"github.com/comm485/comm485/hub/internal/video"
	"github.com/comm485/comm485/messages"
)

// Hub finds and polls the devices on its ports, routes frames between them,
// and tells displays or its parent hub of every change.
//
// It reports [StatusChanged], [Discovering], [Activated], [Returned],
// [PathChanged], [Disowned], [Echoing], [Conflict], [Fault], [ListLoaded], [Missing], [VideoRouted],
// [bus.Readdressed] and [bus.StorageFailed].
type Hub struct {
	config Config
	self   *self.State
	// pair is nil unless the hub is a [Member]'s. It is told what the lines carry.
	pair *dual.Arbiter
	// changed is set whenever the state may have changed. A member clears it when it brings its standby up to date.
	changed bool
	parts
}

// parts is all that a power cycle wipes. Each part owns its state, and none knows of the hub.
type parts struct {
	out     bus.Output
	now     bus.Time
	timers  timer.Queue
	effects effect.Queue
	faults  faultLog

	ports     *port.Group
	devices   *topology.Table
	slaveHubs *cascade.SlaveHubs
	children  *downstream.Children
	// parent also serves the lists that displays read, and notices other hubs on the lines, so the master has one too.
	parent    *upstream.Link
	router    *forward.Router
	responder *discovery.Responder
	pings     *pingtest.Tester

	statuses *status.Table
	displays *alert.Displays
	votes    *relay.Votes
	watchdog *relay.Watchdog
	video    *video.Switchers
	site     *site.Store
}

// New returns a hub that waits to be started.
func New(config Config) (*Hub, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	config = config.withDefaults()
	config.Ports = slices.Clone(config.Ports)
	intervals := self.Intervals{Poll: config.PollInterval, Rescan: config.RescanInterval}
	return &Hub{config: config, self: self.New(config.Address, intervals, config.Seed)}, nil
}

// Start implements [bus.Node].
func (h *Hub) Start(now bus.Time, out bus.Output) {
	h.parts = parts{out: out, now: now, faults: faultLog{}}
	h.self.PowerOn()
	h.assemble()
	h.site = site.Open(h.self, &h.effects, diskOutput{out, h}, h.config.Memory)
	h.site.LoadPair(now)
	h.attach(out)
	h.load()
	h.reset()
	h.settle()
}

// assemble makes every part but the disk's, each empty.
func (h *Hub) assemble() {
	own, timers, effects := h.self, &h.timers, &h.effects
	h.ports = port.NewGroup(own, effects, h.out, h.config.Ports)
	h.devices = topology.NewTable(own, timers, effects)
	h.slaveHubs = cascade.New(own, h.devices, effects)
	h.children = downstream.New(own, h.ports, h.devices, h.slaveHubs, timers, effects)
	h.parent = upstream.New(own, h.ports, h.devices, h.children, timers, effects)
	h.router = forward.New(own, h.ports, h.devices, h.parent)
	h.pings = pingtest.New(own, h.ports, timers, effects)
	h.statuses = status.NewTable(own)
	h.displays = alert.New(own, h.statuses, timers, effects)
	h.votes = relay.NewVotes(own, h.devices, timers, effects)
	h.watchdog = relay.NewWatchdog(own, h.devices, timers, h.config.Watchdog)
	h.video = video.New(h.devices, effects)
}

func (h *Hub) started() bool { return h.out != nil }

// Address returns the hub's address.
func (h *Hub) Address() messages.Address { return h.self.Address() }

// Active reports whether the hub has finished discovery.
func (h *Hub) Active() bool { return h.self.Active() }

// Status returns the status of a device, or false if the hub does not know it.
// Only the master hub latches failures and knows of acknowledgements and inhibits.
func (h *Hub) Status(address messages.Address) (messages.Status, bool) {
	if !h.started() {
		return messages.Inactive, false
	}
	return h.statuses.Status(address)
}

// Devices returns every device that the hub has found below it. A master hub
// also has those that it found before a restart, with the ready flag clear.
func (h *Hub) Devices() []messages.ListEntry {
	if !h.started() {
		return nil
	}
	return h.devices.Entries()
}

// Missing returns the listed devices that have not been found. It leaves out displays, which come and go.
func (h *Hub) Missing() Missing {
	if !h.started() {
		return nil
	}
	return h.devices.Missing()
}

// SetDeviceList gives a started master hub its device list, as a transfer
// would. The list takes effect once it is stored.
func (h *Hub) SetDeviceList(list *devlist.List) error {
	if !h.self.Role().OwnsStatus() || !h.started() {
		return errors.New("only a master hub that has been started takes a device list")
	}
	data, err := list.Bytes()
	if err != nil {
		return err
	}
	h.now = max(h.now, h.ports.Wake())
	defer h.settle()
	return h.site.StoreList(data, func(bool) {})
}

// Lookahead implements [bus.Eager].
func (h *Hub) Lookahead(number int) int { return h.ports.Port(number).Lookahead() }

// Reconnected implements [bus.LineWatcher]. The hub looks at once for what is on the port.
func (h *Hub) Reconnected(now bus.Time, number int) {
	h.now = now
	h.parent.Reconnected(now, h.ports.Port(number))
	h.children.Reconnected(now, h.ports.Port(number))
	h.settle()
}

// FramingErrors implements [bus.LineWatcher].
func (h *Hub) FramingErrors(number, count int) {
	if h.started() {
		h.pings.FramingErrors(number, count)
	}
}
