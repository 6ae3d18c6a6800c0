package cascade

import (
	"maps"
	"slices"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/topology"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/routing"
)

// Progress is how far a slave hub has come since it was last started.
type Progress uint8

// The stages of progress.
const (
	// Starting is a hub that has not yet shown the active flag.
	Starting Progress = iota
	// Reading is a hub that has finished its discovery, and whose first whole list is being read.
	Reading
	// Listed is a hub that has given its whole list. From then on it is mostly asked for changes.
	Listed
)

// String names the stage.
func (p Progress) String() string { return [...]string{"starting", "reading", "listed"}[p] }

// initAnswer is what a slave hub has said to INIT_REQUEST on one path.
type initAnswer uint8

const (
	unanswered initAnswer = iota
	accepted
	// refused means that the hub has another parent.
	refused
)

// pathInit is the state of INIT_REQUEST on one path to a slave hub.
type pathInit struct {
	answer initAnswer
	// at is when that answer came.
	at bus.Time
}

// SlaveHub is a slave hub on one or more of this hub's ports.
type SlaveHub struct {
	self    *self.State
	devices *topology.Table
	effects *effect.Queue
	device  *topology.Device

	progress Progress
	paths    map[int]pathInit // by port number
	follower routing.Follower
	// trustedUntil is when the devices behind the hub fail for lack of news. Only a reading
	// that gets further than furthest renews it, so a list that never ends does not.
	trustedUntil bus.Time
	furthest     int
	// auditAt is when the whole list is next read again.
	auditAt bus.Time
	audit   audit
	// upBy is when a hub that is still starting counts as failed.
	upBy bus.Time
	// starts counts the INIT_REQUESTs that it has accepted since it was last active.
	starts int

	maker maker
	// repeats is set if a change has told nothing new since the last whole list.
	repeats  bool
	verifier verifier
}

// Progress returns how far the hub has come.
func (h *SlaveHub) Progress() Progress { return h.progress }

// enter is the only way in which the progress changes.
func (h *SlaveHub) enter(to Progress) { h.progress = to }

func (h *SlaveHub) restart(now bus.Time) {
	h.enter(Starting)
	h.follower = routing.Follower{}
	h.device.SetListPath(nil)
	clear(h.paths)
	h.devices.EndProbation(h.device)
	h.planAudit(now)
	h.trust(now, 0)
	h.upBy, h.starts = now+h.patience(startLimit), 0
	h.maker, h.verifier = unknownMaker, verifier{asked: h.verifier.asked, owesActive: true}
}

// initDue reports whether a hub that is not running is to get INIT_REQUEST on a path. One that has accepted it may since have
// restarted, and wait for another. But another maker's hub begins its discovery again at each, so it gets ever more time.
func (h *SlaveHub) initDue(now bus.Time, path *port.Child) bool {
	switch init := h.initOn(path); {
	case init.answer == unanswered:
		return true
	case init.answer == refused:
		return now >= init.at+initAgain
	case h.IsOwn():
		return now >= init.at+path.Port().Timing().Scale(initAgain)
	default:
		return now >= init.at+otherInitAgain<<min(max(h.starts-1, 0), mostInitDoublings)
	}
}

func (h *SlaveHub) initOn(path *port.Child) pathInit { return h.paths[path.Port().Number()] }

func (h *SlaveHub) hasUsablePath() bool {
	return slices.ContainsFunc(h.device.DirectPaths(), func(path *port.Child) bool {
		return path.Alive() && h.initOn(path).answer != refused
	})
}

// HandleFlags takes the flags of any frame from the hub. One that is no longer active has restarted.
func (h *SlaveHub) HandleFlags(now bus.Time, flags frame.Flags) {
	if h.progress != Starting && !flags.Has(frame.Active) {
		h.restart(now)
	}
}

// Poll returns what to poll the hub with on one path. Only one path carries
// the lists, and the others get STATUS_REQUEST.
func (h *SlaveHub) Poll(now bus.Time, path *port.Child) messages.Message {
	running := h.initOn(path).answer == accepted && h.progress != Starting
	switch {
	case !path.Alive():
	case !running && h.initDue(now, path):
		return messages.InitRequest
	case running:
		if h.shouldReadOn(path) {
			h.device.SetListPath(path)
			return h.listRequest()
		}
		if !h.IsOwn() && path.Misses() == 0 {
			path.PollAt(now + standbyPoll + h.self.Jitter(standbyPoll/4))
		}
	}
	return messages.StatusRequest
}

// shouldReadOn keeps the lists on their path until that is worse than this one. They never move during a poll.
func (h *SlaveHub) shouldReadOn(path *port.Child) bool {
	present := h.device.ListPath()
	if present == path || present == nil || !present.Alive() || h.initOn(present).answer != accepted {
		return true
	}
	return present.Misses() > path.Misses() && present.Port().Polled() != present
}

// HandleAnswer takes the outcome of a poll. The reply has a nil Message if none
// came. If it is a list, TakeEntry must have had its entries.
func (h *SlaveHub) HandleAnswer(now bus.Time, path *port.Child, request messages.Message, reply messages.Packet) {
	page, list, gotList := PageOf(reply.Message)
	if gotList {
		h.endPage(now, path, list, page)
	}
	switch m := reply.Message.(type) {
	case messages.Ack:
		if m.Of == messages.TypeInitRequest {
			h.handleStart(now, path)
		}
	case messages.Nak:
		if m.Of == messages.TypeInitRequest || m.Of != messages.TypeStatusRequest && h.progress != Starting {
			h.handleRefusal(now, path)
		}
	case messages.Signal:
		if h.progress == Starting && h.initOn(path).answer == accepted && reply.Flags.Has(frame.Active) {
			h.enter(Reading)
			path.PollAt(now)
		}
	}
	if !gotList && request != messages.StatusRequest && request != messages.InitRequest {
		h.follower.Lost()
		h.tryOtherPaths(now, path)
	}
	if now > h.trustedUntil {
		h.failMembers(now)
	}
	h.devices.SetStalled(h.device, h.progress == Starting && now > h.upBy && h.hasUsablePath())
	h.askNext(now)
}

// handleStart follows the ACK of INIT_REQUEST. If a repeat was needed, or the hub is still not active long after another
// line's, it may have restarted. Another maker's then takes its other lines to this hub for downstream ones, until it gets
// INIT_REQUEST on each (§4.2.39).
func (h *SlaveHub) handleStart(now bus.Time, path *port.Child) {
	isRepeat := h.initOn(path).answer == accepted
	maps.DeleteFunc(h.paths, func(_ int, init pathInit) bool {
		return !h.IsOwn() && init.answer == accepted && (isRepeat || h.progress == Starting && now > init.at+h.patience(initTogether))
	})
	h.paths[path.Port().Number()] = pathInit{accepted, now}
	h.starts++
	if h.maker != otherMaker {
		h.askMaker(path.Port().Number())
	}
}

// HearReset takes a CONTROLLER_RESET that the slave hub has sent on a port. If another maker's hub begins a discovery on
// a line where it accepted INIT_REQUEST a while ago, it has restarted in between, and needs INIT_REQUEST there again.
func (h *SlaveHub) HearReset(now bus.Time, p *port.Port) {
	if init := h.paths[p.Number()]; !h.IsOwn() && h.progress == Starting && init.answer == accepted && now > init.at+p.Timing().Scale(resetAfterInit) {
		delete(h.paths, p.Number())
	}
}

// tryOtherPaths follows a missed list. Another maker's hub is seldom polled on its other paths, and the lists must be able
// to move at once.
func (h *SlaveHub) tryOtherPaths(now bus.Time, missed *port.Child) {
	for _, path := range h.device.DirectPaths() {
		if path != missed && path.Alive() && !h.IsOwn() {
			path.PollAt(now)
		}
	}
}

// handleRefusal is for a hub that has another parent. It is still polled, and asked again in case that parent dies.
func (h *SlaveHub) handleRefusal(now bus.Time, path *port.Child) {
	number := path.Port().Number()
	h.paths[number] = pathInit{refused, now}
	h.effects.Emit(effect.Fault{Kind: effect.Loop, Port: number, Device: path.Address()})
	h.PathFailed(now, path)
}

// PathFailed follows the failure of one path to the hub. With the last, everything behind the hub fails.
func (h *SlaveHub) PathFailed(now bus.Time, path *port.Child) {
	if h.progress == Starting && h.initOn(path).answer != refused {
		delete(h.paths, path.Port().Number()) // the hub may come back dormant
	}
	if !h.hasUsablePath() {
		h.failMembers(now)
	}
}

// failMembers fails everything behind the hub, until its list says otherwise.
func (h *SlaveHub) failMembers(now bus.Time) {
	h.follower = routing.Follower{}
	h.trust(now, 0)
	h.devices.EndProbation(h.device)
	h.devices.FailMembers(now, h.device, nil)
}

func (h *SlaveHub) trust(now bus.Time, furthest int) {
	h.furthest = furthest
	h.trustedUntil = now + h.patience(listGrace)
}

// patience stretches a time to suit the line's baud rate and the polling interval.
func (h *SlaveHub) patience(d time.Duration) time.Duration {
	if hop := h.device.HopToMembers(); hop != nil {
		d = hop.Port().Timing().Scale(d)
	}
	return d + port.MissesToFail*h.self.Intervals().Poll
}

// ReadsOn reports whether the hub's lists are read on this path.
func (h *SlaveHub) ReadsOn(path *port.Child) bool { return h.device.ListPath() == path }
