package devices

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// hubd's master adopts a display that speaks, tells it every status, repeats each alert until it arrives, and keeps its
// list current. The specification promises none of that. So with a foreign master, which is any other, a display follows
// each reading of HUB_DEVLIST with a roll call, in which it polls the devices itself.

const (
	// connectInterval is the time between CONNECTs to a master that has not listed the display.
	connectInterval = 10 * time.Second
	// identifyAttempts is large, so that noise does not make hubd's master pass for a foreign one.
	identifyAttempts = 20
	// reidentifyAttempts is for a master that was hubd's when it last answered. They outlast a stall or a jam.
	reidentifyAttempts = 40
	// foreignAttempts is for a master that was foreign when it was last asked, and may never answer.
	foreignAttempts = 8
	// rollCallPause follows each poll of a roll call, and leaves the line free for the master's alerts.
	rollCallPause = 30 * time.Millisecond
	// rollCallAttempts is how many polls a device that should be alive must miss. They outlast a write to flash of 3 s.
	rollCallAttempts = 6
	// rollCallHubs sets the timeout of those polls. A MEL hub adds only a millisecond (§2.3.3), but a port may be busy.
	// A device that should be alive gets one more, since a repeat that comes too soon only lengthens that port's queue.
	rollCallHubs = 2
	// ackAttempts is how often OPERATOR_ACK is sent to a foreign master that does not respond with an alert.
	ackAttempts = 2
)

// rollCall is a reading of a foreign master's list, whose flags are being replaced with those that the devices give.
type rollCall struct {
	entries []messages.ListEntry
	// silent has the devices that did not answer.
	silent map[messages.Address]bool
	// step is the next step, which is due at stepAt. It is nil while a reply is awaited.
	step   func()
	stepAt bus.Time
	done   func([]messages.ListEntry)
}

// HubIsForeign reports whether the master hub is another maker's, which may do no more than the specification says.
func (d *Display) HubIsForeign() bool { return d.foreign }

// identifyHub begins a reading of the list. It first asks the master what it is, unless it is known to be hubd's.
func (d *Display) identifyHub() {
	if d.checking && !d.foreign {
		d.readList(0, nil)
		return
	}
	attempts := identifyAttempts
	if d.foreign {
		attempts = foreignAttempts
	} else if d.identified {
		attempts = reidentifyAttempts
	}
	d.callForList(bus.Call{To: d.hub, Message: messages.CamInfoRequest, Attempts: attempts, Done: func(reply messages.Packet, err error) {
		if errors.Is(err, bus.ErrCanceled) {
			d.reading = false
			return
		}
		info, _ := reply.Message.(messages.CamInfo)
		d.identified, d.foreign = true, !strings.HasPrefix(info.DeviceType.String(), "hubd")
		if d.foreign && !d.checking {
			// Its list may show the display as it was at discovery, so this is sent whatever the list says (§2.5).
			d.Call(bus.Call{To: d.hub, Message: messages.Connect{Device: d.Address()}})
			d.rollCall = &rollCall{step: func() { d.rollCall = nil; d.readList(0, nil) }, stepAt: d.now + d.config.Timing.ReplyTimeout(1)}
			return
		}
		d.readList(0, nil)
	}})
}

// callRoll takes a foreign master's whole list, and gives done the list as it should have been.
func (d *Display) callRoll(entries []messages.ListEntry, done func([]messages.ListEntry)) {
	if !slices.ContainsFunc(entries, func(e messages.ListEntry) bool { return e.Device == d.Address() && e.Flags.Has(frame.Ready) }) {
		d.stayUnlisted()
		return
	}
	d.unlisted = false
	// Hubs come first, so that no time goes on the devices behind a dead one.
	isHub := func(e messages.ListEntry) int { return map[bool]int{true: 1}[e.Device.Class() == messages.ClassHub] }
	slices.SortStableFunc(entries, func(a, b messages.ListEntry) int { return isHub(b) - isHub(a) })
	a := &rollCall{entries: entries, silent: map[messages.Address]bool{}, done: done}
	d.rollCall = a
	if d.checking {
		d.pollFrom(a, 0)
		return
	}
	d.Read(transfer.Read{From: d.hub, Subtype: messages.SubtypeDeviceList, Done: func(data []byte, _ error) {
		if d.rollCall == a {
			d.takeInhibits(data)
			d.pollFrom(a, 0)
		}
	}})
}

// stayUnlisted keeps the display offline, since a master sends no alerts to a display that it has not listed.
func (d *Display) stayUnlisted() {
	d.reading, d.refreshing, d.online, d.readAt = false, false, false, d.now+connectInterval
	d.markAllUnknown()
	if !d.unlisted {
		d.unlisted = true
		d.out.Report(Offline{
			Reason: fmt.Sprintf("the master hub has not listed display %v, and so would send it no alarms", d.Address()),
			Advice: "reset the master hub while this station is plugged in and running, or give the station the port and address of a display that the hub has found",
		})
	}
}

// takeInhibits reads the inhibits that the master keeps in its device list (appendix C). No alert tells of those that
// were set before the display joined. If the list cannot be read, no device counts as inhibited, so no alarm is hidden.
func (d *Display) takeInhibits(stored []byte) {
	for _, e := range d.devices {
		e.inhibited = e.inhibited && e.alerted
	}
	list, err := devlist.Parse(stored)
	if err != nil || list.Header.CRC != 0 {
		return
	}
	for _, listed := range list.Devices {
		if !listed.Inhibited || !listed.Address.IsDevice() {
			continue
		}
		if e := d.device(listed.Address); !e.alerted {
			e.inhibited, e.readings = true, listsToConfirm
		}
	}
}

// pollFrom polls the next device that needs it, from entry i on, or ends the roll call.
func (d *Display) pollFrom(a *rollCall, i int) {
	for ; i < len(a.entries); i++ {
		entry := &a.entries[i]
		attempts := d.pollsFor(entry, a.silent[entry.Parent])
		if attempts == 0 {
			a.silent[entry.Device] = !entry.Flags.Has(frame.Ready)
			continue
		}
		timeout := d.config.Timing.ReplyTimeout(rollCallHubs)
		if attempts == rollCallAttempts {
			timeout = d.config.Timing.ReplyTimeout(rollCallHubs + 1)
		}
		d.callForList(bus.Call{To: entry.Device, Message: messages.StatusRequest, Attempts: attempts, Timeout: timeout, Done: func(reply messages.Packet, err error) {
			if errors.Is(err, bus.ErrCanceled) {
				return // The display has lost the hub, and with it this roll call.
			}
			entry.Flags, a.silent[entry.Device] = reply.Flags, reply.Message == nil
			a.step, a.stepAt = func() { d.pollFrom(a, i+1) }, d.now+rollCallPause
		}})
		return
	}
	d.rollCall = nil
	a.done(a.entries)
}

// pollsFor returns how often to poll an entry's device. If that is zero, it has set the entry's flags itself.
func (d *Display) pollsFor(entry *messages.ListEntry, hubIsSilent bool) int {
	shown, known := d.Status(entry.Device)
	last, _ := d.Entry(entry.Device)
	shownDead, listedDead := known && isAbsent(shown), !entry.Flags.Has(frame.Ready)
	// A FAILURE stays until it is acknowledged, and the list may be as old as discovery, so neither shows present silence.
	wasSilent := !last.Flags.Has(frame.Ready)
	// Every device is polled when the display joins, and from time to time, in case the master gave up on an alert.
	routine := !known || !d.checking || d.confirming
	switch {
	case entry.Device == d.Address(), entry.Device == d.hub:
	case entry.Device.Class() == messages.ClassDisplay:
		// A display owns its line, and is not to be polled (§3.6).
		if shownDead {
			entry.Flags = 0
		}
	case !hubIsSilent && d.takeMayBeBack(entry.Device):
		return rollCallAttempts // The answer to one poll then passes for that to a later one.
	case hubIsSilent, shownDead && listedDead && wasSilent && !routine:
		entry.Flags = 0
	case entry.Device.Class() == messages.ClassHub && (routine || shownDead):
		return rollCallAttempts // Its silence counts for every device behind it.
	case shownDead:
		return 1
	case listedDead && !known:
		return 2
	case routine, contradicts(messages.StatusOf(entry.Flags), shown), contradicts(messages.StatusOf(last.Flags), shown):
		return rollCallAttempts
	default:
		entry.Flags = last.Flags
	}
	return 0
}

// noteAnswer takes any packet. A device that is shown as dead gets a single poll, whose answer a busy hub can make late. So
// one that has answered at all gets more.
func (d *Display) noteAnswer(p messages.Packet) {
	e := d.devices[p.From]
	if !d.foreign || p.Message != messages.StatusReply || !p.Flags.Has(frame.Ready) || e == nil || !e.known || !isAbsent(e.status) {
		return
	}
	e.mayBeBack = true
	if !e.entry.Flags.Has(frame.Ready) {
		d.refreshSoon()
	}
}

func (d *Display) takeMayBeBack(device messages.Address) (mayBeBack bool) {
	if e := d.devices[device]; e != nil {
		mayBeBack, e.mayBeBack = e.mayBeBack, false
	}
	return mayBeBack
}

func (d *Display) rollCallAt() bus.Time {
	if d.rollCall == nil || d.rollCall.step == nil {
		return bus.Never
	}
	return d.rollCall.stepAt
}

// acknowledgeAtForeign sends OPERATOR_ACK. A master need not answer it (§4.2.19), and has no change to tell if someone
// acknowledged the status before this display joined. So once the master has had its chance, and is still there, the
// display shows the acknowledgement itself.
func (d *Display) acknowledgeAtForeign(call bus.Call, seen messages.OperatorAck) {
	changes := map[messages.Address]int{}
	for _, e := range seen {
		if known := d.devices[e.Device]; known != nil && known.known && known.status == e.Status {
			changes[e.Device] = known.changes
		}
	}
	finish := func(reply messages.Packet, err error) {
		for _, e := range seen {
			before, wasShown := changes[e.Device]
			if known := d.devices[e.Device]; err == nil && wasShown && known != nil && known.changes == before {
				d.setStatus(messages.DeviceStatus{Device: e.Device, Status: acknowledged(e.Status)}, true, d.out)
				if e.Status.Base() == messages.Failure && d.online && d.readAt == bus.Never {
					d.readAt, d.refreshing = d.now, true // It may be answering again.
				}
			}
		}
		if call.Done != nil {
			call.Done(reply, err)
		}
	}
	d.caller.Add(bus.Call{
		To: call.To, Message: seen, Attempts: ackAttempts, Timeout: call.Timeout, Answer: answersCommand(seen, seen[0].Device),
		Done: func(reply messages.Packet, err error) {
			if errors.Is(err, bus.ErrNoReply) {
				d.Call(bus.Call{To: call.To, Message: messages.StatusRequest, Done: finish})
			} else {
				finish(reply, err)
			}
		},
	})
}

// acknowledged returns what an operator's acknowledgement makes of a status (§3.6).
func acknowledged(status messages.Status) messages.Status {
	if status.Has(messages.WarningNotAck) {
		status = status&^messages.WarningNotAck | messages.WarningAck
	}
	switch base := status.Base(); base {
	case messages.AlarmNotAck:
		return status&^base | messages.AlarmAck
	case messages.Failure:
		return status &^ base
	}
	return status
}
