package devices_test

import (
	"fmt"
	"log"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/messages"
)

// The alarm stays latched after the flame has gone.
func ExampleCamera() {
	camera, err := devices.NewCamera(devices.Config{Address: 0x1201})
	if err != nil {
		log.Fatal(err)
	}
	camera.SetFlame(true)
	camera.SetFlame(false)
	fmt.Println(messages.StatusOf(camera.Flags()))
	// Output: ALARM-NOTACK
}
