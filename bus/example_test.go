package bus_test

import (
	"fmt"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

type silentLine struct{ bus.Output }

func (silentLine) Transmit(_ int, data []byte) { fmt.Println("sent", len(data), "bytes") }

// A request that nobody answers is sent three times. No real time passes.
func ExampleCaller() {
	caller := bus.NewCaller(bus.NewLine(silentLine{}, 0, bus.Timing{}), messages.Packet{From: 0x3001})
	caller.Add(bus.Call{To: 0x1201, Message: messages.StatusRequest, Done: func(_ messages.Packet, err error) {
		fmt.Println(err)
	}})
	for caller.Deadline() != bus.Never {
		caller.Tick(caller.Deadline())
	}
	// Output:
	// sent 12 bytes
	// sent 12 bytes
	// sent 12 bytes
	// STATUS_REQUEST to $1201: no reply
}
