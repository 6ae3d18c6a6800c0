package link_test

import (
	"context"
	"fmt"
	"log"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/link"
)

// A hub finds a camera in real time. With NewLine in place of Pipe, each would be on a serial port.
func Example() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	hubEnd, cameraEnd := link.Pipe(bus.Timing{})

	camera, _ := devices.NewCamera(devices.Config{Address: 0x1201})
	go func() { _ = link.NewDriver(camera, nil, cameraEnd).Run(ctx) }()

	master, _ := hub.New(hub.Config{Ports: []bus.Timing{hubEnd.Timing()}})
	err := link.NewDriver(master, func(e bus.Event) {
		if change, ok := e.(hub.StatusChanged); ok && change.Found {
			fmt.Println(change)
			stop()
		}
	}, hubEnd).Run(ctx)
	if err != nil {
		log.Print(err)
	}
	// Output: camera $1201 is NORMAL (found on hub $6001)
}
