package api

import (
	"time"

	"github.com/comm485/comm485/internal/upkeep"
	"github.com/comm485/comm485/internal/upkeep/rules"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Abnormal is all that is abnormal on the site. Unless Online is true, only what the station itself keeps is known.
type Abnormal struct {
	Online bool           `json:"online"`
	Items  []AbnormalItem `json:"items"`
}

// AbnormalItem is a walk test, an inhibit, a forced relay, a heavy mask or a missing device.
type AbnormalItem struct {
	Kind    upkeep.Kind      `json:"kind"`
	Address messages.Address `json:"address,omitzero"`
	Name    string           `json:"name,omitempty"`
	Zone    string           `json:"zone,omitempty"`
	Relay   uint8            `json:"relay,omitempty"`
	Text    string           `json:"text"`
	Reason  string           `json:"reason,omitempty"`
	Owner   string           `json:"owner,omitempty"`
	By      string           `json:"by,omitempty"`
	Since   time.Time        `json:"since,omitzero"`
	Until   time.Time        `json:"until,omitzero"`
	// Lifts means that the inhibit is to lift by itself at Until.
	Lifts   bool `json:"lifts,omitempty"`
	Overdue bool `json:"overdue"`
	// Voters counts the detectors that the inhibit of this card or hub does not stop.
	Voters int `json:"voters,omitempty"`
	// With is the card or hub as whose voter the device was inhibited.
	With messages.Address `json:"with,omitzero"`
}

// AbnormalOf converts the result of [upkeep.Service.Abnormal] to its JSON form.
func AbnormalOf(items []upkeep.Item, online bool) Abnormal {
	out := Abnormal{Online: online, Items: make([]AbnormalItem, len(items))}
	for i, item := range items {
		out.Items[i] = AbnormalItem{
			Kind: item.Kind, Address: item.Device.Address, Name: item.Device.Name, Zone: item.Device.Zone, Relay: item.Relay, Text: item.Text,
			Reason: item.Reason, Owner: item.Owner, By: item.By, Since: item.Since.UTC().Truncate(time.Millisecond), Until: item.Until,
			Lifts: item.Lifts, Overdue: item.Overdue, Voters: item.Voters, With: item.With,
		}
	}
	return out
}

// Label gives the item's device in the form `camera $1201 "Export pump"`, or "" if it has none.
func (i AbnormalItem) Label() string {
	if i.Address == 0 {
		return ""
	}
	return station.Device{Address: i.Address, Name: i.Name}.Label()
}

// Voters are the detectors that an inhibit of a relay card or a hub does not stop.
type Voters struct {
	Voters []messages.Address `json:"voters"`
	// Note says so in a sentence, unless there is none.
	Note string `json:"note,omitempty"`
	// Inhibited has the detectors that were inhibited together with the card or hub.
	Inhibited []messages.Address `json:"inhibited,omitempty"`
}

// WalkTestPlan is the body that starts a walk test.
type WalkTestPlan struct {
	// Zone is a zone, or any other selection of devices.
	Zone  string `json:"zone"`
	Owner string `json:"owner,omitempty"`
	Until string `json:"until,omitempty"`
}

// Extension is the body that gives a walk test a new end.
type Extension struct {
	Until string `json:"until,omitempty"`
}

// WalkTest is the walk test that is on, or the report of the last one. Phase is "none" if there has been none.
type WalkTest struct {
	Phase     rules.Phase      `json:"phase"`
	Zone      string           `json:"zone,omitempty"`
	Owner     string           `json:"owner,omitempty"`
	Started   time.Time        `json:"started,omitzero"`
	Until     time.Time        `json:"until,omitzero"`
	Ended     time.Time        `json:"ended,omitzero"`
	Overdue   bool             `json:"overdue"`
	Tested    int              `json:"tested"`
	Untested  int              `json:"untested"`
	Detectors []TestedDetector `json:"detectors"`
	// NotStored is as in [Outcome].
	NotStored bool `json:"not_stored,omitempty"`
}

// NoWalkTest is the phase of a station that has had no walk test.
const NoWalkTest rules.Phase = "none"

// TestedDetector is one detector of a walk test.
type TestedDetector struct {
	Address messages.Address `json:"address"`
	Name    string           `json:"name"`
	State   rules.State      `json:"state"`
	// Tested is when it was first set off, and is absent if it is untested.
	Tested time.Time `json:"tested,omitzero"`
	// StaysInhibited means that it has an inhibit which outlasts the test.
	StaysInhibited bool   `json:"stays_inhibited,omitempty"`
	Remark         string `json:"remark,omitempty"`
}

// WalkTestOf converts the result of [upkeep.Service.WalkTest] to its JSON form.
func WalkTestOf(r rules.Report, exists bool) WalkTest {
	out := WalkTest{
		Phase: r.Phase, Zone: r.Zone, Owner: r.Owner, Started: r.Started, Until: r.Until, Ended: r.Ended, Overdue: r.Overdue,
		Tested: r.Tested(), Untested: len(r.Rows) - r.Tested(), Detectors: make([]TestedDetector, len(r.Rows)),
	}
	if !exists {
		out.Phase = NoWalkTest
	}
	for i, row := range r.Rows {
		out.Detectors[i] = TestedDetector{row.Address, row.Name, row.State, row.Tested, row.Kept, row.Remark}
	}
	return out
}

// Upkeep is a message of the event stream: what is abnormal and shows in no device's state.
type Upkeep struct {
	// WalkTest is the phase of the walk test that is on, if one is, and Zone is what it tests.
	WalkTest        rules.Phase `json:"walk_test,omitempty"`
	Zone            string      `json:"zone,omitempty"`
	ForcedRelays    int         `json:"forced_relays"`
	UnshownInhibits int         `json:"unshown_inhibits"`
}

// UpkeepOf converts a summary to its JSON form.
func UpkeepOf(s upkeep.Summary) Upkeep {
	out := Upkeep{ForcedRelays: s.Forces, UnshownInhibits: s.UnshownInhibits}
	if s.WalkTest != nil {
		out.WalkTest, out.Zone = s.WalkTest.Phase, s.WalkTest.Zone
	}
	return out
}
