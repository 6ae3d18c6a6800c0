package upkeep_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/upkeep"
	"github.com/comm485/comm485/internal/upkeep/rules"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

func TestAnInhibitLiftsByItselfOnlyIfAskedAndSafe(t *testing.T) {
	underEitherMaster(t, func(t *testing.T, p *plant) {
		end := time.Now().Add(30 * time.Second)
		p.inhibit(elsewhere, rules.Terms{Until: end, Reason: "hot work", Owner: "Ann"})
		for _, camera := range []messages.Address{pump, tank, mast} {
			p.inhibit(camera, rules.Terms{Until: end, Lifts: true})
		}
		p.kill()
		p.revive()
		p.lamp(pump)
		p.do(sim.Cut, tank)

		assert.Equal(t, "the inhibit has outlasted its end: hot work (Ann)", p.awaitRecord(alarm.Overdue, elsewhere).Reason)
		assert.WithinRange(t, time.Now(), end, end.Add(1500*time.Millisecond))
		p.awaitRecord(alarm.Overdue, pump)
		p.awaitRecord(alarm.Overdue, tank)
		assert.Empty(t, p.voters())
		p.do(sim.Fire, elsewhere)
		p.do(sim.Fire, mast)
		p.awaitVoters(mast)

		p.inhibit(elsewhere, rules.Terms{Until: time.Now().Add(time.Hour)})
		device, _ := p.alarms.Device(elsewhere)
		assert.False(t, device.Unacknowledged, "a new end answers the call")
		require.NoError(t, p.alarms.ResetAlarm(t.Context(), pump))
		p.await("the inhibit to lift", func() bool { return !p.isInhibited(pump) })
		assert.Equal(t, []messages.Address{mast}, p.voters())
	})
}

func TestAnInhibitThatIsLiftedElsewhereLosesItsTerms(t *testing.T) {
	underEitherMaster(t, func(t *testing.T, p *plant) {
		p.inhibit(pump, rules.Terms{Until: time.Now().Add(3 * time.Second)})
		require.NoError(t, p.station.Inhibit(t.Context(), pump, false))
		time.Sleep(5 * time.Second)
		assert.Empty(t, p.abnormal())
		assert.Empty(t, p.alarms.Records())
	})
}

func TestAForcedRelayIsAbnormalUntilItIsReleased(t *testing.T) {
	underEitherMaster(t, func(t *testing.T, p *plant) {
		_, _, err := p.Vote(t.Context(), rules.Relay{Card: card, Number: 17}, true)
		require.ErrorIs(t, err, station.ErrInvalid)
		coils, stored, err := p.Vote(t.Context(), rules.Relay{Card: card, Number: 3}, true)
		require.NoError(t, err)
		assert.True(t, coils[2] && stored)
		p.kill()
		p.revive()
		assert.Equal(t, []string{"forced-relay $7001: relay 3 has this station's vote"}, p.abnormal())

		p.do(sim.Cut, card)
		_, _, err = p.Vote(t.Context(), rules.Relay{Card: card, Number: 3}, false)
		require.Error(t, err)
		assert.Equal(t, 1, p.Summary().Forces, "the card never heard the withdrawal")
		p.do(sim.Mend, card)
		p.await("the release", func() bool {
			_, _, err = p.Vote(t.Context(), rules.Relay{Card: card, Number: 3}, false)
			return err == nil
		})
		assert.Zero(t, p.Summary().Forces)
	})
}

func TestDamagedRecordsRaiseAWarningAndNewerOnesAreKept(t *testing.T) {
	underHubd(t, func(t *testing.T, p *plant) {
		p.inhibit(pump, rules.Terms{Reason: "painting"})
		p.kill()
		p.disk.records["walk-test"] = []byte("{")
		p.revive()
		p.await("the warning", func() bool {
			d, _ := p.station.Device(station.DefaultAddress)
			return d.Warning == stationwarn.UpkeepLost
		})
		items, _ := p.Abnormal()
		require.Len(t, items, 1)
		assert.Equal(t, "painting", items[0].Reason)

		p.kill()
		p.disk.records["format"] = []byte("2")
		p.revive()
		require.ErrorContains(t, p.tryWalkTest(time.Time{}), "stored by a newer hubd")
		assert.Zero(t, p.disk.writes)
	})
}

func TestParseEnd(t *testing.T) {
	now := time.Date(2031, time.May, 4, 18, 0, 0, 0, time.FixedZone("", 2*60*60))
	for given, want := range map[string]string{
		"90m": "2031-05-04T17:30:00Z", " 1h 30m ": "2031-05-04T17:30:00Z", "3D": "2031-05-07T16:00:00Z", "1d12h": "2031-05-06T04:00:00Z",
		"19:15": "2031-05-04T17:15:00Z", "6:00": "2031-05-05T04:00:00Z", "18:00": "2031-05-05T16:00:00Z",
		"2031-05-06 08:00": "2031-05-06T06:00:00Z", "2031-05-06T08:00:00Z": "2031-05-06T08:00:00Z", "": "0001-01-01T00:00:00Z",
	} {
		end, err := upkeep.ParseEnd(given, now)
		require.NoError(t, err, given)
		assert.Equal(t, want, end.Format(time.RFC3339), given)
	}
	for _, given := range []string{"8", "soon", "25:00", "1d5", "2031-02-30 08:00", "99999999999h", "0001-01-01T00:00:00Z"} {
		_, err := upkeep.ParseEnd(given, now)
		require.ErrorIs(t, err, rules.ErrInvalid, given)
	}
}
