package station_test

import (
	"context"
	"fmt"
	"log"

	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

// In front of a real hub, run the station with [station.Station.Run] in place of the simulator.
func Example() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	st, err := station.New(station.Config{})
	if err != nil {
		log.Panic(err)
	}
	live := sim.Demo().BuildLive(1, st)
	go live.Run(ctx)
	if err := st.WaitFor(ctx, st.Ready); err != nil {
		log.Panic(err)
	}

	events := st.Subscribe()
	_ = live.Do(func(n *sim.Network) { n.Camera(0x1201).SetFlame(true) })
	for event, err := events.Next(ctx); err == nil; event, err = events.Next(ctx) {
		if event.Kind == station.Alarm {
			fmt.Println(event)
			break
		}
	}
	fmt.Println(st.Acknowledge(ctx, 0x1201))
	// Output:
	// camera $1201 "Separator" is ALARM-NOTACK (was NORMAL)
	// [$1201=ALARM-NOTACK] <nil>
}
