package routing_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/routing"
)

func TestDirectionFollowsTheRoutingRules(t *testing.T) {
	const master, slave, nowhere = 0x6001, 0x6002, routing.Direction(0)
	for name, c := range map[string]struct {
		arrival routing.Arrival
		want    routing.Direction
	}{
		"a device below":                  {routing.Arrival{Hub: slave, To: 0x1201, Below: true}, routing.Down},
		"a device below, from the parent": {routing.Arrival{Hub: slave, To: 0x1201, Below: true, FromUpstream: true}, routing.Down},
		"an unknown device":               {routing.Arrival{Hub: slave, To: 0x3001}, routing.Up},
		"an unknown one, from the parent": {routing.Arrival{Hub: slave, To: 0x3001, FromUpstream: true}, nowhere},
		"an unknown one, in the master":   {routing.Arrival{Hub: master, To: 0x3001}, nowhere},
		"a broadcast":                     {routing.Arrival{Hub: slave, To: 0x1000}, routing.Down | routing.Up},
		"a broadcast from the parent":     {routing.Arrival{Hub: slave, To: 0x0000, FromUpstream: true}, routing.Down},
		"a broadcast in the master":       {routing.Arrival{Hub: master, To: 0x0000}, routing.Down},
		"the hub itself":                  {routing.Arrival{Hub: slave, To: slave}, nowhere},
		"the display server":              {routing.Arrival{Hub: slave, To: 0x4001}, nowhere},
	} {
		c.arrival.Flags = frame.Ready | frame.Active
		assert.Equal(t, c.want, c.arrival.Direction(), name)
		c.arrival.Flags = frame.Ready
		assert.Equal(t, nowhere, c.arrival.Direction(), "%s, with the active flag clear", name)
	}
}
