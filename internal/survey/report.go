package survey

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/comm485/comm485/messages"
)

// Verdict is what the evidence says of an item.
type Verdict string

// The verdicts. Confirmed needs evidence that the other readings could not have given.
const (
	NotTested    Verdict = "not tested"
	Confirmed    Verdict = "confirmed"
	Contradicted Verdict = "contradicted"
)

// maxShown is the most bytes that a finding quotes. The capture has the rest.
const maxShown = 48

// Finding is the verdict on one item.
type Finding struct {
	Item
	Verdict Verdict `json:"verdict"`
	// Seen says what was observed, and Bytes quotes it in hexadecimal.
	Seen  string `json:"seen,omitempty"`
	Bytes string `json:"bytes,omitempty"`
	// WouldTest is set if the item was not tested.
	WouldTest string `json:"would_test,omitempty"`
}

// Device is a device that was heard, with the silence between the end of a request and the start of its reply.
type Device struct {
	Address messages.Address `json:"address"`
	// Type is the text of its CAM_INFO.
	Type    string  `json:"type,omitempty"`
	Replies int     `json:"replies"`
	Least   float64 `json:"least_ms"`
	Mean    float64 `json:"mean_ms"`
	Most    float64 `json:"most_ms"`
	// Slowest names the request that took longest.
	Slowest string `json:"slowest,omitempty"`
}

// addReply counts one turnaround.
func (d *Device) addReply(request messages.Type, took time.Duration) {
	// On a link that is faster than its baud rate, a reply can come before the computed end of its request.
	ms := float64(max(took, 0).Microseconds()) / 1000
	d.Replies++
	d.Mean += (ms - d.Mean) / float64(d.Replies)
	if d.Replies == 1 || ms < d.Least {
		d.Least = ms
	}
	if d.Replies == 1 || ms > d.Most {
		d.Most, d.Slowest = ms, request.String()
	}
}

// IsHubd reports whether the device is one of hubd's own, which shares every assumption and so proves none.
func (d Device) IsHubd() bool { return strings.HasPrefix(d.Type, "hubd") }

// Report is the outcome of a survey.
type Report struct {
	Findings []Finding `json:"findings"`
	Devices  []Device  `json:"devices"`
}

// ledger keeps the weightiest evidence for each item. One contradiction outweighs any number of confirmations.
type ledger map[string]Finding

var weights = map[Verdict]int{NotTested: 1, Confirmed: 2, Contradicted: 3}

// note records evidence from a device. With NotTested, it says why what was seen settles nothing.
func (l ledger) note(id string, verdict Verdict, from messages.Address, data []byte, format string, args ...any) {
	if weights[verdict] <= weights[l[id].Verdict] {
		return
	}
	quoted := fmt.Sprintf("% x", data[:min(len(data), maxShown)])
	if len(data) > maxShown {
		quoted += " ..."
	}
	l[id] = Finding{Verdict: verdict, Seen: from.String() + ": " + fmt.Sprintf(format, args...), Bytes: quoted}
}

// Report returns the verdicts on what the judge has taken so far.
func (j *Judge) Report() Report {
	report := Report{Devices: []Device{}}
	verdicts := maps.Clone(j.ledger)
	j.crcs.conclude(verdicts)
	for _, item := range Items {
		f := verdicts[item.ID]
		f.Item, f.Verdict = item, cmp.Or(f.Verdict, NotTested)
		if f.Verdict == NotTested {
			f.WouldTest = item.Test
		}
		report.Findings = append(report.Findings, f)
	}
	for _, address := range slices.Sorted(maps.Keys(j.devices)) {
		report.Devices = append(report.Devices, *j.devices[address])
	}
	return report
}
