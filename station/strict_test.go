package station_test

import (
	"fmt"
	"image"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/crc16"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/lists"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/internal/upkeep"
	"github.com/comm485/comm485/internal/web"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

const (
	near, beside, far, absent messages.Address = 0x1201, 0x1202, 0x1203, 0x1204
	lowerHub, theirDisplay    messages.Address = 0x6002, 0x3001
)

// theirSite is a site of strict devices, which is running before the station joins it.
type theirSite struct {
	*station.Station
	t        *testing.T
	net      *sim.Network
	live     *sim.Live
	alarms   *register.Service
	master   *strict.Hub
	operator *strict.Display
	cameras  map[messages.Address]*strict.Camera
	// sent has every message that the station has sent.
	sent []messages.Packet
}

// onTheirSite runs a test once for each set of options, in virtual time.
func onTheirSite(t *testing.T, test func(*testing.T, *theirSite), readings ...strict.Options) {
	t.Parallel()
	for i, options := range readings {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(t, newTheirSite(t, options)) })
		})
	}
}

// listReadings are the readings of bFlags.
var listReadings = []strict.Options{{}, {InitialFlags: true}, {ListsStatusWords: true, AcksNotices: true, PadsLists: true}}

func newTheirSite(t *testing.T, options strict.Options) *theirSite {
	n, ports := sim.New(1), make([]bus.Timing, 16)
	s := &theirSite{t: t, net: n, master: strict.NewHub(messages.MasterHub, ports, options), operator: strict.NewDisplay(theirDisplay, options), cameras: map[messages.Address]*strict.Camera{}}
	camera := func(address messages.Address) *sim.Port {
		s.cameras[address] = strict.NewCamera(address, options)
		return n.Add(address, s.cameras[address], ports[:2]...).Port(0)
	}
	top, below := n.Add(messages.MasterHub, s.master, ports...), n.Add(lowerHub, strict.NewHub(lowerHub, ports, options), ports...)
	n.Connect(top.Port(0), camera(near), camera(beside))
	n.Connect(top.Port(1), below.Port(0))
	n.Connect(top.Port(2), n.Add(theirDisplay, s.operator, ports[0]).Port(0))
	n.Connect(below.Port(1), camera(far))
	require.NoError(t, s.master.SetDeviceList(devlist.New(0,
		devlist.Device{Address: near}, devlist.Device{Address: beside}, devlist.Device{Address: far}, devlist.Device{Address: absent, Inhibited: true})))
	n.Watch(func(f sim.Frame) {
		if f.Packet.From == station.DefaultAddress && strings.HasPrefix(f.Port.String(), "$3FFF") {
			s.sent = append(s.sent, f.Packet)
		}
	})
	n.Run(8 * time.Second)
	s.live = sim.NewLive(n)
	return s
}

// join plugs the station in, and gives it a few seconds.
func (s *theirSite) join() {
	var err error
	s.Station, err = station.New(station.Config{Seed: 1})
	require.NoError(s.t, err)
	s.alarms = register.Open("", s.Station, slog.New(slog.DiscardHandler))
	s.net.Run(2 * time.Second)
	s.live.AddStation(s.Station, s.net.Node(messages.MasterHub).Port(3))
	var running sync.WaitGroup
	running.Go(func() { s.live.Run(s.t.Context()) })
	running.Go(func() { s.alarms.Run(s.t.Context()) })
	s.t.Cleanup(running.Wait)
	time.Sleep(8 * time.Second)
}

func (s *theirSite) do(f func()) { require.NoError(s.t, s.live.Do(func(*sim.Network) { f() })) }

func (s *theirSite) state(device messages.Address) station.State {
	d, _ := s.Device(device)
	return d.State()
}

// stays checks a device's state every second, for long enough to span another reading of the hub's list.
func (s *theirSite) stays(device messages.Address, want station.State) {
	s.t.Helper()
	for range 36 {
		require.Equal(s.t, want, s.state(device), device)
		time.Sleep(time.Second)
	}
}

func (s *theirSite) count(kind messages.Type) (n int) {
	s.do(func() {
		for _, p := range s.sent {
			if p.Message.Type() == kind {
				n++
			}
		}
	})
	return n
}

func (s *theirSite) request(method, path, body string) string {
	log := slog.New(slog.DiscardHandler)
	server := web.Server{Station: s.Station, Alarms: s.alarms, Journal: journal.Open("", s.Address(), log)}
	server.Upkeep = upkeep.New(upkeep.OpenMemory("", s.Address()), s.alarms, log)
	server.Lists = lists.Open("", s.Station, log)
	answer := httptest.NewRecorder()
	server.Handler().ServeHTTP(answer, httptest.NewRequest(method, "http://localhost/api/v1"+path, strings.NewReader(body)))
	require.Equal(s.t, http.StatusOK, answer.Code, answer.Body.String())
	return answer.Body.String()
}

func TestStationConnectsToAMasterThatHasNotListedIt(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		s.join()
		require.True(t, s.Ready())
		s.do(func() { s.cameras[far].SetFlame(true) })
		time.Sleep(time.Second)
		s.stays(far, station.StateAlarm)
	}, listReadings...)
}

func TestNoStatusIsCurrentUntilTheMasterListsTheStation(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		s.join()
		s.stays(near, station.StateUnknown)
		assert.False(t, s.Online())
		assert.Contains(t, s.request("GET", "/status", ""), "reset the master hub")

		require.NoError(t, s.Reset(t.Context(), messages.MasterHub))
		time.Sleep(15 * time.Second)
		assert.Equal(t, station.StateNormal, s.state(near))
		assert.NotContains(t, s.request("GET", "/status", ""), "reset the master hub")
	}, strict.Options{IgnoresConnect: true}, strict.Options{IgnoresConnect: true, InitialFlags: true})
}

func TestWhatHappenedBeforeTheStationJoinedIsShown(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		s.cameras[near].SetFlame(true)
		s.net.Node(lowerHub).PowerOff()
		s.net.Run(2 * time.Second)
		s.join()
		assert.Equal(t, station.StateNormal, s.state(beside))
		assert.Equal(t, station.StateFailure, s.state(lowerHub))
		s.stays(near, station.StateAlarm)
		s.stays(far, station.StateFailure)
	}, listReadings...)
}

func TestAnAcknowledgedFailureNeverLooksHealthy(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		s.join()
		s.do(s.net.Node(beside).PowerOff)
		time.Sleep(3 * time.Second)
		_, err := s.Acknowledge(t.Context(), beside)
		require.NoError(t, err)
		s.stays(beside, station.StateInactive)
	}, listReadings...)
}

func TestAnAlertThatTheMasterGaveUpOnIsMadeGood(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		s.join()
		s.do(func() {
			s.net.Node(messages.MasterHub).Port(3).Cable().Lose(func(p messages.Packet) bool { return p.Message.Type() == messages.TypeDisplayAlert })
			s.cameras[far].SetFlame(true)
			s.net.Node(beside).PowerOff()
		})
		time.Sleep(35 * time.Second)
		assert.Equal(t, station.StateAlarm, s.state(far))
		assert.Equal(t, station.StateFailure, s.state(beside))
	}, listReadings...)
}

func TestAnInhibitedCameraThatReturnsInAlarmIsNoLongerShownAsAbsent(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		require.NoError(t, s.master.SetDeviceList(devlist.New(0, devlist.Device{Address: far, Inhibited: true})))
		require.NoError(t, s.net.Do(sim.Action{Verb: sim.PowerOff, Device: messages.MasterHub}))
		require.NoError(t, s.net.Do(sim.Action{Verb: sim.PowerOn, Device: messages.MasterHub}))
		s.net.Run(8 * time.Second)
		s.net.Node(far).PowerOff()
		s.net.Run(2 * time.Second)
		s.join()
		d, _ := s.Device(far)
		require.Equal(t, messages.Inactive|messages.Inhibited, d.Status)
		s.do(func() {
			s.net.Node(far).PowerOn()
			s.cameras[far].SetFlame(true)
		})
		time.Sleep(35 * time.Second)
		d, _ = s.Device(far)
		assert.Equal(t, messages.Normal|messages.Inhibited, d.Status)
	}, listReadings...)
}

func TestALargeSiteIsJoinedAndNotDisturbed(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		const first, count = 0x1301, 200
		for i := range messages.Address(count) {
			line := s.net.Node(lowerHub).Port(1 + int(i)%15)
			port := s.net.AddStrict(first + i).Port(0)
			if line.Cable() == nil {
				s.net.Connect(line, port)
			} else {
				line.Cable().Plug(port)
			}
		}
		s.net.Node(messages.MasterHub).PowerOff()
		s.net.Node(messages.MasterHub).PowerOn()
		s.net.Run(8 * time.Second)
		s.net.Node(first + count - 1).PowerOff()
		s.join()
		assert.False(t, s.Online(), "the roll call is not over")
		s.do(func() { s.cameras[near].SetFlame(true) })
		time.Sleep(time.Second)
		assert.Equal(t, station.StateAlarm, s.state(near), "an alert does not wait for it")
		time.Sleep(11 * time.Second)
		require.True(t, s.Ready())
		assert.Equal(t, station.StateFailure, s.state(first+count-1))
		assert.Equal(t, 1, s.Snapshot().Counts().Faults)
	}, strict.Options{InitialFlags: true})
}

func TestAnInhibitInTheListIsShownAndKept(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		s.operator.Inhibit(near, true)
		s.operator.Inhibit(beside, true)
		s.net.Run(time.Second)
		s.cameras[near].SetFlame(true)
		s.net.Node(beside).PowerOff()
		s.join()
		inhibited := func() (devices []messages.Address) {
			list, err := s.DeviceList(t.Context())
			require.NoError(t, err)
			for _, d := range list.Devices {
				if d.Inhibited {
					devices = append(devices, d.Address)
					assert.Equal(t, station.StateInhibited, s.state(d.Address), d.Address)
				}
			}
			return devices
		}
		s.stays(near, station.StateInhibited)
		assert.Empty(t, s.alarms.Records())
		s.request("PUT", "/devlist", "address,name\n1201,a\n1202,b\n1203,c\n1204,d\n")
		assert.Equal(t, []messages.Address{near, beside, absent}, inhibited())

		// The text does not promise that a master acts on the bits of a list that it is given.
		s.request("PUT", "/devlist", "address,inhibited\n1201,no\n1202,yes\n1203,yes\n1204,yes\n")
		time.Sleep(time.Second)
		assert.Equal(t, []messages.Address{beside, far, absent}, inhibited())
		assert.Equal(t, station.StateAlarm, s.state(near))
	}, listReadings...)
}

func TestWhatWasAcknowledgedBeforeTheStationJoinedCanBeAcknowledged(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		s.cameras[near].SetFlame(true)
		s.cameras[near].Warn(0x101)
		s.net.Node(beside).PowerOff()
		s.net.Run(2 * time.Second)
		for _, device := range []messages.Address{near, beside} {
			s.operator.Acknowledge(device)
		}
		s.join()
		s.do(func() { s.cameras[far].SetFlame(true) }) // This one is new to the master.
		time.Sleep(time.Second)
		s.request("POST", "/ack", "")
		s.stays(near, station.StateAcknowledged)
		assert.Equal(t, station.StateInactive, s.state(beside))
		assert.Zero(t, s.Snapshot().Counts().Unacknowledged)
		assert.LessOrEqual(t, s.count(messages.TypeOperatorAck), 4, "it is not sent for ever")
		s.do(func() {
			status, _ := s.master.Status(far)
			assert.Equal(t, messages.AlarmAck, status)
		})
	}, listReadings...)
}

func TestAnAcknowledgementToADeadMasterFails(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		s.cameras[near].SetFlame(true)
		s.join()
		s.do(s.net.Node(messages.MasterHub).PowerOff)
		_, err := s.Acknowledge(t.Context(), near)
		require.Error(t, err)
	}, strict.Options{})
}

var flameAt, cornerAt = image.Pt(170, 140), image.Pt(300, 250)

func cornerMask() image.Image {
	mask := image.NewGray(image.Rect(0, 0, 352, 288))
	mask.Pix[mask.PixOffset(cornerAt.X, cornerAt.Y)] = 255
	return mask
}

func TestAMaskIsNotWrittenToACameraWithAnotherLayout(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		s.join()
		require.ErrorContains(t, s.SetMask(t.Context(), near, cornerMask()), "nothing was written")
		require.ErrorContains(t, s.SetMask(t.Context(), near, nil), "hubd survey")
		assert.Zero(t, s.count(messages.TypeBeginTransfer))
	}, strict.Options{WideRLEHeader: true}, strict.Options{RunsFirst: true}, strict.Options{RunsFirst: true, QuietScene: true},
		strict.Options{WideVerInfo: true}, strict.Options{WideVerInfo: true, StartsMasked: true})
}

func TestAMaskIsWrittenToACameraWithTheSameLayout(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		s.join()
		require.NoError(t, s.SetMask(t.Context(), far, cornerMask()))
		s.do(func() {
			assert.True(t, s.cameras[far].Sees(flameAt))
			assert.False(t, s.cameras[far].Sees(cornerAt))
		})
	}, strict.Options{}, strict.Options{QuietScene: true, StartsMasked: true}, strict.Options{CutsThreshold: true}, strict.Options{StreamsThreshold: true},
		strict.Options{GrabTime: time.Second, FlashTime: 2 * time.Second, AcksBeforeFlash: true})
}

// Until a camera holds an object, nothing shows the size of its S_VERINFO.
func TestAMaskThatTheCameraReadsAnotherWayIsReported(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		const odd = 0x1209
		s.cameras[odd] = strict.NewCamera(odd, strict.Options{WideVerInfo: true})
		s.net.Node(near).Port(0).Cable().Plug(s.net.Add(odd, s.cameras[odd], bus.Timing{}, bus.Timing{}).Port(0))
		s.net.Node(messages.MasterHub).PowerOff()
		s.net.Node(messages.MasterHub).PowerOn()
		s.net.Run(8 * time.Second)
		s.join()
		mask := image.NewGray(image.Rect(0, 0, 352, 288))
		for _, mask := range []image.Image{cornerMask(), mask} {
			require.Error(t, s.SetMask(t.Context(), odd, mask))
			s.do(func() { assert.True(t, s.cameras[odd].Sees(flameAt), "it is not left blind") })
		}
	}, strict.Options{})
}

func TestAListWithAnotherHeaderIsNeitherMisreadNorReplaced(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		s.join()
		assert.True(t, s.Ready())
		_, err := s.DeviceList(t.Context())
		require.ErrorContains(t, err, "hubd survey")
		require.ErrorContains(t, s.SetDeviceList(t.Context(), devlist.New(0, devlist.Device{Address: near})), "nothing was written")
		assert.Zero(t, s.count(messages.TypeBeginTransfer))
	}, strict.Options{WideVerInfo: true})
}

func TestAFileCRCWithSTXIsSentBothWays(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		s.join()
		firmware := []byte("firmware\x00")
		for byte(crc16.Checksum(firmware)) != 0x02 {
			firmware[len(firmware)-1]++
		}
		results, err := s.UpdateFirmware(t.Context(), firmware, near, far)
		require.NoError(t, err)
		for _, r := range results {
			require.NoError(t, r.Err)
			s.do(func() { assert.Equal(t, firmware, s.cameras[r.Device].Firmware()) })
			warning, err := s.Warning(t.Context(), r.Device)
			require.NoError(t, err)
			assert.Zero(t, warning)
		}
	}, strict.Options{}, strict.Options{EscapedFileCRC: true}, strict.Options{EscapedFileCRC: true, NaksBadFile: true})
}

func TestALostAckOfATransferIsNotARefusal(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		s.join()
		lost := false
		s.do(func() {
			s.net.Node(near).Port(0).Cable().Lose(func(p messages.Packet) bool {
				lose := !lost && p.Message == messages.Ack{Of: messages.TypeTransferComplete}
				lost = lost || lose
				return lose
			})
		})
		require.NoError(t, s.SetMask(t.Context(), near, cornerMask()))
	}, strict.Options{ForgetsTransfer: true}, strict.Options{ForgetsTransfer: true, IgnoresUnknown: true})
}

func TestTheOldStatusInAnInhibitRevivesNoDeadCamera(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		s.join()
		s.do(func() {
			s.net.Node(beside).PowerOff()
			s.net.Node(near).PowerOff()
		})
		time.Sleep(3 * time.Second)
		s.do(func() {
			s.net.Node(near).PowerOn()
			for _, camera := range []messages.Address{near, beside} {
				s.operator.Ask(messages.MasterHub, messages.Suppress{Device: camera, Status: messages.Normal | messages.Inhibited}, func(messages.Packet, error) {})
			}
		})
		for range 200 {
			time.Sleep(50 * time.Millisecond)
			dead, _ := s.Device(beside)
			require.NotEqual(t, messages.Normal, dead.Status.Base())
		}
		dead, _ := s.Device(beside)
		assert.True(t, dead.Status.Has(messages.Inhibited))
		alive, _ := s.Device(near)
		assert.Equal(t, messages.Normal|messages.Inhibited, alive.Status)
	}, listReadings...)
}

func TestRequestsToDeadCamerasDoNotHoldUpTheRollCall(t *testing.T) {
	onTheirSite(t, func(t *testing.T, s *theirSite) {
		s.join()
		s.do(func() {
			s.net.Node(messages.MasterHub).Port(3).Cable().Lose(func(p messages.Packet) bool { return p.Message.Type() == messages.TypeDisplayAlert })
			s.cameras[far].SetFlame(true)
		})
		var asking sync.WaitGroup
		t.Cleanup(asking.Wait)
		for range 40 {
			asking.Go(func() { _, _ = s.Call(t.Context(), absent, messages.CamInfoRequest) })
		}
		time.Sleep(50 * time.Second)
		assert.Equal(t, station.StateAlarm, s.state(far))
	}, listReadings[0])
}
