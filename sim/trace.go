package sim

import (
	"bytes"
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Frame is a whole frame as a port sent it, whatever became of it on the cable.
type Frame struct {
	// Start and End are when its first byte began and its last ended.
	Start, End time.Duration
	Port       *Port
	Packet     messages.Packet
}

// String gives the time in seconds, the cable and the packet.
func (f Frame) String() string {
	return fmt.Sprintf("%s  %-8v  %v", seconds(f.Start), f.Port.cable, f.Packet)
}

// Watch has every later frame passed to f, when its last byte is handed to the
// port. As with [Network.Observe], f should leave changes to [Network.After].
func (n *Network) Watch(f func(Frame)) { n.watchers = append(n.watchers, f) }

// tracer decodes what one port sends.
type tracer struct{ decoder frame.Decoder }

// trace shows frames to the watchers, and returns data with the lost ones spoiled.
func (c *Cable) trace(from *Port, start bus.Time, data []byte) []byte {
	if from.node == nil || c.lose == nil && len(c.network.watchers) == 0 {
		return data
	}
	if from.tracer == nil {
		from.tracer = &tracer{}
	}
	decoder := &from.tracer.decoder
	for i := range data {
		began := start + time.Duration(i)*c.byteTime
		if _, event := decoder.Feed(began, data[i:i+1]); event != frame.Complete {
			continue
		}
		packet, _ := messages.Parse(decoder.Frame())
		if packet.Message == nil {
			continue
		}
		since, _ := decoder.Receiving()
		for _, watch := range c.network.watchers {
			watch(Frame{Start: since, End: began + c.byteTime, Port: from, Packet: packet})
		}
		if c.lose != nil && c.lose(packet) {
			data = bytes.Clone(data)
			data[i] = spoil(data[i])
		}
	}
	return data
}

// spoil returns another byte that is not STX.
func spoil(b byte) byte {
	if b == 0xFF {
		return 0xFE
	}
	return 0xFF
}
