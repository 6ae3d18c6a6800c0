// Package hub is a Comm485 master or slave hub (§2.3.3, §3.6). It is a
// [bus.Node], to be driven by package link or package sim.
//
// Its methods are not safe for concurrent use: under link, call them through
// the driver's Do.
package hub

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/discovery"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

// Hub finds and polls the devices on its ports, routes frames between them,
// and tells displays or its parent hub of every change.
//
// It reports [StatusChanged], [Discovering], [Activated], [Returned],
// [PathChanged], [Disowned], [Echoing], [Conflict], [Fault], [ListLoaded], [Missing], [VideoRouted],
// [bus.Readdressed] and [bus.StorageFailed].
type Hub struct {
	config  Config
	address messages.Address
	random  *rand.Rand
	state
}

// state is all that a power cycle wipes.
type state struct {
	out    bus.Output
	now    bus.Time
	ports  []*port
	timers timers

	phase     phase
	epoch     int // counts resets, so that timers of an earlier one do nothing
	responder *discovery.Responder
	warnings  bus.Warnings
	reported  map[faultKey]bus.Time

	self    *device
	devices []*device // in the order found
	byAddr  map[messages.Address]*device
	feed    routing.Feed

	displays []*child
	unseen   unseenAlerts
	parent   parentLink
	pingTest *pingTest
	// suspectScanAt is the earliest time for the next rescan of a suspect port.
	suspectScanAt bus.Time

	stored
	plan  plan
	cards []*card
	video video
}

// New returns a hub that waits to be started.
func New(config Config) (*Hub, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	config = config.withDefaults()
	config.Ports = slices.Clone(config.Ports)
	return &Hub{config: config, address: config.Address, random: rand.New(rand.NewPCG(config.Seed, uint64(config.Address)))}, nil
}

// Address returns the hub's address.
func (h *Hub) Address() messages.Address { return h.address }

// Active reports whether the hub has finished discovery.
func (h *Hub) Active() bool { return h.phase == active }

// Status returns the status of a device, or false if the hub does not know it.
// Only the master hub latches failures and knows of acknowledgements and inhibits.
func (h *Hub) Status(address messages.Address) (messages.Status, bool) {
	if d := h.find(address); d != nil {
		return d.status, true
	}
	return messages.Inactive, false
}

// Devices returns every device that the hub has found below it.
func (h *Hub) Devices() (entries []messages.ListEntry) {
	for _, d := range h.devices {
		if d.found() {
			entries = append(entries, d.entry)
		}
	}
	return entries
}

// Start implements [bus.Node].
func (h *Hub) Start(now bus.Time, out bus.Output) {
	h.state = state{out: out, now: now, byAddr: map[messages.Address]*device{}}
	h.self = &device{entry: messages.ListEntry{Device: h.Address(), Flags: frame.Ready}, status: messages.Normal}
	for i, timing := range h.config.Ports {
		h.ports = append(h.ports, newPort(h, i, timing))
	}
	h.load()
	h.reset()
}

// Tick implements [bus.Node].
func (h *Hub) Tick(now bus.Time) {
	h.now = now
	h.timers.run(now)
	h.tickStored()
	for _, p := range h.ports {
		if now >= p.deadline() {
			p.tick()
		}
	}
	if h.phase == discovering && h.discovered() {
		h.activate()
	}
}

// Deadline implements [bus.Node].
func (h *Hub) Deadline() bus.Time {
	if h.phase == discovering && h.discovered() {
		return h.now
	}
	at := min(h.timers.next(), h.keeper.Deadline(), h.cache.Deadline())
	for _, p := range h.ports {
		at = min(at, p.deadline())
	}
	return at
}

func (h *Hub) isMaster() bool { return h.Address() == messages.MasterHub }

// flags is what the hub puts in its own frames.
func (h *Hub) flags() frame.Flags {
	flags := frame.Ready | h.warnings.Flags()
	if h.phase == active {
		flags |= frame.Active
	}
	return flags
}

func (h *Hub) packet(to messages.Address, message messages.Message) messages.Packet {
	return messages.Packet{Flags: h.flags(), To: to, From: h.Address(), Message: message}
}

// local is a packet that no hub on the line will route (§5.2).
func (h *Hub) local(to messages.Address, message messages.Message) messages.Packet {
	p := h.packet(to, message)
	p.Flags &^= frame.Active
	return p
}

// jitter is a random time shorter than limit.
func (h *Hub) jitter(limit time.Duration) time.Duration {
	return time.Duration(h.random.Uint64() % uint64(limit))
}
