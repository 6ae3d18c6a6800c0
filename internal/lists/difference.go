package lists

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// The kinds of change that other packages ask for.
const (
	Inhibited   = "inhibited"
	Uninhibited = "uninhibited"
)

// Difference is what storing a list changes, with the groups that take protection away first.
type Difference []api.ChangeGroup

// pair is one device in the two lists. A side on which it is not listed has only its address and its inhibit.
type pair struct {
	before, after       devlist.Device
	wasListed, isListed bool
}

// rule finds one kind of change. It returns the values before and after, and whether the change is of its kind.
type rule struct {
	kind      string
	one, many string
	serious   bool
	find      func(pair) (from, to string, found bool)
}

func when(found func(pair) bool) func(pair) (string, string, bool) {
	return func(p pair) (string, string, bool) { return "", "", found(p) }
}

func voteRule(had, has bool) func(pair) (string, string, bool) {
	return func(p pair) (string, string, bool) {
		from, to := p.before.Relay.String(), p.after.Relay.String()
		return from, to, from != to && (from != "") == had && (to != "") == has
	}
}

// fieldRule finds a change of one column, for a device that is in both lists.
func fieldRule(name string, value func(devlist.Device) string) rule {
	return rule{strings.Fields(name)[0], "changes its " + name, "change their " + name, false, func(p pair) (string, string, bool) {
		from, to := value(p.before), value(p.after)
		return from, to, p.wasListed && p.isListed && from != to
	}}
}

var rules = []rule{
	{"vote-lost", "loses its vote", "lose their vote", true, voteRule(true, false)},
	{"vote-moved", "votes for another relay", "vote for another relay", true, voteRule(true, true)},
	{Inhibited, "is inhibited", "are inhibited", true, when(func(p pair) bool { return p.after.Inhibited && !p.before.Inhibited })},
	{"removed", "leaves the list", "leave the list", true, when(func(p pair) bool { return p.wasListed && !p.isListed })},
	{Uninhibited, "has its inhibit lifted", "have their inhibit lifted", false, when(func(p pair) bool { return p.before.Inhibited && !p.after.Inhibited })},
	{"vote-gained", "gains a vote", "gain a vote", false, voteRule(false, true)},
	{"added", "joins the list", "join the list", false, when(func(p pair) bool { return p.isListed && !p.wasListed })},
	fieldRule("name", func(d devlist.Device) string { return d.Name }),
	fieldRule("zone", func(d devlist.Device) string { return d.Zone }),
	fieldRule("guidance", func(d devlist.Device) string { return d.Guidance }),
	fieldRule("video route", func(d devlist.Device) string { return d.Video.String() }),
	fieldRule("mimic", func(d devlist.Device) string { return d.Mimic }),
	fieldRule("subnet", func(d devlist.Device) string { return fmt.Sprintf("0x%04X", d.Subnet) }),
}

// Kinds returns every kind of change.
func Kinds() (kinds []string) {
	for _, r := range rules {
		kinds = append(kinds, r.kind)
	}
	return kinds
}

// differ returns the difference of pairs that are in order of address. Within a group, devices in alarm come first.
func differ(pairs []pair, inAlarm func(messages.Address) bool) Difference {
	difference := Difference{}
	for _, r := range rules {
		var alarming, others []api.Change
		for _, p := range pairs {
			from, to, found := r.find(p)
			if !found {
				continue
			}
			c := api.Change{Address: p.before.Address, From: from, To: to, InAlarm: inAlarm(p.before.Address)}
			c.Text = station.Device{Address: c.Address, Name: cmp.Or(p.before.Name, p.after.Name)}.Label()
			if from != to {
				c.Text += ": " + cmp.Or(from, "none") + " → " + cmp.Or(to, "none")
			}
			if c.InAlarm {
				c.Text += " (in alarm now)"
				alarming = append(alarming, c)
			} else {
				others = append(others, c)
			}
		}
		if changes := slices.Concat(alarming, others); len(changes) > 0 {
			difference = append(difference, api.ChangeGroup{Kind: r.kind, Title: r.title(len(changes), len(alarming)), Serious: r.serious, Changes: changes})
		}
	}
	return difference
}

func (r rule) title(count, inAlarm int) string {
	title := fmt.Sprintf("%d devices %s", count, r.many)
	if count == 1 {
		title = "1 device " + r.one
	}
	if inAlarm > 0 && r.serious {
		title += fmt.Sprintf(", with %d in alarm now", inAlarm)
	}
	return title
}

// String gives the titles on one line.
func (d Difference) String() string {
	var titles []string
	for _, group := range d {
		titles = append(titles, group.Title)
	}
	return cmp.Or(strings.Join(titles, "; "), "nothing changes")
}

// Addresses returns the devices that have a change of one kind, in order.
func (d Difference) Addresses(kind string) (addresses []messages.Address) {
	for _, group := range d {
		if group.Kind != kind {
			continue
		}
		for _, c := range group.Changes {
			addresses = append(addresses, c.Address)
		}
	}
	slices.Sort(addresses)
	return addresses
}

// Digest identifies a difference, so that an import can be held to the one that a person agreed to. An alarm counts
// only where the change can take protection away.
func (d Difference) Digest() string {
	hash := sha256.New()
	for _, group := range d {
		for _, c := range slices.SortedFunc(slices.Values(group.Changes), func(a, b api.Change) int { return cmp.Compare(a.Address, b.Address) }) {
			fmt.Fprintf(hash, "%s %v %q %q %t\n", group.Kind, c.Address, c.From, c.To, c.InAlarm && group.Serious)
		}
	}
	return fmt.Sprintf("%x", hash.Sum(nil)[:12])
}
