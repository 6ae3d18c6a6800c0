package rules

import (
	"cmp"
	"slices"
	"time"

	"github.com/comm485/comm485/messages"
)

// MaxDetectors is the most in one walk test. Each is asked in turn, and a longer round would outlast FlameLimit.
const MaxDetectors = 256

// WalkTest is a test that is on, or the report of one that has ended. Its JSON is the stored form.
type WalkTest struct {
	// Zone is what the person named: a zone, or devices.
	Zone    string    `json:"zone"`
	Owner   string    `json:"owner"`
	Started time.Time `json:"started"`
	// Until is when the test becomes overdue. It never ends by itself, since somebody may still be walking.
	Until time.Time `json:"until"`
	// Ended is when a person ended it. The test is over once every detector is Done.
	Ended time.Time `json:"ended,omitzero"`
	// Detectors are in order of address.
	Detectors []*Detector `json:"detectors"`
}

// Detector is one camera or motion sensor of a walk test.
type Detector struct {
	Address messages.Address `json:"address"`
	Name    string           `json:"name,omitempty"`
	// Tested is when it was first set off.
	Tested time.Time `json:"tested,omitzero"`
	// Held means that the test may have inhibited it. It is stored before the inhibit is sent.
	Held bool `json:"held,omitempty"`
	// Armed means that it has answered without an alarm under the inhibit, so that an alarm is the test's.
	Armed bool `json:"armed,omitempty"`
	// Lit means that it has been set off, and has not been quiet for QuietTime since.
	Lit bool `json:"lit,omitempty"`
	// Done means that the test has let go of it, and Remark says what was unusual about that.
	Done   bool   `json:"done,omitempty"`
	Remark string `json:"remark,omitempty"`
}

// Plan is what a person asks for at the start of a walk test.
type Plan struct {
	Zone, Owner string
	// Until is zero for DefaultLength.
	Until time.Time
	// Devices may include some that are no detectors, or are flare monitors. Those are passed over.
	Devices []messages.Address
}

func (t *WalkTest) isOn() bool {
	return t != nil && (!t.isEnding() || slices.ContainsFunc(t.Detectors, func(d *Detector) bool { return !d.Done }))
}

func (t *WalkTest) isEnding() bool { return !t.Ended.IsZero() }

func (t *WalkTest) overdueReason(now time.Time) string {
	switch {
	case !t.isOn():
	case t.isEnding() && hasPassed(now, t.Ended, t.Ended.Add(endPatience)):
		return "the walk test of " + t.Zone + " cannot end, and its detectors are still inhibited"
	case !t.isEnding() && hasPassed(now, t.Started, t.Until):
		return "the walk test of " + t.Zone + " is still on, and its detectors cast no votes (" + t.Owner + ")"
	}
	return ""
}

// detectors returns those that the test has not let go of.
func (m *Machine) detectors() (held []*Detector) {
	if m.test != nil {
		held = slices.DeleteFunc(slices.Clone(m.test.Detectors), func(d *Detector) bool { return d.Done })
	}
	return held
}

// detector returns nil unless the device is one of detectors.
func (m *Machine) detector(address messages.Address) *Detector {
	if m.test == nil {
		return nil
	}
	i, found := slices.BinarySearchFunc(m.test.Detectors, address, func(d *Detector, a messages.Address) int { return cmp.Compare(d.Address, a) })
	if !found || m.test.Detectors[i].Done {
		return nil
	}
	return m.test.Detectors[i]
}

// IsTesting reports whether a device is in a walk test that is on.
func (m *Machine) IsTesting(address messages.Address) bool { return m.detector(address) != nil }

// CheckNoTest refuses while a walk test is on.
func (m *Machine) CheckNoTest() error {
	switch {
	case !m.test.isOn():
		return nil
	case m.test.isEnding():
		return Conflictf("the walk test of %s is still ending", m.test.Zone)
	}
	return Conflictf("the walk test of %s is on: end it first", m.test.Zone)
}

// IsDetector reports whether a device is of a class that raises alarms.
func IsDetector(address messages.Address) bool {
	return address.IsDevice() && (address.Class() == messages.ClassCamera || address.Class() == messages.ClassMotion)
}

func testEnd(now, until time.Time) (time.Time, error) {
	switch {
	case until.IsZero():
		return now.Add(DefaultLength), nil
	case until.Sub(now) > MaxLength:
		return until, Invalidf("a walk test may be set for up to %.0f hours, and can be extended", MaxLength.Hours())
	}
	return until, Terms{Until: until}.Check(now)
}

// Start begins a walk test. The driver must have the records on the disk before it next calls [Machine.Next], and must
// call undo if it cannot.
func (m *Machine) Start(now Now, plan Plan) (undo func(), err error) {
	until, err := testEnd(now.Wall, plan.Until)
	if err := cmp.Or(err, Terms{Owner: plan.Owner}.Check(now.Wall), m.CheckNoTest()); err != nil {
		return nil, err
	}
	test := &WalkTest{Zone: plan.Zone, Owner: plan.Owner, Started: now.Wall, Until: until}
	for _, address := range slices.Compact(slices.Sorted(slices.Values(plan.Devices))) {
		s := m.sights[address]
		switch {
		case !IsDetector(address), s.Status.Has(messages.FlareMonitor):
		case !s.Known:
			return nil, Conflictf("the state of %s is unknown", address.Describe())
		case s.Alarm:
			return nil, Conflictf("%s is in alarm, which a walk test would hide: deal with it first", address.Describe())
		case s.Status.Base() == messages.Failure && !s.isInhibited():
			return nil, Conflictf("%s has failed: acknowledge that first", address.Describe())
		default:
			test.Detectors = append(test.Detectors, &Detector{Address: address, Name: s.Name, Held: s.Found})
		}
	}
	if count := len(test.Detectors); count == 0 {
		return nil, Invalidf("%s has no detector to test", plan.Zone)
	} else if count > MaxDetectors {
		return nil, Invalidf("%s has %d detectors, and a walk test takes up to %d", plan.Zone, count, MaxDetectors)
	}
	for _, d := range test.Detectors {
		// An inhibit that has an entry outlasts the test.
		if m.inhibits[d.Address] == nil && m.sights[d.Address].isInhibited() {
			m.inhibits[d.Address] = &Inhibit{Address: d.Address, Since: now.Wall}
		}
		delete(m.watches, d.Address)
	}
	previous := m.test
	set(m, &m.test, test)
	return func() { set(m, &m.test, previous) }, nil
}

func (m *Machine) checkRunning() error {
	if !m.test.isOn() {
		return Conflictf("no walk test is on")
	}
	return nil
}

// Extend gives the walk test a new end, or DefaultLength from now if until is zero.
func (m *Machine) Extend(now Now, until time.Time) error {
	until, err := testEnd(now.Wall, until)
	if err := cmp.Or(err, m.checkRunning()); err != nil {
		return err
	}
	if m.test.isEnding() {
		return m.CheckNoTest()
	}
	set(m, &m.test.Until, until)
	if now.Wall.Before(m.test.Started) {
		m.test.Started = now.Wall // The clock was set back, and the new end is by the new clock.
	}
	return nil
}

// End ends the walk test. Each inhibit is then lifted once that is safe.
func (m *Machine) End(now Now) error {
	if err := m.checkRunning(); err != nil || m.test.isEnding() {
		return err
	}
	set(m, &m.test.Ended, now.Wall)
	m.endingAt = now.Run
	for _, d := range m.detectors() {
		if !d.Held && !m.sights[d.Address].isInhibited() {
			d.Remark, d.Done = remarkSilent, true
		}
	}
	m.noteIfOver()
	return nil
}

// The remarks on a detector in the report.
const (
	remarkSilent    = "did not answer"
	remarkInAlarm   = "was in alarm"
	remarkNotLifted = "the hub did not lift its inhibit"
)

// finish lets go of a detector.
func (m *Machine) finish(d *Detector) {
	set(m, &d.Done, true)
	m.noteIfOver()
}

// handOver lets go of a detector whose inhibit cannot be lifted now. Unless a person had inhibited it too, it gets an
// inhibit of its own, which lifts as soon as that is safe, and calls for an operator until then.
func (m *Machine) handOver(now Now, d *Detector, remark string) {
	if m.inhibits[d.Address] == nil {
		m.inhibits[d.Address] = new(m.test.leftover(d.Address, now.Wall))
		m.notef(d.Address, "stays inhibited after the walk test: %s", remark)
	}
	d.Remark = remark
	m.finish(d)
}

func (t *WalkTest) leftover(detector messages.Address, since time.Time) Inhibit {
	return Inhibit{
		Address: detector, Since: since, Leftover: true,
		Terms: Terms{Reason: "left by the walk test of " + t.Zone, Owner: t.Owner, Until: since, Lifts: true},
	}
}

// noteIfOver writes the report to the journal, which keeps it when the next test has taken its place.
func (m *Machine) noteIfOver() {
	if m.test.isOn() {
		return
	}
	tested := 0
	for _, d := range m.test.Detectors {
		if d.Tested.IsZero() {
			m.notef(d.Address, "was not tested in the walk test of %s", m.test.Zone)
		} else {
			tested++
		}
	}
	m.notef(0, "the walk test of %s is over: %d tested, %d untested", m.test.Zone, tested, len(m.test.Detectors)-tested)
}
