package campaign

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/messages"
)

// This file decides which places of a mixed site get a strict device, and how each reads the specification.

// mix is the part of a run that only a mixed site has.
type mix struct {
	// random is a stream of its own, so that a plain seed does not depend on this file.
	random *rand.Rand
}

func isMixed(seed uint64) bool { return seed%2 == 1 }

// unspoken are the readings that hubd cannot talk to. The survey reports them.
var unspoken = []string{"standard-crc", "sender-first", "flags-outside-crc"}

// timeReadings has the values of each option that is a time, in milliseconds.
var timeReadings = map[string][]time.Duration{
	"turnaround": {2, 10, 20}, "reset-time": {500, 3000}, "flash-time": {500, 3000}, "grab-time": {500}, "watchdog-time": {2000},
	"discovery-time": {2000, 7000}, "reply-timeout": {500, 1000}, "page-pause": {20, 100},
}

// isStrict decides whether the next place gets a strict device.
func (r *run) isStrict(oneIn int) bool { return r.mix != nil && r.mix.random.IntN(oneIn) == 0 }

// drawReading takes the other reading of about one option in four.
func (r *run) drawReading() (options strict.Options) {
	random, fields := r.mix.random, reflect.ValueOf(&options).Elem()
	for i, name := range strict.OptionNames() {
		switch field := fields.Field(i); {
		case random.IntN(4) > 0 || slices.Contains(unspoken, name) || name == "poll-interval":
		case field.Kind() == reflect.Bool:
			field.SetBool(true)
		case field.Kind() == reflect.Uint16:
			field.SetUint(0x0200)
		default:
			field.SetInt(int64(pick(random, timeReadings[name]) * time.Millisecond))
		}
	}
	if options.AcksNotices { // A hub leaves the line free for 20 ms after a message that has no reply, whatever the hops.
		options.Turnaround = min(options.Turnaround, 10*time.Millisecond)
	}
	options.PollInterval = r.pollInterval
	return options
}

// drawHubReading leaves out the readings with which a strict hub could not use the hubs next to it, whatever hubd did.
func (r *run) drawHubReading(parent *member, hasSlaves bool) strict.Options {
	options := r.drawReading()
	options.RestartsHubs = r.mix.random.IntN(2) == 0
	// With escapes each reply would take 0.4 s, and a strict parent would leave little of the line to routed frames.
	options.PadsLists = options.PadsLists && !options.EscapesControls && (parent == nil || parent.reading == nil)
	options.ListsStatusWords = options.ListsStatusWords && !hasSlaves && (parent == nil || parent.reading == nil)
	// A strict master sends CONTROLLER_ACTIVE once, so a hub that restarts later would never route again.
	options.WaitsForActive = options.WaitsForActive && (parent == nil || parent.reading == nil || r.master.reading == nil)
	return options
}

// takesRefusals reports a strict hub that would count a strict slave hub as alive after that has restarted.
func (m *member) takesRefusals() bool {
	return m != nil && m.reading != nil && m.reading.TakesAnyReply && !m.reading.RestartsHubs
}

// readingsOf returns the names of the options that are set.
func readingsOf(options strict.Options) (names []string) {
	for i, name := range strict.OptionNames() {
		if !reflect.ValueOf(options).Field(i).IsZero() {
			names = append(names, name)
		}
	}
	return names
}

func (r *run) noteReading(address messages.Address, options strict.Options) {
	r.note("%v is strict: %s", address, strings.Join(readingsOf(options), " "))
}

// parent returns the hub that a slave hub hangs from, and nil for the master.
func (m *member) parent() *member {
	if len(m.uplinks) == 0 {
		return nil
	}
	return m.uplinks[0].owner
}

func (m *member) hasStrictHub() bool {
	return m != nil && (m.reading != nil || m.parent().hasStrictHub())
}

// allowsSecondPath is false if the paths would meet at a strict hub and not both end there. Such a hub follows only the first.
func (m *member) allowsSecondPath(second *line) bool {
	meeting := m.parent()
	for !second.owner.isBelow(meeting) {
		meeting = meeting.parent()
	}
	return meeting.reading == nil || m.parent() == second.owner
}

// allowsTwin is false where twins would pass for one device: a strict hub compares no signatures, and zero is none.
func (m *member) allowsTwin(second *line) bool {
	return !m.parent().hasStrictHub() && !second.owner.hasStrictHub() && (m.reading == nil || !m.reading.ZeroSignature)
}

// resetForStrictHubs is what the manual tells an engineer to do about a device that a strict hub has missed, or a slave hub
// that it does not start again.
func (r *run) resetForStrictHubs() {
	r.note("a strict hub leaves a node unwatched, so the master is reset")
	r.cutPower(r.master, time.Second)
}
