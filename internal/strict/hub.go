package strict

import (
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Hub is a hub (§3.6). At $6001 it is the master. Its table is fixed by discovery (§2.5), and it trusts whatever a slave
// hub tells it: it never reads a list twice.
type Hub struct {
	device
	// upstream has the ports on which INIT_REQUEST has come, with the one in use first.
	upstream       []*port
	scanning       int // how many ports have yet to finish discovery
	active, routes bool

	entries   []*entry
	byAddress map[messages.Address]*entry
	// changes is the list that the last HUB_CHANGES_REQUEST(0) began.
	changes []*entry

	// inbound and rates have an element for each port.
	inbound []inbound
	rates   []messages.ErrorRate
}

// entry is one device of the discovery list.
type entry struct {
	address, parent messages.Address
	// A device is either behind the slave hub via, or on port. spare is a second port that it was found on.
	via         *entry
	port, spare *port

	// heard is what the device, or its hub, last said. flags is that without Ready while it is out of reach.
	heard, flags, initial frame.Flags
	untold                int // how many more lists the last change goes into
	misses                int
	rate                  messages.ErrorRate
	heardAt               bus.Time
	stage                 stage

	// These are the master's.
	status messages.Status
	voted  bool
	screen screen
}

// stage is how far a slave hub on one of the ports has come (§4.2.39).
type stage uint8

const (
	needsInit stage = iota
	discovering
	listed
)

func (e *entry) is(class messages.Class) bool { return e.address.Class() == class }

// hop returns the port that leads to the device.
func (e *entry) hop() *port {
	if e.via != nil {
		return e.via.port
	}
	return e.port
}

// timeout is how long the device's reply may take to begin.
func (e *entry) timeout() time.Duration {
	if e.via != nil {
		return longTimeout
	}
	return shortTimeout
}

// NewHub returns a hub with a port for each timing. Only their baud rates count.
func NewHub(address messages.Address, ports []bus.Timing, options Options) *Hub {
	h := &Hub{}
	h.device = newDevice(address, options, h, ports)
	h.router = h
	return h
}

// Active reports whether the hub has finished its discovery.
func (h *Hub) Active() bool { return h.active }

func (h *Hub) isMaster() bool { return h.address == messages.MasterHub }

func (h *Hub) restart() {
	h.upstream, h.rates = nil, make([]messages.ErrorRate, len(h.ports))
	h.forget()
	if h.isMaster() {
		h.discover()
	}
}

func (h *Hub) forget() {
	h.active, h.routes, h.timers = false, false, nil
	h.entries, h.byAddress, h.changes, h.inbound = nil, map[messages.Address]*entry{}, nil, make([]inbound, len(h.ports))
	for _, p := range h.ports {
		p.cancel()
	}
}

func (h *Hub) flags(flags frame.Flags) frame.Flags {
	if !h.active {
		return flags &^ frame.Active
	}
	return flags
}

func (h *Hub) describe(info *messages.CamInfo) {
	info.DeviceType, info.Intensity = messages.NewDeviceType("strict hub"), uint16(h.settings.Values[1]&15)
}

func (h *Hub) serve(p *port, request messages.Packet) (messages.Message, bool) {
	kind := request.Message.Type()
	switch {
	case kind == messages.TypeInitRequest && !h.isMaster() && request.To == h.address:
		h.useUpstream(p)
		h.forget()
		h.discover()
		return messages.Ack{Of: kind}, true
	case kind == messages.TypeControllerReset && slices.Contains(h.upstream, p):
		h.routes = h.routes && !h.options.WaitsForActive
	case !h.active:
	case kind == messages.TypeErrorStatsRequest:
		return h.errorStats(), true
	default:
		return h.serveActive(p, request)
	}
	return nil, false
}

func (h *Hub) serveActive(p *port, request messages.Packet) (messages.Message, bool) {
	switch m := request.Message.(type) {
	case messages.HubDevListRequest:
		return h.page(m.Type(), h.entries, m.Start, request.From), true
	case messages.HubChangesRequest:
		if m.Start == 0 {
			h.changes = slices.DeleteFunc(slices.Clone(h.entries), func(e *entry) bool { return e.untold == 0 })
		}
		return h.page(m.Type(), h.changes, m.Start, request.From), true
	case messages.FindDevice:
		h.find(m.Device)
		return h.noticed(m.Type()), true
	case messages.PingTestRequest:
		return h.pingTest(p, request.From, m), true
	}
	if h.isMaster() {
		return h.serveDisplay(p, request)
	}
	return nil, false
}

// useUpstream makes a port the one in use of at most two upstream ports (§2.3.3).
func (h *Hub) useUpstream(p *port) {
	if len(h.upstream) > 0 && h.upstream[0] != p {
		h.upstream = []*port{p, h.upstream[0]}
	} else if len(h.upstream) == 0 {
		h.upstream = []*port{p}
	}
}

// page answers a request for a list. Whoever asks, a device that is included has been told (§4.2.43).
func (h *Hub) page(request messages.Type, list []*entry, start uint16, reader messages.Address) messages.Message {
	body := appendFields(nil, 2, uint32(start), uint32(len(list)))
	list = list[min(int(start), len(list)):]
	for _, e := range list[:min(len(list), messages.ListPageSize)] {
		flags := e.flags
		if h.options.InitialFlags && request == messages.TypeHubDevListRequest {
			flags = e.initial
		}
		word := uint32(flags)
		if h.options.ListsStatusWords {
			word = uint32(nextStatus(messages.Normal, flags))
		}
		body = appendFields(body, 2, uint32(e.address), uint32(e.parent), word)
		if reader.Class() == messages.ClassHub || !h.options.OnlyParentTells {
			e.untold = max(e.untold-1, 0)
		}
	}
	if h.options.PadsLists {
		body = append(body, make([]byte, 4+6*messages.ListPageSize-len(body))...)
	}
	return messages.Opaque{Number: request + 1, Body: body}
}

// add puts a device in the discovery list, unless it is there.
func (h *Hub) add(found entry) *entry {
	e := h.byAddress[found.address]
	if e == nil {
		e = &found
		e.initial, e.heardAt = e.heard, h.now
		h.entries, h.byAddress[e.address] = append(h.entries, e), e
		h.hear(e, e.heard)
	} else if e.via == nil && found.port != nil && found.port != e.port {
		e.spare = found.port
	}
	return e
}

// hear takes a device's flags. Those of a slave hub also decide whether the devices behind it are in reach.
func (h *Hub) hear(e *entry, flags frame.Flags) {
	e.heard = flags
	if e.via != nil && !e.via.flags.Has(frame.Ready) {
		flags &^= frame.Ready | frame.Alarm
	}
	if flags == e.flags {
		return
	}
	e.flags, e.untold = flags, 1
	if h.options.RepeatsChanges {
		e.untold = 2
	}
	if h.isMaster() && h.active {
		h.setStatus(e, nextStatus(e.status, flags))
	}
	if !e.is(messages.ClassHub) {
		return
	}
	for _, member := range h.entries {
		if member.via == e {
			h.hear(member, member.heard)
		}
	}
}
