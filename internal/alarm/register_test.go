package alarm_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/messages"
)

const camera messages.Address = 0x1201

var noon = time.Date(2030, time.January, 1, 12, 0, 0, 0, time.UTC)

// sights are the words of a story that are statuses of the camera.
var sights = map[string]alarm.Sight{
	"normal":          {Status: messages.Normal},
	"alarm":           {Status: messages.AlarmNotAck},
	"alarm-ack":       {Status: messages.AlarmAck},
	"failure":         {Status: messages.Failure},
	"returned":        {Status: messages.Failure, Answer: frame.Ready},
	"inactive":        {Status: messages.Inactive},
	"flare":           {Status: messages.AlarmNotAck | messages.FlareMonitor},
	"inhibited":       {Status: messages.Normal | messages.Inhibited},
	"inhibited-flame": {Status: messages.Normal | messages.Inhibited, Answer: frame.Ready | frame.Alarm},
	"inhibited-calm":  {Status: messages.Normal | messages.Inhibited, Answer: frame.Ready},
	"inhibited-dead":  {Status: messages.Inactive | messages.Inhibited},
	"warning":         {Status: messages.Normal | messages.WarningNotAck},
	"warning-ack":     {Status: messages.Normal | messages.WarningAck},
	"nonsense":        {Status: 9},
}

// play tells a register a story of sights and actions, and describes its records and what it owes the hub.
func play(t *testing.T, story string) string {
	r := alarm.New(alarm.State{}, noon)
	for word := range strings.FieldsSeq(story) {
		verb, kind, _ := strings.Cut(word, ":")
		record, _ := r.Of(camera, alarm.Kind(kind))
		var err error
		switch verb {
		case "ack":
			_, err = r.Acknowledge(noon, record.ID, "Ann", "")
		case "reset":
			_, err = r.Reset(noon, record.ID)
		case "hub-lost":
			r.HubLost()
		case "hub-restarted":
			r.HubRestarted()
		case "restart":
			r = alarm.New(r.State(), noon)
		case "gone":
			r.Gone(noon, camera)
		case "forget":
			r.Forget(noon, camera, "Ann")
		case "missing":
			r.See(noon, alarm.Sight{Address: camera, Status: messages.Inactive})
		default:
			sight, known := sights[word]
			require.True(t, known, word)
			sight.Address, sight.Found, sight.Proven = camera, true, true
			r.See(noon, sight)
			r.TakeChanges()
			r.See(noon, sight)
			require.Empty(t, r.TakeChanges(), "seeing %s twice", word)
		}
		require.NoError(t, err, word)
	}
	var lines []string
	for _, record := range r.Records() {
		line := fmt.Sprintf("%s %s", record.Kind, record.Condition)
		if record.Count > 1 {
			line += fmt.Sprintf(" x%d", record.Count)
		}
		if record.Inhibited {
			line += " inhibited"
		}
		if record.Acknowledged() {
			line += " by " + record.Ack.By
		}
		lines = append(lines, line)
	}
	for _, owed := range r.Owed() {
		lines = append(lines, "owes "+owed.Status.String())
	}
	return strings.Join(lines, "; ")
}

func TestStories(t *testing.T) {
	for _, c := range [][2]string{
		{"alarm normal", "alarm ended"},
		{"alarm ack:alarm", "alarm standing by Ann; owes ALARM-NOTACK"},
		{"alarm ack:alarm alarm-ack", "alarm standing by Ann"},
		{"alarm ack:alarm alarm-ack normal", ""},
		{"alarm ack:alarm alarm-ack normal alarm", "alarm standing"},
		{"alarm ack:alarm alarm-ack alarm", "alarm standing x2"},
		{"alarm normal alarm normal alarm", "alarm standing x3"},
		{"alarm normal ack:alarm", ""},
		{"alarm alarm-ack normal", ""},
		{"alarm-ack", "alarm standing by another display"},

		{"normal alarm inactive", "alarm lost; failure standing"},
		{"normal alarm nonsense", "alarm lost; failure standing"},
		{"alarm failure ack:alarm", "alarm lost by Ann; failure standing"},
		{"alarm failure returned", "alarm ended; failure ended"},
		{"alarm failure reset:alarm failure", "alarm ended; failure standing"},
		{"alarm failure reset:alarm alarm", "alarm standing x2; failure ended"},
		{"alarm normal failure", "alarm ended; failure standing"},

		{"alarm hub-lost", "alarm lost"},
		{"alarm hub-lost alarm", "alarm standing"},
		{"alarm hub-lost normal", "alarm ended"},
		{"alarm hub-lost ack:alarm", "alarm lost by Ann"},
		{"alarm hub-lost ack:alarm restart alarm", "alarm standing by Ann; owes ALARM-NOTACK"},
		{"alarm hub-lost ack:alarm normal alarm", "alarm standing"},
		{"alarm hub-lost ack:alarm reset:alarm", ""},
		{"alarm ack:alarm alarm-ack hub-lost alarm", "alarm standing x2"},
		{"alarm ack:alarm alarm-ack hub-lost hub-restarted alarm", "alarm standing by Ann; owes ALARM-NOTACK"},
		{"alarm failure ack:alarm hub-lost hub-restarted alarm", "alarm standing x2; failure ended"},

		{"alarm inhibited", "alarm standing inhibited"},
		{"alarm alarm-ack inhibited inhibited-flame", "alarm standing inhibited by another display"},
		{"alarm inhibited inhibited-calm", "alarm ended inhibited"},
		{"alarm inhibited inhibited-dead", "alarm lost inhibited"},
		{"alarm inhibited hub-lost inhibited", "alarm lost inhibited"},
		{"alarm inhibited hub-lost inhibited inhibited-flame", "alarm standing inhibited"},
		{"alarm inhibited ack:alarm alarm", "alarm standing x2"},
		{"normal inhibited-flame inhibited-dead", ""},
		{"failure inhibited-dead", "failure standing"},
		{"flare normal", ""},
		{"alarm flare", "alarm ended"},

		{"failure inactive", "failure standing by another display"},
		{"failure inactive normal", ""},
		{"failure normal", ""},
		{"failure returned ack:failure", "failure ended by Ann; owes FAILURE"},
		{"failure alarm normal", "failure ended; alarm ended"},
		{"failure hub-lost normal", "failure ended"},
		{"failure hub-lost inactive", "failure standing"},
		{"failure inactive hub-lost hub-restarted failure", "failure standing by another display; owes FAILURE"},
		{"inactive", "failure standing by another display"},
		{"normal restart inactive", "failure standing"},
		{"missing", ""},

		{"warning normal", "warning ended"},
		{"warning warning-ack normal", ""},
		{"warning warning-ack warning", "warning standing x2"},
		{"warning failure", "warning lost; failure standing"},

		{"alarm failure gone", "alarm lost; failure ended"},
		{"warning alarm failure forget", "alarm ended"},
		{"alarm failure ack:alarm forget", ""},
	} {
		assert.Equal(t, c[1], play(t, c[0]), c[0])
	}
}

func TestOnlyALostRecordCanBeReset(t *testing.T) {
	r := alarm.New(alarm.State{}, noon)
	r.See(noon, alarm.Sight{Address: camera, Status: messages.AlarmNotAck})
	id := r.Records()[0].ID
	_, err := r.Reset(noon, id)
	require.ErrorIs(t, err, alarm.ErrNotLost)
	_, err = r.Reset(noon, id+1)
	require.ErrorIs(t, err, alarm.ErrNoRecord)
}

func TestNoteIsOneLineOfLimitedLength(t *testing.T) {
	require.NoError(t, alarm.CheckNote(strings.Repeat("é", 500)))
	for note, want := range map[string]string{strings.Repeat("a", 501): "501 characters", "a\nb": "one line", "\x1b[2J": "control", "\xff": "UTF-8"} {
		assert.ErrorContains(t, alarm.CheckNote(note), want)
	}
}
