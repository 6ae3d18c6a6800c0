package cascade

import (
	"maps"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/messages"
)

// doubt is why a device is to be asked. The greatest goes first.
type doubt uint8

const (
	noDoubt doubt = iota
	// mayHaveReturned is a failed device that the list shows as answering, or one that has only just returned.
	mayHaveReturned
	// mayHaveChanged is a device whose change the reading may have wiped.
	mayHaveChanged
	// disputed is a device for which the slave hub has said something that was not taken.
	disputed
)

// inquiry is how far the asking of one device has come.
type inquiry uint8

const (
	// settled is a device that owes no answer.
	settled inquiry = iota
	// asking is a device whose request is under way.
	asking
	// answered is a device whose request is under way, and whose answer has come by another way.
	answered
	// askAgain is a device that has not answered yet, and has tries left.
	askAgain
	// givenUp is a device that has failed by its silence. Its answer may yet come, and then counts.
	givenUp
)

// member is what is known of a device behind another maker's hub, beyond the device table.
type member struct {
	// listed is its entry in the last whole list.
	listed messages.ListEntry
	// told is what the slave hub last reported, in a change or in a list entry that had changed.
	told frame.Flags
	// unreportedUntil is how long told is not believed, after the device has returned without a word from the slave hub.
	unreportedUntil bus.Time

	doubt   doubt
	inquiry inquiry
	// misses counts the silences of the present inquiry.
	misses int
	grace  port.Grace
}

// enter is the only way in which the inquiry changes.
func (m *member) enter(to inquiry) {
	m.inquiry = to
	if !m.isAwaited() {
		m.misses = 0
	}
}

// isAwaited reports a device that has been asked, and is not yet known to answer or to have failed.
func (m *member) isAwaited() bool { return m.inquiry == asking || m.inquiry == askAgain }

// verifier holds the devices that are to be asked.
type verifier struct {
	members map[messages.Address]*member
	// waiting has a queue for each doubt. A device is in one at most.
	waiting [disputed + 1][]messages.Address
	// asked is the device whose request is under way, or zero.
	asked messages.Address
	// owesActive is set while CONTROLLER_ACTIVE is to be sent, without which the hub need not route (§2.2).
	owesActive bool
	// recheckAt is when the devices are next asked whose state the slave hub has not reported.
	recheckAt bus.Time
}

func (v *verifier) member(address messages.Address) *member {
	if v.members == nil {
		v.members = map[messages.Address]*member{}
	}
	if v.members[address] == nil {
		v.members[address] = &member{}
	}
	return v.members[address]
}

// addresses returns the devices that are known, in order.
func (v *verifier) addresses() []messages.Address { return slices.Sorted(maps.Keys(v.members)) }

func (v *verifier) suspect(address messages.Address, why doubt) {
	m := v.member(address)
	if m.doubt >= why {
		return
	}
	v.dequeue(address)
	m.doubt = why
	v.waiting[why] = append(v.waiting[why], address)
}

// dequeue takes a device out of its queue.
func (v *verifier) dequeue(address messages.Address) {
	m := v.member(address)
	v.waiting[m.doubt] = slices.DeleteFunc(v.waiting[m.doubt], func(other messages.Address) bool { return other == address })
	m.doubt = noDoubt
}

// takeAnswer ends the inquiry of a device that has answered.
func (v *verifier) takeAnswer(address messages.Address) {
	if v.asked == address {
		v.member(address).enter(answered)
	} else {
		v.member(address).enter(settled)
	}
}

// allowGrace follows a request that was routed to a device. The grace begins afresh unless the device is thought to be silent.
func (v *verifier) allowGrace(now bus.Time, address messages.Address, request messages.Type) {
	var fresh port.Grace
	fresh.Allow(now, request)
	if m := v.member(address); fresh.Covers(now) && !m.isAwaited() && m.doubt != disputed {
		m.grace = fresh
	} else {
		m.grace.Allow(now, request)
	}
}

// next removes and returns the device to ask next, or zero.
func (v *verifier) next() messages.Address {
	for why := disputed; why > noDoubt; why-- {
		if queue := v.waiting[why]; len(queue) > 0 {
			v.waiting[why] = queue[1:]
			v.member(queue[0]).doubt = noDoubt
			return queue[0]
		}
	}
	return 0
}
