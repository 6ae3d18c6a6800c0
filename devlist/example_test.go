package devlist_test

import (
	"fmt"

	"github.com/comm485/comm485/devlist"
)

func ExampleWiring_Path() {
	camera, switcher := devlist.Device{Address: 0x1201, Name: "Export pump"}, devlist.Device{Address: 0x5001}
	camera.Video[0], switcher.Video[2] = devlist.Input(0x5001, 7), devlist.VCR
	hops, _ := devlist.New(0, camera, switcher).Wiring().Path(0x1201, devlist.VCR, nil)
	for _, hop := range hops {
		fmt.Println(hop.Switcher, "takes input", hop.Input, "to output", hop.Number)
	}
	// Output: $5001 takes input 7 to output 2
}
