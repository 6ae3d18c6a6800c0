package devices

import (
	"errors"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

const (
	// listenFirst lets a display that starts during discovery notice it.
	listenFirst = 250 * time.Millisecond
	// keepAlive is well inside the ten seconds of §3.3, to notice a lost hub soon.
	keepAlive  = 2 * time.Second
	hubSilence = 6 * time.Second
	// alertsSettle is how long after the list the hub's own word on each
	// device is awaited, before the list's flags are taken instead.
	alertsSettle = time.Second
)

// Display is a display terminal (§3.3). It joins the master hub, keeps a mirror
// of every device's status, and makes requests. It has one port.
//
// It reports [Alert], [Listed], [Forgotten], [Online] and [Offline].
type Display struct {
	slave
	mirror

	caller    *bus.Caller
	transfers *transfer.Client
	now       bus.Time
	hub       messages.Address // zero while offline
	wrongHub  messages.Address // a slave hub that answered in the master's place
	heard     bus.Time         // the last frame that proved the hub alive
	nextAsk   bus.Time
	asking    bool
	reading   bool
	online    bool // as reported
	// refreshing: the next reading is only to check the mirror.
	refreshing bool
	readAt     bus.Time // when to start reading the list
	settle     bus.Time
}

// NewDisplay returns a display, whose address is from $3001 to $3FFF.
func NewDisplay(config Config) (*Display, error) {
	if config.Ports > 1 {
		return nil, errors.New("a display has one port")
	}
	d := &Display{readAt: bus.Never, settle: bus.Never}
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

// Lookahead implements [bus.Eager]: a display must notice at once that the hub has begun to talk.
func (d *Display) Lookahead(int) int {
	if _, receiving := d.ports[0].line.Decoder().Receiving(); receiving {
		return frame.MaxWire
	}
	return 1
}

// Hub returns the address of the hub, or false while it is lost or starting.
func (d *Display) Hub() (messages.Address, bool) { return d.hub, d.hub != 0 }

// Refresh reads the hub's list again, to learn where new devices are, and to correct any status that
// the list contradicts. Call it now and then: nothing else mends an alert that noise has changed.
func (d *Display) Refresh() {
	if d.online && !d.reading && d.readAt == bus.Never && d.settle == bus.Never {
		d.readAt, d.refreshing = d.now, true
	}
}

func (d *Display) configure(messages.Settings) {}

func (d *Display) reset(bus.Time) {
	d.goOffline("the display was reset")
	d.nextAsk = d.now + listenFirst
}

func (d *Display) flags() frame.Flags { return 0 }

func (d *Display) info() messages.CamInfo { return messages.CamInfo{} }

func (d *Display) handle(now bus.Time, p messages.Packet) (messages.Message, bool) {
	d.now = now
	d.followHub(p)
	defer d.caller.Hear(p) // last, so that a call's Done sees the mirror up to date
	switch m := p.Message.(type) {
	case messages.DisplayAlert:
		if p.From != d.hub {
			return nil, true // unacknowledged, so that it comes again once the hub is active
		}
		for _, entry := range m {
			d.tell(entry, d.out)
		}
	case messages.PingTestResult:
		d.out.Report(PingTestDone{Hub: p.From, Result: m})
	default:
		return nil, false
	}
	return messages.Ack{Of: p.Message.Type()}, true
}

// followHub learns from any packet whether the hub is there, and whether it is active.
func (d *Display) followHub(p messages.Packet) {
	kind := p.Message.Type()
	switch {
	case p.From != messages.MasterHub:
		// Only the master sends alerts. To follow another hub would show a calm that may be false.
		if d.hub == 0 && kind == messages.TypeStatus && p.From.Class() == messages.ClassHub && p.From != d.wrongHub {
			d.wrongHub = p.From
			d.out.Report(Offline{Reason: "it is plugged into " + p.From.Describe() + ", not the master hub"})
		}
	case kind == messages.TypeRUThere || kind == messages.TypeURFound:
		// These always have the active flag clear. Keep out of their window.
		d.nextAsk = d.now + keepAlive
	case !p.Flags.Has(frame.Active):
		d.goOffline("the hub is starting")
		d.nextAsk = d.now + keepAlive
	default:
		if d.hub == 0 || kind == messages.TypeControllerActive {
			d.prove()
			d.readAt, d.refreshing = d.now, false
		}
		d.hub, d.heard, d.nextAsk = p.From, d.now, d.now+keepAlive
	}
}

func (d *Display) goOffline(reason string) {
	wasOnline := d.hub != 0
	d.hub, d.online, d.readAt, d.settle = 0, false, bus.Never, bus.Never
	d.forget()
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
	if now >= d.askAt() {
		d.askHub()
	}
	if now >= d.listAt() {
		d.readAt, d.settle, d.reading = bus.Never, bus.Never, true
		d.beginList(d.refreshing)
		d.readList(0)
	}
	if now >= d.settle {
		d.settle = bus.Never
		d.settleList(d.out)
		d.out.Report(Listed{Settled: true})
	}
	d.transfers.Tick(now)
	if now >= d.callAt() {
		d.caller.Tick(now)
	}
}

func (d *Display) deadline() bus.Time {
	return min(d.lostAt(), d.askAt(), d.listAt(), d.settle, d.callAt(), d.transfers.Deadline())
}

func (d *Display) lostAt() bus.Time {
	if d.hub == 0 {
		return bus.Never
	}
	return d.heard + d.config.Timing.Scale(hubSilence)
}

func (d *Display) askAt() bus.Time {
	if d.asking || d.mute {
		return bus.Never
	}
	return d.nextAsk
}

func (d *Display) listAt() bus.Time {
	if d.reading {
		return bus.Never
	}
	return d.readAt
}

// callAt lets a reply that the display owes go first.
func (d *Display) callAt() bus.Time {
	if port := &d.ports[0]; port.reply.Due(&port.line) != bus.Never {
		return bus.Never
	}
	return d.caller.Deadline()
}

// askHub finds the hub through the display server (§3.4), or checks that it still lives.
func (d *Display) askHub() {
	to := d.hub
	if to == 0 {
		to = messages.DisplayServer
	}
	d.asking = true
	d.caller.Interject(bus.Call{
		To: to, Message: messages.StatusRequest, Attempts: 1, Timeout: d.timeoutFor(to),
		Done: func(_ messages.Packet, err error) {
			// Other calls can take seconds each, and must not come before the next try.
			if d.asking = false; errors.Is(err, bus.ErrNoReply) && d.hub != 0 {
				d.askHub()
			}
		},
	})
}

func (d *Display) readList(start uint16) {
	d.Call(bus.Call{To: d.hub, Message: messages.HubDevListRequest{Start: start}, Done: func(reply messages.Packet, _ error) {
		page, ok := reply.Message.(messages.HubDevList)
		if !ok {
			if d.reading = false; d.hub != 0 {
				d.readAt = d.now + keepAlive
			}
			return
		}
		d.takeList(page.Entries)
		if next := start + uint16(len(page.Entries)); next < page.Total && next > start {
			d.readList(next)
			return
		}
		d.takeList([]messages.ListEntry{{Device: reply.From, Flags: reply.Flags}})
		d.reading, d.settle = false, d.now+alertsSettle
		d.out.Report(Listed{})
		if !d.online {
			d.online = true
			d.out.Report(Online{Hub: reply.From, Devices: int(page.Total)})
		}
	}})
}
