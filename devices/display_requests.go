package devices

import (
	"cmp"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// commandAttempts is how often a command is sent. It is large, because a hub may wait for a slow disk before it
// answers.
const commandAttempts = 16

// Call sends any request. It fails with [bus.ErrCanceled] while the hub is lost or starting.
func (d *Display) Call(call bus.Call) {
	if d.hub == 0 {
		call.Finish(messages.Packet{}, bus.ErrCanceled)
		return
	}
	call.Timeout = cmp.Or(call.Timeout, d.timeoutFor(call.To))
	if seen, _ := call.Message.(messages.OperatorAck); len(seen) > 0 && d.foreign {
		d.acknowledgeAtForeign(call, seen)
		return
	}
	d.caller.Add(call)
}

// Read fetches a picture or a data object from a device.
func (d *Display) Read(read transfer.Read) *transfer.Job { return d.transfers.Read(read) }

// Write sends firmware or a data object to devices.
func (d *Display) Write(write transfer.Write) *transfer.Job { return d.transfers.Write(write) }

// timeoutFor returns the reply timeout for a destination. It allows for an alert that the hub sends ahead of the reply,
// and for the time that a routed request may wait in the master's queue.
func (d *Display) timeoutFor(to messages.Address) time.Duration {
	t := d.config.Timing
	if to == d.hub || to == messages.DisplayServer {
		return t.ReplyTimeout(1)
	}
	return t.Scale(bus.QueuePatience) + t.ReplyTimeout(d.hubsAbove(to))
}

// Acknowledge tells the hub that an operator has seen the present status of
// these devices (§4.2.19). With no device named it acknowledges all that need it.
// A failure to get through is reported as [RequestFailed].
func (d *Display) Acknowledge(devices ...messages.Address) {
	if len(devices) == 0 {
		devices = d.Devices()
	}
	var seen messages.OperatorAck
	for _, device := range devices {
		if status, _ := d.Status(device); status.Unacknowledged() {
			seen = append(seen, messages.DeviceStatus{Device: device, Status: status})
		}
	}
	for batch := range slices.Chunk(seen, messages.MaxAlerts) {
		d.Command(batch, batch[0].Device, d.reportFailure)
	}
}

// Inhibit stops or restores the alarm and failure alerts of a device (§4.2.22).
// A failure to get through is reported as [RequestFailed].
func (d *Display) Inhibit(device messages.Address, on bool) {
	status, _ := d.Status(device)
	status &^= messages.Inhibited
	if on {
		status |= messages.Inhibited
	}
	d.Command(messages.Suppress{Device: device, Status: status}, device, d.reportFailure)
}

// Command sends the hub a message whose only answer is an alert about the device, such as OPERATOR_ACK. It repeats the
// message until that alert or a NAK comes, except that another maker's master need not answer OPERATOR_ACK.
func (d *Display) Command(notice messages.Message, device messages.Address, done func(messages.Packet, error)) {
	d.Call(bus.Call{To: d.hub, Message: notice, Attempts: commandAttempts, Done: done, Answer: answersCommand(notice, device)})
}

func answersCommand(notice messages.Message, device messages.Address) func(messages.Packet) bool {
	return func(p messages.Packet) bool {
		alert, _ := p.Message.(messages.DisplayAlert)
		nak, refused := p.Message.(messages.Nak)
		return refused && nak.Of == notice.Type() ||
			slices.ContainsFunc(alert, func(e messages.DeviceStatus) bool { return e.Device == device })
	}
}

// ResetAlarm releases a camera's latch (§4.2.54). The message has no reply, so only the camera's status shows whether
// it worked. It is sent once, because a repeat could clear a new alarm.
func (d *Display) ResetAlarm(camera messages.Address) {
	d.Call(bus.Call{To: camera, Message: messages.SetRelay{Voter: d.Address()}, Done: d.reportFailure})
}

// Disconnect leaves the network without raising a failure (§4.2.14). The
// display is silent from then until it is started again.
func (d *Display) Disconnect() {
	d.Call(bus.Call{To: d.hub, Message: messages.Disconnect, Done: func(messages.Packet, error) {
		d.mute = true
		d.goOffline("the display has disconnected")
	}})
}

func (d *Display) reportFailure(_ messages.Packet, err error) {
	if err != nil && d.out != nil {
		d.out.Report(RequestFailed{Err: err})
	}
}
