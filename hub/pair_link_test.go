package hub_test

import (
	"encoding/hex"
	"maps"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// linkRig is two members whose link carries bytes, behind adapters that can have faults. Port 0 has the display, and port 1 a camera.
type linkRig struct {
	*rig
	members  [2]*hub.Member
	nodes    [2]*sim.Node
	adapters [2]*testkit.Adapter
	// delay is how long a message takes. lose, if set, picks messages to drop. sent has the size of each.
	delay time.Duration
	lose  func() bool
	sent  [2][]int
}

func newLinkRig(t *testing.T, seed uint64, change func(member int, config *hub.MemberConfig)) *linkRig {
	r := &linkRig{rig: observe(t, sim.New(seed)), delay: ms}
	r.display = r.AddDisplay(0x3001)
	cables := []*sim.Cable{r.Connect(r.display.Port(0)), r.Connect(r.AddCamera(0x1201).Port(0))}
	for i, role := range []messages.DualMode{messages.DualActive, messages.DualStandby} {
		config := hub.MemberConfig{Config: hub.Config{Ports: make([]bus.Timing, 2), Seed: seed}, Default: role, Send: func(m hub.PeerMessage) { r.carry(i, m) }}
		if change != nil {
			change(i, &config)
		}
		config.Seed += uint64(i)
		member, err := hub.NewMember(config)
		require.NoError(t, err)
		r.members[i], r.adapters[i] = member, &testkit.Adapter{Node: member}
		r.nodes[i] = r.Add(0x6001, r.adapters[i].AsNode(), config.Ports...)
		for port, cable := range cables {
			cable.Plug(r.nodes[i].Port(port))
		}
	}
	return r
}

func (r *linkRig) carry(from int, message hub.PeerMessage) {
	data, err := message.MarshalBinary()
	require.NoError(r.t, err)
	r.sent[from] = append(r.sent[from], len(data))
	if r.lose != nil && r.lose() {
		return
	}
	r.After(r.delay, func() {
		var received hub.PeerMessage
		require.NoError(r.t, received.UnmarshalBinary(data))
		if r.nodes[1-from].Powered() {
			r.members[1-from].ReceivePeer(received)
		}
	})
}

func TestPairKeepsInStepOverASlowAndLossyLink(t *testing.T) {
	r := newLinkRig(t, 1, nil)
	count := 0
	r.delay, r.lose = 40*ms, func() bool { count++; return count%5 == 0 }
	r.Run(5 * second)
	require.NoError(t, r.members[0].Hub().SetDeviceList(devlist.New(1, devlist.Device{Address: 0x1201, Name: "Pump"})))
	r.Camera(0x1201).SetFlame(true)
	r.await(0x1201, alarm, second)
	r.Run(second)
	r.display.Acknowledge(0x1201)
	r.Run(2 * second)
	assert.Empty(t, r.members[0].Pair().Problems)
	r.nodes[0].PowerOff()
	r.Run(3 * second)
	status, _ := r.members[1].Hub().Status(0x1201)
	assert.Equal(t, alarmAck, status)
	list, err := r.read(0x6001, messages.SubtypeDeviceList)
	require.NoError(t, err)
	assert.Contains(t, string(list), "Pump")
}

func TestPairQueuesNothingForAStandbyThatDoesNotAnswer(t *testing.T) {
	r := newLinkRig(t, 1, nil)
	r.Run(5 * second)
	r.adapters[1].StalledUntil, r.sent[0] = r.Now()+time.Minute, nil
	for range 40 {
		flicker(r.Camera(0x1201))
		r.Run(250 * ms)
	}
	updates := 0
	for _, size := range r.sent[0] {
		if size > r.sent[0][len(r.sent[0])-1] {
			updates++
		}
	}
	assert.Equal(t, 1, updates, "the rest are bare heartbeats")
	assert.Len(t, r.statusHistory(0x1201), 80)
}

func TestPairWorksOnAdaptersThatEchoAndBatch(t *testing.T) {
	for seed := range seeds(8) {
		r := newLinkRig(t, seed, nil)
		for _, adapter := range r.adapters {
			adapter.Echoes, adapter.Batch = true, 16*ms
		}
		r.Run(8 * second)
		require.NoError(t, r.members[0].Switchover())
		r.Run(2 * second)
		r.lose = func() bool { return true }
		r.Run(20 * second)
		assert.Len(t, eventsOf[hub.RoleChanged](r.rig, 0), 3, "the default standby must not take its own echo for the other member")

		// With its receivers dead, the default active hears nothing at its restart, and so both are active.
		r.nodes[0].Port(0).Unplug()
		cable := r.nodes[0].Port(1).Cable()
		r.nodes[0].Port(1).Unplug()
		powerCycle(r.nodes[0])
		r.Run(5 * second)
		cable.Plug(r.nodes[0].Port(1))
		r.display.Port(0).Cable().Plug(r.nodes[0].Port(0))
		r.Run(5 * second)
		assert.NotEqual(t, r.members[0].Pair().Active, r.members[1].Pair().Active, "seed %d", seed)
	}
}

func TestPairWarnsOfMembersThatAreConfiguredDifferently(t *testing.T) {
	for want, change := range map[string]func(*hub.MemberConfig){
		"the members differ in these settings: poll interval":   func(c *hub.MemberConfig) { c.PollInterval = 200 * ms },
		"the members differ in these settings: mqtt, port 1":    func(c *hub.MemberConfig) { c.Ports[1].Latency, c.Settings = ms, "mqtt=b\nnew=1" },
		"the members differ in these settings: number of ports": func(c *hub.MemberConfig) { c.Ports = make([]bus.Timing, 3) },
		"both members have the same default role":               func(c *hub.MemberConfig) { c.Default = messages.DualActive },
	} {
		r := newLinkRig(t, 1, func(member int, c *hub.MemberConfig) {
			c.Settings = "mqtt=a"
			if member == 1 {
				change(c)
			}
		})
		r.Run(8 * second)
		assert.NotEqual(t, r.members[0].Pair().Active, r.members[1].Pair().Active, want)
		for _, member := range r.members {
			assert.Contains(t, member.Pair().Problems, want)
		}
		assert.Equal(t, messages.Warning(0x8041), r.readWarning(0x6001))
	}
}

func TestPairNeverWipesTheDataOfASingleHubThatJoinsIt(t *testing.T) {
	for _, holder := range []int{0, 1} {
		memory := bus.Records{}
		single := newRigWith(t, 1, hub.Config{Memory: memory})
		single.start()
		single.importList(devlist.Device{Address: 0x1201, Inhibited: true})

		r := newLinkRig(t, 1, func(member int, c *hub.MemberConfig) {
			if member == holder {
				c.Memory = memory
			}
		})
		r.Run(8 * second)
		assert.Equal(t, normal|messages.Inhibited, r.displayedStatus(0x1201))
		assert.Equal(t, []byte{1, 0b10}, memory["pair"], "version 1: it was active, and not alone")
		newRigWith(t, 1, hub.Config{Memory: memory}).start()
		assert.NotContains(t, memory, "pair")
	}
}

// listlessDisk says that it has stored a device list, and has not.
type listlessDisk struct{ bus.Records }

func (d listlessDisk) Store(records bus.Records) error {
	records = maps.Clone(records)
	delete(records, "device-list")
	return d.Records.Store(records)
}

func TestPairKeepsAListThatOnlyTheStandbysDiskHas(t *testing.T) {
	r := newLinkRig(t, 1, func(member int, c *hub.MemberConfig) {
		if member == 0 {
			c.Memory = listlessDisk{bus.Records{}}
		}
	})
	r.Run(5 * second)
	require.NoError(t, r.members[0].Hub().SetDeviceList(devlist.New(1, devlist.Device{Address: 0x1201, Name: "Pump"})))
	r.Run(second)
	powerCycle(r.nodes[0])
	powerCycle(r.nodes[1])
	r.Run(8 * second)
	list, err := r.read(0x6001, messages.SubtypeDeviceList)
	require.NoError(t, err)
	assert.Contains(t, string(list), "Pump")
}

func TestPairWaitsForANetworkPortToConnect(t *testing.T) {
	r := newLinkRig(t, 1, func(_ int, c *hub.MemberConfig) { c.Private = []int{1} })
	cable := r.nodes[1].Port(1).Cable()
	r.nodes[1].Port(1).Unplug()
	r.Run(5 * second)
	assert.Empty(t, r.members[0].Pair().Problems, "a standby is not deaf on a port that it may not open")
	r.nodes[0].PowerOff()
	r.Run(3 * second)
	cable.Plug(r.nodes[1].Port(1))
	r.members[1].Reconnected(r.Now(), 1)
	r.Camera(0x1201).SetFlame(true)
	r.await(0x1201, alarm, 50*ms)
	r.requireNoFailure()
}

func TestMemberConfigIsChecked(t *testing.T) {
	ports := hub.Config{Ports: make([]bus.Timing, 2)}
	for want, config := range map[string]hub.MemberConfig{
		"the default active or the default standby": {Config: ports},
		"at least one serial line":                  {Config: ports, Default: messages.DualActive, Private: []int{0, 1}},
		"there is no port 2":                        {Config: ports, Default: messages.DualActive, Private: []int{2}},
		"a way to send":                             {Config: ports, Default: messages.DualActive},
	} {
		_, err := hub.NewMember(config)
		assert.ErrorContains(t, err, want)
	}
}

// heartbeat is a message of version 1 from a default standby with one line. Later releases must go on reading it.
const heartbeat = "01" + "3412" + "00" + "01" + "0100000000000000" + "0200000000000000" + "0180" + "00" + // the pulse
	"0700000000000000" + "0000000000000000" + "0180" + "0000000000000000" + "00000000" + "00" + "00" + // the receipt
	"01" + "00000000" + "00000000" + "0000000000000000" + "0000000000000000" + "00000001" // the line

func TestPeerMessageIsVersionedAndBounded(t *testing.T) {
	data, err := hex.DecodeString(heartbeat)
	require.NoError(t, err)
	var message hub.PeerMessage
	require.NoError(t, message.UnmarshalBinary(data))
	again, _ := message.MarshalBinary()
	assert.Equal(t, data, again)

	assert.ErrorContains(t, message.UnmarshalBinary(data[:len(data)-1]), "cannot be read")
	assert.ErrorContains(t, message.UnmarshalBinary([]byte{2}), "version 2")
	assert.ErrorContains(t, message.UnmarshalBinary(make([]byte, hub.MaxPeerMessage+1)), "the limit is")
}

// FuzzPeerMessage starts from the messages of a real pair. Whatever is made of them, the members must not panic.
func FuzzPeerMessage(f *testing.F) {
	config := hub.MemberConfig{Config: hub.Config{Ports: make([]bus.Timing, 1)}, Default: messages.DualActive}
	run := func(tamper func(data []byte) []byte) {
		n := sim.New(1)
		cable := n.Connect(n.AddCamera(0x1201).Port(0), n.AddDisplay(0x3001).Port(0))
		var members [2]*hub.Member
		var nodes [2]*sim.Node
		for i := range members {
			config.Default, config.Seed = messages.DualActive-messages.DualMode(i), uint64(i)
			config.Send = func(message hub.PeerMessage) {
				data, _ := message.MarshalBinary()
				if message.UnmarshalBinary(tamper(data)) == nil {
					n.After(ms, func() { members[1-i].ReceivePeer(message) })
				}
			}
			members[i], _ = hub.NewMember(config)
			nodes[i] = n.Add(0x6001, members[i], bus.Timing{})
			cable.Plug(nodes[i].Port(0))
		}
		n.Run(2500 * ms)
		nodes[0].PowerOff()
		n.Run(2 * second)
	}
	f.Add(uint16(3), []byte{0xFF})
	f.Add(uint16(1900), []byte{1, 0, 0x80})
	f.Fuzz(func(_ *testing.T, fromEnd uint16, mask []byte) {
		run(func(data []byte) []byte {
			for i, bits := range mask {
				if at := len(data) - 1 - int(fromEnd) - i; at >= 0 {
					data[at] ^= bits
				}
			}
			return data
		})
	})
}

func TestPairLosesNoBriefAlarmWheneverItHandsOver(t *testing.T) {
	t.Parallel()
	for _, delay := range []time.Duration{ms, 10 * ms} {
		for after := 70 * ms; after < 100*ms; after += ms { // the next poll is in that time
			r := newLinkRig(t, 1, nil)
			r.delay = delay
			r.Run(4 * second)
			flicker(r.Camera(0x1201))
			r.Run(after)
			require.NoError(t, r.members[0].Switchover())
			r.Run(2 * second)
			require.True(t, r.members[1].Pair().Active)
			require.Equal(t, []messages.Status{alarm, normal}, lastTwo(r.statusHistory(0x1201)), "after %v, with a link of %v", after, delay)
		}
	}
}

func TestStandbyWritesAFlappingVoteAsSeldomAsTheActiveMember(t *testing.T) {
	disk := &countingMemory{Records: bus.Records{}}
	r := newLinkRig(t, 1, func(member int, config *hub.MemberConfig) {
		if member == 1 {
			config.Memory = disk
		}
	})
	r.Run(4 * second)
	r.importList(voter(0x1201, 1))
	disk.writes = 0
	for range 120 {
		flicker(r.Camera(0x1201))
		r.Run(second)
	}
	assert.LessOrEqual(t, disk.writes, 10+2*3, "three a minute, after a first few")
	before := disk.writes
	r.Camera(0x1201).PowerOff()
	r.Run(second)
	assert.Greater(t, disk.writes, before, "a failure is stored at once")
}

func TestPairComesToRestIfEachMemberLacksALine(t *testing.T) {
	r := newPairRig(t, 1, 0x6002)
	r.cables[1].Lose(func(p messages.Packet) bool { return p.From == 0x6002 && r.a.Pair().Active }) // a dead transmitter
	r.Run(12 * second)
	r.cutAdapters(r.b, 0)
	r.Run(10 * second)
	r.forget()
	r.Run(20 * second)
	assert.Empty(t, eventsOf[hub.RoleChanged](r.rig, 0))
}

func TestPairedSlaveTakesOverInTimeBesideAJammedLine(t *testing.T) {
	for seed := range seeds(8) {
		r := newPairRig(t, seed, 0x6002)
		r.cables[1].Jam()
		r.Run(3 * second)
		active, _ := r.pair.Active()
		active.PowerOff()
		r.Run(2 * second)
		assert.NotContains(t, r.statusHistory(0x6002), failure, "seed %d", seed)
	}
}

func TestPairedSlavesThatShareOnlyTheirTrunkHearEachOther(t *testing.T) {
	r := newPairRig(t, 1, 0x6002)
	r.pair.CutLink()
	r.cutAdapters(r.b, 1)
	r.cutAdapters(r.a, 0)
	require.True(t, r.RunUntil(2*second, func() bool { return r.b.Pair().Active }))
	r.Run(second)
	r.mendAdapters(r.a)
	r.Run(500 * ms)
	r.requireActive(r.a)
}

func TestPairedSlaveWhoseDevicesAreAllDeadWakesAtANewMastersSearch(t *testing.T) {
	r := newPairRig(t, 1, 0x6002)
	master := r.Node(0x6001)
	master.PowerOff()
	r.a.PowerOff()
	r.Camera(0x1301).PowerOff()
	r.Camera(0x1302).PowerOff()
	r.Run(3 * second)
	require.False(t, r.b.Pair().Active)
	newMaster := r.peer(0x6001, master.Port(trunkPort))
	r.Run(ms)
	newMaster.Send(testkit.Wire(frame.Ready, 0, 0x6001, messages.RUThere))
	r.Run(2 * second)
	assert.True(t, r.b.Pair().Active)
}

func TestPairWithdrawsAVoteThatOnlyTheOtherMembersListHad(t *testing.T) {
	r := newPairRig(t, 1, 0x6001)
	r.a.PowerOff()
	r.Run(3 * second)
	require.NoError(t, r.pair.SetDeviceList(devlist.New(2, voter(0x1203, 3))))
	r.Camera(0x1203).SetFlame(true)
	r.Run(second)
	r.Camera(0x1203).PowerOff()
	r.Run(2 * second)
	r.b.PowerOff()
	r.a.PowerOn()
	r.Run(8 * second)
	require.NoError(t, r.pair.SetDeviceList(devlist.New(3, voter(0x1201, 1))))
	r.forget()
	r.b.PowerOn()
	r.Run(8 * second)
	assert.Contains(t, eventsOf[devices.RelayChanged](r.rig, 0), devices.RelayChanged{Card: 0x7001, Relay: 3})
}
