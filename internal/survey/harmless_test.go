package survey_test

import (
	"bytes"
	"log/slog"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/analyse"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/internal/survey"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

func (o outcome) sentTo(kind messages.Type) (to []messages.Address) {
	for _, p := range o.sent {
		if p.Message.Type() == kind {
			to = append(to, p.To)
		}
	}
	return to
}

func TestASiteInAlarmIsLeftAsItWas(t *testing.T) {
	t.Parallel()
	s := newSite(t, strict.Options{})
	s.Run(8 * time.Second)
	s.cameras[second].Warn(0x101)
	s.After(4*time.Second, func() { s.cameras[camera].SetFlame(true) })
	s.After(5*time.Second, func() { s.cameras[camera].SetFlame(false) })
	var voters []messages.Address
	s.card.Voted = func(_ bus.Time, vote messages.Packet) { voters = append(voters, vote.From) }
	o := s.survey(survey.Config{Role: survey.Display, Watch: 5 * time.Second}, s.Node(master).Port(sparePort))
	require.NoError(t, o.err)
	s.Run(time.Minute)
	for device, want := range map[messages.Address]messages.Status{
		camera: messages.AlarmNotAck, second: messages.Normal | messages.WarningNotAck, farther: messages.Normal, survey.DisplayAddress: messages.Inactive,
	} {
		status, _ := s.master.Status(device)
		assert.Equal(t, want, status, device)
	}
	assert.Equal(t, []messages.Address{master}, voters)
	assert.Contains(t, strings.Join(o.told, "\n"), "camera $1201 AS ALARM-NOTACK")
	assert.Contains(t, o.sentTo(messages.TypePrepareData), second)
	assert.NotContains(t, o.sentTo(messages.TypePrepareData), camera, "the cache of a camera in alarm is the operator's")
}

func TestAnotherDisplaysTransfersAreNotDisturbed(t *testing.T) {
	t.Parallel()
	s := newSite(t, strict.Options{})
	operator := s.addDisplay()
	s.Run(8 * time.Second)
	var pictures [][]byte
	var grab func()
	grab = func() {
		operator.Read(camera, messages.SubtypeJPEG, func(data []byte, err error) {
			assert.NoError(t, err)
			pictures = append(pictures, data)
			grab()
		})
	}
	grab()
	o := s.survey(survey.Config{Role: survey.Display}, s.Node(master).Port(sparePort))
	require.NoError(t, o.err)
	assert.Empty(t, o.sentTo(messages.TypePrepareData))
	assert.Contains(t, strings.Join(o.told, "\n"), "--transfers")
	assert.Greater(t, len(pictures), 2)
	assert.Len(t, slices.CompactFunc(pictures, bytes.Equal), 1)
}

func TestALineOnWhichSomeoneElseTalksGetsNotOneByte(t *testing.T) {
	t.Parallel()
	for _, role := range []survey.Role{survey.Bench, survey.Display} {
		for name, options := range map[string]strict.Options{"polled": {}, "another CRC": {StandardCRC: true}, "another header": {SenderFirst: true}, "jammed": {}} {
			s := newSite(t, options)
			s.Run(8 * time.Second)
			line := s.Node(master).Port(0)
			if name == "jammed" {
				line.Cable().Jam()
			}
			o := s.survey(survey.Config{Role: role}, line)
			require.ErrorIs(t, o.err, survey.ErrLineInUse, "%s, %s", role, name)
			assert.Empty(t, o.sent, "%s, %s", role, name)
		}
	}
}

func TestABenchSurveyFallsSilentWhenAMasterStarts(t *testing.T) {
	t.Parallel()
	s := newSite(t, strict.Options{})
	s.Node(master).PowerOff()
	s.After(20*time.Second, s.Node(master).PowerOn)
	o := s.survey(survey.Config{Role: survey.Bench, Watch: time.Minute}, s.Node(master).Port(0))
	require.ErrorIs(t, o.err, survey.ErrLineInUse)
	assert.Less(t, s.Now(), 21*time.Second)
}

func TestASilentPortOfARunningHubIsNoBench(t *testing.T) {
	t.Parallel()
	for _, hub := range []messages.Address{master, slaveHub} {
		s := newSite(t, strict.Options{})
		s.Run(8 * time.Second)
		o := s.survey(survey.Config{Role: survey.Bench}, s.Node(hub).Port(sparePort))
		require.ErrorContains(t, o.err, "a port of hub "+hub.String())
		assert.Empty(t, o.sentTo(messages.TypeRUThere))
	}
}

func TestABenchIsStillUndiscoveredAfterwards(t *testing.T) {
	t.Parallel()
	s := newNetwork(t, strict.Options{QuietScene: true})
	line := s.Connect(s.addCard())
	for address := range messages.Address(30) {
		line.Plug(s.addCamera(camera + address))
	}
	for range 2 {
		o := s.survey(survey.Config{Role: survey.Bench}, s.Node(card).Port(0))
		require.NoError(t, o.err)
		assert.Len(t, o.Devices, 31)
		assertContradicts(t, o.Report)
	}
}

func TestAnEmptyLineIsAnError(t *testing.T) {
	t.Parallel()
	for role, want := range map[survey.Role]string{survey.Bench: "no device answers", survey.Display: "no hub answers"} {
		s := newNetwork(t, strict.Options{})
		o := s.survey(survey.Config{Role: role}, s.Add(master, &talker{}, bus.Timing{}).Port(0))
		require.ErrorContains(t, o.err, want)
		assert.Len(t, having(o.Report, survey.NotTested), len(survey.Items))
	}
}

func TestAnInterruptedSurveyTakesItsLeave(t *testing.T) {
	t.Parallel()
	s := newSite(t, strict.Options{})
	s.Run(8 * time.Second)
	o := s.survey(survey.Config{Role: survey.Display, Watch: time.Minute}, s.Node(master).Port(sparePort), func(n *survey.Node) { s.After(6*time.Second, n.Stop) })
	require.ErrorIs(t, o.err, survey.ErrStopped)
	s.Run(time.Minute)
	status, listed := s.master.Status(survey.DisplayAddress)
	assert.True(t, listed)
	assert.Equal(t, messages.Inactive, status)
}

func TestASurveyStopsForANetworkReset(t *testing.T) {
	t.Parallel()
	s := newSite(t, strict.Options{})
	s.Run(8 * time.Second)
	s.After(6*time.Second, s.Node(master).PowerOff)
	s.After(7*time.Second, s.Node(master).PowerOn)
	o := s.survey(survey.Config{Role: survey.Display, Watch: time.Minute}, s.Node(master).Port(sparePort))
	require.ErrorContains(t, o.err, "restarting")
}

func TestABorrowedDisplayIsStillAlertedAfterwards(t *testing.T) {
	t.Parallel()
	s := newSite(t, strict.Options{IgnoresConnect: true})
	operator := s.addDisplay()
	s.Run(8 * time.Second)
	o := s.survey(survey.Config{Role: survey.Display}, s.Node(master).Port(sparePort))
	assert.Contains(t, strings.Join(o.told, "\n"), "--address")
	assertContradicts(t, o.Report) // The silence of every device is the master's doing.

	own := s.Node(display).Port(0)
	cable := own.Cable()
	own.Unplug()
	o = s.survey(survey.Config{Role: survey.Display, Borrowed: display}, s.Node(master).Port(3))
	require.NoError(t, o.err)
	assert.Equal(t, survey.Confirmed, finding(t, o.Report, "raw-header").Verdict)
	cable.Plug(own)
	s.Run(10 * time.Second)
	s.cameras[camera].SetFlame(true)
	s.Run(time.Second)
	status, _ := operator.Status(camera)
	assert.Equal(t, messages.AlarmNotAck, status)
}

func TestHubdsOwnMasterRaisesNothingAndContradictsNothing(t *testing.T) {
	t.Parallel()
	s := newNetwork(t, strict.Options{})
	top := s.AddHub(master, 2)
	s.Connect(top.Port(0), s.AddCamera(camera).Port(0), s.AddRelayCard(card).Port(0))
	s.Run(5 * time.Second)
	s.Observe(func(e sim.Event) { assert.Less(t, e.Level(), slog.LevelWarn, e) })
	o := s.survey(survey.Config{Role: survey.Display}, top.Port(1))
	require.NoError(t, o.err)
	assertContradicts(t, o.Report)
	assert.True(t, o.Devices[0].IsHubd())
	o = s.survey(survey.Config{Role: survey.Bench}, top.Port(1))
	require.Error(t, o.err)
	s.Run(time.Minute)
}

func TestAnAdaptersEchoIsNoEvidence(t *testing.T) {
	t.Parallel()
	s := newNetwork(t, strict.Options{})
	o := s.survey(survey.Config{Role: survey.Bench}, s.Add(master, &echoer{}, bus.Timing{}).Port(0))
	require.ErrorContains(t, o.err, "no device answers")
	assert.Len(t, having(o.Report, survey.NotTested), len(survey.Items))
	assert.Empty(t, o.Devices)
}

type echoer struct{ talker }

func (e *echoer) Receive(_ bus.Time, _ int, data []byte) { e.out.Transmit(0, data) }

func TestTheFileGivesTheSameReport(t *testing.T) {
	t.Parallel()
	s := newSite(t, strict.Options{WideVerInfo: true})
	s.Run(8 * time.Second)
	o := s.survey(survey.Config{Role: survey.Display}, s.Node(master).Port(sparePort))
	var file bytes.Buffer
	require.NoError(t, survey.Write(&file, survey.About{Role: survey.Display, Baud: 57600, Stopped: "a reason"}, survey.Pieces(o.record)))
	assert.Contains(t, file.String(), `"verdict": "contradicted"`)

	about, source, err := survey.Read(bytes.NewReader(file.Bytes()), 9600)
	require.NoError(t, err)
	assert.Equal(t, survey.About{Format: "hubd survey", Version: 1, Role: survey.Display, Baud: 57600, Stopped: "a reason"}, about)
	report, err := source.Judge()
	require.NoError(t, err)
	assert.Equal(t, o.Report, report)

	newer := bytes.Replace(file.Bytes(), []byte(`"version": 1`), []byte(`"version": 2`), 1)
	_, _, err = survey.Read(bytes.NewReader(newer), 57600)
	require.ErrorContains(t, err, "format 2")

	_, source, err = survey.Read(bytes.NewReader(file.Bytes()[:file.Len()-9]), 57600)
	require.NoError(t, err)
	report, err = source.Judge()
	require.ErrorContains(t, err, "cut short")
	assertContradicts(t, report, "verinfo")
}

func TestAFileOfFormat1IsRead(t *testing.T) {
	file, err := os.Open("testdata/format1.pcapng")
	require.NoError(t, err)
	defer file.Close()
	about, source, err := survey.Read(file, 9600)
	require.NoError(t, err)
	assert.Equal(t, 57600, about.Baud)
	report, err := source.Judge()
	require.NoError(t, err)
	assert.Equal(t, []string{"crc", "header"}, having(report, survey.Confirmed))
}

// FuzzJudge gives the judge frames with a good CRC and any body, as replies to each kind of transfer.
func FuzzJudge(f *testing.F) {
	f.Add(uint16(0x102), uint16(8), []byte("\x00\x00\x00\x00\x02\x00\x17\x00\x00\x01\x00\x60\x61\x2e\x00\x00\x00\x00\x60\x01\x20\x01\x01\x00\x00\x00\x05\x05"))
	f.Add(uint16(0x100), uint16(8), []byte("\x00\x00\x00\x00\x00\x00\x17\x00\x00\x01\x00\x60\x61\x2e\x00\x00\x00\x00\x01\x00\x00\x00\x01\x12\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\xfc\x00"))
	f.Add(uint16(0x0C), uint16(8), []byte("\x00\x00\x01\x00\x00\x00\xff\xff\xff\x7f"))
	f.Add(uint16(3), uint16(45), []byte("\x00\x00\x00\x00\x01\x00\x00\x00\x01\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, subtype, kind uint16, body []byte) {
		judge := survey.NewJudge()
		for _, p := range []messages.Packet{
			{From: display, To: camera, Message: messages.VerInfoRequest{Object: subtype}},
			{From: display, To: camera, Message: messages.PrepareData{Subtype: messages.Subtype(subtype)}},
			{From: camera, To: display, Message: messages.Ack{Of: messages.TypePrepareData, Info: uint16(max(len(body)-2, 0))}},
			{From: camera, To: display, Message: messages.BeginTransfer{Purpose: messages.Purpose(subtype)}},
			{From: camera, To: display, Message: messages.Opaque{Number: messages.Type(kind), Body: body}},
		} {
			if wire, err := p.AppendWire(nil); err == nil {
				judge.Take(analyse.Piece{Wire: wire})
			}
		}
		require.Len(t, judge.Report().Findings, len(survey.Items))
	})
}
