package status_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub/internal/self"
	"github.com/comm485/comm485/hub/internal/status"
	"github.com/comm485/comm485/messages"
)

const (
	camera  messages.Address = 0x1201
	healthy                  = frame.Ready | frame.Active
	alarmed                  = healthy | frame.Alarm
	silent                   = frame.Active
)

func flags(f frame.Flags) status.Input {
	return status.Observe{Entry: messages.ListEntry{Device: camera, Parent: 0x6001, Flags: f}}
}

func ack(seen messages.Status) status.Input { return status.Acknowledge{Seen: seen} }

func restore(stored status.Stored) status.Input {
	return status.Restore{Entry: messages.ListEntry{Device: camera, Parent: 0x6001}, Stored: stored}
}

func newTable(hub messages.Address) *status.Table {
	table := status.NewTable(self.New(hub, self.Intervals{}, 1))
	table.Add(camera, false)
	return table
}

// The words are those of §3.6: 0 INACTIVE, 1 NORMAL, 2 FAILURE, 3 ALARM-NOTACK, 4 ALARM-ACK, 0x10 inhibited, 0x100 and 0x200 a warning.
func TestStatusWordFollowsSection3_6(t *testing.T) {
	type inputs = []status.Input
	on, off := status.Inhibit{On: true}, status.Inhibit{}
	for name, c := range map[string]struct {
		inputs inputs
		words  []messages.Status
	}{
		"alarm":                    {inputs{flags(alarmed), ack(3), flags(healthy), flags(alarmed)}, []messages.Status{3, 4, 1, 3}},
		"latched failure":          {inputs{flags(healthy), flags(silent), flags(healthy), ack(2)}, []messages.Status{1, 2, 2, 1}},
		"acknowledged failure":     {inputs{flags(silent), ack(2), flags(healthy)}, []messages.Status{2, 0, 1}},
		"hidden failure":           {inputs{flags(silent), flags(alarmed), ack(3), flags(healthy)}, []messages.Status{2, 3, 4, 2}},
		"failure under an inhibit": {inputs{on, restore(status.Stored{Failed: true}), flags(healthy), off}, []messages.Status{0x10, 0x12, 0x12, 2}},
		"stale acknowledgement":    {inputs{flags(alarmed), ack(2), ack(1), flags(silent), ack(3)}, []messages.Status{3, 3, 3, 2, 2}},
		"inhibit":                  {inputs{flags(alarmed), on, flags(silent), off}, []messages.Status{3, 0x11, 0x10, 2}},
		"warning":                  {inputs{flags(healthy | frame.Warning), ack(0x101), status.NewWarning{}}, []messages.Status{0x101, 0x201, 0x101}},
		"restored alarm":           {inputs{restore(status.Stored{AlarmAcked: true}), flags(alarmed), status.GiveUp{}}, []messages.Status{0, 4, 4}},
		"restored, ended":          {inputs{restore(status.Stored{AlarmAcked: true}), flags(healthy), flags(alarmed)}, []messages.Status{0, 1, 3}},
		"restored, absent":         {inputs{restore(status.Stored{AlarmAcked: true}), status.GiveUp{}, flags(alarmed)}, []messages.Status{0, 2, 3}},
		"restored failure":         {inputs{restore(status.Stored{Failed: true}), flags(healthy), ack(2)}, []messages.Status{2, 2, 1}},
		"restored, down":           {inputs{restore(status.Stored{Down: true}), status.GiveUp{}, flags(healthy)}, []messages.Status{0, 0, 1}},
	} {
		table, words := newTable(0x6001), []messages.Status(nil)
		for _, input := range c.inputs {
			words = append(words, table.Step(camera, input).Now)
		}
		assert.Equal(t, c.words, words, name)
	}
}

func TestSlaveHubLatchesNoFailure(t *testing.T) {
	table := newTable(0x6002)
	table.Step(camera, flags(silent))
	assert.Equal(t, messages.Normal, table.Step(camera, flags(healthy)).Now)
}

func TestFlappingNeedsSavingOnlyOnce(t *testing.T) {
	table, saves := newTable(0x6001), 0
	for range 10 {
		for _, f := range []frame.Flags{healthy, alarmed, healthy | frame.Warning, silent} {
			if table.Step(camera, flags(f)).NeedsSaving {
				saves++
			}
		}
	}
	assert.Equal(t, 1, saves)
	assert.True(t, table.Step(camera, ack(2)).NeedsSaving)
	assert.Equal(t, status.Stored{Down: true}, table.Snapshot(camera))
}
