package sim_test

import (
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/sim"
)

func Example() {
	network := sim.New(1)
	master, slave := network.AddHub(0x6001, 2), network.AddHub(0x6002, 2)
	display, camera := network.AddDisplay(0x3001), network.AddCamera(0x1201)
	network.Connect(master.Port(0), display.Port(0))
	network.Connect(master.Port(1), slave.Port(0))
	network.Connect(slave.Port(1), camera.Port(0))
	network.Run(5 * time.Second)

	camera.SetFlame(true)
	network.Run(time.Second)
	fmt.Println(display.Status(0x1201))
	// Output: ALARM-NOTACK true
}

func ExamplePair() {
	network := sim.New(1)
	pair := network.AddPair(hub.Config{Ports: make([]bus.Timing, 2)})
	display, camera := network.AddDisplay(0x3001), network.AddCamera(0x1201)
	pair.Connect(0, display.Port(0))
	pair.Connect(1, camera.Port(0))
	network.Run(5 * time.Second)

	pair.Members[0].PowerOff()
	camera.SetFlame(true)
	network.Run(2 * time.Second)
	fmt.Println(display.Status(0x1201))
	// Output: ALARM-NOTACK true
}
