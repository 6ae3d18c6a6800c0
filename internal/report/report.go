// Package report works out from the journal which alarms came most often, and which stood longest.
package report

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Report sums up the alarms of a period.
type Report struct {
	// Since and Until are the period. Since is the time of the oldest journal entry, if the period has no start.
	Since time.Time `json:"since"`
	Until time.Time `json:"until"`
	// Alarms counts those that were raised in the period, and Devices the devices that raised them.
	Alarms  int `json:"alarms"`
	Devices int `json:"devices"`
	// Incomplete is true if entries of the period have expired or were lost, so that there may have been more alarms.
	Incomplete bool       `json:"incomplete"`
	Frequent   []Frequent `json:"frequent"`
	Longest    []Span     `json:"longest"`
}

// Frequent is a device with the alarms that it raised in the period.
type Frequent struct {
	Address messages.Address `json:"address"`
	Name    string           `json:"name"`
	Zone    string           `json:"zone"`
	Alarms  int              `json:"alarms"`
	// Seconds is how long they stood in all, and Last is when the newest was raised.
	Seconds float64   `json:"seconds"`
	Last    time.Time `json:"last"`
}

// Ending says how the end of a [Span] is known.
type Ending string

// The endings.
const (
	Ended Ending = "ended"
	// Standing is an alarm that had not ended by the end of the period. A lost alarm stands until it is reset.
	Standing Ending = "standing"
	// Unseen is an alarm that ended at an unknown time, such as while hubd was stopped. It stood at least that long.
	Unseen Ending = "unseen"
)

// Span is one alarm that stood at some time in the period. It may have been raised before.
type Span struct {
	Address messages.Address `json:"address"`
	Name    string           `json:"name"`
	Zone    string           `json:"zone"`
	Raised  time.Time        `json:"raised"`
	Seconds float64          `json:"seconds"`
	Ending  Ending           `json:"ending"`
}

// openAlarm is an alarm whose end the journal has not yet shown.
type openAlarm struct {
	name   string
	raised time.Time
	// seen is the last time at which it is known to have stood.
	seen time.Time
	// isWatched is false from a loss of the hub until the device's next entry.
	isWatched bool
}

// Builder makes a report from journal entries.
type Builder struct {
	period journal.Period
	// previous is the last entry that was added, and oldest the time of the first.
	previous   journal.Entry
	oldest     time.Time
	incomplete bool
	open       map[messages.Address]*openAlarm
	spans      []Span
	// apart follows the entries that a merge has moved, which tell what the other member of a pair saw. It may be nil.
	apart *Builder
}

// NewBuilder starts the report of a period, which must have an end.
func NewBuilder(period journal.Period) *Builder {
	return &Builder{period: period, open: map[messages.Address]*openAlarm{}}
}

// Add takes the next entry. It needs the whole journal, because an alarm may begin before the period and end after it.
func (b *Builder) Add(e journal.Entry) {
	if b.previous.Seq == 0 {
		b.oldest = e.Time
	}
	isGap := e.Seq != b.previous.Seq+1 || e.Kind == station.Missed
	if isGap && !e.Time.Before(b.period.Since) && b.previous.Time.Before(b.period.Until) {
		b.incomplete = true
	}
	switch {
	case e.FormerSeq != 0:
		if b.apart == nil {
			b.apart = NewBuilder(b.period)
		}
		moved := e
		moved.FormerSeq = 0
		b.apart.Add(moved)
		e.Time = b.previous.Time // It is no sign of this member's life.
	case e.Kind == station.Offline:
		b.loseSight(e.Time)
	case e.Kind == station.Online: // After a crash there is no entry for the loss, and the previous entry is the last sign of life.
		b.loseSight(b.previous.Time)
	case e.Device != 0:
		b.follow(e)
	}
	b.previous = e
}

func (b *Builder) loseSight(at time.Time) {
	for _, a := range b.open {
		if a.isWatched {
			a.seen, a.isWatched = at, false
		}
	}
}

// follow applies an entry of a device. As in the alarm register, an alarm outlasts the failure of its device and the
// loss of the hub, and an inhibit ends it.
func (b *Builder) follow(e journal.Entry) {
	if a := b.open[e.Device]; a != nil {
		isReset := e.Kind == station.Action && strings.HasPrefix(e.Text, "reset the lost alarm")
		switch {
		case isReset || e.Kind == station.Forgotten:
			b.end(e.Device, e.Time, Ended)
		case e.Kind == station.Action: // Its status may be out of date.
		case strings.Contains(e.Text, "(was NORMAL"):
			b.end(e.Device, a.seen, Unseen)
		case strings.HasPrefix(e.Status, "NORMAL") && !a.isWatched && !strings.Contains(e.Text, "(was ALARM"):
			b.end(e.Device, a.seen, Unseen)
		case strings.HasPrefix(e.Status, "NORMAL"):
			b.end(e.Device, e.Time, Ended)
		default:
			a.name, a.seen, a.isWatched = cmp.Or(e.Name, a.name), e.Time, true
		}
	}
	if e.Kind == station.Alarm && b.open[e.Device] == nil {
		b.open[e.Device] = &openAlarm{name: e.Name, raised: e.Time, seen: e.Time, isWatched: true}
	}
}

func (b *Builder) end(device messages.Address, at time.Time, ending Ending) {
	a := b.open[device]
	delete(b.open, device)
	if !at.Before(b.period.Until) {
		at, ending = b.period.Until, Standing
	}
	if b.period.Has(a.raised) || a.raised.Before(b.period.Since) && at.After(b.period.Since) {
		// The clock may have been set back meanwhile.
		seconds := max(at.Sub(a.raised), 0).Round(time.Millisecond).Seconds()
		b.spans = append(b.spans, Span{Address: device, Name: a.name, Raised: a.raised, Seconds: seconds, Ending: ending})
	}
}

// Site is what the station knows now.
type Site struct {
	// Records are the open records of the alarm register. They decide which alarms still stand.
	Records []alarm.Record
	// Device gives a device's present name and zone.
	Device func(messages.Address) (station.Device, bool)
	// Wanted selects the devices of the report.
	Wanted func(messages.Address) bool
}

// Finish returns the report, with up to top rows in each list. Call it once.
func (b *Builder) Finish(site Site, top int) Report {
	b.endOpenAlarms(site.Records)
	b.addSpansSeenApart()
	spans := slices.DeleteFunc(b.spans, func(s Span) bool { return !site.Wanted(s.Address) })
	report := Report{Since: cmp.Or(b.period.Since, b.oldest, b.period.Until).UTC(), Until: b.period.Until.UTC(), Incomplete: b.incomplete}
	byDevice := map[messages.Address]Frequent{}
	for i := range spans {
		s := &spans[i]
		device, _ := site.Device(s.Address)
		s.Name, s.Zone = cmp.Or(device.Name, s.Name), device.Zone
		if b.period.Has(s.Raised) {
			before := byDevice[s.Address]
			byDevice[s.Address] = Frequent{s.Address, s.Name, s.Zone, before.Alarms + 1, math.Round((before.Seconds+s.Seconds)*1000) / 1000, s.Raised}
			report.Alarms++
		}
	}
	frequent := slices.SortedFunc(maps.Values(byDevice), func(x, y Frequent) int {
		return cmp.Or(cmp.Compare(y.Alarms, x.Alarms), cmp.Compare(y.Seconds, x.Seconds), cmp.Compare(x.Address, y.Address))
	})
	slices.SortFunc(spans, func(x, y Span) int {
		return cmp.Or(cmp.Compare(y.Seconds, x.Seconds), x.Raised.Compare(y.Raised), cmp.Compare(x.Address, y.Address))
	})
	report.Devices = len(frequent)
	report.Frequent = append([]Frequent{}, frequent[:min(top, len(frequent))]...)
	report.Longest = append([]Span{}, spans[:min(top, len(spans))]...)
	return report
}

// addSpansSeenApart adds the alarms that only the other member of a pair saw.
func (b *Builder) addSpansSeenApart() {
	if b.apart == nil {
		return
	}
	b.apart.endOpenAlarms(nil)
	own := map[messages.Address][]Span{}
	for _, s := range b.spans {
		own[s.Address] = append(own[s.Address], s)
	}
	for _, s := range b.apart.spans {
		if !slices.ContainsFunc(own[s.Address], s.overlaps) {
			b.spans = append(b.spans, s)
		}
	}
}

func (s Span) overlaps(other Span) bool {
	lead := other.Raised.Sub(s.Raised).Seconds()
	return -other.Seconds <= lead && lead <= s.Seconds
}

func (b *Builder) endOpenAlarms(records []alarm.Record) {
	for _, record := range records {
		if !record.IsAlarm() {
			continue
		}
		if b.open[record.Address] == nil { // Its entry has expired, or is yet to be made.
			b.open[record.Address] = &openAlarm{name: record.Name, raised: cmp.Or(record.Repeated, record.Raised)}
		}
		b.end(record.Address, b.period.Until, Standing)
	}
	for device, a := range b.open {
		b.end(device, a.seen, Unseen)
	}
}
