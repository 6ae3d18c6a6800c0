package hub

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/steady"
)

// steadyHub is a hub as a [steady.Hub]. It is a separate type, so that its method is not exported on Hub.
type steadyHub struct{ *Hub }

// attach lets a simulator skip ahead on the hub's ports. No other driver can.
func (h *Hub) attach(out bus.Output) {
	if simulator, ok := out.(steady.Simulator); ok {
		simulator.AttachHub(steadyHub{h})
	}
}

// Sleep implements [steady.Hub]. A port stays awake while an unchanged reply would be news to any other part of the hub.
func (h steadyHub) Sleep(now, least bus.Time, number int, cable steady.Cable) (steady.Port, bus.Time) {
	p := h.ports.Port(number)
	if !h.self.Active() || h.children.MayHaveOtherCable(p) {
		return nil, 0
	}
	return p.Sleep(now, least, cable)
}
