package rules

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/messages"
)

// maxOwner is the most characters in an owner's name.
const maxOwner = 100

// Terms are what a person says of an inhibit. All are optional.
type Terms struct {
	Reason string    `json:"reason,omitempty"`
	Owner  string    `json:"owner,omitempty"`
	Until  time.Time `json:"until,omitzero"`
	// Lifts asks for the inhibit to lift by itself at Until. Otherwise it becomes overdue.
	Lifts bool `json:"lifts,omitempty"`
	// Endless takes away the end that the inhibit had.
	Endless bool `json:"-"`
	// With is the card or hub, if the device is inhibited as one of its voters.
	With messages.Address `json:"with,omitzero"`
}

// Inhibit is what the station keeps of an inhibit. The inhibit itself is the master hub's. Its JSON is the stored form.
type Inhibit struct {
	Address messages.Address `json:"address"`
	Terms   `json:"terms"`
	// By is who set it, or is empty if it was set elsewhere. Since is when the station first knew of it.
	By    string    `json:"by,omitempty"`
	Since time.Time `json:"since"`
	// Leftover marks an inhibit that a walk test could not lift. Nobody chose it, so it hides no alarm.
	Leftover bool `json:"leftover,omitempty"`
}

// Check refuses terms that cannot be kept.
func (t Terms) Check(now time.Time) error {
	for _, text := range [][2]string{{"reason", t.Reason}, {"owner", t.Owner}} {
		if err := alarm.CheckNote(text[1]); err != nil {
			return Invalidf("%s", strings.Replace(err.Error(), "note", text[0], 1))
		}
	}
	switch {
	case utf8.RuneCountInString(t.Owner) > maxOwner:
		return Invalidf("the owner's name may have %d characters", maxOwner)
	case t.Until.IsZero() && t.Lifts:
		return Invalidf("an inhibit can lift by itself only if it has an end")
	case t.Until.IsZero():
		return nil
	case !t.Until.After(now):
		return Invalidf("the end, %s, has passed", stamp(t.Until))
	case t.Until.Sub(now) > maxInhibit:
		return Invalidf("the end may be up to a year away, and %s is further", stamp(t.Until))
	}
	return nil
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// IsOverdue reports whether the inhibit has outlasted its end. One that is to lift by itself has a little longer.
func (i Inhibit) IsOverdue(now time.Time) bool {
	end := i.Until
	if i.Lifts {
		end = end.Add(liftPatience)
	}
	return !i.Until.IsZero() && hasPassed(now, i.Since, end)
}

func (i Inhibit) overdueReason() string {
	text := "the inhibit has outlasted its end"
	if i.Lifts {
		text = "the inhibit cannot lift by itself, since the device is in alarm or does not answer"
	}
	if i.Reason != "" {
		text += ": " + i.Reason
	}
	if i.Owner != "" {
		text += " (" + i.Owner + ")"
	}
	return text
}

// Inhibits returns the inhibits that have terms, in order of address.
func (m *Machine) Inhibits() []Inhibit {
	inhibits := make([]Inhibit, 0, len(m.inhibits))
	for _, address := range slices.Sorted(maps.Keys(m.inhibits)) {
		inhibits = append(inhibits, *m.inhibits[address])
	}
	return inhibits
}

// Inhibited records that a person has inhibited a device, on terms that have passed [Terms.Check]. If it was inhibited
// already, what the terms leave out stays as it was, so that a script that repeats the command takes no end away.
func (m *Machine) Inhibited(now Now, address messages.Address, by string, terms Terms) {
	inhibit := m.inhibits[address]
	if inhibit == nil || inhibit.Leftover {
		inhibit = &Inhibit{Address: address, Since: now.Wall}
		m.inhibits[address] = inhibit
	}
	inhibit.By, inhibit.With = by, terms.With
	inhibit.Reason, inhibit.Owner = cmp.Or(terms.Reason, inhibit.Reason), cmp.Or(terms.Owner, inhibit.Owner)
	if !terms.Until.IsZero() || terms.Endless {
		inhibit.Until, inhibit.Lifts = terms.Until, terms.Lifts
	}
	if now.Wall.Before(inhibit.Since) {
		inhibit.Since = now.Wall // The clock was set back, and the new end is by the new clock.
	}
	if d := m.detector(address); d != nil && m.fires[address] {
		d.Armed, d.Lit = false, false // The person has chosen to hide this flame, so the test leaves it alone.
		m.watch(address).litAt = bus.Never
	}
	m.setFire(address, false)
	m.version++
}

// Describe gives the terms for the journal, or "" if there are none.
func (t Terms) Describe() string {
	var parts []string
	if t.Reason != "" {
		parts = append(parts, "reason: "+t.Reason)
	}
	if t.Owner != "" {
		parts = append(parts, "owner: "+t.Owner)
	}
	switch {
	case t.Lifts:
		parts = append(parts, "lifts by itself at "+stamp(t.Until))
	case !t.Until.IsZero():
		parts = append(parts, "overdue at "+stamp(t.Until))
	case t.Endless:
		parts = append(parts, "no end")
	}
	return strings.Join(parts, "; ")
}

// CheckLift refuses to let a person lift the inhibit of a detector that may be lit with a test lamp at any moment.
// One that is taken to see a fire can always be lifted, and so can any once the test is ending.
func (m *Machine) CheckLift(address messages.Address) error {
	if m.detector(address) == nil || m.test.isEnding() || m.fires[address] {
		return nil
	}
	return Conflictf("%s is in the walk test of %s, where a test lamp would make it vote: end the test first", address.Describe(), m.test.Zone)
}

// Lifted records that a person has lifted an inhibit. The device leaves the walk test.
func (m *Machine) Lifted(address messages.Address) {
	m.dropInhibit(address)
	m.setFire(address, false)
	if d := m.detector(address); d != nil {
		m.finish(d)
	}
}

func (m *Machine) dropInhibit(address messages.Address) {
	if m.inhibits[address] != nil {
		delete(m.inhibits, address)
		m.version++
	}
}

// isDue reports an inhibit that is to lift by itself, at the given time or before it.
func (i *Inhibit) isDue(at time.Time) bool { return i != nil && i.Lifts && !at.Before(i.Until) }

// UnshownInhibits counts the inhibits that have terms here, and that the hub does not show. Either somebody lifted
// them while the station was away, or the master tells a station that came later of no inhibit.
func (m *Machine) UnshownInhibits() (count int) {
	for address := range m.inhibits {
		if s := m.sights[address]; s.Known && !s.isInhibited() {
			count++
		}
	}
	return count
}
