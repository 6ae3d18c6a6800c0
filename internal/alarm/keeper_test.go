package alarm_test

import (
	"errors"
	"maps"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/messages"
)

// formatOne is a register as format 1 stores it. Every later release must read it.
var formatOne = bus.Records{
	"format":  []byte("1"),
	"next-id": []byte("1893499200002"),
	"devices": {0x01, 0x12},
	"alarm-1201": []byte(`{"id":1893499200000,"kind":"alarm","address":"$1201","name":"Pump","condition":"lost","count":1,` +
		`"raised":"2030-01-01T12:00:00Z","ack":{"by":"Ann","at":"2030-01-01T12:01:00Z","note":"crew is out"}}`),
	"failure-1201": []byte(`{"id":1893499200001,"kind":"failure","address":"$1201","name":"Pump","condition":"standing","count":1,` +
		`"raised":"2030-01-01T12:00:01Z","calling":true}`),
}

// save writes what is due.
func save(t testing.TB, now bus.Time, r *alarm.Register, k *alarm.Keeper, disk bus.Records) (wrote bool) {
	k.Note(r, r.TakeChanges())
	write := k.Begin(now, r)
	if write != nil {
		require.NoError(t, disk.Store(write))
		k.End(now, nil)
	}
	return write != nil
}

func TestStoredForm(t *testing.T) {
	r, k, err := alarm.Open(nil, nil, noon)
	require.NoError(t, err)
	r.See(noon, alarm.Sight{Address: camera, Name: "Pump", Proven: true, Status: messages.AlarmNotAck})
	r.See(noon.Add(time.Second), alarm.Sight{Address: camera, Name: "Pump", Status: messages.Failure})
	_, err = r.Acknowledge(noon.Add(time.Minute), r.Records()[0].ID, "Ann", "crew is out")
	require.NoError(t, err)
	disk := bus.Records{}
	save(t, 0, r, k, disk)
	assert.Equal(t, formatOne, disk)

	again, _, err := alarm.Open(formatOne, nil, time.Unix(0, 0))
	require.NoError(t, err)
	assert.Equal(t, r.State().Records, again.State().Records)
	assert.Equal(t, []messages.Address{camera}, again.Devices())
	assert.Greater(t, again.State().NextID, r.State().NextID)
}

func TestNewerFormatIsNeitherReadNorWritten(t *testing.T) {
	disk := maps.Clone(formatOne)
	disk["format"] = []byte("2")
	r, k, err := alarm.Open(disk, nil, noon)
	require.ErrorContains(t, err, "it has format 2")
	r.See(noon, alarm.Sight{Address: camera, Status: messages.AlarmNotAck})
	assert.Len(t, r.Records(), 1)
	assert.False(t, save(t, time.Hour, r, k, disk))
	assert.Nil(t, k.BeginLast(r))
	assert.Error(t, k.Err())
}

func TestUnreadableRecordCostsNoOther(t *testing.T) {
	disk := maps.Clone(formatOne)
	disk["failure-1201"] = []byte(`{"id":`)
	r, k, err := alarm.Open(disk, nil, noon)
	require.ErrorContains(t, err, `"failure-1201"`)
	assert.Len(t, r.Records(), 1)
	save(t, 0, r, k, disk)
	_, _, err = alarm.Open(disk, nil, noon)
	assert.NoError(t, err)
}

func TestFailedWriteIsMadeAgainWhole(t *testing.T) {
	r, k, _ := alarm.Open(nil, nil, noon)
	r.See(noon, alarm.Sight{Address: camera, Proven: true, Status: messages.AlarmNotAck})
	k.Note(r, r.TakeChanges())
	ticket := k.Flush(r)
	first := k.Begin(0, r)
	assert.False(t, k.Written(ticket))
	k.End(0, errors.New("full"))
	assert.False(t, k.Written(ticket))
	assert.Nil(t, k.Begin(4*time.Second, r))
	assert.Equal(t, first, k.Begin(5*time.Second, r))
	k.End(5*time.Second, nil)
	assert.True(t, k.Written(ticket))
}

func TestWritesOfADayOfFlappingAreBounded(t *testing.T) {
	for name, c := range map[string]struct {
		acknowledged bool
		bound        int
	}{"nobody acknowledges": {false, 2*(5+1440) + 1}, "a program acknowledges each": {true, 60 + 86_400 + 5 + 1440}} {
		r, k, _ := alarm.Open(nil, nil, noon)
		disk, writes := bus.Records{}, 0
		statuses := []messages.Status{messages.AlarmNotAck, messages.Normal}
		if c.acknowledged {
			statuses = []messages.Status{messages.AlarmNotAck, messages.AlarmAck, messages.Normal}
		}
		for step := range 2 * 86_400 {
			r.See(noon, alarm.Sight{Address: camera, Status: statuses[step%len(statuses)]})
			if save(t, time.Duration(step)*time.Second/2, r, k, disk) {
				writes++
			}
		}
		assert.LessOrEqual(t, writes, c.bound, name)
		assert.Greater(t, writes, c.bound/2, name)
	}
}

func FuzzStoredRecord(f *testing.F) {
	for name, value := range formatOne {
		f.Add(name, value)
	}
	f.Fuzz(func(t *testing.T, name string, value []byte) {
		disk := maps.Clone(formatOne)
		disk[name] = append([]byte{}, value...)
		r, k, _ := alarm.Open(disk, nil, noon)
		if !save(t, 0, r, k, disk) {
			return // It is a newer format.
		}
		again, _, err := alarm.Open(disk, nil, noon)
		require.NoError(t, err)
		assert.Len(t, again.Records(), len(r.Records()))
	})
}
