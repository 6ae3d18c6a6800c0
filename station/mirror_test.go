package station_test

import (
	"cmp"
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

func onSite(t *testing.T, test func(t *testing.T, s *livesite.Site)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) { test(t, livesite.Start(t, livesite.Small)) })
}

// waiting returns the events that a subscription can give without blocking.
func waiting(events *station.Subscription) (all []station.Event) {
	done, cancel := context.WithCancel(context.Background())
	cancel()
	for event, err := events.Next(done); err == nil; event, err = events.Next(done) {
		all = append(all, event)
	}
	return all
}

// describeWaiting returns the waiting events as lines of text.
func describeWaiting(events *station.Subscription) (lines []string) {
	for _, e := range waiting(events) {
		lines = append(lines, string(e.Kind)+": "+e.String()+" by "+e.Origin)
	}
	return lines
}

func TestMirrorHasNamesAndTheTree(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		time.Sleep(5 * time.Second)
		for _, name := range []string{"1201", "$1201", "0x1201", " pUMP "} {
			d, err := s.Find(name)
			require.NoError(t, err)
			assert.Equal(t, `camera $1201 "Pump"`, d.Label())
			assert.Equal(t, messages.Address(0x6002), d.Parent)
			assert.Equal(t, 1, d.Port)
		}
		_, err := s.Find("1209")
		require.ErrorIs(t, err, station.ErrUnknownDevice)
		assert.Equal(t, station.Counts{Devices: 8}, s.Snapshot().Counts())
	})
}

func TestNewInhibitShowsThePresentAlarmAndNotTheLastLists(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		hidesAlarm := func() bool {
			require.NoError(t, s.Inhibit(t.Context(), 0x1201, true))
			d, _ := s.Device(0x1201)
			require.NoError(t, s.Inhibit(t.Context(), 0x1201, false))
			return cmp.Or(d.Answer, d.Flags).Has(frame.Alarm)
		}
		time.Sleep(5 * time.Second)
		s.Fire(0x1201)
		assert.True(t, hidesAlarm())

		time.Sleep(time.Minute) // The next list has the alarm.
		s.Do(sim.Extinguish, 0x1201)
		require.NoError(t, s.ResetAlarm(t.Context(), 0x1201))
		s.Shows(0x1201, station.StateNormal)
		assert.False(t, hidesAlarm())
	})
}

func TestLifeOfAnAlarmIsPublishedInOrder(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		events, ctx := s.Subscribe(), station.WithOrigin(t.Context(), "a test")
		before := s.Snapshot().Version
		s.Fire(0x1201)
		changes := s.Changes(before)
		assert.False(t, changes.Whole)
		assert.Equal(t, 1, changes.Counts().Alarms)
		_, err := s.Acknowledge(ctx)
		require.NoError(t, err)
		s.Shows(0x1201, station.StateAcknowledged)
		s.Do(sim.Extinguish, 0x1201)
		require.NoError(t, s.ResetAlarm(ctx, 0x1201))
		assert.Equal(t, []string{
			`alarm: camera $1201 "Pump" is ALARM-NOTACK (was NORMAL) by hub`,
			`action: camera $1201 "Pump" request: acknowledge ALARM-NOTACK by a test`,
			`acknowledged: camera $1201 "Pump" is ALARM-ACK (was ALARM-NOTACK) by hub`,
			`action: camera $1201 "Pump" request: reset the alarm by a test`,
			`status: camera $1201 "Pump" is NORMAL (was ALARM-ACK) by hub`,
		}, describeWaiting(events))
	})
}

func TestSilentHubMakesEveryStatusUnknown(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		began := time.Now()
		s.LoseHub()
		assert.Less(t, time.Since(began), 10*time.Second)
		for _, d := range s.Snapshot().Devices {
			assert.Equal(t, station.StateUnknown, d.State())
			assert.NotEqual(t, messages.Normal, d.Status.Base())
		}
		_, err := s.Info(t.Context(), 0x1201)
		require.ErrorIs(t, err, station.ErrOffline)

		events := s.Subscribe()
		s.Do(sim.Fire, 0x1202)
		s.Do(sim.PowerOn, messages.MasterHub)
		s.Shows(0x1202, station.StateAlarm)
		s.Shows(0x1201, station.StateNormal)
		assert.Contains(t, describeWaiting(events), `alarm: camera $1202 "<script>alert(1)</script>" is ALARM-NOTACK (was NORMAL) by hub`)
	})
}

func TestDeadDetectorIsAFaultEvenOnceAcknowledged(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		s.Do(sim.PowerOff, 0x1201)
		s.Shows(0x1201, station.StateFailure)
		_, err := s.Acknowledge(t.Context(), 0x1201)
		require.NoError(t, err)
		s.Shows(0x1201, station.StateInactive)
		assert.Equal(t, station.Counts{Devices: 8, Faults: 1}, s.Snapshot().Counts())
	})
}

func TestSlowSubscriberIsToldWhatItMissed(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		slow := s.Subscribe()
		for range 65_536 + 9 {
			s.Note(t.Context(), 0, "chatter")
		}
		s.Fire(0x1201)
		events := waiting(slow)
		require.Len(t, events, 1+65_536)
		assert.Equal(t, station.Missed, events[0].Kind)
		assert.EqualValues(t, 10, events[0].Count)
		assert.Equal(t, station.Alarm, events[65_536].Kind)
	})
}

func TestAResumedStationPublishesOnlyWhatHasChanged(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		s.Fire(0x1201)
		s.Do(sim.Warn, 0x1203)
		s.Shows(0x1203, station.StateWarning)
		_, err := s.Alarms.Acknowledge(t.Context(), "", 0x1203)
		require.NoError(t, err)
		s.Stop()
		s.Restart(false)
		events, since := s.Subscribe(), time.Now().Add(-time.Hour)
		s.Resume(0x1201, messages.AlarmNotAck, since)
		s.Resume(0x1202, messages.AlarmAck, since)
		s.Resume(0x1203, messages.Normal|messages.WarningAck, since)
		s.Resume(0x1777, messages.Failure, since)
		s.Await("the warning's code", func() bool { d, _ := s.Device(0x1203); return s.Ready() && d.Warning != 0 })
		var told []string
		for _, event := range waiting(events) {
			if event.Device.Address.Class() == messages.ClassCamera && event.Origin == "hub" {
				told = append(told, event.Device.Address.String()+" "+event.Text)
			}
		}
		assert.Equal(t, []string{"$1202 is NORMAL (was ALARM-ACK)"}, told)
		d, _ := s.Device(0x1201)
		assert.Equal(t, since, d.Since)
	})
}
