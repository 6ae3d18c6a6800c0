package effect

import (
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
)

// Added says that the device table has a new address.
type Added struct{ Device messages.Address }

// Changed says that the flags or the parent of a device, merged over all its paths, have changed.
type Changed struct {
	Entry messages.ListEntry
	// Departed is set if the device has sent DISCONNECT, so that its silence is no failure.
	Departed bool
}

// SecondFire says that a device is in alarm while another with the same address already was.
type SecondFire struct{ Device messages.Address }

// Confirmed says that a device has turned out to be real, and is worth remembering.
type Confirmed struct{}

// FirstAnswer says that a device other than a display has answered, for the first time since the hub was powered on.
type FirstAnswer struct{}

// Save says that something which must outlast a restart has changed.
type Save struct {
	// Within is how long the change may wait to be written.
	Within time.Duration
}

// Saved says that a write of the hub's state has ended, whether well or not.
type Saved struct{}

// ListReceived says that a valid master device list has arrived, and is to be stored with the hub's state.
type ListReceived struct{}

// PathChanged says that a redundant path was lost, or has come back.
type PathChanged struct {
	Device messages.Address
	Port   int
	Up     bool
}

// Conflict says that two devices have one address.
type Conflict struct {
	Device messages.Address
	Ports  [2]int
}

// DisplayHeard says that a display answers on a port, for the first time or after a failure.
type DisplayHeard struct {
	Display messages.Address
	Port    int
}

// DisplayGone says that a display has disconnected from a port, or was moved.
type DisplayGone struct {
	Display messages.Address
	Port    int
}

// Vacated says that the hub no longer polls a port.
type Vacated struct{ Port int }

// Echoing says that a port has been found to hear its own frames.
type Echoing struct{ Port int }

// VideoRouted says that a camera's video was switched, or could not be.
type VideoRouted struct {
	Camera messages.Address
	To     devlist.VideoRoute
	Err    error
}

// ListStored says that a master device list is on the disk, and is to take effect.
type ListStored struct{ List *devlist.List }

// InhibitStored says that an inhibit was set or lifted on the disk, or that the disk has refused it.
type InhibitStored struct {
	Device messages.Address
	On     bool
}

// Deliver asks for a message of the hub's own to be routed, with no wait for a reply.
type Deliver struct {
	To      messages.Address
	Message messages.Message
	// Expires is the last moment at which a port may start to send it.
	Expires bus.Time
}

// Warn asks for a warning to be raised on the hub itself (§4.2.56).
type Warn struct{ Code messages.Warning }

// Report asks for an event to be passed to the driver as it is.
type Report struct{ Event bus.Event }

// Fault says that something is wrong with a line or its wiring.
type Fault struct {
	Kind FaultKind
	Port int
	// Device is the hub or display concerned, if any.
	Device messages.Address
}

// FaultKind is the kind of a [Fault]. Package hub documents each under the same name.
type FaultKind uint8

// The kinds of fault.
const (
	Loop FaultKind = iota + 1
	SecondMaster
	NoisyLine
	MisplacedDisplay
	TooManyDevices
	DisplayBehind
	ParentLost
)

func (Added) isEffect()         {}
func (SecondFire) isEffect()    {}
func (Confirmed) isEffect()     {}
func (FirstAnswer) isEffect()   {}
func (Save) isEffect()          {}
func (Saved) isEffect()         {}
func (ListReceived) isEffect()  {}
func (Changed) isEffect()       {}
func (PathChanged) isEffect()   {}
func (Conflict) isEffect()      {}
func (DisplayHeard) isEffect()  {}
func (DisplayGone) isEffect()   {}
func (Vacated) isEffect()       {}
func (Echoing) isEffect()       {}
func (VideoRouted) isEffect()   {}
func (ListStored) isEffect()    {}
func (InhibitStored) isEffect() {}
func (Deliver) isEffect()       {}
func (Warn) isEffect()          {}
func (Report) isEffect()        {}
func (Fault) isEffect()         {}
func (Finished) isEffect()      {}
func (Send) isEffect()          {}
