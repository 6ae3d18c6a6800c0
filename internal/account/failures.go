package account

import (
	"fmt"
	"maps"
	"time"
)

// allowance lets something happen burst times in a row, and from then on once in each interval. Its whole state is the
// time at which it will be unused again.
type allowance struct {
	burst    int
	interval time.Duration
}

// wait returns how long it is until the allowance has room, or zero.
func (a allowance) wait(now, unusedAt time.Time) time.Duration {
	if !unusedAt.After(now) {
		return 0
	}
	return max(unusedAt.Sub(now)-time.Duration(a.burst-1)*a.interval, 0)
}

// spend uses the allowance once, and returns its new state.
func (a allowance) spend(now, unusedAt time.Time) time.Time {
	if unusedAt.Before(now) {
		unusedAt = now
	}
	return unusedAt.Add(a.interval)
}

// The allowances for wrong passwords. None locks an account for long, because a person may need it in a fire.
var (
	perNameAndHost = allowance{5, 30 * time.Second}
	perHost        = allowance{20, 10 * time.Second}
	// perName stops guesses that come from many hosts. It spares the hosts from which the account has logged in before,
	// so that guesses made elsewhere cannot keep the next shift out of the control room's console.
	perName = allowance{20, time.Minute}
)

// TooManyFailures is the error of a login that is refused unseen, because of earlier wrong passwords.
type TooManyFailures struct {
	// Wait is how long it is until the next try is allowed, in whole seconds.
	Wait time.Duration
}

func (e TooManyFailures) Error() string {
	return fmt.Sprintf("too many wrong passwords: try again in %.0f s", e.Wait.Seconds())
}

// counter names the state of one allowance.
type counter struct {
	allowance
	name, host string
}

// failures has the state of each allowance that is in use. Only a password that was hashed adds to it, so the speed of
// hashing bounds its size.
type failures map[counter]time.Time

func countersOf(name, host string, isKnownHost bool) []counter {
	counters := []counter{{perNameAndHost, name, host}, {perHost, "", host}}
	if !isKnownHost {
		counters = append(counters, counter{perName, name, ""})
	}
	return counters
}

// check returns [TooManyFailures] if any of the counters has no room.
func (f failures) check(now time.Time, counters []counter) error {
	var wait time.Duration
	for _, c := range counters {
		wait = max(wait, c.wait(now, f[c]))
	}
	if wait > 0 {
		return TooManyFailures{(wait + time.Second - 1).Truncate(time.Second)}
	}
	return nil
}

func (f failures) add(now time.Time, counters []counter) {
	for _, c := range counters {
		f[c] = c.spend(now, f[c])
	}
}

func (f failures) dropUnused(now time.Time) {
	maps.DeleteFunc(f, func(_ counter, unusedAt time.Time) bool { return unusedAt.Before(now) })
}
