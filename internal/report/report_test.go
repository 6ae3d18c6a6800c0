package report_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/report"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

func at(second int) time.Time { return time.Date(2026, 3, 14, 0, 0, second, 0, time.UTC) }

// build makes the report of the seconds 100 to 1000, from lines of "second kind device text".
func build(lines string, records ...alarm.Record) report.Report {
	b := report.NewBuilder(journal.Period{Since: at(100), Until: at(1000)})
	for i, line := range strings.Split(strings.TrimSpace(lines), "\n") {
		words := strings.Fields(line)
		if len(words) == 0 {
			continue
		}
		var second int
		e := journal.Entry{Seq: uint64(i + 1), Kind: station.Kind(words[1]), Text: strings.Join(words[3:], " ")}
		_, _ = fmt.Sscanf(words[0]+" "+words[2], "%d %x", &second, (*uint16)(&e.Device))
		e.Time = at(second)
		if status, ok := strings.CutPrefix(e.Text, "is "); ok {
			e.Status, _, _ = strings.Cut(status, " (")
		}
		b.Add(e)
	}
	return b.Finish(report.Site{
		Records: records, Wanted: func(messages.Address) bool { return true },
		Device: func(messages.Address) (station.Device, bool) { return station.Device{}, false },
	}, 10)
}

func TestHowLongAnAlarmStood(t *testing.T) {
	const raised = "200 alarm 1201 is ALARM-NOTACK (was NORMAL)\n"
	standing := []alarm.Record{{Kind: alarm.Alarm, Address: 0x1201, Condition: alarm.Lost, Raised: at(200)}}
	for name, c := range map[string]struct {
		lines, want string
		records     []alarm.Record
	}{
		"acknowledged, and ended": {lines: raised + "210 acknowledged 1201 is ALARM-ACK (was ALARM-NOTACK)\n260 status 1201 is NORMAL (was ALARM-ACK)", want: "60 ended"},
		"burnt, and reset":        {lines: raised + "210 failure 1201 is FAILURE (was ALARM-NOTACK)\n220 acknowledged 1201 is INACTIVE (was FAILURE)\n500 action 1201 reset the lost alarm 7", want: "300 ended"},
		"burnt":                   {lines: raised + "210 failure 1201 is FAILURE (was ALARM-NOTACK)", records: standing, want: "800 standing"},
		"its entry has expired":   {lines: "300 online 0", records: standing, want: "800 standing"},
		"called again after a restart": {
			lines: raised + "300 offline 0\n400 alarm 1201 is ALARM-NOTACK (was INACTIVE)\n400 online 0\n450 status 1201 is NORMAL (was ALARM-NOTACK)", want: "250 ended",
		},
		"ended while hubd was stopped": {lines: raised + "300 offline 0\n900 online 0", want: "100 unseen"},
		"ended while hubd was dead":    {lines: raised + "230 action 1202 set the mask\n900 online 0\n901 status 1201 is NORMAL (was INACTIVE)", want: "30 unseen"},
		"came again after an unseen end": {
			lines: raised + "300 offline 0\n400 online 0\n500 alarm 1201 is ALARM-NOTACK (was NORMAL)\n510 status 1201 is NORMAL (was ALARM-NOTACK)", want: "100 unseen, 10 ended",
		},
		"ended after the period":  {lines: raised + "2000 status 1201 is NORMAL (was ALARM-NOTACK)", want: "800 standing"},
		"ended before the period": {lines: "10 alarm 1201 is ALARM-NOTACK (was NORMAL)\n20 status 1201 is NORMAL (was ALARM-NOTACK)"},
		"the clock was set back":  {lines: raised + "150 status 1201 is NORMAL (was ALARM-NOTACK)", want: "0 ended"},
		"a flare":                 {lines: "200 status 1201 is ALARM-NOTACK FLARE (was NORMAL FLARE)"},
	} {
		var got []string
		for _, span := range build(c.lines, c.records...).Longest {
			got = append(got, fmt.Sprint(span.Seconds, " ", span.Ending))
		}
		assert.Equal(t, c.want, strings.Join(got, ", "), name)
	}
}

func TestOnlyAlarmsRaisedInThePeriodAreCounted(t *testing.T) {
	r := build(`
		50 alarm 1201 is ALARM-NOTACK (was NORMAL)
		200 alarm 1202 is ALARM-NOTACK (was NORMAL)
		201 status 1202 is NORMAL (was ALARM-NOTACK)
		300 alarm 1203 is ALARM-NOTACK (was NORMAL)
		310 alarm 1202 is ALARM-NOTACK (was NORMAL)
		312 status 1202 is NORMAL (was ALARM-NOTACK)
		350 status 1203 is NORMAL (was ALARM-NOTACK)
		400 status 1201 is NORMAL (was ALARM-NOTACK)
		1000 alarm 1203 is ALARM-NOTACK (was NORMAL)`)
	assert.Equal(t, []report.Frequent{{Address: 0x1202, Alarms: 2, Seconds: 3, Last: at(310)}, {Address: 0x1203, Alarms: 1, Seconds: 50, Last: at(300)}}, r.Frequent)
	assert.Equal(t, report.Span{Address: 0x1201, Raised: at(50), Seconds: 350, Ending: report.Ended}, r.Longest[0])
	assert.Equal(t, [2]int{3, 2}, [2]int{r.Alarms, r.Devices})
	assert.False(t, r.Incomplete)
}

func TestExpiredEntriesAreOwnedUpTo(t *testing.T) {
	assert.True(t, build("50 online 0\n\n200 online 0").Incomplete)
	assert.False(t, build("50 online 0\n\n60 online 0\n200 online 0").Incomplete)
}

func TestAlarmsThatTheOtherMemberSawCountOnce(t *testing.T) {
	b := report.NewBuilder(journal.Period{Since: at(100), Until: at(1000)})
	for i, e := range []journal.Entry{
		{Time: at(200), Kind: station.Alarm, Device: 0x1201, Status: "ALARM-NOTACK"},
		{Time: at(260), Kind: station.Status, Device: 0x1201, Status: "NORMAL"},
		{Time: at(199), Kind: station.Alarm, Device: 0x1201, Status: "ALARM-NOTACK", FormerSeq: 1},
		{Time: at(210), Kind: station.Alarm, Device: 0x1202, Status: "ALARM-NOTACK", FormerSeq: 2},
		{Time: at(215), Kind: station.Status, Device: 0x1202, Status: "NORMAL", FormerSeq: 3},
		{Time: at(216), Kind: station.Acknowledged, Device: 0x1201, Status: "ALARM-ACK", FormerSeq: 4},
	} {
		e.Seq = uint64(i + 1)
		b.Add(e)
	}
	got := b.Finish(report.Site{Wanted: func(messages.Address) bool { return true }, Device: func(messages.Address) (station.Device, bool) { return station.Device{}, false }}, 10)
	assert.Equal(t, []report.Span{{Address: 0x1201, Raised: at(200), Seconds: 60, Ending: report.Ended}, {Address: 0x1202, Raised: at(210), Seconds: 5, Ending: report.Ended}}, got.Longest)
}
