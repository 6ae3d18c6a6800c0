package survey

import (
	"fmt"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

// Role is what a survey is on its line.
type Role string

// The roles. A capture has no [Node].
const (
	Display Role = "display"
	Bench   Role = "bench"
	Capture Role = "capture"
)

// The survey's own addresses. On a bench it is not $6001, whose polls would feed a relay card's watchdog.
const (
	DisplayAddress messages.Address = 0x3FFC
	benchAddress   messages.Address = 0x6FFC
)

// Limits of a [Config].
const (
	MaxWatch   = 10 * time.Minute
	MaxDevices = 32
)

// Config describes a live survey.
type Config struct {
	Role   Role
	Timing bus.Timing
	// Borrowed, if set, is the address of a display of the site, whose port the survey is using.
	Borrowed messages.Address
	// Devices are asked before any others. On a bench they are asked even if they do not answer RU_THERE.
	Devices []messages.Address
	// Transfers allows PREPARE_DATA on a site that has another display.
	Transfers bool
	// Watch is how long the survey goes on polling at its end, while a person causes the changes that some items need.
	Watch time.Duration
	// Epoch is the time of day at the node's time zero.
	Epoch time.Time
}

// Check returns an error if a field is out of range.
func (c Config) Check() error {
	switch {
	case c.Role != Display && c.Role != Bench:
		return fmt.Errorf("%q is not the role of a live survey", c.Role)
	case c.Watch < 0 || c.Watch > MaxWatch:
		return fmt.Errorf("a watch of %v is out of range: use 0s to %v", c.Watch, MaxWatch)
	case len(c.Devices) > MaxDevices:
		return fmt.Errorf("%d devices are named: the limit is %d", len(c.Devices), MaxDevices)
	case c.Borrowed != 0 && c.Role == Bench:
		return fmt.Errorf("a bench survey has its own address, %v", benchAddress)
	case c.Borrowed != 0 && c.Borrowed.Check(messages.ClassDisplay) != nil:
		return c.Borrowed.Check(messages.ClassDisplay)
	}
	for _, device := range c.Devices {
		if !device.IsDevice() {
			return fmt.Errorf("%v is not the address of one device", device)
		}
	}
	return c.Timing.Check()
}

// Sending is one kind of message that a survey may send.
type Sending struct {
	Type messages.Type
	// Detail says to whom, and what it does there.
	Detail string
}

// Plan returns every kind of message that the survey may send. Its node can send no other.
func (c Config) Plan() []Sending {
	plan := []Sending{
		{messages.TypeStatusRequest, "to the hub and to devices; if no hub answers, also with other CRCs and another header"},
		{messages.TypeCamInfoRequest, "to devices, for their type"},
		{messages.TypeCamThreshRequest, "to cameras, to read their settings"},
		{messages.TypeVerInfoRequest, "to cameras and hubs, for the header of the mask or device list"},
		{messages.TypeErrorStatsRequest, "to hubs"},
	}
	cache := fmt.Sprintf("to at most %d cameras that are not in alarm, and the master. It refills a device's one transfer cache, ", maxCameras)
	switch {
	case c.Role == Bench:
		cache = fmt.Sprintf("to at most %d cameras that are not in alarm. It refills a camera's transfer cache", maxCameras)
		plan = append(plan, Sending{messages.TypeRUThere, "to all, also with other CRCs and another header. No UR_FOUND follows, so devices stay undiscovered"})
	case c.Transfers:
		cache += "and SPOILS ANY PICTURE OR UPDATE that another display is transferring there"
	default:
		cache += "so it is sent only if the master lists no other display"
	}
	plan = append(plan, Sending{messages.TypePrepareData, cache}, Sending{messages.TypeDataRequest, "to read what was prepared"})
	if c.Role == Bench {
		return append(plan, Sending{messages.TypeDisconnect, "only if a running hub turns out to own the line, to leave it"})
	}
	plan = append(plan,
		Sending{messages.TypeHubDevListRequest, "to the master only, since a slave hub would count its changes as told"},
		Sending{messages.TypeStatus, "in reply to the master's poll"},
		Sending{messages.TypeAck, "as the receipt of an alert. It acknowledges no alarm"})
	if c.Borrowed != 0 {
		// A mark II hub has no CONNECT (§4.2.13), so it might never alert the site's own display again.
		return plan
	}
	return append(plan,
		Sending{messages.TypeConnect, fmt.Sprintf("so that the master lists the survey as display %v", DisplayAddress)},
		Sending{messages.TypeDisconnect, "at the end, so that this display becomes INACTIVE, and does not fail"})
}

// Listen is how long the survey listens before it sends. On a bench that outlasts the 5 s between polls of a failed
// device.
func (c Config) Listen() time.Duration {
	if c.Role == Bench {
		return c.Timing.Scale(6 * time.Second)
	}
	return c.Timing.Scale(2 * time.Second)
}
