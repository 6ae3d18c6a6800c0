package upkeep

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/maskshare"
	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/internal/upkeep/rules"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Kind is a way in which a site can be abnormal without any alarm.
type Kind string

// The kinds of item.
const (
	WalkTest    Kind = "walk-test"
	Inhibit     Kind = "inhibit"
	ForcedRelay Kind = "forced-relay"
	HeavyMask   Kind = "heavy-mask"
	Missing     Kind = "missing"
)

// Kinds has every kind, in the order in which they are listed.
var Kinds = []Kind{WalkTest, Inhibit, ForcedRelay, HeavyMask, Missing}

// Item is one thing that is abnormal.
type Item struct {
	Kind Kind
	// Device is zero for a walk test. Relay counts from 1, and is zero except for a forced relay.
	Device station.Device
	Relay  uint8
	// Text says what is abnormal, without naming the device or repeating the terms.
	Text string
	rules.Terms
	By      string
	Since   time.Time
	Overdue bool
	// Voters counts the detectors that an inhibit of this card or hub does not stop.
	Voters int
}

// Abnormal returns all that is abnormal: first what is overdue, and then by kind and address. While the hub is lost,
// it has only what the station itself keeps.
func (s *Service) Abnormal() (items []Item, online bool) {
	site, wall := newSite(s.station), s.now().Wall
	inhibits, failed := s.inhibitsByAddress(), s.failureTimes()
	if report, exists := s.WalkTest(); exists && report.Phase != rules.Over {
		items = append(items, walkTestItem(report))
	}
	for _, force := range s.forces() {
		items = append(items, Item{
			Kind: ForcedRelay, Device: site.device(force.Relay.Card), Relay: force.Relay.Number, By: force.By, Since: force.Since,
			Text: fmt.Sprintf("relay %d has this station's vote", force.Relay.Number),
		})
	}
	for _, inhibit := range inhibits {
		item := site.inhibitItem(site.device(inhibit.Address))
		item.Terms, item.By, item.Since, item.Overdue = inhibit.Terms, inhibit.By, inhibit.Since, inhibit.IsOverdue(wall)
		items = append(items, item)
	}
	for _, d := range site.Devices {
		if _, hasTerms := inhibits[d.Address]; !hasTerms && d.Status.Has(messages.Inhibited) && !s.isTesting(d.Address) {
			items = append(items, site.inhibitItem(d))
		}
		if d.MaskShare >= maskshare.Heavy {
			items = append(items, Item{Kind: HeavyMask, Device: d, Text: text.Percent(d.MaskShare) + " of its view is masked"})
		}
		if absence := absenceOf(d); absence != "" {
			items = append(items, Item{Kind: Missing, Device: d, Text: absence, Since: cmp.Or(failed[d.Address], d.Since)})
		}
	}
	rank := func(item Item) int {
		if item.Overdue {
			return -1
		}
		return slices.Index(Kinds, item.Kind)
	}
	slices.SortStableFunc(items, func(a, b Item) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a.Device.Address, b.Device.Address))
	})
	return items, site.Online
}

// failureTimes says when each device that has an open failure last failed. The time of its status cannot, since an
// acknowledgement or a restart renews that.
func (s *Service) failureTimes() map[messages.Address]time.Time {
	times := map[messages.Address]time.Time{}
	for _, record := range s.alarms.Records() {
		if record.Kind == alarm.Failure {
			times[record.Address] = cmp.Or(record.Repeated, record.Raised)
		}
	}
	return times
}

func (s *Service) forces() (forces []rules.Force) {
	s.update(func(rules.Now) { forces = s.machine.Forces() })
	return forces
}

func walkTestItem(r rules.Report) Item {
	return Item{
		Kind: WalkTest, Terms: rules.Terms{Owner: r.Owner, Until: r.Until}, Since: r.Started, Overdue: r.Overdue,
		Text: fmt.Sprintf("the walk test of %s is %s: %d of %d tested", r.Zone, r.Phase, r.Tested(), len(r.Rows)),
	}
}

// device returns a device that has its address even if the station does not have it yet.
func (s site) device(address messages.Address) station.Device {
	d := s.devices[address]
	d.Address = address
	return d
}

func (s site) inhibitItem(d station.Device) Item {
	item := Item{Kind: Inhibit, Device: d, Text: "inhibited"}
	if class := d.Address.Class(); d.Known && (class == messages.ClassRelay || class == messages.ClassHub) {
		isInhibited := func(voter messages.Address) bool { return s.devices[voter].Status.Has(messages.Inhibited) }
		item.Voters = len(slices.DeleteFunc(s.detectorsOf(d.Address), isInhibited))
	}
	switch {
	case d.Known && !d.Status.Has(messages.Inhibited):
		item.Text = "the hub does not show this inhibit: lift it, or set it again"
	case cmp.Or(d.Answer, d.Flags).Has(frame.Alarm), d.Status.Base() == messages.AlarmNotAck, d.Status.Base() == messages.AlarmAck:
		item.Text = "inhibited, and in alarm"
	case item.Voters > 0:
		item.Text = VotersNote(d.Address, item.Voters)
	}
	return item
}

// absenceOf says why a device is missing, or returns "" if it is not. Displays come and go.
func absenceOf(d station.Device) string {
	base := d.Status.Base()
	switch {
	case !d.Known, d.Address.Class() == messages.ClassDisplay, base != messages.Inactive && base != messages.Failure:
		return ""
	case !d.Found:
		return "listed, but not found"
	case base == messages.Failure:
		return "has failed"
	}
	return "does not answer"
}

// Summary is what must be in view on every page, besides the devices' own states.
type Summary struct {
	// WalkTest is the report of the test that is on, or nil.
	WalkTest *rules.Report
	// Forces counts the forced relays, and UnshownInhibits the inhibits that no device's state shows.
	Forces, UnshownInhibits int
}

// Summary is cheap enough to call after each change of the site. It may be a second behind the station.
func (s *Service) Summary() Summary {
	s.mu.Lock()
	defer s.mu.Unlock()
	summary := Summary{Forces: len(s.machine.Forces()), UnshownInhibits: s.machine.UnshownInhibits()}
	if report, exists := s.machine.Report(s.now()); exists && report.Phase != rules.Over {
		summary.WalkTest = &report
	}
	return summary
}
