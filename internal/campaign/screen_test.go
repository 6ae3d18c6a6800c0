package campaign

import (
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/internal/campaign/model"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// screen is a display as its operator meets it.
type screen interface {
	// boot makes the state machine of a display that has just got power.
	boot() bus.Node
	// event takes what that machine reports.
	event(bus.Event)
	// look shows the model all that is on the screen.
	look()
	// lookBack shows it the journal.
	lookBack()
	// acknowledge is for the devices named, or with none named for all.
	acknowledge(addresses ...messages.Address)
	resetAlarm(camera messages.Address)
	forget(device messages.Address)
	terminal() terminal
}

// terminal is the requests that every display can make.
type terminal interface {
	Call(bus.Call)
	Inhibit(device messages.Address, on bool)
	Read(transfer.Read) *transfer.Job
	Write(transfer.Write) *transfer.Job
}

// bareScreen is a [devices.Display] with nothing above it.
type bareScreen struct {
	run     *run
	config  devices.Config
	truth   *model.Display
	display *devices.Display
}

func newBareScreen(r *run, m *member, address messages.Address, truth *model.Display) *bareScreen {
	s := &bareScreen{run: r, config: r.deviceConfig(m, address, 1), truth: truth}
	r.every(30*time.Second, func() { s.display.Refresh() }) // as its documentation asks
	return s
}

func (s *bareScreen) boot() bus.Node {
	s.display = must(devices.NewDisplay(s.config))
	return s.display
}

func (s *bareScreen) event(event bus.Event) {
	if alert, ok := event.(devices.Alert); ok {
		s.run.model.Advance()
		s.truth.Shows(alert.Device, alert.Status, true)
	}
}

func (s *bareScreen) look() {
	for _, address := range s.run.model.Addresses() {
		status, known := s.display.Status(address)
		s.truth.Shows(address, status, known)
	}
}

func (s *bareScreen) acknowledge(addresses ...messages.Address) { s.display.Acknowledge(addresses...) }

func (s *bareScreen) resetAlarm(camera messages.Address) { s.display.ResetAlarm(camera) }

func (s *bareScreen) forget(device messages.Address) {
	s.display.Call(bus.Call{To: messages.MasterHub, Message: extension.ForgetDevice(device), Done: func(_ messages.Packet, err error) {
		if err == nil {
			s.display.Remove(device)
		}
	}})
}

// lookBack does nothing, since a bare display has no journal.
func (s *bareScreen) lookBack() {}

func (s *bareScreen) terminal() terminal { return s.display }
