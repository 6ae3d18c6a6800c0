package strict

import (
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// These methods show a test what no message would.

// Object returns a data object as the device has stored it, or nil.
func (d *device) Object(subtype messages.Subtype) []byte { return d.objects[subtype] }

// Polls reports whether the hub has found a device on a port.
func (h *Hub) Polls(port int, device messages.Address) bool {
	e := h.byAddress[device]
	return e != nil && (e.port == h.ports[port] || e.spare == h.ports[port])
}

// HasStarted reports whether the hub has done with starting a slave hub, so that it would send no INIT_REQUEST if that restarted.
func (h *Hub) HasStarted(slave messages.Address) bool {
	e := h.byAddress[slave]
	return e != nil && (e.stage == discovering || e.stage == listed && !h.options.RestartsHubs)
}

// Holds returns the flags that the hub has for a device, which are zero if it does not list that.
func (h *Hub) Holds(device messages.Address) frame.Flags {
	if e := h.byAddress[device]; e != nil {
		return e.flags
	}
	return 0
}
