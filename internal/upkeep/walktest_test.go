package upkeep_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/upkeep/rules"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

func TestAWalkTestTicksWithoutVotesAndAFireElsewhereAlarms(t *testing.T) {
	underEitherMaster(t, func(t *testing.T, p *plant) {
		p.inhibit(mast, rules.Terms{Reason: "scaffolding"})
		p.startWalkTest()
		p.lamp(mast)
		time.Sleep(3 * time.Second)
		_, err := p.Lift(t.Context(), pump)
		require.ErrorIs(t, err, rules.ErrConflict)
		require.ErrorIs(t, p.alarms.Inhibit(t.Context(), pump, false), rules.ErrConflict, "from a gateway")
		require.ErrorContains(t, p.RefuseDuringWalkTest(), "the walk test of Process is on")
		assert.Equal(t, []string{"walk-test $0000: the walk test of Process is running: 1 of 3 tested", "inhibit $1203: inhibited"}, p.abnormal())
		assert.Empty(t, p.alarms.Records())

		p.do(sim.Fire, elsewhere)
		p.awaitRecord(alarm.Alarm, elsewhere)
		p.do(sim.Fire, pump)
		p.endWalkTest()
		time.Sleep(8 * time.Second)
		p.do(sim.Extinguish, pump) // The lamp was still in view at the end, and has left the camera latched.
		p.awaitPhase(rules.Over)

		assert.Equal(t, []messages.Address{pump, mast}, p.tested())
		assert.Equal(t, []messages.Address{elsewhere}, p.voters())
		assert.Len(t, p.alarms.Records(), 1)
		assert.Equal(t, []string{"inhibit $1203: inhibited"}, p.abnormal())
		assert.Subset(t, p.journal(), []string{
			"camera $1203 was set off in the walk test of Process", "camera $1202 was not tested in the walk test of Process",
			"the walk test of Process is over: 2 tested, 1 untested",
		})
		_, err = p.Lift(t.Context(), mast)
		require.NoError(t, err)
		time.Sleep(time.Second)
		p.do(sim.Fire, pump)
		p.awaitVoters(elsewhere, pump)
	})
}

func TestAWalkTestOutlastsRestarts(t *testing.T) {
	underEitherMaster(t, func(t *testing.T, p *plant) {
		require.NoError(t, p.station.Inhibit(t.Context(), mast, true)) // Nothing but the master knows of this one.
		p.kill()
		p.revive()
		p.startWalkTest()
		p.lamp(tank)
		p.do(sim.PowerOff, messages.MasterHub)
		p.await("the hub to be lost", func() bool { return !p.station.Online() })
		p.do(sim.PowerOn, messages.MasterHub)
		p.awaitPhase(rules.Running)
		time.Sleep(3 * time.Second)

		p.kill()
		p.lamp(pump)
		p.revive()
		p.await("the latched camera to be ticked", func() bool { return len(p.tested()) == 2 })
		p.endWalkTest()
		p.kill()
		p.revive()
		p.awaitPhase(rules.Over)

		assert.Empty(t, p.voters())
		assert.Equal(t, []string{"inhibit $1203: inhibited"}, p.abnormal())
		assert.Zero(t, p.alarms.Counts().Alarms)
		p.do(sim.Fire, mast)
		p.do(sim.Fire, tank)
		p.awaitVoters(tank)
	})
}

func TestAFlameThatStaysIsAnAlarmAndVotesOnlyOnAPersonsWord(t *testing.T) {
	underEitherMaster(t, func(t *testing.T, p *plant) {
		p.startWalkTest()
		p.do(sim.Fire, pump)
		lit := time.Now()
		record := p.awaitRecord(alarm.Alarm, pump)
		assert.InDelta(t, 31.5, time.Since(lit).Seconds(), 1.5)
		assert.True(t, record.IsAlarm())

		p.endWalkTest()
		p.kill()
		p.revive()
		p.awaitPhase(rules.Over)
		assert.Equal(t, 1, p.alarms.Counts().Alarms)
		assert.Equal(t, record.ID, p.awaitRecord(alarm.Alarm, pump).ID)
		assert.Contains(t, p.awaitRecord(alarm.Overdue, pump).Reason, "left by the walk test of Process (Ann)")
		assert.Empty(t, p.voters())

		_, err := p.Lift(t.Context(), pump)
		require.NoError(t, err)
		p.awaitVoters(pump)
		assert.Empty(t, p.abnormal())
	})
}

func TestADetectorThatBurnsDuringTheTestHasALostAlarm(t *testing.T) {
	underEitherMaster(t, func(_ *testing.T, p *plant) {
		p.startWalkTest()
		p.do(sim.Fire, tank)
		time.Sleep(3 * time.Second)
		p.do(sim.PowerOff, tank)
		p.awaitRecord(alarm.Alarm, tank)
		p.await("the alarm to be lost", func() bool { d, _ := p.alarms.Device(tank); return d.Alarm && d.Condition == alarm.Lost })
	})
}

func TestADetectorThatIsSilentAtTheEndStaysInhibitedAndCalls(t *testing.T) {
	underHubd(t, func(t *testing.T, p *plant) {
		p.do(sim.Cut, tank)
		p.awaitRecord(alarm.Failure, tank)
		require.ErrorContains(t, p.tryWalkTest(time.Time{}), "camera $1202 has failed: acknowledge that first")
		_, err := p.alarms.Acknowledge(t.Context(), "", tank)
		require.NoError(t, err)
		p.startWalkTest()
		p.lamp(tank)
		p.endWalkTest()
		p.awaitPhase(rules.Over)
		p.awaitRecord(alarm.Overdue, tank)

		p.do(sim.Mend, tank) // It comes back latched, by the lamp or by a fire.
		p.awaitRecord(alarm.Alarm, tank)
		require.NoError(t, p.alarms.ResetAlarm(t.Context(), tank))
		p.await("the inhibit to lift", func() bool { return !p.isInhibited(tank) })
		assert.Empty(t, p.voters())
		assert.Empty(t, p.abnormal())
	})
}

func TestAWalkTestLeavesAStandingAlarmAlone(t *testing.T) {
	underEitherMaster(t, func(t *testing.T, p *plant) {
		p.lamp(tank)
		require.ErrorContains(t, p.tryWalkTest(time.Time{}), "camera $1202 is in alarm")
		assert.False(t, p.isInhibited(pump))

		p.inhibit(tank, rules.Terms{})
		p.startWalkTest()
		p.endWalkTest()
		p.awaitPhase(rules.Over)
		assert.Empty(t, p.tested())
		assert.Equal(t, []string{"inhibit $1202: inhibited, and in alarm"}, p.abnormal(), "it is latched still")
	})
}

func TestAForgottenWalkTestCallsAndHidesNoMoreFlames(t *testing.T) {
	underHubd(t, func(t *testing.T, p *plant) {
		require.NoError(t, p.tryWalkTest(time.Now().Add(5*time.Second)))
		assert.Equal(t, "the walk test of Process is still on, and its detectors cast no votes (Ann)", p.awaitRecord(alarm.Overdue, station.DefaultAddress).Reason)
		assert.Equal(t, 1, p.alarms.Counts().Unacknowledged)
		assert.Contains(t, p.journal(), "display $3FFF calls for an operator: the walk test of Process is still on, and its detectors cast no votes (Ann)")
		p.lamp(pump)
		assert.Equal(t, 1, p.alarms.Counts().Alarms)

		_, err := p.ExtendWalkTest(t.Context(), time.Time{})
		require.NoError(t, err)
		assert.Len(t, p.alarms.Records(), 1, "only the alarm is left")
		assert.Empty(t, p.voters())
	})
}

func TestAWalkTestThatCannotBeSavedDoesNotStart(t *testing.T) {
	underHubd(t, func(t *testing.T, p *plant) {
		p.disk.fill(true)
		require.ErrorContains(t, p.tryWalkTest(time.Time{}), "no space left on device")
		stored, err := p.Inhibit(t.Context(), elsewhere, rules.Terms{Reason: "welding"})
		require.NoError(t, err)
		assert.False(t, stored)
		p.await("the warning", func() bool { d, _ := p.station.Device(station.DefaultAddress); return d.Warning == stationwarn.Upkeep })
		assert.Equal(t, []string{"inhibit $1204: inhibited"}, p.abnormal())

		p.disk.fill(false)
		p.await("the disk", func() bool { return p.Problem() == nil })
		assert.Contains(t, string(p.disk.afterCrash().records["inhibit-1204"]), "welding")
		assert.NotContains(t, p.disk.afterCrash().records, "walk-test")
	})
}
