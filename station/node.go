package station

import (
	"errors"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// These intervals say how often the station asks for information that alerts do not carry.
const (
	// refreshInterval is the time between readings of HUB_DEVLIST.
	refreshInterval = 30 * time.Second
	// refreshSoon replaces refreshInterval after an alert about a device that the last HUB_DEVLIST did not have.
	refreshSoon = 2 * time.Second
	// surveyInterval is the time between looks for devices whose status hides their state.
	surveyInterval = time.Second
	// refreshPerDevice lengthens refreshSoon while such a device needs the list to be read over and over, so that the
	// line stays mostly free on a large site.
	refreshPerDevice = 7 * time.Millisecond
	// listInterval is the time between checks for a new master device list.
	listInterval = 10 * time.Second
	// Each hub's error rates are read in turn, with a pause between hubs and between rounds.
	statsPause = time.Second
	statsRound = 15 * time.Second
)

// node is the station's [bus.Node]: a display, plus the background requests that keep the mirror up to date. Only one
// background request is open at a time, so that an operator's request never waits behind many.
type node struct {
	*devices.Display
	station *Station

	online bool
	// busy is set while a background request is open.
	busy bool
	// refreshAt is when to read HUB_DEVLIST, listAt when to check the master device list, and statsAt when to
	// read error rates. A refreshAt of Never tells Tick to start a new interval, which it notes in refreshedAt.
	refreshAt, refreshedAt, listAt, statsAt bus.Time
	// hurryAt is when to look again for a device that needs HUB_DEVLIST sooner.
	hurryAt bus.Time
	// warned queues the devices whose warning code is still to be read. hubs queues the hubs whose error rates are
	// still to be read in this round.
	warned, hubs []messages.Address
	// warningRead is set once a warning has been read since the last survey. Further ones give way to the next survey,
	// or a warning that flaps would hold up all the other requests.
	warningRead bool
	// probes queues the devices that are to be asked for their own flags, and surveyAt is when to fill it again.
	probes    []messages.Address
	surveyAt  bus.Time
	hubStarts uint64
}

// watcher wraps the driver's output, and applies each of the display's events to the mirror before passing it on. The
// driver's event queue may overflow, and the mirror must miss nothing.
type watcher struct {
	bus.Output
	node *node
}

func (n *node) Start(now bus.Time, out bus.Output) { n.Display.Start(now, watcher{out, n}) }

func (w watcher) Report(event bus.Event) {
	n, m := w.node, &w.node.station.mirror
	if n.hubStarts != n.HubStarts() {
		n.hubStarts = n.HubStarts()
		m.noteHubStarts(n.hubStarts)
	}
	switch e := event.(type) {
	case devices.Alert:
		if was := m.setStatus(e.Device, e.Status, n.Inferred(e.Device)); hasUnreadWarning(was, e.Status) {
			n.warned = append(n.warned[max(len(n.warned)-maxWarned, 0):], e.Device)
		}
		if _, placed := n.Entry(e.Device); !placed && e.Status.Base() != messages.Inactive {
			n.refreshAt = min(n.refreshAt, n.refreshedAt+refreshSoon)
		}
	case devices.Listed:
		m.applyHubList(n.Display, e.Settled)
	case devices.Forgotten:
		m.forget(e.Device)
	case devices.Removed:
		m.takeOff(e.Device, displayOrigin)
	case devices.Online:
		n.online, n.listAt, n.statsAt, n.refreshAt = true, 0, 0, bus.Never
		m.setOnline()
	case devices.Offline:
		n.online, n.warned, n.hubs, n.probes = false, nil, nil, nil
		m.setOffline(e.Reason, e.Advice)
	case devices.PingTestDone:
		select {
		case n.station.pingResults <- e:
		default: // The result is a repeat, or no test is waiting for it.
		}
	}
	w.Output.Report(event)
}

// hasUnreadWarning reports a new warning, or an acknowledged one that the station meets for the first time.
func hasUnreadWarning(was, now messages.Status) bool {
	const either = messages.WarningNotAck | messages.WarningAck
	return now&^was&messages.WarningNotAck != 0 || now&either != 0 && was&either == 0
}

// maxWarned bounds the queue of devices whose warning is to be read. When it is full, the oldest entry is dropped.
const maxWarned = 16384

func (n *node) Deadline() bus.Time {
	if !n.online {
		return n.Display.Deadline()
	}
	return min(n.Display.Deadline(), n.backgroundAt(), n.refreshAt, n.hurryAt)
}

// keepListFresh has HUB_DEVLIST read when that is due. Statuses depend on it, so it waits for no background request, which
// may itself wait for a dead device or behind an operator's transfers.
func (n *node) keepListFresh(now bus.Time) {
	if n.refreshAt == bus.Never {
		n.refreshAt, n.refreshedAt = now+refreshInterval, now
	}
	if !n.online {
		return
	}
	if now >= n.hurryAt {
		n.hurryAt = now + surveyInterval
		n.hurryList()
	}
	if now >= n.refreshAt {
		n.refreshAt, n.refreshedAt = now+refreshInterval, now
		n.Refresh()
	}
}

// backgroundAt returns when the next background request is due.
func (n *node) backgroundAt() bus.Time {
	switch {
	case !n.online || n.busy:
		return bus.Never
	case len(n.warned) > 0, len(n.probes) > 0:
		return 0
	}
	return min(n.listAt, n.statsAt, n.surveyAt)
}

func (n *node) Tick(now bus.Time) {
	n.Display.Tick(now)
	n.keepListFresh(now)
	switch {
	case now < n.backgroundAt():
	case now >= n.listAt:
		n.listAt = now + listInterval
		n.checkList()
		// The master's oldest warning can give way to its next one with no change of status.
		if master, _ := n.station.Device(messages.MasterHub); master.HasWarning() {
			n.warned = append(n.warned, messages.MasterHub)
		}
	case now >= n.statsAt:
		n.readStats(now)
	case len(n.probes) > 0:
		n.probeNext()
	case len(n.warned) > 0 && (now < n.surveyAt || !n.warningRead):
		n.warningRead = true
		n.readWarning()
	default:
		n.surveyAt, n.warningRead = now+surveyInterval, false
		n.survey()
	}
}

// readWarning reads the code of the next warning in the queue.
func (n *node) readWarning() {
	device := n.warned[0]
	n.warned = n.warned[1:]
	if device == n.Address() {
		n.station.mirror.setWarning(device, n.OldestWarning())
		return
	}
	n.ask(device, messages.WarningRequest, func(reply messages.Message) {
		if ack, ok := reply.(messages.Ack); ok {
			n.station.mirror.setWarning(device, messages.Warning(ack.Info))
		}
	})
}

// ask opens a background request. handle gets the reply, or nil if there was none.
func (n *node) ask(to messages.Address, request messages.Message, handle func(reply messages.Message)) {
	n.call(bus.Call{To: to, Message: request}, handle)
}

func (n *node) call(call bus.Call, handle func(reply messages.Message)) {
	n.busy = true
	call.Done = func(reply messages.Packet, _ error) {
		n.busy = false
		handle(reply.Message)
	}
	n.Call(call)
}

// checkList fetches the master device list when its header has changed.
func (n *node) checkList() {
	m := &n.station.mirror
	n.call(headerRequest(messages.MasterHub, messages.SubtypeDeviceList), func(reply messages.Message) {
		if misfits(reply, messages.SubtypeDeviceList) {
			m.setDeviceList(nil) // Devices then have no names, but their statuses are right.
			return
		}
		switch header := reply.(type) {
		case messages.Nak:
			m.setDeviceList(nil)
		case messages.VerInfo:
			if !m.hasList(header) {
				n.busy = true
				n.Read(transfer.Read{From: messages.MasterHub, Subtype: messages.SubtypeDeviceList, Done: func(data []byte, err error) {
					n.busy = false
					if list, parseErr := devlist.Parse(data); errors.Join(err, parseErr) == nil {
						m.setDeviceList(list)
					} else if err == nil {
						// The list cannot be parsed. Its header is kept, so that it is not fetched again and again.
						m.setDeviceList(&devlist.List{Header: header})
					}
				}})
			}
		}
	})
}

// readStats asks the next hub for its error rates. Each round covers the master and every slave hub that is NORMAL.
func (n *node) readStats(now bus.Time) {
	if len(n.hubs) == 0 {
		n.hubs = []messages.Address{messages.MasterHub}
		for _, address := range n.Devices() {
			if status, _ := n.Status(address); address.Class() == messages.ClassHub && address != messages.MasterHub && status.Base() == messages.Normal {
				n.hubs = append(n.hubs, address)
			}
		}
	}
	hub := n.hubs[0]
	n.hubs, n.statsAt = n.hubs[1:], now+statsPause
	if len(n.hubs) == 0 {
		n.statsAt = now + statsRound
	}
	n.ask(hub, messages.ErrorStatsRequest, func(reply messages.Message) {
		if stats, ok := reply.(messages.ErrorStats); ok {
			n.station.mirror.setStats(hub, stats)
		}
	})
}
