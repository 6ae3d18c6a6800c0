package campaign

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/comm485/comm485/internal/campaign/model"
)

const (
	// A pair is whole again wholeAfter its last fault, or mergedAfter it if there were several at once.
	wholeAfter  = 3 * time.Second
	mergedAfter = 15 * time.Second
	// causeLasts is how long after its cause a takeover may come. A lost line to a display shows only at that display's polls.
	causeLasts = 6 * time.Second
)

// exposure is how a pair stands. Its first fault is kept from the model, which so requires that nothing at all comes of it.
// A second fault before the pair is whole again splits it: see [model.Pair.Split].
type exposure struct {
	// faults counts those in force, and changes counts each beginning and end.
	faults, changes int
	// endExposure and endSplit are nil unless the pair is in that state.
	endExposure, endSplit func()
	// causes counts the faults in force that are a reason to take over, and causeUntil is how long those that have ended are.
	causes                 int
	causeUntil, tookOverAt time.Duration
}

func (p *pair) isSplit() bool { return p.endSplit != nil }

func (p *pair) split() {
	if !p.isSplit() {
		p.run.note("the pair %v is split", p.machines[0].Name())
		p.endSplit = p.truth.Split()
	}
}

// expose follows the beginning of a fault, and returns what must follow its end.
func (p *pair) expose() (end func()) {
	isSecond := p.endExposure != nil || p.tookOverAt > 0 && p.run.Now() < p.tookOverAt+time.Second // A dead line too can cause a takeover.
	if p.endExposure == nil {
		p.endExposure = p.truth.Expose()
	}
	if isSecond {
		p.split()
	}
	p.faults++
	p.changes++
	p.truth.Disturb()
	return func() {
		p.faults--
		p.changes++
		p.truth.Disturb()
		p.awaitWhole(p.changes, wholeAfter)
	}
}

func (p *pair) awaitWhole(changes int, wait time.Duration) {
	p.run.hold(wait, func() {
		switch {
		case p.changes != changes || p.faults > 0:
		case p.isSplit() && wait == wholeAfter:
			p.awaitWhole(changes, mergedAfter-wholeAfter)
		default:
			p.run.note("the pair %v is whole", p.machines[0].Name())
			if p.isSplit() {
				p.causeUntil = max(p.causeUntil, p.run.Now())
				p.endSplit()
			}
			p.endExposure()
			p.endExposure, p.endSplit = nil, nil
		}
	})
}

// inject begins a fault of the pair. isCause is set if that is a reason for the other machine to take over.
func (p *pair) inject(length time.Duration, what string, isCause bool, undo func()) {
	end := p.expose()
	if isCause {
		p.causes++
	}
	p.run.inject(length, what, func() {
		undo()
		if isCause {
			p.causes--
			p.causeUntil = p.run.Now() + causeLasts
		}
		end()
	})
}

// judgeTakeover follows a frame from the machine that did not send the last one.
func (p *pair) judgeTakeover(m *member) {
	now, linesAreFaulty := p.run.Now(), false
	p.tookOverAt = now
	for _, l := range p.machines[0].ports {
		drivenTwice := l.owner.machine != nil && l.owner.pair != p && l.owner.pair.isSplit()
		isDead := p.faults > 0 && slices.ContainsFunc(p.run.members, func(on *member) bool { return slices.Contains(on.uplinks, l) && on.wasOffAfter(now-causeLasts) })
		linesAreFaulty = linesAreFaulty || l.faulty || drivenTwice || isDead || now < max(l.mendedAt, l.laggedUntil)+causeLasts
	}
	switch {
	case linesAreFaulty && slices.Contains(slices.Collect(maps.Values(m.mute)), true): // A trial of a dead line is the first sign that it cannot send.
		p.split()
	case p.isSplit(), p.causes > 0, p.driver.sentAt < p.causeUntil: // A dormant slave hub may take over long before it sends.
	case linesAreFaulty && p.faults > 0: // Neither machine may hear the other, or the one may have lost a line that the other cannot reach.
		p.split()
	case !linesAreFaulty:
		p.run.model.Fail(model.PairCheck, "%s takes over for no reason", p.name(m))
	}
}

// wasOffAfter reports whether the member, or a machine of its pair, has been without power since a time.
func (m *member) wasOffAfter(at time.Duration) bool {
	return slices.ContainsFunc(m.allMachines(), func(m *member) bool { return !m.Node.Powered() || m.tap.startedAt > at })
}

// pairFault befalls one machine of a pair, or the link.
func (r *run) pairFault(left time.Duration) {
	p := pick(r.pairing, r.pairs)
	m, length := pick(p.random, p.machines[:]), r.lasting(left)
	if p.driver != nil && p.random.IntN(3) == 0 {
		m = p.driver
	}
	switch p.random.IntN(7) {
	case 0, 1:
		p.kill(m, length)
	case 2:
		p.stall(m, min(length, longestStall))
	case 3:
		p.cutLink(length)
	case 4, 5:
		p.cutAdapters(m, length)
	default:
		p.switchover(m)
	}
}

func (p *pair) kill(m *member, length time.Duration) {
	if m.Node.Powered() {
		p.inject(length, p.name(m)+" is off", m == p.driver, func() { p.setPower(m, true) })
		p.setPower(m, false)
	}
}

// setPower tells the model if the hub as a whole gains or loses its power.
func (p *pair) setPower(m *member, on bool) {
	switch had := p.hasPower(); {
	case on == m.Node.Powered():
	case on:
		if !had {
			m.truth.PowerOn()
		}
		if m == p.machines[0] {
			m.truth.Disk.RenewBurst()
		}
		m.PowerOn()
	default:
		m.PowerOff()
		m.disk.life++
		if !p.hasPower() {
			m.truth.PowerOff()
		} else if p.isSplit() {
			p.truth.LoseMachine()
		}
	}
}

// cutPower is a power cut of both machines at once, which is one fault.
func (p *pair) cutPower(length time.Duration) {
	setBoth := func(on bool) {
		for _, m := range p.machines {
			p.setPower(m, on)
		}
	}
	p.inject(length, fmt.Sprintf("both machines of %v are off", p.machines[0].Name()), true, func() { setBoth(true) })
	setBoth(false)
}

func (p *pair) stall(m *member, length time.Duration) {
	if now := p.run.Now(); now > m.adapter.StalledUntil && m.Node.Powered() {
		p.inject(length, p.name(m)+" is stalled", m == p.driver, func() {})
		m.adapter.StalledUntil = now + length
	}
}

func (p *pair) cutLink(length time.Duration) {
	p.inject(length, fmt.Sprintf("the link of %v is cut", p.machines[0].Name()), false, func() { p.linkCuts-- })
	p.linkCuts++
}

// cutAdapters takes one adapter of a machine off its line, or all of them, or kills only the receiver or the transmitter of one.
func (p *pair) cutAdapters(m *member, length time.Duration) {
	ports := p.random.Perm(len(p.machines[0].ports))
	switch port := ports[0]; p.random.IntN(5) {
	case 0:
		p.cutOff(m, length, ports...)
	case 1:
		p.breakAdapter(m, length, port, "deaf", func(broken bool) { m.deaf[port] = broken })
	case 2:
		p.breakAdapter(m, length, port, "mute", func(broken bool) { m.mute[port] = broken })
	default:
		p.cutOff(m, length, port)
	}
}

func (m *member) hasSoundAdapter(port int) bool {
	return m.Port(port).Cable() != nil && !m.deaf[port] && !m.mute[port]
}

func (p *pair) breakAdapter(m *member, length time.Duration, port int, how string, set func(broken bool)) {
	if m.hasSoundAdapter(port) {
		p.inject(length, fmt.Sprintf("%s is %s on port %d", p.name(m), how, port), m == p.driver, func() {
			set(false)
			p.rejoin(port)
		})
		set(true)
	}
}

// cutOff takes adapters off their lines, which is one fault.
func (p *pair) cutOff(m *member, length time.Duration, ports ...int) {
	ports = slices.DeleteFunc(ports, func(port int) bool { return !m.hasSoundAdapter(port) })
	if len(ports) == 0 {
		return
	}
	p.inject(length, fmt.Sprintf("%s is cut off on the ports %v", p.name(m), ports), m == p.driver, func() {
		for _, port := range ports {
			p.machines[0].ports[port].Plug(m.Port(port))
		}
		p.rejoin(ports...)
	})
	for _, port := range ports {
		m.Port(port).Unplug()
	}
}

// rejoin follows the mending of adapters. A machine of a split pair that could not reach a display may have shown its alarms only on the others.
func (p *pair) rejoin(ports ...int) {
	if p.isSplit() && p.machines[0] == p.run.master && slices.Min(ports) < len(p.run.displays) {
		p.truth.LoseMachine()
	}
}

func (p *pair) switchover(m *member) {
	if !m.isRunning() {
		return
	}
	err := m.asMember().Switchover()
	p.run.note("an engineer asks %s for a switchover: %v", p.name(m), err)
	if err == nil {
		p.inject(time.Second, "the switchover may be under way", true, func() {})
	}
}

// takeOver hinders the active machine of a pair in one of the ways that the other must make good, and returns for how long.
func (p *pair) takeOver() time.Duration {
	m, length := p.driver, p.run.between(2*time.Second, 20*time.Second)
	switch kind := p.random.IntN(6); {
	case m == nil:
	case kind >= 4:
		p.cutAdapters(m, length)
	case kind == 0:
		p.switchover(m)
	case kind == 1:
		p.stall(m, min(length, longestStall))
	default:
		p.kill(m, length)
	}
	return length
}
