package register_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/messages"
)

// BenchmarkNewAlarmAmong4000Records takes an alarm from its sight to the disk, on a site whose every camera has failed.
func BenchmarkNewAlarmAmong4000Records(b *testing.B) {
	memory := store.OpenNamed(b.TempDir(), "alarms.db")
	defer memory.Close()
	r, keeper, _ := alarm.Open(nil, nil, time.Now())
	save := func() {
		keeper.Note(r, r.TakeChanges())
		require.NoError(b, memory.Store(keeper.BeginLast(r)))
		keeper.End(0, nil)
	}
	for camera := range messages.Address(4000) {
		r.See(time.Now(), alarm.Sight{Address: 0x1001 + camera, Name: "Export pump", Status: messages.Failure})
	}
	save()
	for b.Loop() {
		for _, status := range []messages.Status{messages.AlarmAck, messages.Normal, messages.AlarmNotAck} {
			r.See(time.Now(), alarm.Sight{Address: 0x8001, Status: status})
		}
		require.Len(b, r.Records(), 4001)
		save()
	}
}
