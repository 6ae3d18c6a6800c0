package survey_test

import (
	"image"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/internal/survey"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/rle"
	"github.com/comm485/comm485/transfer"
)

// reading is some options of the strict devices, and the items that they must have contradicted.
type reading struct{ options, contradicts string }

// tryReadings checks that the assumed reading confirms just the items named, and that each other contradicts just its own.
func tryReadings(t *testing.T, run func(*testing.T, strict.Options) survey.Report, confirms string, others ...reading) {
	t.Parallel()
	for _, r := range append(others, reading{}) {
		t.Run(r.options, func(t *testing.T) {
			t.Parallel()
			var options strict.Options
			for option := range strings.FieldsSeq(r.options) {
				name, value, _ := strings.Cut(option+"=true", "=")
				require.NoError(t, options.Set(name, strings.TrimSuffix(value, "=true")))
			}
			report := run(t, options)
			assertContradicts(t, report, strings.Fields(r.contradicts)...)
			if r.options == "" {
				assert.ElementsMatch(t, strings.Fields(confirms), having(report, survey.Confirmed), "%+v", report.Findings)
			}
		})
	}
}

func TestBenchTellsEachReadingFromTheOther(t *testing.T) {
	tryReadings(t, func(t *testing.T, options strict.Options) survey.Report {
		options.StartsMasked, options.MasksThreshold = true, true
		s := newNetwork(t, options)
		line := s.addCamera(camera)
		s.Connect(line, s.addCard())
		c := s.cameras[camera]
		settings, _ := c.Settings().(*messages.CameraSettings)
		settings.LatchReset = 10 * time.Second
		require.NoError(t, c.Configure(settings))
		for _, at := range []time.Duration{50 * time.Second, 80 * time.Second} {
			s.After(at, func() { c.SetFlame(true) })
			s.After(at+15*time.Second, func() { c.SetFlame(false) })
		}
		o := s.survey(survey.Config{Role: survey.Bench, Watch: 90 * time.Second}, line)
		require.NoError(t, o.err)
		return o.Report
	}, "crc header verinfo format-version rle-header raw-header thresh-pages mask-white latch-time",
		reading{"standard-crc", "crc"},
		reading{"extended-flags flags-outside-crc", "crc"},
		reading{"sender-first", "header"},
		reading{"wide-verinfo", "verinfo"},
		reading{"object-format=7", "format-version"},
		reading{"wide-rle-header", "rle-header"},
		reading{"runs-first", "rle-header"},
		reading{"depth-first", "raw-header"},
		reading{"streams-threshold", "thresh-pages"},
		reading{"cuts-threshold", "thresh-pages"},
		reading{"masks-black", "mask-white"},
		reading{"latch-from-alarm", "latch-time"},
		reading{"extra-stx escapes-controls extended-flags ignores-unknown acks-notices rounds-slots grab-time=1s turnaround=8ms", ""},
	)
}

func TestDisplayTellsEachReadingFromTheOther(t *testing.T) {
	tryReadings(t, func(t *testing.T, options strict.Options) survey.Report {
		s := newSite(t, options)
		operator := s.addDisplay()
		s.Run(8 * time.Second)
		s.After(5*time.Second, func() { operator.Inhibit(card, true) })
		s.After(6*time.Second, func() { s.cameras[second].SetFlame(true) })
		s.After(7*time.Second, s.Node(farther).PowerOff)
		o := s.survey(survey.Config{Role: survey.Display, Transfers: true, Watch: 20 * time.Second}, s.Node(master).Port(sparePort))
		require.NoError(t, o.err)
		return o.Report
	}, "crc header rle-header raw-header thresh-pages port-stats stats-sig list-flags list-ready loop-route inhibit-bit",
		reading{"standard-crc", "crc"},
		reading{"sender-first", "header"},
		reading{"wide-verinfo", "verinfo"},
		reading{"wide-rle-header", "rle-header"},
		reading{"depth-first", "raw-header"},
		reading{"wide-port-stats", "port-stats"},
		reading{"stats-signature=0x1234", "stats-sig"},
		reading{"initial-flags", "list-flags list-ready"},
		reading{"lists-status-words", "list-flags"},
		reading{"bare-loops", "loop-route"},
		reading{"inhibit-needs-route", "inhibit-bit"},
		reading{"dos-names", "names"},
		reading{"pads-lists acks-notices ignores-unknown extra-stx waits-for-active", ""},
	)
}

func TestCaptureOfAnUplinkShowsWhetherChangesAreRepeated(t *testing.T) {
	tryReadings(t, func(t *testing.T, options strict.Options) survey.Report {
		s := newSite(t, options)
		s.Run(8 * time.Second)
		report := s.tap(s.Node(master).Port(2))
		s.cameras[farther].SetFlame(true)
		s.Run(2 * time.Second)
		return report()
	}, "crc changes-once", reading{"repeats-changes", "changes-once"})
}

func TestCaptureOfACardShowsHowItCounts(t *testing.T) {
	tryReadings(t, func(t *testing.T, options strict.Options) survey.Report {
		s := newSite(t, options)
		operator := s.addDisplay()
		s.card.SetUp(1, 2, 0)
		s.card.SetUp(2, 0, 0)
		s.Run(8 * time.Second)
		report := s.tap(s.Node(master).Port(1))
		ask := func(request messages.Message) {
			s.Run(time.Second)
			operator.Ask(card, request, func(messages.Packet, error) {})
			s.Run(time.Second)
		}
		ask(messages.CamThreshRequest)
		for _, step := range []func(){
			func() { s.cameras[camera].SetFlame(true) },
			func() { s.cameras[second].SetFlame(true) },
			func() { s.cameras[camera].SetFlame(false); s.cameras[camera].ClearLatch() },
			func() { ask(messages.SetRelay{Relay: 1, Action: messages.RelayOn, Voter: display}) },
		} {
			step()
			ask(messages.CamInfoRequest)
		}
		return report()
	}, "crc header relay-votes relay-zero", reading{"counts-off-votes", "relay-votes"}, reading{"zero-disables", "relay-zero"})
}

// talker sends frames at a test's bidding.
type talker struct{ out bus.Output }

func (k *talker) Start(_ bus.Time, out bus.Output) { k.out = out }
func (*talker) Receive(bus.Time, int, []byte)      {}
func (*talker) Tick(bus.Time)                      {}
func (*talker) Deadline() bus.Time                 { return bus.Never }

func (k *talker) send(from, to messages.Address, message messages.Message) {
	wire, _ := messages.Packet{Flags: 5, From: from, To: to, Message: message}.AppendWire(nil)
	k.out.Transmit(0, wire)
}

func TestCaptureOfACardTimesItsWatchdog(t *testing.T) {
	tryReadings(t, func(t *testing.T, options strict.Options) survey.Report {
		s, k := newNetwork(t, options), &talker{}
		line := s.addCard()
		s.Connect(line, s.Add(master, k, bus.Timing{}).Port(0))
		report := s.tap(line)
		k.send(master, card, messages.SetRelay{Relay: 15, Action: messages.RelayWatchdog})
		for range 20 {
			s.Run(450 * time.Millisecond)
			k.send(display, card, messages.CamInfoRequest)
		}
		return report()
	}, "crc watchdog-time", reading{"watchdog-time=2s", "watchdog-time"}, reading{"watchdog-time=30s", "watchdog-time"})
}

func TestCaptureOfAPingTestShowsWhereItsHistogramCountsFrom(t *testing.T) {
	tryReadings(t, func(t *testing.T, options strict.Options) survey.Report {
		s := newSite(t, options)
		operator := s.addDisplay()
		s.Run(8 * time.Second)
		report := s.tap(s.Node(master).Port(1), s.Node(master).Port(3))
		operator.Ask(master, messages.PingTestRequest{Device: card, Port: 1, Pings: 8, Length: 64}, func(messages.Packet, error) {})
		s.Node(master).Port(1).Cable().SetNoise(5e-5)
		s.Run(5 * time.Second)
		return report()
	}, "crc header ping-histogram", reading{"histogram-in-data", "ping-histogram"})
}

func TestCaptureOfABareMaskShowsWhetherItHasAHeader(t *testing.T) {
	tryReadings(t, func(t *testing.T, options strict.Options) survey.Report {
		s := newSite(t, options)
		operator := s.addDisplay()
		s.Run(8 * time.Second)
		report := s.tap(s.Node(master).Port(3))
		mask := image.NewGray(image.Rect(0, 0, 352, 288))
		data, err := rle.Encode(mask)
		if options.BareMaskHasHeader {
			data, err = transfer.EncodeMask(mask, 0)
		}
		require.NoError(t, err)
		operator.Write(camera, messages.PurposeBareMask, data, func(error) {})
		s.Run(time.Second)
		return report()
	}, "crc bare-mask", reading{"bare-mask-has-header", "bare-mask"})
}

// With nothing happening, both readings of these items give the same bytes.
func TestWhatTheEvidenceCannotTellApartIsNotTested(t *testing.T) {
	t.Parallel()
	s := newSite(t, strict.Options{QuietScene: true, InitialFlags: true, MasksBlack: true, InhibitNeedsRoute: true, RepeatsChanges: true})
	s.cameras[second].SetFlame(true) // an alarm from before discovery is in the initial flags too
	s.Run(8 * time.Second)
	o := s.survey(survey.Config{Role: survey.Display}, s.Node(master).Port(sparePort))
	assertContradicts(t, o.Report)
	for _, id := range strings.Fields("verinfo rle-header thresh-pages mask-white list-flags list-ready changes-once inhibit-bit names relay-votes") {
		f := finding(t, o.Report, id)
		assert.Equal(t, survey.NotTested, f.Verdict, id)
		assert.NotEmpty(t, f.WouldTest, id)
	}
	assert.Contains(t, finding(t, o.Report, "names").Seen, `"Kühler"`)
}

func TestAGrabThatIgnoresTheMaskSaysNothingOfItsColour(t *testing.T) {
	t.Parallel()
	s := newNetwork(t, strict.Options{StartsMasked: true, MasksBlack: true})
	o := s.survey(survey.Config{Role: survey.Bench}, s.addCamera(camera))
	assert.Equal(t, survey.NotTested, finding(t, o.Report, "mask-white").Verdict)
}

// A camera returns whatever bytes it was given, however it reads them itself.
func TestAMaskThatHubdWroteConfirmsNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t, strict.Options{QuietScene: true, RunsFirst: true})
	operator := s.addDisplay()
	s.Run(8 * time.Second)
	report := s.tap(s.Node(master).Port(0))
	mask := image.NewGray(image.Rect(0, 0, 352, 288))
	mask.Pix[500] = 255
	data, err := transfer.EncodeMask(mask, messages.NewDOSTime(epoch))
	require.NoError(t, err)
	var back []byte
	operator.Write(camera, messages.PurposeMask, data, func(error) {
		operator.Read(camera, messages.SubtypeMask, func(data []byte, _ error) { back = data })
	})
	s.Run(2 * time.Second)
	require.Equal(t, data, back)
	assert.ElementsMatch(t, []string{"crc", "header"}, having(report(), survey.Confirmed))
}

func TestNoiseContradictsNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t, strict.Options{})
	s.Run(8 * time.Second)
	report := s.tap(s.Node(master).Port(0))
	s.Node(master).Port(0).Cable().SetNoise(2e-3)
	s.Run(5 * time.Minute)
	assertContradicts(t, report())
}

func TestTurnaroundsAreMeasured(t *testing.T) {
	t.Parallel()
	s := newNetwork(t, strict.Options{Turnaround: 7 * time.Millisecond, GrabTime: 100 * time.Millisecond})
	o := s.survey(survey.Config{Role: survey.Bench}, s.addCamera(camera))
	require.Len(t, o.Devices, 1)
	d := o.Devices[0]
	assert.Equal(t, "strict camera", d.Type)
	assert.InDelta(t, 7, d.Least, 0.3)
	assert.InDelta(t, 107, d.Most, 0.3)
	assert.Equal(t, "PREPARE_DATA", d.Slowest)
}

func TestTheProtocolPageHasTheSameAssumptions(t *testing.T) {
	page, err := os.ReadFile("../../docs/protocol.md")
	require.NoError(t, err)
	before, rest, found := strings.Cut(string(page), "\n## Assumptions\n")
	require.True(t, found)
	section, after, _ := strings.Cut(rest, "\n## ")
	var listed, surveyed []string
	for _, row := range regexp.MustCompile("(?m)^\\| `([a-z-]+)` \\| ([^|]*) \\|").FindAllStringSubmatch(section, -1) {
		listed = append(listed, row[1]+": "+row[2])
	}
	for _, item := range survey.Items {
		surveyed = append(surveyed, item.ID+": "+item.Claim)
	}
	assert.Equal(t, surveyed, listed)
	assert.NotRegexp(t, `(?i)\*\*assumed`, before+after, "an assumption belongs in the table, and in the survey")
}
