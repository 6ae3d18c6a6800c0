package hub_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

func TestPairListensBeforeItSendsAndThenSpeaksPlainComm485(t *testing.T) {
	r := observe(t, sim.New(1))
	pair, frames := r.AddPair(hub.Config{Ports: make([]bus.Timing, 1)}), r.recordFrames()
	pair.Connect(0, r.AddCamera(0x1201).Port(0))
	r.Run(40 * second)
	assert.Greater(t, (*frames)[0].Start, second)
	assert.Empty(t, framesOf(frames, pair.Members[1].Port(0), messages.TypeStatusRequest))
	for _, f := range framesOf(frames, pair.Members[0].Port(0), messages.TypeAck) {
		assert.Less(t, f.Start, 2*second, "PRESENCE is sent only until the standby has vouched for itself")
	}
}

func TestPairTakeoverDisturbsNothing(t *testing.T) {
	forEachPair(t, 24, func(r *pairRig) {
		r.burnAndAcknowledge()
		for _, turn := range [][2]sim.Member{{r.a, r.b}, {r.b, r.a}} {
			turn[0].PowerOff()
			r.Run(7 * second) // longer than the watchdog relay waits
			turn[0].PowerOn()
			r.Run(3 * second)
			r.requireActive(turn[1]) // there is no switch back
		}
		r.requireUndisturbed()
		assert.NotContains(t, r.statusHistory(0x1201), alarm)
		assert.Equal(t, alarmAck, r.displayedStatus(0x1201))
		assert.Equal(t, normal|messages.Inhibited, r.displayedStatus(0x1202))
		assert.Empty(t, r.warnings())
		assert.Empty(t, eventsOf[hub.Reconciled](r.rig, 0))

		r.Camera(0x1201).SetFlame(false)
		r.Camera(0x1201).ClearLatch()
		r.Run(second)
		assert.Len(t, eventsOf[devices.RelayChanged](r.rig, 0), 1, "the new active member withdraws the old one's vote")
	})
}

func TestPairLosesNoBriefAlarmWheneverTheActiveDies(t *testing.T) {
	forEachPair(t, 120, func(r *pairRig) {
		flicker(r.Camera(0x1302))
		flicker(r.Camera(0x1203))
		r.Run(r.Now() % (251 * ms))
		r.a.PowerOff()
		r.Run(3 * second)
		// A camera shows such an alarm in one reply, so it is lost if that reply meets a member's broken last frame.
		require.Equal(t, []messages.Status{alarm, normal}, lastTwo(r.statusHistory(0x1302)))
		require.Equal(t, []messages.Status{alarm, normal}, lastTwo(r.statusHistory(0x1203)))
	})
}

func lastTwo(statuses []messages.Status) []messages.Status { return statuses[max(len(statuses)-2, 0):] }

func TestPairRecordsTheVideoOfAnAlarmWheneverTheActiveDies(t *testing.T) {
	for seed := range seeds(40) {
		r := newPairRig(t, seed, 0x6001)
		switcher := r.AddSwitcher(0x5001)
		r.cables[cardPort].Plug(switcher.Port(0))
		r.display.Call(bus.Call{To: 0x6001, Message: messages.FindDevice{Device: 0x5001}})
		require.NoError(t, r.pair.SetDeviceList(devlist.New(2,
			devlist.Device{Address: 0x1201, Video: routes{devlist.Input(0x5001, 7)}}, devlist.Device{Address: 0x5001, Video: routes{3: devlist.VCR}})))
		r.Run(2 * second)
		r.Camera(0x1201).SetFlame(true)
		require.True(t, r.RunUntil(second, func() bool { return r.held(0x1201) == alarm.String() }))
		r.Run(time.Duration(seed) * ms)
		r.a.PowerOff()
		r.Run(2 * second)
		require.EqualValues(t, 7, switcher.Inputs()[3], "seed %d", seed)
	}
}

func TestPairCarriesAlertsThatADisplayHasYetToGet(t *testing.T) {
	r := newPairRig(t, 1, 0x6001)
	r.display.Port(0).Unplug()
	flicker(r.Camera(0x1302))
	r.Run(second)
	r.a.PowerOff()
	r.Run(2 * second)
	r.cables[displayPort].Plug(r.display.Port(0))
	r.Run(3 * second)
	assert.Contains(t, r.statusHistory(0x1302), alarm)
}

func TestPairedSlaveCarriesAlarmsThatItsParentHasYetToGet(t *testing.T) {
	r := newPairRig(t, 1, 0x6002)
	r.cables[0].Cut()
	flicker(r.Camera(0x1302))
	r.Run(second)
	first, _ := r.pair.Active()
	first.PowerOff()
	r.Run(2 * second)
	r.cables[0].Mend()
	r.Run(8 * second)
	assert.Contains(t, r.statusHistory(0x1302), alarm)
}

func TestPairStaysAsItIsThroughACutLinkOrDeadAdaptersOfTheStandby(t *testing.T) {
	forEachPair(t, 4, func(r *pairRig) {
		r.pair.CutLink()
		r.Run(40 * second)
		assert.Equal(t, []messages.Warning{2}, r.warnings())
		r.pair.MendLink()
		r.Run(second)
		r.cutAdapters(r.b, []int{0, 1, 2, 3}[:len(r.cables)]...)
		r.Run(20 * second)
		assert.Contains(t, r.warnings(), messages.Warning(0x8201))
		assert.ErrorContains(t, r.a.Switchover(), "the standby does not hear port 0")
		r.mendAdapters(r.b)
		r.Run(5 * second)
		assert.Empty(t, r.warnings())
		assert.Empty(t, r.sentBy(r.b))
		r.requireUndisturbed()
	})
}

func TestPairHearsItsActiveOnAnIdleLineWithTheLinkCut(t *testing.T) {
	r := observe(t, sim.New(1))
	pair := r.AddPair(hub.Config{Ports: make([]bus.Timing, 1), PollInterval: 5 * second})
	pair.Connect(0, r.AddCamera(0x1201).Port(0))
	r.Run(5 * second)
	pair.CutLink()
	frames := r.recordFrames()
	r.Run(time.Minute)
	for _, f := range *frames {
		require.NotEqual(t, pair.Members[1].Port(0), f.Port)
	}
	presence := framesOf(frames, nil, messages.TypeAck)[0].Packet
	ack, _ := presence.Message.(messages.Ack)
	assert.Equal(t, [3]uint16{0x6001, 0x6001, 0x8002}, [3]uint16{uint16(presence.From), uint16(presence.To), uint16(ack.Of)})
}

func TestPairStandbyThatHearsNothingAtAllFailsNoDevice(t *testing.T) {
	r := newPairRig(t, 1, 0x6001)
	r.pair.CutLink()
	r.cutAdapters(r.b, 0, 1, 2, 3)
	r.Run(30 * second)
	assert.False(t, r.b.Pair().Active)
	r.mendAdapters(r.b)
	r.pair.MendLink()
	r.Run(3 * second)
	r.requireActive(r.a)
	r.requireUndisturbed()
	r.requireNoFailure()
}

func TestPairMemberListensAfterAStall(t *testing.T) {
	for _, stall := range []time.Duration{30 * ms, 70 * ms, 150 * ms, 600 * ms, 990 * ms, 1100 * ms, 8 * second} {
		for _, linkIsCut := range []bool{false, true} {
			for _, dual := range []messages.Address{0x6001, 0x6002} {
				r := newPairRig(t, uint64(stall/ms%13), dual)
				r.burnAndAcknowledge()
				if linkIsCut {
					r.pair.CutLink()
					r.Run(2 * second)
				}
				r.a.Stall(stall)
				r.Run(stall + 4*second)
				if byA, byB := r.sentBy(r.a), r.sentBy(r.b); len(byB) > 0 {
					assert.True(t, len(byA) == 0 || byA[len(byA)-1].Start < byB[0].Start, "%v, %v, link cut: %v", dual, stall, linkIsCut)
				} else {
					assert.Less(t, stall, 1100*ms)
				}
				r.requireUndisturbed()
				assert.Equal(t, alarmAck, r.displayedStatus(0x1201))
			}
		}
	}
}

func TestPairStalledStandbyDoesNotTakeOver(t *testing.T) {
	forEachPair(t, 4, func(r *pairRig) {
		r.pair.CutLink()
		r.b.Stall(5 * second)
		r.cutAdapters(r.b, 0, 1) // as if its buffers had been lost
		r.After(5*second, func() { r.mendAdapters(r.b) })
		r.Run(10 * second)
		assert.Empty(t, r.sentBy(r.b))
	})
}

func TestPairSwitchoverWorksFromEitherMember(t *testing.T) {
	forEachPair(t, 24, func(r *pairRig) {
		r.burnAndAcknowledge()
		collisions := r.recordUnexpectedCollisions()
		for _, turn := range [][2]sim.Member{{r.a, r.b}, {r.a, r.a}, {r.b, r.b}} {
			require.NoError(t, turn[0].Switchover())
			r.Run(300 * ms)
			r.requireActive(turn[1])
		}
		r.requireUndisturbed()
		assert.Empty(t, *collisions)
		assert.Empty(t, r.warnings())
		assert.Equal(t, alarmAck, r.displayedStatus(0x1201))
	})
}

func TestPairRefusesASwitchoverThatWouldLoseSomething(t *testing.T) {
	r := newPairRig(t, 1, 0x6001)
	r.b.SetBehind("the journal is being copied")
	assert.EqualError(t, r.b.Switchover(), "the standby is out of step: the journal is being copied")
	r.Run(4 * second)
	assert.ErrorContains(t, r.a.Switchover(), "out of step")
	assert.Equal(t, []messages.Warning{0x8040}, r.warnings())
	r.b.PowerOff()
	r.Run(2 * second)
	assert.ErrorContains(t, r.a.Switchover(), "absent")
}

func TestPairHandsOverALostLineBeforeAnyDeviceFails(t *testing.T) {
	for _, lost := range []struct {
		dual messages.Address
		port int
	}{{0x6001, displayPort}, {0x6001, cameraPort}, {0x6001, trunkPort}, {0x6001, cardPort}, {0x6002, 0}, {0x6002, 1}} {
		for seed := range seeds(12) {
			r := newPairRig(t, seed, lost.dual)
			r.cutAdapters(r.a, lost.port)
			r.Run(10 * second)
			r.requireActive(r.b)
			r.requireUndisturbed()
			require.Equal(t, []messages.Warning{0x8200 + messages.Warning(lost.port)}, r.warnings(), "%+v", lost)
		}
	}
}

func TestPairDoesNotPassADeadLineBackAndForth(t *testing.T) {
	r := newPairRig(t, 1, 0x6001)
	r.RelayCard(0x7001).PowerOff()
	r.Run(20 * second)
	r.cutAdapters(r.b, cardPort)
	r.Run(20 * second)
	assert.Empty(t, r.sentBy(r.b), "a dead device is no reason to hand over")
	r.mendAdapters(r.b)
	r.cables[cameraPort].Cut()
	r.Run(time.Minute)
	assert.LessOrEqual(t, len(eventsOf[hub.RoleChanged](r.rig, 0)), 2, "one handover tries the other adapter")
}

func TestPairWarnsOfTheMemberThatHasFailed(t *testing.T) {
	forEachPair(t, 1, func(r *pairRig) {
		r.b.PowerOff()
		r.Run(2 * second)
		assert.Equal(t, []messages.Warning{2}, r.warnings())
		assert.Equal(t, messages.Warning(2), r.readWarning(r.a.Name()), "the warning stands although it was cleared")
		r.b.PowerOn()
		r.Run(3 * second)
		r.a.PowerOff()
		r.Run(3 * second)
		assert.Equal(t, []messages.Warning{1}, r.warnings())
	})
}

func TestPairHasTheDualBits(t *testing.T) {
	r := newPairRig(t, 1, 0x6001)
	// §4.2.25 and §4.2.34: bits 1 and 0 are 10 for a master. Bits 3 and 2 are 10 for the default active, and 01 for the default standby.
	for _, want := range []uint16{0b1010, 0b0110} {
		info, _ := r.mustAsk(0x6001, messages.CamInfoRequest).(messages.CamInfo)
		assert.Equal(t, want, info.Intensity)
		assert.NotZero(t, info.ROMCRC)
		assert.Equal(t, uint32(info.ROMCRC), info.Status1, "the standby has the same release")
		thresh, _ := r.mustAsk(0x6001, messages.CamThreshRequest).(messages.CamThresh)
		assert.EqualValues(t, want, thresh.Values[1])
		require.NoError(t, r.a.Switchover())
		r.Run(second)
	}
	r.configure(0x6001, "no-vcr", "on")
	require.NoError(t, r.a.Switchover())
	r.Run(second)
	thresh, _ := r.mustAsk(0x6001, messages.CamThreshRequest).(messages.CamThresh)
	assert.EqualValues(t, 0b10110, thresh.Values[1], "settings pass to the other member, which keeps its own default")
	thresh.Values[1] = 0b00010
	r.mustAsk(0x6001, thresh)
	r.Run(100 * ms)
	assert.Len(t, framesOf(r.frames, r.b.Port(displayPort), messages.TypeNak), 1, "a message cannot end the pair")
}

func TestPairRestartsFromEitherDisk(t *testing.T) {
	r := newPairRig(t, 1, 0x6001)
	r.burnAndAcknowledge()
	powerCycle(r.a.Node)
	powerCycle(r.b.Node)
	r.Run(8 * second)
	assert.Equal(t, alarmAck, r.displayedStatus(0x1201), "the link shows that neither has anything newer")

	r.a.PowerOff()
	powerCycle(r.b.Node)
	r.Run(8 * second)
	assert.Equal(t, normal|messages.Inhibited, r.displayedStatus(0x1202))
	assert.Equal(t, alarm, r.displayedStatus(0x1201), "the other member may have seen this alarm end and another begin")
	assert.Empty(t, eventsOf[devices.RelayChanged](r.rig, 0))

	r.display.Inhibit(0x1203, true)
	r.Run(second)
	powerCycle(r.b.Node)
	r.a.PowerOn()
	r.Run(8 * second)
	r.requireActive(r.b) // it has run alone, so it goes first
	assert.Equal(t, normal|messages.Inhibited, r.displayedStatus(0x1203))
}

func TestPairStandbyFollowsTheLinesWhileTheLinkIsCut(t *testing.T) {
	r := newPairRig(t, 1, 0x6001)
	r.burnAndAcknowledge()
	r.Camera(0x1301).SetFlame(true)
	r.await(0x1301, alarm, second)
	r.display.Acknowledge(0x1301)
	r.Run(second)
	r.pair.CutLink()
	r.Run(2 * second)
	r.Camera(0x1301).SetFlame(false)
	r.Camera(0x1301).ClearLatch()
	r.Camera(0x1203).PowerOff()
	r.display.Inhibit(0x1302, true)
	flicker(r.Camera(0x1302))
	r.Run(3 * second)
	r.Camera(0x1301).SetFlame(true)
	r.Camera(0x1203).PowerOn()
	r.Run(40 * second)
	r.forget()
	r.a.PowerOff()
	r.Run(5 * second)
	for device, want := range map[messages.Address]messages.Status{0x1201: alarmAck, 0x1301: alarm, 0x1203: failure, 0x1302: normal | messages.Inhibited} {
		assert.Equal(t, want.String(), r.held(device), "%v", device)
		assert.Equal(t, want, r.displayedStatus(device), "%v", device)
	}
	assert.Empty(t, eventsOf[devices.RelayChanged](r.rig, 0))
	assert.Empty(t, framesOf(r.frames, nil, messages.TypeControllerReset))
	assert.Equal(t, []messages.Warning{0x8043, 1}, r.warnings())
}

func TestPairCastsNoStaleVoteAndKeepsNoStaleAcknowledgement(t *testing.T) {
	r := newPairRig(t, 1, 0x6001)
	r.burnAndAcknowledge()
	r.Camera(0x1302).SetFlame(true)
	r.await(0x1302, alarm, second)
	r.display.Acknowledge(0x1302)
	r.Run(second)
	r.pair.CutLink()
	r.cutAdapters(r.b, cameraPort, trunkPort)
	for _, camera := range []messages.Address{0x1201, 0x1302} {
		r.Camera(camera).SetFlame(false)
		r.Camera(camera).ClearLatch()
	}
	r.Run(5 * second)
	r.Camera(0x1302).SetFlame(true)
	r.Run(5 * second)
	r.forget()
	r.a.PowerOff()
	r.cables[trunkPort].Plug(r.b.Port(trunkPort))
	r.Run(10 * second)
	assert.Empty(t, eventsOf[devices.RelayChanged](r.rig, 0))
	assert.Equal(t, failure, r.displayedStatus(0x1201))
	assert.Equal(t, alarm, r.displayedStatus(0x1302))
}

// split leaves each member active on lines of its own: the default active has the display and the card, and the other the rest.
func (r *pairRig) split() {
	r.pair.CutLink()
	r.cutAdapters(r.a, cameraPort, trunkPort)
	r.cutAdapters(r.b, displayPort, cardPort)
	r.Run(4 * second)
	require.True(r.t, r.a.Pair().Active && r.b.Pair().Active)
}

func TestPairDefaultStandbyYieldsAtTheFirstFramesThatItHears(t *testing.T) {
	t.Parallel()
	var longest time.Duration
	for seed := range seeds(40) {
		r := newPairRig(t, seed, 0x6001)
		r.split()
		r.forget()
		r.cables[cardPort].Plug(r.b.Port(cardPort))
		met := r.Now()
		r.Run(3 * second)
		byB := r.sentBy(r.b)
		longest = max(longest, byB[len(byB)-1].End-met)
		r.requireActive(r.a)
		assert.Empty(t, eventsOf[hub.Fault](r.rig, 0))
	}
	t.Logf("both were active for %v at most", longest)
	assert.Less(t, longest, 300*ms)
}

func TestPairMergesCautiously(t *testing.T) {
	r := newPairRig(t, 1, 0x6001)
	r.split()
	flicker(r.Camera(0x1302)) // only the default standby hears this, and it has no display
	r.display.Inhibit(0x1203, true)
	r.Run(2 * second)
	r.forget()
	r.mendAdapters(r.a)
	r.mendAdapters(r.b)
	r.Run(3 * second)
	assert.NotContains(t, r.statusHistory(0x1302), alarm)
	r.pair.MendLink()
	r.Run(8 * second)
	r.requireActive(r.a)
	assert.Contains(t, r.statusHistory(0x1302), alarm)
	assert.Equal(t, []hub.Reconciled{{Inhibits: []messages.Address{0x1203}}}, eventsOf[hub.Reconciled](r.rig, 0))
	assert.True(t, r.displayedStatus(0x1203).Has(messages.Inhibited))
	assert.Equal(t, []messages.Warning{0x8042}, r.warnings())
}

func TestPairKeepsTheNewerListAndEveryFailureAfterEachHasRunAlone(t *testing.T) {
	r := newPairRig(t, 1, 0x6001)
	r.b.PowerOff()
	r.Run(2 * second)
	require.NoError(t, r.pair.SetDeviceList(devlist.New(2, voter(0x1203, 3))))
	r.Camera(0x1302).PowerOff()
	r.Run(2 * second)
	r.Camera(0x1302).PowerOn()
	r.Run(8 * second)
	r.a.PowerOff()
	r.b.PowerOn()
	r.Run(8 * second)
	assert.Equal(t, normal, r.displayedStatus(0x1302))
	r.a.PowerOn()
	r.Run(3 * second)
	r.requireActive(r.b)
	assert.Equal(t, failure, r.displayedStatus(0x1302))
	assert.Equal(t, []hub.Reconciled{{Lists: true, TookList: true}}, eventsOf[hub.Reconciled](r.rig, 0))
	r.forget()
	r.Camera(0x1203).SetFlame(true)
	r.Run(second)
	assert.Equal(t, "relay card $7001 energises relay 3", eventsOf[devices.RelayChanged](r.rig, 0)[0].String())
}

func TestDormantStandbyLeavesTheActiveItsSlot(t *testing.T) {
	for seed := range seeds(8) {
		for _, activeLives := range []bool{true, false} {
			r := observe(t, sim.New(seed))
			master, pair := r.AddHub(0x6001, 1), r.AddPair(hub.Config{Address: 0x6002, Ports: make([]bus.Timing, 2)})
			pair.Connect(0, master.Port(0))
			master.PowerOff()
			r.Run(3 * second)
			pair.CutLink()
			if !activeLives {
				pair.Members[0].PowerOff()
			}
			r.Run(2 * second)
			frames := r.recordFrames()
			master.PowerOn()
			r.Run(2 * second)
			byStandby := slices.ContainsFunc(*frames, func(f sim.Frame) bool { return f.Port == pair.Members[1].Port(0) })
			assert.Equal(t, !activeLives, byStandby, "seed %d", seed)
			status, _ := master.Status(0x6002)
			assert.Equal(t, normal, status.Base(), "seed %d", seed)
		}
	}
}

func TestPairDoesNotTradeAWorkingLineForADeadOne(t *testing.T) {
	for seed := range seeds(8) {
		r := newPairRig(t, seed, 0x6001)
		r.cutAdapters(r.a, trunkPort)
		require.True(t, r.RunUntil(2*second, func() bool { return r.b.Pair().Active }))
		r.cables[cardPort].Cut()
		r.Run(10 * second)
		r.requireActive(r.b)
		assert.Equal(t, normal, r.displayedStatus(0x1301), "seed %d", seed)
	}
}

func TestPairHandsBackIfTheTrialOfADeadLineLosesAnother(t *testing.T) {
	r := newPairRig(t, 1, 0x6001)
	r.cables[cardPort].Cut()
	require.True(t, r.RunUntil(2*second, func() bool { return !r.a.Pair().Active }))
	r.cutAdapters(r.b, trunkPort)
	r.Run(5 * second)
	r.requireActive(r.a)
}

func TestPairCastsNoVoteByAnOldListThatItIsAboutToReplace(t *testing.T) {
	r := newPairRig(t, 1, 0x6001)
	r.a.PowerOff()
	r.Run(3 * second)
	require.NoError(t, r.pair.SetDeviceList(devlist.New(2, voter(0x1201, 3))))
	r.Run(3 * second)
	r.b.PowerOff()
	r.Camera(0x1201).SetFlame(true)
	r.forget()
	r.a.PowerOn()
	require.True(t, r.RunUntil(3*second, func() bool { return r.a.Pair().Active }))
	r.b.PowerOn()
	r.Run(8 * second)
	for _, vote := range framesOf(r.frames, nil, messages.TypeSetRelay) {
		assert.NotEqual(t, messages.SetRelay{Relay: 0, Action: messages.RelayOn, Voter: 0x1201}, vote.Packet.Message)
	}
	assert.Contains(t, eventsOf[devices.RelayChanged](r.rig, 0), devices.RelayChanged{Card: 0x7001, Relay: 3, Energised: true})
}

func TestPairHandsOverALostLineAlthoughADisplaysLineIsCut(t *testing.T) {
	r := newPairRig(t, 1, 0x6001)
	r.cables[displayPort].Cut()
	r.Camera(0x1301).SetFlame(true) // its alert is repeated on the cut line
	r.Run(second)
	r.cutAdapters(r.a, cardPort)
	r.Run(2 * second)
	r.requireActive(r.b)
	assert.Equal(t, normal.String(), r.held(0x7001))
}
