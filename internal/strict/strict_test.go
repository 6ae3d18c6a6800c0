package strict_test

import (
	"bytes"
	"image"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// site is a display, a relay card and two switchers on a master, and a camera behind two slave hubs. All are strict.
type site struct {
	*sim.Network
	master    *strict.Hub
	display   *strict.Display
	camera    *strict.Camera
	card      *strict.RelayCard
	switchers [2]*strict.Switcher
}

func newSite(t *testing.T, o strict.Options) site {
	lines := make([]bus.Timing, 3)
	s := site{
		sim.New(1), strict.NewHub(0x6001, lines, o), strict.NewDisplay(0x3001, o), strict.NewCamera(0x1201, o), strict.NewRelayCard(0x7001, o),
		[2]*strict.Switcher{strict.NewSwitcher(0x5001, o), strict.NewSwitcher(0x5002, o)},
	}
	master := s.Add(0x6001, s.master, lines...)
	upper, lower := s.Add(0x6002, strict.NewHub(0x6002, lines, o), lines...), s.Add(0x6003, strict.NewHub(0x6003, lines, o), lines...)
	plug := func(address messages.Address, node bus.Node) *sim.Port {
		return s.Add(address, node, bus.Timing{}).Port(0)
	}
	s.Connect(master.Port(0), plug(0x3001, s.display))
	s.Connect(master.Port(1), plug(0x7001, s.card), plug(0x5001, s.switchers[0]), plug(0x5002, s.switchers[1]))
	s.Connect(master.Port(2), upper.Port(0))
	s.Connect(upper.Port(1), lower.Port(0))
	s.Connect(lower.Port(1), plug(0x1201, s.camera))
	require.NoError(t, s.master.SetDeviceList(devlist.New(0,
		devlist.Device{Address: 0x1201, Name: "Süd", Relay: devlist.RelayRoute{Card: 0x7001, Relay: 3}, Video: devlist.Outputs{devlist.Input(0x5001, 7)}},
		devlist.Device{Address: 0x5001, Video: devlist.Outputs{1: devlist.Loop(0x5002)}},
		devlist.Device{Address: 0x5002, Video: devlist.Outputs{1: devlist.Display(0x3001)}},
	)))
	s.Run(5 * time.Second)
	return s
}

func (s site) shown() messages.Status {
	status, _ := s.display.Status(0x1201)
	return status &^ messages.HasMask
}

func (s site) ask(t *testing.T, to messages.Address, request messages.Message) []byte {
	var body []byte
	s.display.Ask(to, request, func(reply messages.Packet, _ error) {
		require.NotNil(t, reply.Message, request)
		body = reply.AppendBody(nil)[4:]
	})
	s.Run(time.Second)
	return body
}

// eachOption returns the default options, and then each option alone.
func eachOption(t *testing.T) map[string]strict.Options {
	all := map[string]strict.Options{"none": {}}
	for i, name := range strict.OptionNames() {
		value := map[reflect.Kind]string{reflect.Bool: "true", reflect.Uint16: "0x0200", reflect.Int64: "300ms"}[reflect.TypeFor[strict.Options]().Field(i).Type.Kind()]
		if name == "turnaround" {
			value = "8ms"
		}
		var o strict.Options
		require.NoError(t, o.Set(name, value))
		all[name] = o
	}
	return all
}

func TestAStrictSiteWorksUnderEachOption(t *testing.T) {
	for name, o := range eachOption(t) {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, o)
			require.Equal(t, messages.Normal, s.shown())
			s.camera.SetFlame(true)
			s.Run(time.Second)
			require.Equal(t, messages.AlarmNotAck, s.shown())
			assert.True(t, s.card.On(3))

			s.display.Acknowledge(0x1201)
			assert.Equal(t, testkit.Hex("1900 0112 0112"), s.ask(t, 0x6001, messages.SelectVideo{Source: 0x1201}))
			assert.Equal(t, 7, s.switchers[0].Input(1))
			assert.Equal(t, messages.AlarmAck, s.shown())

			s.camera.SetFlame(false)
			s.display.ResetAlarm(0x1201)
			s.Run(time.Second)
			assert.Equal(t, messages.Normal, s.shown())
			assert.False(t, s.card.On(3))

			firmware, err := bytes.Repeat([]byte{2, 16, 7}, 1000), strict.ErrNoReply
			s.display.Write(0x7001, messages.PurposeFirmware, firmware, func(result error) { err = result })
			s.Run(5 * time.Second)
			assert.True(t, bytes.Equal(firmware, s.card.Firmware()))
			if o.FlashTime == 0 { // the ACK of a deaf card can collide with a poll
				assert.NoError(t, err)
			}

			s.Node(0x6003).PowerOff()
			s.Run(3 * time.Second)
			assert.Equal(t, messages.Failure, s.shown())
		})
	}
}

func TestTheManualListsEachOption(t *testing.T) {
	manual, err := os.ReadFile("../../docs/simulation.md")
	require.NoError(t, err)
	for _, name := range strict.OptionNames() {
		assert.True(t, bytes.Contains(manual, []byte("`"+name+"`")), name)
	}
}

func TestFramesOnTheWire(t *testing.T) {
	// The CRCs are from a separate bit-by-bit program. The standard one is Python's binascii.crc_hqx.
	for _, c := range []struct {
		options        strict.Options
		request, reply string
	}{
		{strict.Options{}, "02 05 011201600100 1003 B9D7", "02 05 016001120300 1003 043D"},
		{strict.Options{StandardCRC: true}, "02 05 011201600100 1003 FE53", "02 05 016001120300 1003 F1DA"},
		{strict.Options{SenderFirst: true}, "02 05 016001120100 1003 043F", "02 05 011201600300 1003 B9D5"},
		{strict.Options{ExtraSTX: true, EscapesControls: true}, "02 05 011201600100 1003 B9D7", "0202 05 1041601041105210431040 1003 043D"},
		{strict.Options{ExtendedFlags: true}, "02 05 011201600100 1003 B9D7", "02 8501 016001120300 1003 D3E3"},
		{strict.Options{ExtendedFlags: true, FlagsOutsideCRC: true}, "02 05 011201600100 1003 B9D7", "02 8501 016001120300 1003 D41F"},
	} {
		camera, out := strict.NewCamera(0x1201, c.options), &testkit.Output{}
		camera.Start(0, out)
		camera.Receive(time.Second, 0, testkit.Hex(c.request))
		require.Equal(t, time.Second+5*time.Millisecond, camera.Deadline(), c.request)
		camera.Tick(camera.Deadline())
		assert.Equal(t, testkit.Hex(c.reply), out.Sent)
	}
}

func TestLayoutsUnderEachReading(t *testing.T) {
	const camera, hub = 0x1201, 0x6003
	verInfo, thresholded := messages.VerInfoRequest{Object: 2}, messages.PrepareData{Subtype: messages.SubtypeThresholded}
	for _, c := range []struct {
		options strict.Options
		to      messages.Address
		request messages.Message
		want    string // the start of the reply, from its type on
	}{
		{strict.Options{StartsMasked: true}, camera, verInfo, "1F00 0000 0200 E501 0001 00606E2E 00000000"},
		{strict.Options{StartsMasked: true, WideVerInfo: true, ObjectFormat: 7}, camera, verInfo, "1F00 00000000 02000000 E5010000 07000000"},
		{strict.Options{}, camera, thresholded, "0800 0000 00000000 6001 2101 63030000 6404"},
		{strict.Options{WideRLEHeader: true}, camera, thresholded, "0800 0000 00000000 60010000 21010000 63030000"},
		{strict.Options{RunsFirst: true}, camera, thresholded, "0800 0000 00000000 63030000 6001 2101"},
		{strict.Options{ZeroSignature: true}, camera, messages.URFound, "0600 3400 0000"},
		{strict.Options{}, hub, messages.ErrorStatsRequest, "2D00 00000000 0300 0100 0000 030F"},
		{strict.Options{WidePortStats: true, StatsSignature: 9}, hub, messages.ErrorStatsRequest, "2D00 09000000 0300 0100 0000 0000 030F0000"},
		{strict.Options{ListsStatusWords: true}, hub, messages.HubDevListRequest{}, "2800 0000 0100 0112 0360 0100"},
	} {
		s, want := newSite(t, c.options), testkit.Hex(c.want)
		got := s.ask(t, c.to, c.request)
		assert.Equal(t, want, got[:min(len(got), len(want))], "%+v", c.request)
	}
}

func TestAListHasCurrentOrInitialFlags(t *testing.T) {
	for _, initial := range []bool{false, true} {
		s := newSite(t, strict.Options{InitialFlags: initial})
		s.camera.SetFlame(true)
		s.Run(time.Second)
		var list []messages.ListEntry
		s.display.ReadList(0x6003, func(entries []messages.ListEntry, _ error) { list = entries })
		s.Run(time.Second)
		require.Len(t, list, 1)
		assert.Equal(t, !initial, list[0].Flags.Has(frame.Alarm))
	}
}

func TestAChangeIsForgottenOnceSent(t *testing.T) {
	for _, repeats := range []bool{false, true} {
		s, lost := newSite(t, strict.Options{RepeatsChanges: repeats}), false
		s.Node(0x6003).Port(0).Cable().Lose(func(p messages.Packet) bool {
			changes, _ := p.Message.(messages.HubChanges)
			lose := !lost && changes.Total > 0
			lost = lost || lose
			return lose
		})
		s.camera.SetFlame(true)
		s.Run(time.Minute)
		assert.Equal(t, repeats, s.shown() == messages.AlarmNotAck)
	}
}

func TestAMaskIsStoredAsItCameAndReadInTheCamerasOwnWay(t *testing.T) {
	// One run of ten pixels, at the top left.
	mask := testkit.Hex("0000 0200 0000 0001 00000000 00000000  6001 2001 01000000  00 0A")
	for _, c := range []struct {
		options      strict.Options
		corner, rest bool
	}{{strict.Options{}, false, true}, {strict.Options{MasksBlack: true}, true, false}, {strict.Options{WideRLEHeader: true}, false, false}} {
		s := newSite(t, c.options)
		var back []byte
		s.display.Write(0x1201, messages.PurposeMask, mask, func(error) {
			s.display.Read(0x1201, messages.SubtypeMask, func(data []byte, _ error) { back = slices.Clone(data) })
		})
		s.Run(2 * time.Second)
		assert.Equal(t, mask, back)
		assert.Equal(t, []bool{c.corner, c.rest}, []bool{s.camera.Sees(image.Pt(9, 0)), s.camera.Sees(image.Pt(10, 0))})
	}
}
