package discovery_test

import (
	"fmt"
	"math/rand/v2"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/discovery"
	"github.com/comm485/comm485/messages"
)

func Example() {
	device := discovery.NewResponder(0x1201, 1, rand.New(rand.NewPCG(1, 2)))
	for scan := discovery.NewRescan(); !scan.Done(); {
		to, message := scan.Next()
		fmt.Println(message)
		answer, slot, _ := device.Hear(0, 0, bus.Timing{}, messages.Packet{To: to, Message: message})
		reply := messages.Packet{From: 0x1201, Message: answer}
		if slot > 0 {
			fmt.Println("  answered after", slot)
			scan.Hear(reply)
		}
		if finding, found := scan.Step(reply, false); found {
			fmt.Println("  found", finding.Device)
		}
	}
	// Output:
	// RU_THERE
	//   answered after 70ms
	// UR_FOUND
	//   found $1201
	// RU_THERE
}
