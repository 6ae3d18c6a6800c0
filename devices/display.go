package devices

import (
	"errors"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

const (
	// listenFirst is how long a display listens before it first transmits, so that it notices a discovery in progress.
	listenFirst = 250 * time.Millisecond
	// keepAlive is how long the hub may be silent before the display polls it. §3.3 allows ten seconds, but a shorter
	// time notices a lost hub sooner.
	keepAlive = 2 * time.Second
	// hubTimeout is how long the hub may be silent before the display goes offline.
	hubTimeout = 6 * time.Second
	// alertsSettle is how long the display waits for alerts after it has read HUB_DEVLIST. After that, a device with no
	// alert gets its status from the list's flags.
	alertsSettle = time.Second
	// confirmSpacing is the least time between two readings of HUB_DEVLIST that both count towards listsToConfirm. A
	// hub needs time to find out that a device is a phantom, however often its list is read.
	confirmSpacing = 20 * time.Second
	// removalSettle is how long after a device is removed the hub's last words about it may still be on their way.
	removalSettle = 10 * time.Second
)

// Display is a display terminal (§3.3). It joins the master hub, keeps a mirror
// of every device's status, and makes requests. It has one port.
//
// It reports [Alert], [Listed], [Forgotten], [Removed], [Online] and [Offline].
type Display struct {
	slave
	mirror

	caller    *bus.Caller
	transfers *transfer.Client
	now       bus.Time
	hub       messages.Address // zero while offline
	wrongHub  messages.Address // a slave hub that answered in the master's place
	heardAt   bus.Time         // when the last frame from the active hub came
	nextPoll  bus.Time         // when to poll the hub, if nothing comes from it first
	polling   bool             // a poll of the hub is open
	reading   bool             // HUB_DEVLIST is being read
	online    bool             // Online has been reported, and Offline has not followed
	// refreshing is set if the next reading of HUB_DEVLIST only checks the mirror, and does not rebuild it.
	refreshing bool
	// owesRefresh is set if the mirror has come into doubt since the last reading began.
	owesRefresh bool
	readAt      bus.Time // when to start reading HUB_DEVLIST
	settleAt    bus.Time // when to stop waiting for the alerts that follow the list
	confirmAt   bus.Time // from when a reading counts towards listsToConfirm again
	hubStarts   uint64

	// unlisted is set while a foreign master's list lacks the display. rollCall is the open roll call, or nil.
	unlisted bool
	rollCall *rollCall
}

// NewDisplay returns a display, whose address is from $3001 to $3FFF.
func NewDisplay(config Config) (*Display, error) {
	if config.Ports > 1 {
		return nil, errors.New("a display has one port")
	}
	d := &Display{readAt: bus.Never, settleAt: bus.Never}
	d.transfers = transfer.NewClient(d.Call, config.Timing)
	if err := d.init(config, messages.ClassDisplay, d); err != nil {
		return nil, err
	}
	return d, nil
}

// Start implements [bus.Node].
func (d *Display) Start(now bus.Time, out bus.Output) {
	d.now = now
	d.slave.Start(now, out)
	d.mirror = mirror{}
	d.caller = bus.NewCaller(&d.ports[0].line, messages.Packet{Flags: frame.Ready | frame.Active, From: d.Address()})
}

// Lookahead implements [bus.Eager]. On an idle line it asks for the very first byte, so that the display does not
// transmit over a hub that has begun to talk.
func (d *Display) Lookahead(int) int {
	if _, receiving := d.ports[0].line.Decoder().Receiving(); receiving {
		return frame.MaxWire
	}
	return 1
}

// Hub returns the address of the hub, or false while it is lost or starting.
func (d *Display) Hub() (messages.Address, bool) { return d.hub, d.hub != 0 }

// HubStarts returns a number that grows whenever the display hears the master hub starting. Such a hub may have
// forgotten acknowledgements and dead devices.
func (d *Display) HubStarts() uint64 { return d.hubStarts }

// WithdrawWarning removes a warning of the display itself.
func (d *Display) WithdrawWarning(code messages.Warning) { d.warnings.Withdraw(code) }

// OldestWarning returns the display's own oldest warning, or zero if it has none.
func (d *Display) OldestWarning() messages.Warning {
	ack, _ := d.answer(messages.WarningRequest).(messages.Ack)
	return messages.Warning(ack.Info)
}

// Remove drops a device that has been taken off the site. It keeps one that is shown as answering, and then returns
// false.
func (d *Display) Remove(device messages.Address) bool {
	removed := d.remove(device, d.now+d.config.Timing.Scale(removalSettle))
	if removed {
		d.refreshSoon() // The hub keeps the address if another device with it still answers.
	}
	return removed
}

func (d *Display) configure(messages.Settings) {}

func (d *Display) reset(bus.Time) {
	d.goOffline("the display was reset")
	d.nextPoll = d.now + listenFirst
}

func (d *Display) flags() frame.Flags { return 0 }

func (d *Display) info() messages.CamInfo { return messages.CamInfo{} }

func (d *Display) handle(now bus.Time, p messages.Packet) (messages.Message, bool) {
	d.now = now
	d.expireRemoved(now)
	d.followHub(p)
	d.noteAnswer(p)
	// The caller gets the packet last, so that a call's Done sees the mirror up to date.
	defer d.caller.Hear(p)
	switch m := p.Message.(type) {
	case messages.DisplayAlert:
		if p.From != d.hub {
			return nil, true // With no ACK, the hub repeats the alert once it is active.
		}
		if doubted := d.applyAlert(m, d.out); doubted {
			d.refreshSoon()
		}
	case messages.PingTestResult:
		d.out.Report(PingTestDone{Hub: p.From, Result: m})
	default:
		device, ok := extension.ParseForgetDevice(m)
		if !ok || p.From != d.hub {
			return nil, false
		}
		if d.Remove(device) {
			d.out.Report(Removed{Device: device})
		}
	}
	return messages.Ack{Of: p.Message.Type()}, true
}

// followHub learns from any packet whether the hub is there, and whether it is active.
func (d *Display) followHub(p messages.Packet) {
	kind := p.Message.Type()
	switch {
	case p.From != messages.MasterHub:
		// Only the master hub sends alerts. A display that joined a slave hub would show no alarms, so it stays
		// offline.
		if d.hub == 0 && kind == messages.TypeStatus && p.From.Class() == messages.ClassHub && p.From != d.wrongHub {
			d.wrongHub = p.From
			d.out.Report(Offline{Reason: "it is plugged into " + p.From.Describe() + ", not the master hub"})
		}
	case kind == messages.TypeRUThere || kind == messages.TypeURFound:
		// Discovery frames always have the active flag clear, so they do not mean a restart. The display puts off its
		// poll, so as not to collide with the replies to them.
		d.nextPoll = d.now + keepAlive
	case !p.Flags.Has(frame.Active):
		d.hubStarts++
		d.goOffline("the hub is starting")
		d.nextPoll = d.now + keepAlive
	default:
		if d.hub == 0 || kind == messages.TypeControllerActive {
			d.confirmAll()
			d.readAt, d.refreshing = d.now, false
		}
		d.hub, d.heardAt, d.nextPoll = p.From, d.now, d.now+keepAlive
	}
}

// goOffline makes every status unknown, and fails every open call.
func (d *Display) goOffline(reason string) {
	wasOnline := d.hub != 0
	d.hub, d.online, d.readAt, d.settleAt = 0, false, bus.Never, bus.Never
	d.markAllUnknown()
	d.reading, d.rollCall, d.unlisted = d.reading && d.rollCall == nil, nil, false
	if d.caller != nil {
		d.caller.Cancel()
	}
	if wasOnline {
		d.out.Report(Offline{Reason: reason})
	}
}

func (d *Display) tick(now bus.Time) {
	d.now = now
	if now >= d.lostAt() {
		d.goOffline("the hub is silent")
	}
	if now >= d.pollAt() {
		d.pollHub()
	}
	if now >= d.listAt() {
		d.readAt, d.settleAt, d.reading, d.owesRefresh = bus.Never, bus.Never, true, false
		confirming := now >= d.confirmAt
		if confirming {
			d.confirmAt = now + confirmSpacing
		}
		d.beginList(d.refreshing, confirming)
		d.identifyHub()
	}
	if now >= d.rollCallAt() {
		step := d.rollCall.step
		d.rollCall.step = nil
		step()
	}
	if now >= d.settleAt {
		d.settle()
	}
	d.transfers.Tick(now)
	if now >= d.callAt() {
		// The hub takes a display's status from each of its frames, so requests must carry the warning flag too.
		d.caller.SetFlags(frame.Ready | frame.Active | d.warnings.Flags())
		d.caller.Tick(now)
	}
}

func (d *Display) deadline() bus.Time {
	return min(d.lostAt(), d.pollAt(), d.listAt(), d.rollCallAt(), d.settleAt, d.callAt(), d.transfers.Deadline())
}

func (d *Display) lostAt() bus.Time {
	if d.hub == 0 {
		return bus.Never
	}
	return d.heardAt + d.config.Timing.Scale(hubTimeout)
}

func (d *Display) pollAt() bus.Time {
	if d.polling || d.mute {
		return bus.Never
	}
	return d.nextPoll
}

func (d *Display) listAt() bus.Time {
	if d.reading {
		return bus.Never
	}
	return d.readAt
}

// callAt returns when the caller next needs a Tick. The caller waits while the display has a reply of its own to send.
func (d *Display) callAt() bus.Time {
	if port := &d.ports[0]; port.reply.Due(&port.line) != bus.Never {
		return bus.Never
	}
	return d.caller.Deadline()
}

// pollHub checks that the hub still answers. With no hub, it polls the display server's address to find one (§3.4).
func (d *Display) pollHub() {
	to := d.hub
	if to == 0 {
		to = messages.DisplayServer
	}
	d.polling = true
	d.caller.Interject(bus.Call{
		To: to, Message: messages.StatusRequest, Attempts: 1, Timeout: d.timeoutFor(to),
		Done: func(_ messages.Packet, err error) {
			// An unanswered poll is repeated at once. Other calls can take seconds each, and the hub would time out
			// behind them.
			d.polling = false
			if errors.Is(err, bus.ErrNoReply) && d.hub != 0 {
				d.pollHub()
			}
		},
	})
}
