package hub_test

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"image"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// These tests put hubd among devices that do only what the specification says.

func addStrict[T bus.Node](r *rig, make func(messages.Address, strict.Options) T, address messages.Address, o strict.Options, on *sim.Port) T {
	device := make(address, o)
	r.join(on, r.Add(address, device, bus.Timing{}).Port(0))
	return device
}

func (r *rig) strictCamera(address messages.Address, on *sim.Port) *strict.Camera {
	return addStrict(r, strict.NewCamera, address, strict.Options{}, on)
}

func (r *rig) strictDisplay(on *sim.Port) *strict.Display {
	return addStrict(r, strict.NewDisplay, 0x3002, strict.Options{}, on)
}

// strictHub adds a hub, whose port 0 is plugged into on unless that is nil.
func (r *rig) strictHub(address messages.Address, o strict.Options, on *sim.Port) *sim.Node {
	ports := make([]bus.Timing, 4)
	node := r.Add(address, strict.NewHub(address, ports, o), ports...)
	if on != nil {
		r.join(on, node.Port(0))
	}
	return node
}

// below returns a free port at the end of a chain of hubs on the master's port 1. Each letter is a hub: "s" a strict
// one, and "h" hubd's.
func (r *rig) below(chain string, o strict.Options) *sim.Port {
	port := r.master.Port(1)
	for i, kind := range chain {
		if address := messages.Address(0x6002 + i); kind == 's' {
			port = r.strictHub(address, o, port).Port(1)
		} else {
			port = r.slave(address, port).Port(1)
		}
	}
	return port
}

// inChains runs a test for each chain of hubs, with lists of present flags and of initial ones.
func inChains(t *testing.T, chains []string, test func(t *testing.T, chain string, o strict.Options)) {
	for _, chain := range chains {
		for _, initial := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s initial=%t", chain, initial), func(t *testing.T) { test(t, chain, strict.Options{InitialFlags: initial}) })
		}
	}
}

var strictChains = []string{"s", "ss", "hs", "sh"}

// startSettled also waits for the audits that follow a start.
func (r *rig) startSettled() {
	r.start()
	r.Run(15 * second)
}

func voterOf(camera messages.Address) devlist.Device {
	return devlist.Device{Address: camera, Relay: devlist.RelayRoute{Card: 0x7001, Relay: 1}}
}

func TestSlowSlaveHubIsLeftToFinishItsDiscovery(t *testing.T) {
	for _, slow := range []time.Duration{7 * second, 40 * second, 100 * second} {
		r := newRig(t, 1)
		r.strictCamera(0x1201, r.below("s", strict.Options{DiscoveryTime: slow}))
		r.Run(slow + 2*second)
		if slow > time.Minute {
			r.Run(time.Minute) // its first start was taken for lost
		}
		assert.Equal(t, normal, r.displayedStatus(0x1201), slow)
		assert.Equal(t, slow > 20*second, r.displayedStatus(0x6002) == failure, "a hub that is not up after 20 s has failed")
		r.display.Acknowledge(0x6002)
		r.await(0x6002, normal, second)
	}
}

func TestSlaveHubThatRestartsDuringItsDiscoveryIsStartedAgain(t *testing.T) {
	for chain, limit := range map[string]time.Duration{"h": 9 * second, "s": 65 * second} {
		r := newRig(t, 1)
		r.strictCamera(0x1201, r.below(chain, strict.Options{}))
		r.Run(second)
		powerCycle(r.Node(0x6002))
		r.await(0x1201, normal, limit)
	}
}

func TestRereadingAListEndsNoAlarmAndNoFailure(t *testing.T) {
	inChains(t, strictChains, func(t *testing.T, chain string, o strict.Options) {
		r := newRig(t, 1)
		line := r.below(chain, o)
		burning, early := r.strictCamera(0x1201, line), r.strictCamera(0x1203, line)
		r.strictCamera(0x1202, line)
		card, releases := addStrict(r, strict.NewRelayCard, 0x7001, strict.Options{}, r.master.Port(2)), 0
		card.Switched = func(_ bus.Time, _ int, did strict.Switching) { releases += int(did) }
		require.NoError(t, r.master.SetDeviceList(devlist.New(0, voterOf(0x1201))))
		early.SetFlame(true) // so its initial flags have the alarm
		r.startSettled()
		early.SetFlame(false)
		early.ClearLatch()
		burning.SetFlame(true)
		r.Node(0x1202).PowerOff()
		r.await(0x1202, failure, 2*second)
		r.display.Acknowledge(0x1202)
		r.Run(second)
		r.events = nil
		r.Run(3 * time.Minute)
		assert.Empty(t, eventsOf[hub.StatusChanged](r, 0x6001))
		assert.Equal(t, []messages.Status{alarm, inactive, normal}, []messages.Status{r.displayedStatus(0x1201), r.displayedStatus(0x1202), r.displayedStatus(0x1203)})

		// Nor does the list that is read when the hub returns.
		r.master.Port(1).Cable().Cut()
		r.Run(2 * second)
		r.master.Port(1).Cable().Mend()
		r.await(0x1201, alarm, 8*second)
		r.Run(10 * second)
		assert.Equal(t, inactive, r.displayedStatus(0x1202))
		assert.True(t, card.On(1))
		assert.Zero(t, releases)
	})
}

func hasChange(p messages.Packet) bool {
	changes, _ := p.Message.(messages.HubChanges)
	return changes.Total > 0
}

func TestALostChangeIsRecoveredWhateverTheListHolds(t *testing.T) {
	inChains(t, []string{"s", "hs"}, func(t *testing.T, chain string, o strict.Options) {
		r := newRigWith(t, 1, hub.Config{RescanInterval: hub.NoRescan})
		camera := r.strictCamera(0x1201, r.below(chain, o))
		r.startSettled()
		uplink := r.Node(messages.Address(0x6001 + len(chain))).Port(0).Cable()
		for _, step := range []struct {
			do   func()
			want messages.Status
		}{
			{func() { camera.SetFlame(true) }, alarm},
			{func() { camera.SetFlame(false); camera.ClearLatch() }, normal},
			{r.Node(0x1201).PowerOff, failure},
		} {
			left := loseNext(uplink, 1, hasChange)
			step.do()
			r.await(0x1201, step.want, 3*second)
			require.Zero(t, *left)
			r.Run(10 * second)
		}
	})
}

func TestDeviceThatReturnsAndDiesBetweenAStrictHubsSlowPollsFails(t *testing.T) {
	r := newRig(t, 1)
	r.strictCamera(0x1201, r.below("s", strict.Options{InitialFlags: true, PollInterval: 2 * second}))
	r.startSettled()
	r.Node(0x1201).PowerOff()
	left := loseNext(r.Node(0x6002).Port(0).Cable(), 1, hasChange) // so the hub's last word is its list's "ready"
	r.await(0x1201, failure, 10*second)
	require.True(t, r.RunUntil(10*second, func() bool { return *left == 0 }))
	r.display.Acknowledge(0x1201)
	r.Run(second)
	r.Node(0x1201).PowerOn()
	r.await(0x1201, normal, 3*second)
	r.Run(6 * second)
	r.Node(0x1201).PowerOff()
	r.await(0x1201, failure, 4*second)
}

func TestAlarmSurvivesAListOfStatusWords(t *testing.T) {
	r := newRig(t, 1)
	camera := r.strictCamera(0x1201, r.below("s", strict.Options{ListsStatusWords: true}))
	r.startSettled()
	camera.SetFlame(true)
	r.await(0x1201, alarm, second)
	r.Run(2 * time.Minute)
	assert.Equal(t, []messages.Status{alarm}, r.statusHistory(0x1201))
}

func TestADisplayThatReadsASlaveHubsListTakesNoAlarmAway(t *testing.T) {
	inChains(t, []string{"s", "ss", "hs"}, func(t *testing.T, chain string, o strict.Options) {
		for _, replyIsLost := range []bool{false, true} {
			r := newRigWith(t, 1, hub.Config{RescanInterval: hub.NoRescan})
			camera, reader := r.strictCamera(0x1201, r.below(chain, o)), r.strictDisplay(r.master.Port(2))
			r.startSettled()
			last := messages.Address(0x6001 + len(chain))
			if replyIsLost {
				r.Node(last).Port(0).Cable().Lose(func(p messages.Packet) bool { return p.To == 0x3002 })
			}
			// The fires come at every phase of the polls, so some fall between a poll and the display's reading.
			for i := range 20 {
				camera.SetFlame(true)
				r.Run(time.Duration(i) * 10 * ms)
				reader.ReadList(last, func([]messages.ListEntry, error) {})
				r.await(0x1201, alarm, 2*second)
				r.Run(second + 37*ms)
				camera.SetFlame(false)
				camera.ClearLatch()
				r.await(0x1201, normal, 7*second)
				r.Run(second)
			}
		}
	})
}

func TestCameraThatIsDeafWhileItWorksHasNotFailed(t *testing.T) {
	for _, chain := range []string{"", "h", "s"} {
		for _, o := range []strict.Options{{FlashTime: 500 * ms}, {FlashTime: 8 * second}, {FlashTime: 1500 * ms, AcksBeforeFlash: true, GrabTime: 600 * ms}} {
			r := newRig(t, 1)
			camera, display := addStrict(r, strict.NewCamera, 0x1201, o, r.below(chain, strict.Options{})), r.strictDisplay(r.master.Port(2))
			r.startSettled()
			display.Write(0x1201, messages.PurposeFirmware, []byte{1}, func(error) {})
			r.Run(15 * second)
			require.Equal(t, []byte{1}, camera.Firmware())
			if o.GrabTime > 0 {
				display.Ask(0x1201, messages.PrepareData{Subtype: messages.SubtypeJPEG}, func(messages.Packet, error) {})
				r.Run(5 * second)
				display.Ask(0x1201, messages.EncodeSettings(camera.Settings()), func(messages.Packet, error) {})
				r.Run(15 * second)
			}
			assert.Empty(t, r.statusHistory(0x1201), "%q %v", chain, o.FlashTime)
		}
	}
}

func TestTheGraceForWritingFlashIsBounded(t *testing.T) {
	for _, chain := range []string{"", "s"} {
		r := newRig(t, 1)
		addStrict(r, strict.NewCamera, 0x1201, strict.Options{FlashTime: time.Hour}, r.below(chain, strict.Options{}))
		display := r.strictDisplay(r.master.Port(2))
		r.startSettled()
		var insist func(messages.Packet, error)
		insist = func(messages.Packet, error) { display.Ask(0x1201, messages.TransferComplete, insist) }
		display.Write(0x1201, messages.PurposeFirmware, []byte{1}, func(error) { insist(messages.Packet{}, nil) })
		r.await(0x1201, failure, 13*second)
	}
}

func TestTransferAtWireSpeedEndsWithinThreeTries(t *testing.T) {
	firmware := make([]byte, 128*messages.PageSize)
	for i := range firmware {
		firmware[i] = byte(i * i >> 3)
	}
	for _, c := range []struct {
		chain   string
		cameras messages.Address
	}{{"", 1}, {"", 31}, {"h", 1}, {"h", 31}, {"hh", 8}} {
		for seed := range seeds(8) {
			r := newRig(t, seed)
			line, display := r.below(c.chain, strict.Options{}), r.strictDisplay(r.master.Port(2))
			var cameras []*strict.Camera
			for i := range c.cameras {
				cameras = append(cameras, r.strictCamera(0x1201+i, line))
			}
			r.start()
			r.Run(time.Duration(seed) * 3 * second)
			err, done := errors.New("it never ended"), false
			display.Write(0x1201, messages.PurposeFirmware, firmware, func(result error) { err, done = result, true })
			r.Run(10*second + time.Duration(seed)*377*ms)
			cameras[len(cameras)-1].SetFlame(true)
			r.await(0x1200+c.cameras, alarm, 3*second)
			r.RunUntil(time.Minute, func() bool { return done })
			if assert.NoError(t, err, "%+v seed %d", c, seed) {
				assert.True(t, bytes.Equal(firmware, cameras[0].Firmware()))
			}
			shown, _ := display.Status(0x1200 + c.cameras)
			assert.Equal(t, alarm, shown, "the display that sent is told afterwards")
			r.requireNoFailure()
		}
	}
}

func TestSlaveHubThatWaitsForControllerActiveGetsItBeforeAnyVote(t *testing.T) {
	for _, chain := range []string{"s", "hs", "ss"} {
		r := newRig(t, 1)
		card := addStrict(r, strict.NewRelayCard, 0x7001, strict.Options{}, r.below(chain, strict.Options{WaitsForActive: true, RestartsHubs: true}))
		r.strictCamera(0x1201, r.master.Port(2)).SetFlame(true)
		require.NoError(t, r.master.SetDeviceList(devlist.New(0, voterOf(0x1201))))
		frames := r.recordFrames()
		r.start()
		assert.True(t, card.On(1), chain)
		sent := slices.DeleteFunc(*frames, func(f sim.Frame) bool { return f.Port != r.master.Port(1) || f.Packet.Flags != healthy })
		assert.Equal(t, messages.ControllerActive, sent[0].Packet.Message, "the first frame with the active flag")

		r.Run(15 * second)
		*frames = nil
		powerCycle(r.Node(messages.Address(0x6001 + len(chain))))
		r.Run(10 * second)
		_, err := r.ask(0x7001, messages.StatusRequest)
		assert.NoError(t, err, chain)
		for _, init := range framesOf(frames, nil, messages.TypeInitRequest) {
			assert.True(t, init.Packet.Flags != healthy || chain == "ss", "no hub may route INIT_REQUEST")
		}
	}
}

func TestOneSourceAtATimeDrivesAVideoLine(t *testing.T) {
	r := newRig(t, 1)
	first, other, third := r.strictCamera(0x1201, r.master.Port(1)), r.strictCamera(0x1202, r.master.Port(2)), r.strictCamera(0x1203, r.master.Port(2))
	near := addStrict(r, strict.NewSwitcher, 0x5001, strict.Options{}, r.master.Port(3))
	far := addStrict(r, strict.NewSwitcher, 0x5002, strict.Options{}, r.master.Port(3))
	require.NoError(t, r.master.SetDeviceList(devlist.New(0,
		devlist.Device{Address: 0x1201, Video: devlist.Outputs{devlist.Input(0x5001, 4)}},
		devlist.Device{Address: 0x1202, Video: devlist.Outputs{devlist.Input(0x5001, 4)}},
		devlist.Device{Address: 0x1203, Video: devlist.Outputs{devlist.Input(0x5002, 9)}},
		devlist.Device{Address: 0x5001, Video: devlist.Outputs{devlist.Display(0x3001)}},
		devlist.Device{Address: 0x5002, Video: devlist.Outputs{devlist.Display(0x3001)}},
	)))
	r.start()
	show := func(camera messages.Address) {
		assert.Equal(t, messages.AckSelectVideo{Requested: camera, Selected: camera}, r.mustAsk(0x6001, messages.SelectVideo{Source: uint16(camera)}))
		r.Run(second)
	}
	show(0x1201)
	assert.Equal(t, []bool{true, false}, []bool{first.VideoOn(), other.VideoOn()})
	show(0x1202)
	assert.Equal(t, []bool{false, true, true}, []bool{first.VideoOn(), other.VideoOn(), third.VideoOn()})

	r.Node(0x1201).PowerOff()
	r.await(0x1201, failure, second)
	show(0x1202)
	r.Node(0x1201).PowerOn() // with its video on
	r.Run(7 * second)
	assert.Equal(t, []bool{false, true}, []bool{first.VideoOn(), other.VideoOn()})

	show(0x1203)
	assert.Equal(t, []int{0, 9}, []int{near.Input(0), far.Input(0)}, "the two switchers share the display's line")
}

func TestErrorStatsShowNoUntestedFuseAsBlown(t *testing.T) {
	r := newRig(t, 1)
	r.start()
	body := messages.Packet{Message: r.mustAsk(0x6001, messages.ErrorStatsRequest)}.AppendBody(nil)
	assert.Equal(t, []byte{0x03, 0x00}, body[6+8+2:][:2])
}

func TestSilenceAfterFindDeviceIsNoError(t *testing.T) {
	r := newRig(t, 1)
	r.strictCamera(0x1201, r.below("s", strict.Options{}))
	r.start()
	r.strictCamera(0x1202, r.Node(0x6002).Port(2))
	frames := r.recordFrames()
	r.mustAsk(0x6001, messages.Connect{Device: 0x1202})
	r.await(0x1202, normal, 2*second)
	r.Run(second)
	assert.Len(t, framesOf(frames, nil, messages.TypeFindDevice), 1)
	assert.Zero(t, r.master.Ports()[1].Rate.Errors)
}

// underStrictMaster returns a strict master with a strict display, and hubd's slave hub and camera.
func underStrictMaster(t *testing.T, o strict.Options) (r *rig, camera sim.Camera, shown func() []messages.Status) {
	r = observe(t, sim.New(1))
	master := r.strictHub(0x6001, o, nil)
	var alerts []messages.Status
	r.strictDisplay(master.Port(0)).Alerted = func(_ bus.Time, alert messages.DeviceStatus) {
		if alert.Device == 0x1201 {
			alerts = append(alerts, alert.Status)
		}
	}
	camera = r.camera(0x1201, r.slave(0x6002, master.Port(1)).Port(1))
	r.Run(10 * second)
	return r, camera, func() []messages.Status { return alerts }
}

func TestMasterThatOnlyRepeatsItsRequestMissesNothing(t *testing.T) {
	for _, lost := range []int{1, 4} {
		r, camera, shown := underStrictMaster(t, strict.Options{})
		loseNext(r.Node(0x6002).Port(0).Cable(), lost, hasChange)
		flicker(camera)
		r.Run(2 * second)
		assert.Equal(t, []messages.Status{alarm, normal}, shown(), "a brief alarm, with %d replies lost", lost)
	}

	r, camera, shown := underStrictMaster(t, strict.Options{})
	for _, step := range []func(){
		func() { camera.SetFlame(true) },
		func() { camera.SetFlame(false); camera.ClearLatch() },
		camera.PowerOff,
	} {
		left := loseNext(r.Node(0x6002).Port(0).Cable(), 6, hasChange)
		step()
		r.Run(30 * second)
		require.Zero(t, *left)
	}
	assert.Equal(t, []messages.Status{alarm, normal, failure}, shown())
}

func TestSlaveHubThatIsNeverStartedAgainDoesNotPassForAlive(t *testing.T) {
	r, _, shown := underStrictMaster(t, strict.Options{TakesAnyReply: true})
	powerCycle(r.Node(0x6002))
	r.Run(5 * second)
	assert.Equal(t, []messages.Status{failure}, shown())
}

func TestDisplayThatTakesANakAsFinalGetsASlowPicture(t *testing.T) {
	for _, takes := range []time.Duration{100 * ms, 2 * second} {
		r := newRig(t, 1)
		camera, display, shade := r.camera(0x1201, r.master.Port(1)), r.strictDisplay(r.master.Port(2)), byte(0)
		camera.SetWorkTime(takes)
		camera.SetPictureSource(func() (image.Image, error) {
			return &image.Gray{Pix: []byte{shade}, Stride: 1, Rect: image.Rect(0, 0, 1, 1)}, nil
		})
		r.start()
		for _, wait := range []time.Duration{2 * second, 8 * second, time.Minute} {
			shade += 50
			r.Run(wait)
			var page messages.Data
			display.Ask(0x1201, messages.PrepareData{Subtype: messages.SubtypeRawCapture}, func(_ messages.Packet, err error) {
				require.NoError(t, err, takes)
				display.Ask(0x1201, messages.DataRequest{}, func(reply messages.Packet, _ error) { page, _ = reply.Message.(messages.Data) })
			})
			r.Run(2 * second)
			require.NotEmpty(t, page.Bytes)
			if takes < second || wait > 7*second {
				assert.Equal(t, shade, page.Bytes[500], "the picture is recent")
			}
		}
	}
}

func TestStrictSlaveHubOnTwoUplinksComesUp(t *testing.T) {
	for seed := range seeds(12) {
		r := newRig(t, seed)
		slave := r.strictHub(0x6002, strict.Options{WaitsForActive: true}, r.master.Port(1))
		r.join(r.master.Port(2), slave.Port(2))
		camera := r.strictCamera(0x1201, slave.Port(1))
		r.startSettled()
		r.master.Port(1 + int(seed%2)).Cable().Cut()
		camera.SetFlame(true)
		r.await(0x1201, alarm, 3*second)
	}
}

func TestStrictSlaveHubOnTwoUplinksRoutesRepliesToTheOneInUse(t *testing.T) {
	for _, restarts := range []bool{false, true} {
		r := newRig(t, 1)
		slave := r.strictHub(0x6002, strict.Options{DiscoveryTime: 3 * second}, r.master.Port(1))
		r.join(r.master.Port(2), slave.Port(2))
		addStrict(r, strict.NewCamera, 0x1201, strict.Options{Turnaround: 20 * ms}, slave.Port(1))
		if restarts {
			r.Run(2 * second)
			powerCycle(slave)
		}
		r.await(0x1201, normal, 3*time.Minute)
		r.Run(10 * second)
		frames := r.recordFrames()
		for range 50 {
			r.mustAsk(0x1201, messages.CamInfoRequest)
			r.Run(7 * ms)
		}
		upTheFirst, upTheSecond := framesOf(frames, slave.Port(0), messages.TypeCamInfo), framesOf(frames, slave.Port(2), messages.TypeCamInfo)
		assert.LessOrEqual(t, min(len(upTheFirst), len(upTheSecond)), 1)
		assert.Empty(t, eventsOf[hub.Fault](r, 0x6001), restarts)
	}
}

func TestAlarmBitOfASwitcherOrCardCastsNoVoteAndGoesToNoVCR(t *testing.T) {
	r := newRig(t, 1)
	switcher := addStrict(r, strict.NewSwitcher, 0x5001, strict.Options{}, r.master.Port(1))
	card := addStrict(r, strict.NewRelayCard, 0x7001, strict.Options{}, r.master.Port(1))
	listed := voterOf(0x5001)
	listed.Video[0] = devlist.VCR
	require.NoError(t, r.master.SetDeviceList(devlist.New(0, listed, voterOf(0x7001))))
	r.start()
	frames := r.recordFrames()
	switcher.SetAlarmBit(true)
	card.SetAlarmBit(true)
	r.Run(second)
	assert.Equal(t, alarm, r.displayedStatus(0x5001), "§2.2 leaves its meaning to the display")
	assert.False(t, card.On(1))
	assert.Empty(t, framesOf(frames, nil, messages.TypeSelectVideo))
}

func TestDeviceThatIsSlowToResetHasNotFailed(t *testing.T) {
	r := newRig(t, 1)
	addStrict(r, strict.NewCamera, 0x1201, strict.Options{ResetTime: 4 * second}, r.master.Port(1))
	r.start()
	r.mustAsk(0x1201, messages.ResetDevice)
	r.Run(15 * second)
	r.requireNoFailure()
}

func TestDisplayWhoseFirstFrameIsConnectIsNotRefused(t *testing.T) {
	r := newRigWith(t, 1, hub.Config{RescanInterval: hub.NoRescan})
	r.strictCamera(0x1201, r.master.Port(1)).SetFlame(true)
	r.start()
	frames, laptop := r.recordFrames(), r.strictDisplay(r.master.Port(2))
	r.Run(4 * second)
	assert.Empty(t, framesOf(frames, nil, messages.TypeNak))
	shown, _ := laptop.Status(0x1201)
	assert.Equal(t, alarm, shown)
}

func TestSlaveHubThatIgnoresCamInfoRequestHasNoErrors(t *testing.T) {
	r := newRig(t, 1)
	r.strictCamera(0x1201, r.below("s", strict.Options{}))
	r.master.Port(1).Cable().Lose(ofType(messages.TypeCamInfoRequest))
	r.startSettled()
	assert.Zero(t, r.master.Ports()[1].Rate.Errors)
}

// TestMixedSiteUnderEachReading has both kinds of device in every position, under each kind of master.
func TestMixedSiteUnderEachReading(t *testing.T) {
	const site = `cable = [
		{from = "6001", ports = "0-3", to = "3001, 6002, 6003, 7001"}, {from = "6001", ports = "4", to = "1201-1208"},
		{from = "6002-6003", ports = "1", to = "6004-6005"}, {from = "6002-6005", ports = "2", to = "1211-1218"}]
		device = [{address = "1215", relay = "7001:1"}]
		strict = [{device = "%s3001, 7001, 6002, 6005, 1201-1204, 1211, 1213, 1215, 1217", options = {%s = %q}}]`
	// hubd cannot be a slave under the first three. The rest are about storage or pictures, which this test leaves alone.
	skipped := regexp.MustCompile("standard-crc|sender-first|status-words|flash|file|wide|thresh|mask|scene|first|stats|format|names|loops|histogram")
	for _, option := range slices.DeleteFunc(strict.OptionNames(), skipped.MatchString) {
		value := "true"
		if new(strict.Options).Set(option, value) != nil {
			value = cmp.Or(map[string]string{"turnaround": "8ms", "poll-interval": "250ms"}[option], "5s")
		}
		for _, master := range []string{"", "6001, "} {
			t.Run(master+option, func(t *testing.T) {
				t.Parallel()
				plan, err := sim.ReadSite(strings.NewReader(fmt.Sprintf(site, master, option, value)))
				require.NoError(t, err)
				r := observe(t, plan.Build(1))
				r.Run(14 * second)
				want := map[messages.Address]messages.Status{}
				for i, camera := range []messages.Address{0x1201, 0x1202, 0x1205, 0x1206, 0x1211, 0x1212, 0x1213, 0x1214, 0x1215, 0x1216, 0x1217, 0x1218} {
					want[camera] = []messages.Status{alarm, failure}[i%2]
					require.NoError(t, r.Do(sim.Action{Verb: []sim.Verb{sim.Fire, sim.PowerOff}[i%2], Device: camera}))
				}
				r.Run(3 * second)
				for camera, status := range want {
					shown, _ := sim.Strict{Node: r.Node(0x3001)}.Status(camera)
					assert.Equal(t, status, shown, camera.String())
				}
				assert.True(t, sim.Strict{Node: r.Node(0x7001)}.RelayOn(1))
				r.Run(8 * second)
				assert.Empty(t, eventsOf[hub.Fault](r, 0))
				for _, changed := range eventsOf[hub.StatusChanged](r, 0) {
					assert.True(t, changed.Found || changed.Status == want[changed.Device], changed.String())
				}
			})
		}
	}
}

func TestCameraBehindAHubThatIsNotStartedAgainStaysFailed(t *testing.T) {
	r := newRig(t, 1)
	camera := r.strictCamera(0x1201, r.below("sh", strict.Options{TakesAnyReply: true}))
	r.startSettled()
	r.Node(0x6003).PowerOff()
	r.await(0x1201, failure, 5*second)
	r.display.Acknowledge(0x1201)
	r.await(0x1201, messages.Inactive, second)
	camera.SetFlame(true)
	r.events = nil
	r.Node(0x6003).PowerOn()
	r.Run(time.Minute)
	assert.NotContains(t, r.statusHistory(0x1201), normal)
}

func TestAlarmThatReturnsBetweenTwoPollsOfAHubWithStatusWordsIsShown(t *testing.T) {
	r := newRig(t, 1)
	r.strictHub(0x6002, strict.Options{ListsStatusWords: true}, r.master.Port(1))
	isBurning := false
	camera := r.peer(0x1201, r.Node(0x6002).Port(1))
	camera.Respond = func(p messages.Packet) []byte {
		flags := healthy
		if isBurning {
			flags |= frame.Alarm
		}
		switch {
		case p.Message == messages.URFound && p.To == 0x1201:
			return testkit.Wire(flags, p.From, 0x1201, messages.Ack{Of: messages.TypeURFound})
		case p.Message == messages.StatusRequest && p.From == 0x6001 && r.Now() < 21*second: // the alarm has just ended
			return testkit.Wire(healthy, p.From, 0x1201, messages.StatusReply)
		case p.Message == messages.StatusRequest, p.Message == messages.RUThere && r.Now() < 1500*ms:
			return testkit.Wire(flags, p.From, 0x1201, messages.StatusReply)
		}
		return nil
	}
	r.Run(20 * second)
	require.Equal(t, normal, r.displayedStatus(0x1201))
	isBurning = true
	r.await(0x1201, alarm, 4*second)
}
