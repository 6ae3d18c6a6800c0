package bus_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

func TestInterjectedCallDoesNotLetARepeatOvertakeTheOthers(t *testing.T) {
	caller := bus.NewCaller(bus.NewLine(&testkit.Output{}, 0, bus.Timing{}), messages.Packet{From: 0x3001})
	var ended []messages.Address
	call := func(to messages.Address, attempts int) bus.Call {
		return bus.Call{To: to, Message: messages.StatusRequest, Attempts: attempts, Done: func(messages.Packet, error) { ended = append(ended, to) }}
	}
	caller.Add(call(0x1201, 2))
	caller.Add(call(0x1202, 1))
	caller.Tick(0)
	caller.Interject(call(0x6001, 1))
	for caller.Deadline() != bus.Never {
		caller.Tick(caller.Deadline())
	}
	assert.Equal(t, []messages.Address{0x6001, 0x1202, 0x1201}, ended)
}
