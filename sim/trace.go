package sim

import (
	"bytes"
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// Frame is a whole frame as a port sent it, before any collision, noise or cut on the cable.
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

// Watch has f called with every frame from now on, when its last byte is handed to the port. As with [Network.Observe],
// f should use [Network.After] to make any change.
func (n *Network) Watch(f func(Frame)) {
	n.wake()
	n.watchers = append(n.watchers, f)
}

// tracer decodes what one port sends.
type tracer struct{ decoder frame.Decoder }

// trace passes the frames in data to the watchers. It returns data, with the CRC corrupted in each frame that Lose
// selects.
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
			data[i] = corrupt(data[i])
		}
	}
	return data
}

// corrupt returns a byte that differs from b, and is not STX.
func corrupt(b byte) byte {
	if b == 0xFF {
		return 0xFE
	}
	return 0xFF
}
