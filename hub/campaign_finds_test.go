package hub_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/extension"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/transfer"
)

// Each test in this file reproduces one kind of fault that the fault campaign found.

func TestVotesAreNotDelayedAfterAHubRestartsWithALongUptime(t *testing.T) {
	r := newRig(t, 1)
	card, camera := r.cardWithVoter()
	r.Run(5 * time.Minute)
	powerCycle(r.master.Node)
	r.start()
	camera.SetFlame(true)
	assert.True(t, r.RunUntil(300*ms, func() bool { return card.Energised()[0] }))
}

func TestDisplayThatGetsNoAlertsShowsTheHubAsLost(t *testing.T) {
	r := newRig(t, 1)
	camera := r.camera(0x1201, r.master.Port(1))
	r.start()
	r.master.Port(0).Cable().Lose(ofType(messages.TypeDisplayAlert))
	camera.PowerOff()
	r.Run(20 * second)
	_, known := r.display.Status(0x1201)
	assert.False(t, known, "the hub still answers polls, but a display that gets no alerts must not show the dead camera as healthy")
	r.master.Port(0).Cable().Mend()
	r.await(0x1201, failure, 6*second)
}

func TestAlertsShrinkUntilTheyPassANoisyLine(t *testing.T) {
	r := newRig(t, 1)
	slave := r.slave(0x6002, r.master.Port(1))
	for i := range 60 {
		r.camera(0x1201+messages.Address(i), slave.Port(1+i%6))
	}
	r.start()
	r.master.Port(0).Cable().Lose(func(p messages.Packet) bool {
		alert, _ := p.Message.(messages.DisplayAlert)
		return len(alert) > 16
	})
	slave.PowerOff()
	r.await(0x123C, failure, 20*second)
}

func TestLostOffVoteIsRepeatedUntilTheRelayReleases(t *testing.T) {
	r := newRig(t, 1)
	card, camera := r.cardWithVoter()
	voters := devlist.New(0)
	for i := range messages.Address(8) {
		if i > 0 {
			r.camera(0x1201+i, r.master.Port(2))
		}
		voters.Devices = append(voters.Devices, devlist.Device{Address: 0x1201 + i, Relay: devlist.RelayRoute{Card: 0x7001, Relay: 1}})
	}
	require.NoError(t, r.master.SetDeviceList(voters))
	r.Run(35 * second)
	for range 4 {
		flicker(camera)
		loseNext(r.master.Port(1).Cable(), 3, func(p messages.Packet) bool { return p.Message == messages.SetRelay{Voter: 0x1201} })
		require.True(t, r.RunUntil(second, func() bool { return card.Energised()[0] }))
		r.Run(3 * second)
		require.False(t, card.Energised()[0])
	}
}

func TestForgottenDeviceLosesItsStatusModifiers(t *testing.T) {
	r := newRig(t, 1)
	camera := r.camera(0x1201, r.master.Port(1))
	mask(t, camera)
	r.start()
	camera.PowerOff()
	r.await(0x1201, failure|messages.HasMask, second)
	r.display.Acknowledge()
	r.await(0x1201, inactive|messages.HasMask, second)
	frames := r.recordFrames()
	r.mustAsk(0x6001, extension.ForgetDevice(0x1201))
	r.Run(3 * second)
	alerts := framesOf(frames, nil, messages.TypeDisplayAlert)
	require.NotEmpty(t, alerts)
	assert.Contains(t, alerts[0].Packet.Message, messages.DeviceStatus{Device: 0x1201, Status: inactive})
}

func TestVeryLateAcksDoNotCountForTheNextAlert(t *testing.T) {
	for late := 100 * ms; late <= 1200*ms; late += 100 * ms {
		r, camera, display := newScriptedDisplayRig(t)
		display.Respond = nil
		// The display acknowledges every copy of the first alert, and none of the alarm that follows.
		deaf := false
		r.Watch(func(f sim.Frame) {
			if alert, ok := f.Packet.Message.(messages.DisplayAlert); ok && f.Packet.To == 0x3002 {
				deaf = deaf || alert[0].Status.IsAlarm()
				if !deaf {
					r.After(late, func() {
						display.Send(testkit.Framed(healthy, "0160 0230 0600 1100 0000")) // ACK
						display.Send(testkit.Framed(healthy, "0160 0230 2700 0000"))      // HUB_DEVLIST_REQUEST
					})
				}
			}
		})
		mask(t, camera)
		require.True(t, r.RunUntil(second, func() bool { return len(display.Heard) > 0 }))
		flicker(camera)
		r.Run(5 * second)
		display.Forget()
		r.Run(2 * second)
		assert.Contains(t, alertsTo(display), messages.DeviceStatus{Device: 0x1201, Status: alarm | messages.HasMask}, "%v late", late)
	}
}

func TestTransfersForADeadCameraFailTogether(t *testing.T) {
	r := newRig(t, 1)
	camera := r.camera(0x1201, r.master.Port(1))
	r.start()
	camera.PowerOff()
	var ends []time.Duration
	for range 5 {
		r.display.Read(transfer.Read{From: 0x1201, Subtype: messages.SubtypeJPEG, Done: func(_ []byte, err error) {
			require.ErrorIs(t, err, bus.ErrNoReply)
			ends = append(ends, r.Now())
		}})
	}
	r.Run(20 * second)
	require.Len(t, ends, 5)
	assert.Equal(t, ends[0], ends[4])
}

func TestBriefAlarmArrivesThoughANodeRepliesSeveralPollsLate(t *testing.T) {
	for seed := range seeds(200) {
		for _, slow := range []messages.Address{0x6001, 0x6002, 0x3001} {
			p, random := newPlant(t, seed), rand.New(rand.NewPCG(seed, 0))
			camera := p.cameras[4]
			p.start()
			late := time.Duration(50+random.IntN(300)) * ms
			p.adapters[slow].Late = late
			for _, port := range []int{0, 1} {
				p.master.Port(port).Cable().Lose(func(messages.Packet) bool { return random.IntN(5) == 0 })
			}
			p.Run(time.Duration(random.IntN(2000)) * ms)
			flicker(camera)
			p.Run(2 * second)
			p.adapters[slow].Late = 0
			p.master.Port(0).Cable().Mend()
			p.master.Port(1).Cable().Mend()
			told := func() bool { return slices.ContainsFunc(p.statusHistory(0x1205), messages.Status.IsAlarm) }
			for i := 0; i < 40 && !told(); i++ {
				p.Run(second)
			}
			assert.True(t, told(), "seed %d, with %v late by %v", seed, slow, late)
		}
	}
}

func TestRemovedPhantomDeviceLosesItsStatusModifiers(t *testing.T) {
	r := newRig(t, 1)
	r.camera(0x1201, r.slave(0x6002, r.master.Port(1)).Port(1))
	r.start()
	r.Run(10 * second)
	r.forgeChanges(r.master.Port(1), 0x6002, messages.ListEntry{Device: 0x1777, Parent: 0x6002, Flags: healthy | frame.Masked})
	r.await(0x1777, failure|messages.HasMask, 7*second)
	r.await(0x1777, inactive, 11*second)
}

func TestRestartedMasterIsToldOfAnAlarmThatEndsWhileItStarts(t *testing.T) {
	r := newRig(t, 1)
	slave := r.slave(0x6002, r.master.Port(1))
	camera := r.camera(0x1201, slave.Port(1))
	r.start()
	camera.SetFlame(true)
	r.Run(2 * second)
	r.events = nil
	powerCycle(r.master.Node)
	require.True(t, r.RunUntil(2*second, func() bool { return !slave.Active() }))
	camera.SetFlame(false)
	camera.ClearLatch()
	r.Run(5 * second)
	assert.Equal(t, []messages.Status{alarm, normal}, r.statusHistory(0x1201))
}

func TestPhantomLeavesEveryHubAboveIt(t *testing.T) {
	r := newRig(t, 1)
	line := r.master.Port(1)
	for _, address := range []messages.Address{0x6002, 0x6003} {
		line = r.slave(address, line).Port(1)
	}
	lowest := r.slave(0x6004, line)
	r.camera(0x1201, lowest.Port(1))
	noise := r.peer(0x1FFF, line)
	r.start()
	r.Run(20 * second)
	forged := messages.ListEntry{Device: 0x1777, Parent: 0x6004, Flags: healthy | frame.Alarm}
	// The forged list takes the place of one reply.
	lowest.Port(0).Unplug()
	noise.Respond = func(p messages.Packet) []byte {
		if p.Message.Type() != messages.TypeHubChangesRequest {
			return nil
		}
		noise.Respond = nil
		r.After(5*ms, func() { line.Cable().Plug(lowest.Port(0)) })
		return testkit.Wire(healthy, 0x6003, 0x6004, messages.HubChanges{Total: 1, Entries: []messages.ListEntry{forged}})
	}
	r.Run(second)
	require.True(t, r.lists(0x1777))
	r.Run(60 * second)
	assert.False(t, r.lists(0x1777))
}

func TestEndedAlarmDoesNotAddUpWithALaterOneWhileTheThresholdIsUnknown(t *testing.T) {
	card := &testkit.RelayCard{Address: 0x7001, HidesSettings: true}
	card.Relays[0].Threshold = 2
	s := newRelaySite(t, card, false)
	s.master.PowerOff()
	s.light(0)
	s.end(0) // The camera holds its alarm for one poll, which comes before the hub is active.
	s.master.PowerOn()
	s.RunUntil(second, func() bool { status, _ := s.master.Status(0x1201); return status.IsAlarm() })
	s.RunUntil(second, func() bool { status, _ := s.master.Status(0x1201); return !status.IsAlarm() })
	s.light(1)
	s.expect(10*second, 0, 0)
}

func TestVoteThatWasCastButNotStoredIsWithdrawnWhileTheThresholdIsUnknown(t *testing.T) {
	card := &testkit.RelayCard{Address: 0x7001, HidesSettings: true}
	card.Relays[0].Threshold = 2
	s := newRelaySite(t, card, false)
	s.master.SetWorkTime(2 * second)
	s.light(0)
	s.Run(second)
	s.master.PowerOff()
	s.master.SetWorkTime(0)
	s.master.PowerOn()
	s.RunUntil(second, func() bool { status, _ := s.master.Status(0x1201); return status.IsAlarm() })
	require.NoError(t, s.master.SetDeviceList(devlist.New(1, devlist.Device{Address: 0x1202, Relay: devlist.RelayRoute{Card: 0x7001, Relay: 1}})))
	s.light(1)
	s.expect(10*second, 0, 0)
}

func TestVoteThatComesWhileAPulseIsBeingFiredFiresNoOther(t *testing.T) {
	withEachCard(t, testkit.RelaySetup{Threshold: 2, Pulse: second}, func(t *testing.T, s *relaySite) {
		s.light(0)
		s.Run(second)
		for round := range 25 {
			s.light(1)
			s.Run(time.Duration(round) * 4 * ms)
			s.light(2)
			s.Run(3 * second)
			require.Equal(t, round+1, s.card.Count(1, testkit.Pulsed))
			s.end(1, 2)
			s.Run(3*second + 7*ms)
		}
	})
}

func TestAcknowledgedFlareDoesNotAcknowledgeAFireAfterARestart(t *testing.T) {
	r := newRig(t, 1)
	camera := r.camera(0x1201, r.master.Port(1))
	camera.SetFlareMonitor(true)
	camera.SetFlame(true)
	r.start()
	r.display.Acknowledge()
	r.await(0x1201, messages.AlarmAck|messages.FlareMonitor, second)
	r.Run(5 * second)
	r.master.PowerOff()
	camera.SetFlareMonitor(false)
	r.master.PowerOn()
	r.await(0x1201, alarm, 5*second)
}

func TestAlarmThatReturnsBeforeItsWithdrawalFiresOnePulse(t *testing.T) {
	card := &testkit.RelayCard{Address: 0x7001, RepeatsPulse: true}
	card.Relays[0] = testkit.RelaySetup{Threshold: 4, Pulse: second}
	s := newRelaySite(t, card, false)
	s.light(0, 1, 2, 3)
	s.Run(3 * second)
	s.end(3) // The other three are withdrawn too, and go first.
	s.RunUntil(second, func() bool { status, _ := s.master.Status(0x1204); return !status.IsAlarm() })
	s.light(3)
	s.Run(3 * second)
	assert.Equal(t, 2, card.Count(1, testkit.Pulsed), "%v", card.Records)
}

func TestPulseIsFiredAlthoughAVoteThatWasChosenForItEnds(t *testing.T) {
	card := &testkit.RelayCard{Address: 0x7001}
	card.Relays[0] = testkit.RelaySetup{Threshold: 2, Pulse: second}
	s := newRelaySite(t, card, false)
	cable := s.cardNode.Port(0).Cable()
	// With no contact to read, the hub must take the votes that it has sent for a pulse.
	hidesContacts := func(p messages.Packet) bool { return p.Message == messages.CamInfoRequest }
	cable.Lose(hidesContacts)
	s.master.PowerOff()
	s.master.PowerOn()
	s.Run(10 * second)
	cable.Cut()
	s.Run(second)
	s.light(0, 1, 2, 3)
	s.Run(second)
	s.end(0, 1)
	s.Run(second)
	cable.Mend()
	cable.Lose(hidesContacts)
	s.Run(10 * second)
	assert.Equal(t, 1, card.Count(1, testkit.Pulsed))
}

func TestMasterThatNoiseKeepsFromNamingItselfStaysHubds(t *testing.T) {
	r := newRig(t, 1)
	r.camera(0x1201, r.master.Port(1))
	r.start()
	left := loseNext(r.master.Port(0).Cable(), 20, ofType(messages.TypeCamInfo))
	powerCycle(r.master.Node)
	require.True(t, r.RunUntil(30*second, func() bool { return *left == 0 }))
	assert.False(t, r.display.HubIsForeign())
	r.await(0x1201, normal, 2*second)
}

func TestWithdrawalOnALossyLineIsMadeAgainWhenTheLineIsSound(t *testing.T) {
	withEachCard(t, testkit.RelaySetup{Threshold: 2}, func(_ *testing.T, s *relaySite) {
		s.light(0)
		s.Run(second)
		// The line loses every withdrawal, and one of the checks that follow them.
		cable, checks := s.cardNode.Port(0).Cable(), 0
		cable.Lose(func(p messages.Packet) bool {
			if p.Message == messages.CamInfoRequest {
				checks++
				return checks == 1
			}
			return p.Message.Type() == messages.TypeSetRelay
		})
		s.end(0)
		s.Run(15 * second)
		cable.Mend()
		s.Run(20 * second)
		// The withdrawals that go before the next vote are lost too.
		cable.Lose(func(p messages.Packet) bool {
			vote, isVote := p.Message.(messages.SetRelay)
			return isVote && vote.Action == messages.RelayOff
		})
		s.light(1)
		s.expect(10*second, 0, 0)
	})
}

func TestBriefAlarmDoesNotAddUpWithOneThatReplacesItsCompanion(t *testing.T) {
	card := &testkit.RelayCard{Address: 0x7001, HidesSettings: true}
	card.Relays[0].Threshold = 3
	s := newRelaySite(t, card, false)
	s.light(0)
	s.Run(second)
	// The first camera's withdrawals are lost, so the card still counts it.
	s.cardNode.Port(0).Cable().Lose(func(p messages.Packet) bool { return p.Message == messages.SetRelay{Voter: 0x1201} })
	s.master.PowerOff()
	flicker(s.cameras[1])
	s.master.PowerOn()
	inAlarm := func(camera messages.Address) bool { status, _ := s.master.Status(camera); return status.IsAlarm() }
	require.True(t, s.RunUntil(second, func() bool { return inAlarm(0x1202) }))
	require.True(t, s.RunUntil(second, func() bool { return !inAlarm(0x1202) }))
	s.end(0)
	require.True(t, s.RunUntil(second, func() bool { return !inAlarm(0x1201) }))
	s.light(2)
	s.expect(10*second, 0, 0)
}

func TestRestartFiresNoSecondPulseWhileTheSettingsAreUnread(t *testing.T) {
	withEachCard(t, testkit.RelaySetup{Threshold: 1, Pulse: second}, func(t *testing.T, s *relaySite) {
		s.light(0)
		s.Run(5 * second)
		left := loseNext(s.cardNode.Port(0).Cable(), 3, ofType(messages.TypeCamThreshRequest))
		powerCycle(s.master.Node)
		s.Run(20 * second)
		require.Zero(t, *left)
		assert.Equal(t, 1, s.card.Count(1, testkit.Pulsed))
	})
}

func TestInhibitOfADeviceThatHasLeftTheListIsShownUntilItIsForgotten(t *testing.T) {
	r := newRig(t, 1)
	r.camera(0x1201, r.master.Port(1))
	r.start()
	r.importList(devlist.Device{Address: 0x1201}, devlist.Device{Address: 0x1202, Inhibited: true})
	r.importList(devlist.Device{Address: 0x1201})
	powerCycle(r.master.Node)
	r.start()
	r.await(0x1202, inactive|messages.Inhibited, second)
	assert.Empty(t, r.master.Missing())

	r.mustAsk(0x6001, extension.ForgetDevice(0x1202))
	r.camera(0x1202, r.master.Port(2)).SetFlame(true)
	r.await(0x1202, alarm, time.Minute)
}

// answersDiscovery makes a peer answer the next RU_THERE on its line with some frames.
func answersDiscovery(peer *testkit.Peer, wire ...[]byte) {
	peer.Respond = func(p messages.Packet) []byte {
		if p.Message != messages.RUThere {
			return nil
		}
		peer.Respond = nil
		return slices.Concat(wire...)
	}
}

func TestLateRepliesThatAHubHasRoutedMakeNoTwin(t *testing.T) {
	for _, listed := range []bool{false, true} {
		r := newRig(t, 1)
		slave := r.slave(0x6002, r.master.Port(1))
		camera, late := r.camera(0x1201, slave.Port(1)), r.peer(0x1FFF, r.master.Port(1))
		r.join(r.master.Port(2), camera.Port(1))
		if listed {
			r.start()
		}
		status := testkit.Wire(healthy, 0x6001, 0x1201, messages.StatusReply)
		answersDiscovery(late, status, status)
		r.Run(45 * second)
		require.Nil(t, late.Respond)
		slave.PowerOff()
		r.Run(10 * second)
		assert.Equal(t, []messages.Status{normal}, slices.Compact(append(r.statusHistory(0x1201), normal)), "listed: %v", listed)
	}
}

func TestDoubleReplyInDiscoveryDoesNotMakeTwinsOfRedundantPaths(t *testing.T) {
	r := newRig(t, 1)
	camera, late := r.camera(0x1201, r.master.Port(1)), r.peer(0x1FFF, r.master.Port(1))
	r.join(r.master.Port(2), camera.Port(1))
	r.start()
	// The scan hears the address twice, and its UR_FOUND gets no clear reply.
	status := testkit.Wire(healthy, 0x6001, 0x1201, messages.StatusReply)
	answersDiscovery(late, status, status)
	r.master.Port(1).Cable().Lose(ofType(messages.TypeURFound))
	r.Run(45 * second)
	require.NotEmpty(t, eventsOf[hub.Conflict](r, 0x6001))
	r.master.Port(1).Cable().Cut()
	r.Run(10 * second)
	r.requireNoFailure()
}

func TestAlarmInTheOnlyFrameOfAnUnknownCameraIsShown(t *testing.T) {
	r := newRig(t, 1)
	r.camera(0x1201, r.master.Port(1))
	stranger := r.peer(0x1202, r.master.Port(1))
	r.start()
	answersDiscovery(stranger, testkit.Wire(healthy|frame.Alarm, 0x6001, 0x1202, messages.Nak{Of: messages.TypeRUThere}))
	r.await(0x1202, alarm, 45*second)
}

func TestStrictHubWhoseSecondLineReturnsAfterARestartKeepsBothAsUplinks(t *testing.T) {
	r := newRig(t, 1)
	slave := r.strictHub(0x6002, strict.Options{DiscoveryTime: 5 * second}, r.master.Port(1))
	r.join(r.master.Port(2), slave.Port(2))
	r.strictCamera(0x1201, slave.Port(1))
	r.Run(100 * ms)
	r.master.Port(2).Cable().Lose(ofType(messages.TypeInitRequest))
	r.Run(3 * second)
	powerCycle(slave) // It forgets the INIT_REQUEST that it has had on the first line.
	r.master.Port(2).Cable().Mend()
	r.await(0x1201, normal, time.Minute)
	r.Run(time.Minute)
	assert.Empty(t, eventsOf[hub.Fault](r, 0x6001))
}

func TestStrictHubThatRestartsBetweenItsTwoInitRequestsKeepsBothAsUplinks(t *testing.T) {
	r := newRigWith(t, 1, hub.Config{PollInterval: second})
	slave := r.strictHub(0x6002, strict.Options{}, r.master.Port(1))
	r.join(r.master.Port(2), slave.Port(2))
	r.strictCamera(0x1201, slave.Port(1))
	r.master.Port(2).Cable().Lose(ofType(messages.TypeInitRequest))
	frames := r.recordFrames()
	require.True(t, r.RunUntil(5*second, func() bool { return len(framesOf(frames, r.master.Port(1), messages.TypeInitRequest)) > 0 }))
	r.Run(600 * ms)
	powerCycle(slave)
	r.master.Port(2).Cable().Mend()
	r.await(0x1201, normal, time.Minute)
	r.Run(time.Minute)
	assert.Empty(t, eventsOf[hub.Fault](r, 0x6001))
}

func TestAnswersToVotesFromAfarFailNoCameraOnTheTrunk(t *testing.T) {
	for turnaround := 15 * ms; turnaround <= 30*ms; turnaround += 3 * ms {
		r := newRigWith(t, 1, hub.Config{PollInterval: 100 * ms})
		addStrict(r, strict.NewRelayCard, 0x7001, strict.Options{AcksNotices: true, Turnaround: turnaround}, r.below("ss", strict.Options{}))
		r.camera(0x1201, r.master.Port(1))
		var voters []devlist.Device
		for i := range messages.Address(40) {
			voters = append(voters, voterOf(0x1301+i))
			voters[i].Inhibited = true // Each has its vote withdrawn, as a precaution.
		}
		r.startSettled()
		r.importList(voters...)
		r.Run(20 * second)
		assert.Empty(t, r.statusHistory(0x1201), turnaround)
	}
}

func TestBriefAlarmOutlastsAPauseInThePollsOfAStrictHub(t *testing.T) {
	r := newRig(t, 1)
	r.camera(0x1202, r.below("shhh", strict.Options{}))
	camera := r.camera(0x1201, r.Node(0x6003).Port(2))
	r.startSettled()
	// The master waits for a far device that does not answer, and meanwhile polls nobody on that line.
	r.Node(0x1202).Port(0).Cable().Lose(ofType(messages.TypeCamInfoRequest))
	for round := range 10 {
		r.display.Call(bus.Call{To: 0x1202, Message: messages.CamInfoRequest, Attempts: 1})
		r.Run(time.Duration(round) * 10 * ms)
		flicker(camera)
		r.await(0x1201, alarm, 3*second)
		r.await(0x1201, normal, 5*second)
		r.Run(10*second + 13*ms)
	}
}

func TestDisplayJoinsAheadOfCallsToADeadDevice(t *testing.T) {
	r := newRig(t, 1)
	r.camera(0x1201, r.master.Port(1))
	r.start()
	powerCycle(r.display.Node)
	r.RunUntil(second, func() bool { _, found := r.display.Hub(); return found })
	for range 10 {
		r.display.Call(bus.Call{To: 0x1202, Message: messages.CamInfoRequest})
	}
	r.await(0x1201, normal, 3*second)
}

func TestDisplayThatForgetsADeadTwinShowsTheLivingOne(t *testing.T) {
	r := newRig(t, 1)
	r.camera(0x1201, r.master.Port(1))
	twin := r.camera(0x1201, r.master.Port(2))
	r.start()
	twin.PowerOff()
	r.await(0x1201, failure, 5*second)
	r.mustAsk(0x6001, extension.ForgetDevice(0x1201))
	require.True(t, r.display.Remove(0x1201))
	r.await(0x1201, failure, 3*second)
}

// withDisplayUnderStrictMaster returns a strict master with hubd's display, and a camera on its port 1.
func withDisplayUnderStrictMaster(t *testing.T) (*rig, sim.Camera) {
	r := observe(t, sim.New(1))
	master := r.strictHub(0x6001, strict.Options{}, nil)
	r.display = r.AddDisplay(0x3001)
	r.join(master.Port(0), r.display.Port(0))
	camera := r.camera(0x1201, master.Port(1))
	r.Run(10 * second)
	return r, camera
}

func TestRollCallShowsAFireThatTheMasterTakesForAFlare(t *testing.T) {
	r, camera := withDisplayUnderStrictMaster(t)
	camera.SetFlareMonitor(true)
	camera.SetFlame(true)
	r.await(0x1201, alarm|messages.FlareMonitor, second)
	// The master's alerts keep the bit, as they do when noise has forged it in a slave hub's list.
	cable := r.display.Port(0).Cable()
	cable.Lose(ofType(messages.TypeDisplayAlert))
	camera.SetFlareMonitor(false)
	r.Run(3 * second)
	cable.Mend()
	r.display.Refresh()
	r.await(0x1201, alarm, 2*second)

	stale := messages.DisplayAlert{{Device: 0x1201, Status: alarmAck | messages.FlareMonitor}}
	r.display.Receive(r.Now(), 0, testkit.Wire(healthy, 0x3001, 0x6001, stale))
	assert.Equal(t, alarmAck, r.displayedStatus(0x1201))
}

func TestRollCallFindsADeviceWhoseAnswersComeLate(t *testing.T) {
	r, camera := withDisplayUnderStrictMaster(t)
	camera.PowerOff()
	r.await(0x1201, failure, 5*second)
	r.display.Acknowledge()
	r.await(0x1201, inactive, 5*second)
	r.Run(5 * second)
	// The alert of its return is lost, and each answer to the display takes a second.
	r.display.Port(0).Cable().Lose(func(p messages.Packet) bool {
		if p.From == 0x1201 {
			r.After(second, func() { r.display.Receive(r.Now(), 0, testkit.Wire(healthy, 0x3001, 0x1201, messages.StatusReply)) })
		}
		return p.From == 0x1201 || p.Message.Type() == messages.TypeDisplayAlert
	})
	camera.PowerOn()
	r.Run(30 * second)
	r.display.Refresh()
	r.await(0x1201, normal, 10*second)
}

func TestSlaveHubGivesBackAnUplinkWhoseDevicesItHasTakenOver(t *testing.T) {
	for seed := range seeds(8) {
		r := newRig(t, seed)
		slave := r.slave(0x6002, r.master.Port(1))
		r.join(r.master.Port(2), slave.Port(1))
		behind, beside := r.camera(0x1201, slave.Port(2)), r.camera(0x1202, r.master.Port(2))
		r.start()
		cable := r.master.Port(2).Cable()
		r.master.Port(2).Unplug()
		r.Run(2*time.Minute + time.Duration(seed)*17*ms)
		status, _ := slave.Status(0x1202)
		require.Equal(t, normal, status)

		cable.Plug(r.master.Port(2))
		r.Run(10 * second)
		r.master.Port(1).Cable().Cut()
		behind.SetFlame(true)
		beside.SetFlame(true)
		r.await(0x1201, alarm, 2*second)
		r.await(0x1202, alarm, 2*second)
	}
}

func TestAlarmThatMayHaveBeenRoutedPutsNoCameraOnTheTrunk(t *testing.T) {
	r := newRig(t, 1)
	r.slave(0x6002, r.master.Port(1))
	router := r.peer(0x1FFF, r.master.Port(1))
	r.start()
	frames := r.recordFrames()
	answersDiscovery(router, testkit.Wire(healthy|frame.Alarm, 0x6001, 0x1202, messages.Nak{Of: messages.TypeRUThere}))
	r.Run(45 * second)
	toCamera := func(f sim.Frame) bool { return f.Packet.To == 0x1202 }
	assert.True(t, slices.ContainsFunc(framesOf(frames, r.master.Port(1), messages.TypeURFound), toCamera))
	assert.False(t, slices.ContainsFunc(framesOf(frames, r.master.Port(1), messages.TypeStatusRequest), toCamera))
}

func TestRescanDoesNotRaiseAgainAnAlarmThatAPollHasSeenEnd(t *testing.T) {
	r := newRigWith(t, 1, hub.Config{RescanInterval: 5 * second})
	found, flags := false, healthy
	r.peer(0x1201, r.master.Port(1)).Respond = func(p messages.Packet) []byte {
		switch {
		case p.Message == messages.RUThere && !found:
			return testkit.Wire(flags, 0x6001, 0x1201, messages.StatusReply)
		case p.Message == messages.URFound && p.To == 0x1201:
			found = true
			return testkit.Wire(healthy, 0x6001, 0x1201, messages.Ack{Of: messages.TypeURFound})
		case p.Message == messages.StatusRequest:
			return testkit.Wire(healthy, 0x6001, 0x1201, messages.StatusReply)
		}
		return nil
	}
	r.start()
	found, flags = false, healthy|frame.Alarm // as after a cut, the camera answers a rescan, and only that reply has its alarm
	r.Run(8 * second)
	assert.Equal(t, []messages.Status{alarm, normal}, r.statusHistory(0x1201))
}

func TestFailureOfAMissingDeviceCanBeAcknowledgedAfterItHasLeftTheList(t *testing.T) {
	r := newRig(t, 1)
	require.NoError(t, r.master.SetDeviceList(devlist.New(1, devlist.Device{Address: 0x1201, Inhibited: true})))
	r.start()
	r.display.Inhibit(0x1201, false)
	r.await(0x1201, failure, second)
	require.NoError(t, r.master.SetDeviceList(devlist.New(2)))
	r.Run(second)
	r.display.Acknowledge(0x1201)
	r.await(0x1201, messages.Inactive, second)
}

func TestSlaveHubGoesOnPollingADeviceThatFailsDuringItsDiscovery(t *testing.T) {
	r := newRig(t, 1)
	slave := r.slave(0x6002, r.master.Port(1))
	r.slave(0x6003, slave.Port(2)) // which makes that discovery last
	r.strictCamera(0x1201, slave.Port(1))
	require.True(t, r.RunUntil(5*second, func() bool {
		status, _ := slave.Status(0x1201)
		return status == normal
	}))
	slave.Port(1).Cable().Cut()
	require.True(t, r.RunUntil(10*second, slave.Active))
	slave.Port(1).Cable().Mend()
	r.Run(5 * second)
	status, _ := slave.Status(0x1201)
	assert.Equal(t, normal, status)
}

func TestCardsSettingsDrawNoNak(t *testing.T) {
	r := newRig(t, 1)
	r.join(r.master.Port(1), r.AddRelayCard(0x7001).Port(0))
	require.NoError(t, r.master.SetDeviceList(devlist.New(1, voterOf(0x1201))))
	frames := r.recordFrames()
	r.start()
	assert.NotEmpty(t, framesOf(frames, nil, messages.TypeCamThresh))
	assert.Empty(t, framesOf(frames, r.master.Port(1), messages.TypeNak))
}

func TestSlaveHubGivesUpALineThatItNeverKnewForAnUplink(t *testing.T) {
	for seed := range seeds(8) {
		r := newRig(t, seed)
		slave := r.slave(0x6002, r.master.Port(1))
		r.join(r.master.Port(2), slave.Port(1))
		camera := r.camera(0x1202, r.master.Port(2))
		cable := r.master.Port(2).Cable()
		r.master.Port(2).Unplug()
		r.start()
		r.Run(time.Duration(seed) * 17 * ms)
		cable.Plug(r.master.Port(2))
		powerCycle(r.Node(0x6001))
		r.Run(2 * time.Minute)
		camera.SetFlame(true)
		r.await(0x1202, alarm, 2*second)
	}
}

func TestPathThatHadASecondMasterIsTakenBack(t *testing.T) {
	r := newRig(t, 1)
	slave := r.slave(0x6002, r.master.Port(1))
	camera := r.camera(0x1201, slave.Port(2))
	r.start()
	other := r.AddHub(0x6001, 1)
	r.join(other.Port(0), slave.Port(1))
	r.Run(40 * second)
	require.NotEmpty(t, eventsOf[hub.Fault](r, 0x6002))
	other.PowerOff()
	r.join(slave.Port(1), r.master.Port(2))
	r.Run(6 * time.Minute)
	frames := r.recordFrames()
	r.Run(time.Minute)
	assert.Empty(t, framesOf(frames, slave.Port(1), messages.TypeNak))
	r.master.Port(1).Cable().Cut()
	camera.SetFlame(true)
	r.await(0x1201, alarm, 2*second)
}

func TestDeviceWhoseAckOfURFoundComesLateIsPolled(t *testing.T) {
	r := newRig(t, 1)
	camera := r.peer(0x1201, r.master.Port(1))
	r.start()
	camera.Send(testkit.Wire(healthy, 0x6001, 0x1201, messages.Ack{Of: messages.TypeURFound}))
	r.Run(second)
	assert.NotEmpty(t, camera.Of(messages.TypeStatusRequest))
}
