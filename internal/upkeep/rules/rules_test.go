package rules_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/upkeep/rules"
	"github.com/comm485/comm485/messages"
)

const first, second messages.Address = 0x1201, 0x1202

// stir does something at random to one camera, to the hub or to the station.
func stir(s *site, random *rand.Rand, address messages.Address) {
	switch c := s.cameras[address]; random.IntN(10) {
	case 0:
		c.cut = !c.cut
	case 1:
		s.offline = !s.offline
	case 2:
		s.restart()
	default:
		s.light(address, !c.flame && s.phase() == rules.Running)
	}
	s.run(time.Duration(random.IntN(150)) * stepTime)
}

func TestNoWalkTestCastsAVoteOrLosesAnInhibitOrAFire(t *testing.T) {
	zone := []messages.Address{first, second, 0x1203, 0x1204}
	for seed := range uint64(80) {
		random, s := rand.New(rand.NewPCG(seed, 0)), newSite(t, zone...)
		s.inhibit(first, rules.Terms{Reason: "scaffolding"})
		s.start(zone...)
		s.run(2 * time.Second)
		require.Equal(t, rules.Running, s.phase())
		s.fails = func(rules.Request) bool { return random.IntN(100) < int(seed%3) }
		for range 12 {
			stir(s, random, zone[random.IntN(len(zone))])
		}
		require.NoError(t, s.End(s.now()))
		for range 6 {
			stir(s, random, zone[random.IntN(len(zone))])
		}
		s.offline, s.fails = false, nil
		s.run(2 * time.Minute)

		require.Equal(t, rules.Over, s.phase(), "seed %d", seed)
		require.True(t, s.cameras[first].inhibited, "seed %d: the earlier inhibit", seed)
		for address, c := range s.cameras {
			require.False(t, c.voted, "seed %d: %v voted", seed, address)
			if address != first {
				require.Equal(t, c.inhibited, slices.Contains(s.calling(), address), "seed %d: %v calls if it is still inhibited", seed, address)
				require.True(t, !c.inhibited || c.cut || c.latched, "seed %d: %v is inhibited only if it must be", seed, address)
				require.True(t, !c.flame || c.cut || slices.Contains(s.Fires(), address), "seed %d: the fire at %v", seed, address)
			}
		}
	}
}

func TestAFlameThatReturnsAfterEachUnlatchIsAFire(t *testing.T) {
	s := newSite(t, first)
	s.start(first)
	s.run(time.Second)
	s.light(first, true)
	s.run(recognition + 29*time.Second)
	assert.Empty(t, s.Fires())
	s.run(7 * time.Second)
	assert.Equal(t, []messages.Address{first}, s.Fires())
	require.NoError(t, s.CheckLift(first))

	s.light(first, false)
	s.run(time.Minute)
	assert.True(t, s.cameras[first].latched, "only a person resets a fire")
	s.cameras[first].latched = false
	s.run(2 * time.Second)
	assert.Empty(t, s.Fires())
}

func TestAnAlarmThatBeginsAsTheTestStartsIsNotHidden(t *testing.T) {
	s := newSite(t, first, second)
	s.start(first, second)
	s.cameras[second].latched = true
	s.run(2 * stepTime)
	require.True(t, s.cameras[first].inhibited)
	s.cameras[first].latched = true
	s.run(10 * time.Second)
	assert.Equal(t, []messages.Address{first}, s.Fires())
	assert.True(t, s.cameras[first].latched)
	assert.Equal(t, []bool{true, false}, []bool{s.cameras[second].latched, s.cameras[second].inhibited})
}

func TestTheTestHoldsWhatOnlySeemsInhibitedOrIsLiftedElsewhere(t *testing.T) {
	s := newSite(t, first, second)
	s.cameras[first].listedOnly = true
	s.show()
	s.start(first, second)
	s.run(2 * time.Second)
	assert.True(t, s.cameras[first].inhibited)

	s.cameras[second].inhibited = false
	s.show()
	assert.Equal(t, rules.Preparing, s.phase())
	s.run(2 * time.Second)
	assert.True(t, s.cameras[second].inhibited)
	assert.Equal(t, rules.Running, s.phase())
}

func TestInhibitsThatBeginOrEndDuringTheTest(t *testing.T) {
	s := newSite(t, first, second)
	s.inhibit(first, rules.Terms{Until: epoch.Add(time.Minute), Lifts: true})
	s.start(first, second)
	s.run(2 * time.Minute)
	s.inhibit(second, rules.Terms{})
	assert.True(t, s.cameras[first].inhibited)
	assert.Empty(t, s.calling())
	require.NoError(t, s.End(s.now()))
	s.run(7 * time.Second)
	assert.Equal(t, []bool{false, true}, []bool{s.cameras[first].inhibited, s.cameras[second].inhibited})
}

func TestAnInhibitLiftsOnTimeButNotBlind(t *testing.T) {
	s := newSite(t, first, second)
	s.inhibit(first, rules.Terms{Until: epoch.Add(time.Minute), Lifts: true})
	s.inhibit(second, rules.Terms{Until: epoch.Add(2 * time.Minute), Lifts: true})
	s.inhibit(second, rules.Terms{Reason: "a script that repeats itself takes no end away"})
	s.run(time.Minute - stepTime)
	assert.True(t, s.cameras[first].inhibited)
	s.run(2 * time.Second)
	assert.False(t, s.cameras[first].inhibited)

	s.run(55 * time.Second)
	s.offline = true
	s.run(time.Minute)
	assert.Equal(t, []messages.Address{second}, s.calling())
	s.offline = false
	s.run(19 * time.Second)
	assert.True(t, s.cameras[second].inhibited, "the answers from before the gap do not count")
	s.run(3 * time.Second)
	assert.False(t, s.cameras[second].inhibited)
	assert.Empty(t, s.calling())
}

func TestAForgottenTestCallsEvenIfTheClockIsSetBack(t *testing.T) {
	s := newSite(t, first, second)
	s.inhibit(second, rules.Terms{Until: epoch.Add(2 * time.Hour), Lifts: true})
	s.start(first)
	s.run(time.Hour - time.Second)
	assert.Empty(t, s.calling())
	s.run(2 * time.Second)
	assert.Equal(t, []messages.Address{stationAddress}, s.calling())
	assert.True(t, s.cameras[first].inhibited, "somebody may still be walking")
	require.NoError(t, s.Extend(s.now(), time.Time{}))
	assert.Empty(t, s.calling())

	s.clockStep = -24 * time.Hour
	s.run(time.Minute)
	assert.Equal(t, []messages.Address{stationAddress, second}, s.calling())
	assert.True(t, s.cameras[second].inhibited)
}

func TestRefusalsNameTheirCause(t *testing.T) {
	for want, terms := range map[string]rules.Terms{
		"the reason has 501 characters":       {Reason: strings.Repeat("é", 501)},
		"the owner must be one line":          {Owner: "a\nb"},
		"may have 100 characters":             {Owner: strings.Repeat("a", 101)},
		"only if it has an end":               {Lifts: true},
		"2030-01-01T00:00:00Z, has passed":    {Until: epoch},
		"and 2032-01-01T00:00:00Z is further": {Until: epoch.AddDate(2, 0, 0)},
	} {
		require.ErrorIs(t, terms.Check(epoch), rules.ErrInvalid)
		require.ErrorContains(t, terms.Check(epoch), want)
	}
	var many []messages.Address
	for i := range messages.Address(257) {
		many = append(many, first+i)
	}
	s := newSite(t, many...)
	s.See(0x1FFF, rules.Sight{Known: true, Status: messages.AlarmNotAck | messages.FlareMonitor})
	for want, plan := range map[string]rules.Plan{
		"has 257 detectors":       {Devices: many},
		"has no detector to test": {Devices: []messages.Address{0x7001, 0x1FFF}},
		"$1FFE is unknown":        {Devices: []messages.Address{0x1FFE}},
		"up to 12 hours":          {Devices: many[:1], Until: epoch.Add(13 * time.Hour)},
	} {
		_, err := s.Start(s.now(), plan)
		require.ErrorContains(t, err, want)
	}
	require.ErrorContains(t, s.End(s.now()), "no walk test is on")
}

func TestFormat1IsReadAndWrittenAsItStands(t *testing.T) {
	stored := bus.Records{
		"format": []byte("1"), "fires": []byte(`["$1202"]`),
		"inhibit-1201": []byte(`{"address":"$1201","terms":{"reason":"hot work","owner":"Ann","until":"2030-01-01T08:00:00Z","lifts":true,"with":"$7001"},` +
			`"by":"Bob","since":"2030-01-01T00:00:00Z","leftover":true}`),
		"force-7001-3": []byte(`{"relay":{"card":"$7001","number":3},"by":"Bob","since":"2030-01-01T00:00:00Z"}`),
		"walk-test": []byte(`{"zone":"Tanks","owner":"Ann","started":"2030-01-01T00:00:00Z","until":"2030-01-01T01:00:00Z","ended":"2030-01-01T00:30:00Z","detectors":[` +
			`{"address":"$1202","name":"Tank","tested":"2030-01-01T00:10:00Z","held":true,"armed":true,"lit":true,"done":true,"remark":"was in alarm"}]}`),
	}
	machine, err := rules.Restore(stored)
	require.NoError(t, err)
	assert.Equal(t, stored, machine.Records())

	for _, damaged := range []string{"null", `{"detectors":[null]}`, `{"detectors":[{"address":"$7001"}]}`} {
		stored["walk-test"] = []byte(damaged)
		machine, err = rules.Restore(stored)
		require.ErrorContains(t, err, `"walk-test" cannot be read`)
		assert.Len(t, machine.Inhibits(), 1)
	}
}

func TestAFireIsFoundWhileALargeZoneIsStillBeingInhibited(t *testing.T) {
	var zone []messages.Address
	for i := range messages.Address(256) {
		zone = append(zone, first+i)
	}
	s := newSite(t, zone...)
	s.start(zone...)
	s.run(time.Second)
	s.light(first, true)
	s.run(70 * time.Second)
	assert.Equal(t, rules.Preparing, s.phase())
	assert.Equal(t, []messages.Address{first}, s.Fires())
}
