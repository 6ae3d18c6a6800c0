package hub_test

import (
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/sim"
)

// A hub on the virtual bus. Package link drives the same hub on real ports.
func Example() {
	master, err := hub.New(hub.Config{Ports: make([]bus.Timing, 1)})
	if err != nil {
		panic(err)
	}
	network := sim.New(1)
	camera := network.AddCamera(0x1201)
	network.Connect(network.Add(master.Address(), master, bus.Timing{}).Port(0), camera.Port(0))
	network.Observe(func(e sim.Event) { fmt.Println(e.Event) })
	network.After(2*time.Second, camera.PowerOff)
	network.Run(3 * time.Second)
	// Output:
	// camera $1201 is NORMAL (found on hub $6001)
	// active with 1 device
	// camera $1201 is FAILURE (was NORMAL)
}
