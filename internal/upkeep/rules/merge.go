package rules

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/comm485/comm485/internal/merge"
	"github.com/comm485/comm485/messages"
)

// Merge joins the maintenance of a pair. Where both members have changed something, it keeps whatever calls for a
// person sooner: terms rather than none, the earlier end, a forced relay, every fire, and a walk test that is on.
func Merge(s merge.Sides) merge.Result {
	// What cannot be read is left out of the machines, and our value of it stays.
	ours, _ := Restore(s.Ours.Records)
	theirs, _ := Restore(s.Theirs.Records)
	var dropped *WalkTest
	result := merge.ByKey(s, func(r *merge.Result, name string) {
		switch {
		case name == firesName:
			r.Set(name, encode(slices.Compact(slices.Sorted(slices.Values(slices.Concat(ours.Fires(), theirs.Fires()))))))
		case name == testName:
			dropped = mergeTests(r, ours.test, theirs.test)
		case strings.HasPrefix(name, inhibitPrefix):
			mergeInhibits(r, name, s.Ours.Records[name], s.Theirs.Records[name])
		case strings.HasPrefix(name, forcePrefix) && (s.Ours.Records[name] == nil || s.Theirs.Records[name] == nil):
			var force Force
			if value := slices.Concat(s.Ours.Records[name], s.Theirs.Records[name]); json.Unmarshal(value, &force) == nil {
				r.Set(name, value)
				r.Notef("relay %d of %s is listed as forced, although one member released it", force.Relay.Number, force.Relay.Card.Describe())
			}
		}
	})
	if dropped.isOn() {
		releaseDetectors(&result, dropped)
	}
	return result
}

func mergeInhibits(r *merge.Result, name string, ourValue, theirValue []byte) {
	var ours, theirs Inhibit
	isOurs, isTheirs := json.Unmarshal(ourValue, &ours) == nil, json.Unmarshal(theirValue, &theirs) == nil
	if !isOurs && !isTheirs || isOurs && isTheirs && ours.Terms == theirs.Terms {
		return
	}
	endsSooner := !theirs.Until.IsZero() && (ours.Until.IsZero() || theirs.Until.Before(ours.Until))
	takeTheirs := isTheirs && (!isOurs || endsSooner)
	if takeTheirs {
		r.Set(name, theirValue)
		ours, theirs = theirs, ours
	}
	r.Notef("both members changed the inhibit of %s: %s terms are kept (%s), and not the other's (%s)", ours.Address.Describe(), merge.Whose(takeTheirs),
		cmp.Or(ours.Describe(), "none"), cmp.Or(theirs.Describe(), "none"))
}

// mergeTests keeps the test that is on, and otherwise the later one. It returns the other.
func mergeTests(r *merge.Result, ours, theirs *WalkTest) (dropped *WalkTest) {
	if theirs == nil {
		return nil
	}
	takeTheirs := ours == nil || !ours.isOn() && (theirs.isOn() || theirs.Started.After(ours.Started))
	if takeTheirs {
		r.Set(testName, encode(theirs))
		ours, theirs = theirs, ours
	}
	if theirs != nil {
		r.Notef("both members worked on a walk test: %s test of %s is kept, and not the other's of %s", merge.Whose(takeTheirs), ours.Zone, theirs.Zone)
	}
	return theirs
}

// releaseDetectors has the inhibits lifted that a dropped test has set, and that no test or person has taken over.
func releaseDetectors(r *merge.Result, dropped *WalkTest) {
	kept, _ := Restore(r.Records)
	var released []messages.Address
	for _, d := range dropped.Detectors {
		if d.Held && !d.Done && kept.detector(d.Address) == nil && kept.inhibits[d.Address] == nil {
			inhibit := dropped.leftover(d.Address, dropped.Started)
			r.Set(inhibit.recordName(), encode(inhibit))
			released = append(released, d.Address)
		}
	}
	if len(released) > 0 {
		r.Notef("the inhibits of %d detectors of the walk test of %s lift once those are quiet", len(released), dropped.Zone)
	}
}
