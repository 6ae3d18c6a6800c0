package campaign

import (
	"fmt"
	"slices"
	"time"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// owedAlarm is one that a hub has seen, and a display has yet to show.
type owedAlarm struct {
	camera, seenBy, display *member
	at                      time.Duration
}

// sawForgery is true for a while after noise has passed the CRC. What that frame does for the moment is beyond any hub.
func (r *run) sawForgery() bool { return r.Now() < r.forgedAt+2*time.Minute }

func (r *run) dropAlarms(match func(*owedAlarm) bool) int {
	before := len(r.alarms)
	r.alarms = slices.DeleteFunc(r.alarms, match)
	return before - len(r.alarms)
}

func (r *run) excuseAlarms(off *member) {
	r.dropAlarms(func(a *owedAlarm) bool { return a.display == off || a.seenBy.isBelow(off) })
}

func (r *run) observe(e sim.Event) {
	source := r.byAddress[e.Source]
	switch event := e.Event.(type) {
	case hub.StatusChanged:
		if m := r.byAddress[event.Device]; m != nil && m.camera != nil {
			r.observeStatus(source, m, event)
		}
	case devices.Alert:
		if m := r.byAddress[event.Device]; m != nil && event.Status.IsAlarm() {
			m.shownAt[source] = true
			r.delivered += r.dropAlarms(func(a *owedAlarm) bool { return a.display == source && a.camera.Name() == event.Device })
		}
	case devices.RelayChanged:
		if r.tripped++; !event.Energised {
			r.tripped--
		} else if votes := r.countVotes(event.Relay, func(m *member) bool { return m.mayVote }); event.Relay > relays || votes < r.votesNeeded[event.Relay] {
			r.After(0, func() { // by when the spy has heard the frame that the card has
				if !r.sawForgery() {
					r.fail(5, "relay %d trips on %d votes", event.Relay, votes)
				}
			})
		}
	}
}

func (r *run) countVotes(relay int, votes func(*member) bool) (count int) {
	for _, m := range r.cameras {
		if m.relay == relay && votes(m) {
			count++
		}
	}
	return count
}

func (r *run) observeStatus(seenBy, m *member, e hub.StatusChanged) {
	if seenBy == r.master {
		m.mayVote = m.mayVote || e.Status.IsAlarm()
		if e.Status.Has(messages.Inhibited) {
			r.dropAlarms(func(a *owedAlarm) bool { return a.camera == m })
		}
	}
	atMaster, _ := r.master.hub.Status(m.Name())
	if !e.Status.IsAlarm() || e.Was.IsAlarm() || atMaster.Has(messages.Inhibited) || r.Now() < r.forgedAt+5*time.Second {
		return
	}
	for _, d := range r.displays {
		// A display that the master has not met since it started is not live.
		if status, _ := r.master.hub.Status(d.Name()); atMaster.IsAlarm() && status.Base() == messages.Inactive && !r.masterKnows(d) {
			r.dropAlarms(func(a *owedAlarm) bool { return a.camera == m && a.display == d })
		} else if shown, _ := d.display.Status(m.Name()); d.Powered() && !shown.IsAlarm() && !m.shownAt[d] {
			r.alarms = append(r.alarms, &owedAlarm{m, seenBy, d, r.Now()})
		}
	}
}

func (r *run) masterKnows(m *member) bool {
	return slices.ContainsFunc(r.master.hub.Devices(), func(e messages.ListEntry) bool { return e.Device == m.Name() })
}

// look is check 2, and keeps track of inhibits for check 1.
func (r *run) look() {
	now := r.Now()
	for _, m := range r.members {
		if status, _ := r.master.hub.Status(m.Name()); status.Has(messages.Inhibited) {
			r.dropAlarms(func(a *owedAlarm) bool { return a.camera == m })
		}
		if m.reachable() || m.display != nil {
			m.deadSince = now
			continue
		}
		for _, d := range r.displays {
			if shown, _ := d.display.Status(m.Name()); shown.Base() != messages.Normal || !d.Powered() {
				m.falseSince[d] = now
			}
			wrongFor := now - max(m.deadSince, m.falseSince[d])
			if r.worstDead = max(r.worstDead, wrongFor); wrongFor > deadBound {
				r.fail(2, "%v has shown the dead %v as NORMAL for %v", d.Name(), m.Name(), wrongFor)
			}
		}
	}
}

// calm waits for the network to agree with the truth, while an operator acknowledges each failure.
func (r *run) calm() {
	r.note("the faults are over")
	began, agreed := r.Now(), r.Now()
	for step := 0; r.failure == "" && r.Now() < agreed+3*time.Second; step++ {
		r.Run(500 * time.Millisecond)
		check, wrong := r.disagreement()
		if wrong == "" {
			continue
		}
		if agreed = r.Now(); agreed > began+calmBound {
			r.fail(check, "%s", wrong)
		}
		d := r.displays[step%len(r.displays)].display
		for _, address := range d.Devices() {
			if status, _ := d.Status(address); status.Base() == messages.Failure {
				d.Acknowledge(address)
			}
		}
	}
	r.worstCalm = max(r.worstCalm, agreed-began)
	for _, m := range r.cameras {
		status, _ := r.master.hub.Status(m.Name())
		m.mayVote = status.IsAlarm() || m.mayVote && !m.Powered()
	}
}

func (r *run) disagreement() (check int, what string) {
	for _, m := range r.members {
		truth, _ := r.master.hub.Status(m.Name())
		if m.camera != nil && m.Powered() && !truth.Has(messages.Inhibited) && truth.IsAlarm() != m.camera.Flags().Has(frame.Alarm) {
			return 1, fmt.Sprintf("%v has the flags %v, and the master has %v", m.Name(), m.camera.Flags(), truth)
		} else if alive := truth.Base() != messages.Inactive && truth.Base() != messages.Failure; alive != m.Powered() {
			return 3, fmt.Sprintf("the master has %v as %v", m.Name(), truth)
		}
		for _, d := range r.displays {
			// Noise may have changed a modifier, which no list would mend.
			if shown, _ := d.display.Status(m.Name()); shown != truth && (r.forged == 0 || shown.IsAlarm() != truth.IsAlarm() || shown.Base() != truth.Base()) {
				return 3, fmt.Sprintf("%v shows %v as %v, and the master has %v", d.Name(), m.Name(), shown, truth)
			}
		}
	}
	for _, entry := range r.master.hub.Devices() {
		if r.byAddress[entry.Device] == nil {
			return 3, fmt.Sprintf("the master lists %v, which does not exist", entry.Device)
		}
	}
	for relay := 1; relay <= relays; relay++ {
		sure := r.countVotes(relay, func(m *member) bool { status, _ := r.master.hub.Status(m.Name()); return status.IsAlarm() })
		standing := r.countVotes(relay, func(m *member) bool { return m.mayVote && !m.Powered() })
		if on, needed := r.coils.Energised()[relay-1], r.votesNeeded[relay]; on && sure+standing < needed || !on && sure >= needed {
			return 5, fmt.Sprintf("relay %d is on: %v, with %d of %d votes", relay, on, sure, needed)
		}
	}
	if r.transfers > 0 {
		return 4, "a transfer has not ended"
	}
	for _, a := range r.alarms {
		if shown, _ := a.display.display.Status(a.camera.Name()); !shown.IsAlarm() {
			return 1, fmt.Sprintf("%v never showed the alarm of %v that %v saw at %v", a.display.Name(), a.camera.Name(), a.seenBy.Name(), a.at)
		}
	}
	r.alarms = nil
	return 0, ""
}
