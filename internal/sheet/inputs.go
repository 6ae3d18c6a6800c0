package sheet

import (
	"fmt"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
)

// sharedInputs returns a note for each video output that the list cables to an input that another already has. An
// operator who asked for one of the two cameras would be shown the other's view.
func sharedInputs(devices []devlist.Device) (notes []string) {
	const maxNotes = 20
	// A loop-through input has the number of the output that feeds it.
	type input struct {
		route devlist.VideoRoute
		loop  int
	}
	feeder, shared := map[input]messages.Address{}, 0
	for _, d := range devices {
		for output, route := range d.Video {
			in := input{route: route}
			if route.Connection() == devlist.ToLoop {
				in.loop = output
			} else if route.Connection() != devlist.ToInput {
				continue
			}
			first, taken := feeder[in]
			if !taken {
				feeder[in] = d.Address
				continue
			}
			shared++
			if shared <= maxNotes {
				notes = append(notes, fmt.Sprintf("%s and %s are both on %v, which can show only one of them", first.Describe(), d.Address.Describe(), route))
			}
		}
	}
	if shared > maxNotes {
		notes = append(notes, fmt.Sprintf("%d more video outputs share an input", shared-maxNotes))
	}
	return notes
}
