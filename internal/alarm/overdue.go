package alarm

import (
	"time"

	"github.com/comm485/comm485/messages"
)

// remindAfter is how long an acknowledgement silences something that stays overdue.
const remindAfter = time.Hour

// Call is something overdue, for which an operator is wanted.
type Call struct {
	Address      messages.Address
	Name, Reason string
}

// SetOverdue takes all that is overdue now, and ends the overdue records that are not among them. One that has stood
// for an hour since its acknowledgement calls again.
func (r *Register) SetOverdue(now time.Time, calls []Call) {
	current := map[messages.Address]bool{}
	for _, call := range calls {
		if current[call.Address] {
			continue
		}
		current[call.Address] = true
		k := key{call.Address, Overdue}
		e := r.open[k]
		if e == nil {
			r.raise(now, k, func(e *entry) { e.Name, e.Reason = call.Name, call.Reason })
			continue
		}
		r.update(e, func() {
			// A clock that was set back must not put the reminder off.
			if e.Condition == Ended || e.Acknowledged() && now.Sub(e.Ack.At).Abs() >= remindAfter {
				e.Count++
				e.Condition, e.Repeated, e.Ended, e.Ack = Standing, now, time.Time{}, Ack{}
			}
			e.Reason = call.Reason
			if call.Name != "" {
				e.Name = call.Name
			}
		})
	}
	for _, e := range r.oldestFirst() {
		if e.Kind == Overdue && !current[e.Address] {
			r.update(e, func() { e.end(now) })
		}
	}
}
