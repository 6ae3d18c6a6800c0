package transfer_test

import (
	"fmt"
	"time"

	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/transfer"
)

// A display grabs a picture.
func ExampleRead() {
	network := sim.New(1)
	master, display := network.AddHub(0x6001, 2), network.AddDisplay(0x3001)
	network.Connect(master.Port(0), display.Port(0))
	network.Connect(master.Port(1), network.AddCamera(0x1201).Port(0))
	network.Run(3 * time.Second)

	display.Read(transfer.Read{From: 0x1201, Subtype: messages.SubtypeJPEG, Done: func(data []byte, _ error) {
		if picture, err := transfer.DecodePicture(messages.SubtypeJPEG, data); err == nil {
			fmt.Println(picture.Bounds().Size())
		}
	}})
	network.Run(10 * time.Second)
	// Output: (352,288)
}
