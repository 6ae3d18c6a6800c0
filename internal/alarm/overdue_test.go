package alarm_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/messages"
)

func TestWhatStaysOverdueCallsAgainEachHour(t *testing.T) {
	now := time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)
	register, calls := alarm.New(alarm.State{}, now), []alarm.Call{{Address: 0x1201, Reason: "hot work"}}
	register.SetOverdue(now, calls)
	register.HubLost()
	register.See(now, alarm.Sight{Address: 0x1201, Status: messages.Normal})
	record, err := register.Acknowledge(now, register.Records()[0].ID, "Ann", "")
	require.NoError(t, err)
	assert.Equal(t, alarm.Standing, record.Condition, "the hub has no say in it")
	assert.Empty(t, register.Owed())

	register.SetOverdue(now.Add(59*time.Minute), calls)
	assert.False(t, register.Summary(0x1201).Unacknowledged)
	register.SetOverdue(now.Add(time.Hour), calls)
	assert.True(t, register.Summary(0x1201).Unacknowledged)

	register.SetOverdue(now.Add(time.Hour), nil)
	record, err = register.Acknowledge(now, record.ID, "Ann", "")
	require.NoError(t, err)
	assert.Equal(t, 2, record.Count)
	assert.Empty(t, register.Records())
}
