package modbus

import (
	"bytes"

	"github.com/comm485/comm485/bus"
)

// maxRepeats is how many times in a row a reply may come straight back, and be answered as a request. It ends the loop
// that would jam the line if an adapter that echoes were ever taken for one that does not.
const maxRepeats = 100

// adapterKind is what is known of whether the adapter passes its own output back as input.
type adapterKind uint8

const (
	adapterUnknown adapterKind = iota
	adapterQuiet
	adapterEchoes
)

// echoFilter tells the echo of a reply from a request. That is hard for the functions 5, 6 and 8, whose reply is a copy
// of the request, since a master may send the same request again. So the filter learns from the other replies whether
// the adapter echoes.
type echoFilter struct {
	adapter adapterKind
	// expected is the last reply, until the next frame arrives. isCopy says that it equals its request, and its echo
	// would arrive by dueBy.
	expected []byte
	isCopy   bool
	dueBy    bus.Time
	// noisy says that bytes which were no frame have come since the reply. They may have been its echo, damaged.
	noisy   bool
	repeats int
}

func (e *echoFilter) sent(reply []byte, isCopy bool, dueBy bus.Time) {
	e.expected, e.isCopy, e.dueBy, e.noisy = reply, isCopy, dueBy, false
}

func (e *echoFilter) heardNoise() { e.noisy = true }

// takes is given each frame that arrives, and reports whether it is an echo.
func (e *echoFilter) takes(now bus.Time, frame []byte) bool {
	expected, repeats := e.expected, e.repeats
	e.expected, e.repeats = nil, 0
	switch {
	case expected == nil:
		return false
	case !bytes.Equal(frame, expected):
		if e.adapter == adapterUnknown && !e.noisy {
			e.adapter = adapterQuiet
		}
		return false
	case !e.isCopy:
		e.adapter = adapterEchoes
		return true
	case now > e.dueBy:
		// This is the master's next try, unless the machine was too busy to read the echo in time.
		return e.adapter == adapterEchoes && !e.noisy
	case e.adapter == adapterQuiet && repeats < maxRepeats:
		e.repeats = repeats + 1
		return false
	}
	return true
}
