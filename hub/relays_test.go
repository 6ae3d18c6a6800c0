package hub_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// relaySite has four cameras and a stand-in for another maker's relay card, on a master that keeps its disk.
type relaySite struct {
	*rig
	cameras  [4]sim.Camera
	card     *testkit.RelayCard
	cardNode *sim.Node
}

// withEachCard runs a test under each reading of a card, on the master's own line and behind a slave hub.
func withEachCard(t *testing.T, setup testkit.RelaySetup, test func(*testing.T, *relaySite)) {
	for _, counting := range []testkit.Counting{testkit.KeepsVoters, testkit.CountsOffVotes} {
		for _, behindHub := range []bool{false, true} {
			t.Run(fmt.Sprintf("counts off votes %v, behind a hub %v", counting == testkit.CountsOffVotes, behindHub), func(t *testing.T) {
				card := &testkit.RelayCard{Address: 0x7001, Counting: counting, RepeatsPulse: true, AcksVotes: behindHub}
				card.Relays[0], card.Relays[1] = setup, setup
				test(t, newRelaySite(t, card, behindHub))
			})
		}
	}
}

func newRelaySite(t *testing.T, card *testkit.RelayCard, behindHub bool) *relaySite {
	s := &relaySite{rig: newRig(t, 1), card: card}
	cameraPort, cardPort := s.master.Port(1), s.master.Port(2)
	if behindHub {
		slave := s.slave(0x6002, cameraPort)
		cameraPort, cardPort = slave.Port(1), slave.Port(2)
	}
	for i := range s.cameras {
		s.cameras[i] = s.camera(0x1201+messages.Address(i), cameraPort)
	}
	s.cardNode = s.Add(0x7001, card, bus.Timing{})
	s.join(cardPort, s.cardNode.Port(0))
	s.start()
	s.route(1, 1, 1, 1)
	s.Run(10 * second)
	return s
}

// route imports a list that gives each camera a relay, or none for 0.
func (s *relaySite) route(relays ...uint16) {
	var listed []devlist.Device
	for i, relay := range relays {
		listed = append(listed, devlist.Device{Address: 0x1201 + messages.Address(i)})
		if relay > 0 {
			listed[i].Relay = devlist.RelayRoute{Card: 0x7001, Relay: relay}
		}
	}
	s.importList(listed...)
}

func (s *relaySite) light(cameras ...int) {
	for _, i := range cameras {
		s.cameras[i].SetFlame(true)
	}
}

func (s *relaySite) end(cameras ...int) {
	for _, i := range cameras {
		s.cameras[i].SetFlame(false)
		s.cameras[i].ClearLatch()
	}
}

// expect lets time pass, and compares how often relay 1 has tripped and released.
func (s *relaySite) expect(wait time.Duration, trips, releases int) {
	s.t.Helper()
	s.Run(wait)
	require.Equal(s.t, [2]int{trips, releases}, [2]int{s.card.Count(1, testkit.Tripped), s.card.Count(1, testkit.Released)}, "%v", s.card.Records)
}

func TestRelayIsOnExactlyWhileEnoughVotersAreInAlarm(t *testing.T) {
	for threshold := 1; threshold <= 3; threshold++ {
		withEachCard(t, testkit.RelaySetup{Threshold: uint8(threshold)}, func(t *testing.T, s *relaySite) {
			random, burning := rand.New(rand.NewPCG(1, uint64(threshold))), map[int]bool{}
			trips, releases := 0, 0
			for range 25 {
				was, camera := len(burning) >= threshold, random.IntN(4)
				if burning[camera] {
					delete(burning, camera)
					s.end(camera)
				} else {
					burning[camera] = true
					s.light(camera)
				}
				if is := len(burning) >= threshold; is && !was {
					trips++
				} else if was && !is {
					releases++
				}
				s.expect(3*second, trips, releases)
			}
			assert.Positive(t, releases)
		})
	}
}

func TestHealthyCamerasSendNoRoutineOffVotes(t *testing.T) {
	withEachCard(t, testkit.RelaySetup{Threshold: 1}, func(t *testing.T, s *relaySite) {
		s.card.Votes = nil
		s.Run(40 * second)
		assert.Empty(t, s.card.Votes)
		s.light(0)
		s.expect(70*second, 1, 0)
		for _, heard := range s.card.Votes {
			require.Equal(t, testkit.Hex("0170 0160 3500 0080 0112"), messages.Packet{To: heard.To, From: heard.From, Message: heard.Message}.AppendBody(nil))
		}
	})
}

func TestAlarmsThatSwapWhileTheMasterIsDownTripNothing(t *testing.T) {
	for _, order := range [][2]int{{0, 3}, {3, 0}} {
		withEachCard(t, testkit.RelaySetup{Threshold: 2}, func(_ *testing.T, s *relaySite) {
			s.light(order[0])
			s.Run(2 * second)
			s.master.PowerOff()
			s.end(order[0])
			s.light(order[1])
			s.Run(second)
			s.master.PowerOn()
			s.expect(15*second, 0, 0)
			s.light(1)
			s.expect(second, 1, 0)
		})
	}
}

func TestVoteThatNeverReachedTheDiskIsStillWithdrawn(t *testing.T) {
	withEachCard(t, testkit.RelaySetup{Threshold: 2}, func(_ *testing.T, s *relaySite) {
		s.master.SetWorkTime(time.Hour)
		s.light(0)
		s.Run(2 * second)
		s.master.PowerOff()
		s.master.SetWorkTime(0)
		s.end(0)
		s.light(1)
		s.master.PowerOn()
		s.expect(15*second, 0, 0)
	})
}

func TestWithdrawalIsOwedUntilTheCardHasIt(t *testing.T) {
	for _, restart := range []bool{false, true} {
		withEachCard(t, testkit.RelaySetup{Threshold: 2}, func(t *testing.T, s *relaySite) {
			s.light(0)
			s.Run(2 * second)
			cable := s.cardNode.Port(0).Cable()
			cable.Cut()
			s.Run(2 * second)
			s.route(2, 1, 1, 1)
			s.Run(2 * time.Minute)
			if restart {
				powerCycle(s.master.Node)
				s.Run(10 * second)
			}
			s.light(1)
			s.Run(2 * second)
			cable.Mend()
			s.expect(45*second, 0, 0)
			assert.False(t, s.card.On(2))
			s.light(2)
			s.expect(second, 1, 0)
		})
	}
}

func TestLostWithdrawalsAreMadeUpFor(t *testing.T) {
	withEachCard(t, testkit.RelaySetup{Threshold: 2}, func(_ *testing.T, s *relaySite) {
		cable := s.cardNode.Port(0).Cable()
		withoutVotes := func(do func()) {
			cable.Lose(ofType(messages.TypeSetRelay))
			do()
			s.Run(5 * second)
			cable.Mend()
		}
		s.light(0)
		s.Run(second)
		withoutVotes(func() { s.end(0) })
		s.light(1)
		s.expect(3*second, 0, 0)
		s.light(2)
		s.expect(second, 1, 0)
		withoutVotes(func() { s.end(1, 2) })
		s.expect(6*second, 1, 1)
	})
}

func TestImportTripsARelayOnlyIfTheOldListOrTheNewWould(t *testing.T) {
	withEachCard(t, testkit.RelaySetup{Threshold: 1}, func(t *testing.T, s *relaySite) {
		s.display.Inhibit(0x1201, true)
		s.Run(second)
		s.light(0)
		s.Run(second)
		s.route(0, 1, 1, 1) // which lifts the inhibit
		s.expect(5*second, 0, 0)
		assert.Equal(t, alarm, s.displayedStatus(0x1201))
		s.importList(devlist.Device{Address: 0x1201, Inhibited: true, Relay: devlist.RelayRoute{Card: 0x7001, Relay: 1}})
		s.expect(5*second, 0, 0)
	})
	withEachCard(t, testkit.RelaySetup{Threshold: 2}, func(t *testing.T, s *relaySite) {
		s.route(1, 2)
		s.light(0, 1)
		s.Run(2 * second)
		s.route(2, 1)
		s.Run(5 * second)
		assert.Empty(t, s.card.Records)
	})
}

func TestBurntCamerasVoteIsCastAgainAfterHubAndCardLosePower(t *testing.T) {
	withEachCard(t, testkit.RelaySetup{Threshold: 1}, func(t *testing.T, s *relaySite) {
		s.light(0)
		s.Run(second)
		s.cameras[0].PowerOff()
		s.Run(2 * second)
		powerCycle(s.master.Node)
		powerCycle(s.cardNode)
		s.expect(15*second, 2, 1)
		s.route(2)
		s.expect(3*second, 2, 2)
		assert.True(t, s.card.On(2), "the vote moves with its route")
	})
}

func TestBriefAlarmsApartDoNotAddUpWhileTheCardIsAway(t *testing.T) {
	withEachCard(t, testkit.RelaySetup{Threshold: 2}, func(_ *testing.T, s *relaySite) {
		cable := s.cardNode.Port(0).Cable()
		cable.Cut()
		for _, camera := range s.cameras {
			flicker(camera)
			s.Run(second)
		}
		cable.Mend()
		s.expect(10*second, 0, 0)
	})
}

func TestPulseRelayFiresOnceEachTimeThatItGetsItsVotes(t *testing.T) {
	for threshold := 1; threshold <= 2; threshold++ {
		withEachCard(t, testkit.RelaySetup{Threshold: uint8(threshold), Pulse: 500 * ms}, func(t *testing.T, s *relaySite) {
			pulsesAfter := func(wait time.Duration) int {
				s.Run(wait)
				return s.card.Count(1, testkit.Pulsed)
			}
			if threshold == 2 {
				s.light(3)
			}
			require.Equal(t, 0, pulsesAfter(3*second))
			s.light(0)
			require.Equal(t, 1, pulsesAfter(40*second))
			powerCycle(s.master.Node)
			require.Equal(t, 1, pulsesAfter(10*second), "after a restart")
			s.end(0)
			require.Equal(t, 1, pulsesAfter(3*second))
			loseNext(s.cardNode.Port(0).Cable(), 4, ofType(messages.TypeSetRelay))
			flicker(s.cameras[1])
			require.Equal(t, 2, pulsesAfter(10*second), "a brief alarm, with lost frames")
		})
	}
}

func TestCardThatHidesItsSettingsGetsItsVotesWithinAFewFrames(t *testing.T) {
	card := &testkit.RelayCard{Address: 0x7001, HidesSettings: true}
	card.Relays[0].Threshold = 2
	s := newRelaySite(t, card, false)
	s.light(0)
	s.Run(second)
	s.master.PowerOff()
	s.end(0)
	s.light(1)
	s.master.PowerOn()
	s.expect(10*second, 0, 0)
	s.light(2)
	s.await(0x1203, alarm, second)
	s.expect(100*ms, 1, 0)
	s.end(1)
	s.expect(second, 1, 1)
}

func TestChangedThresholdIsFollowed(t *testing.T) {
	r, cameras, card := newVotingRig(t)
	cameras[0].SetFlame(true)
	cameras[1].SetFlame(true)
	r.requireRelay(card, true)
	cameras[0].SetFlame(false)
	cameras[0].ClearLatch()
	r.requireRelay(card, true)
	r.configure(0x7001, "relay3-votes", "2")
	r.requireRelay(card, false, "the withdrawal that was held back is now due")
}
