package survey_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/analyse"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/internal/survey"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

const (
	master, slaveHub        messages.Address = 0x6001, 0x6002
	camera, second, farther messages.Address = 0x1201, 0x1202, 0x1203
	card, display           messages.Address = 0x7001, 0x3001
	// sparePort is the master's port for the survey.
	sparePort = 4
)

var epoch = time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)

// site is a network of strict devices, which all have the same options.
type site struct {
	*sim.Network
	t       *testing.T
	options strict.Options
	cameras map[messages.Address]*strict.Camera
	card    *strict.RelayCard
	master  *strict.Hub
}

func newNetwork(t *testing.T, options strict.Options) *site {
	return &site{Network: sim.New(1), t: t, options: options, cameras: map[messages.Address]*strict.Camera{}}
}

func (s *site) addCamera(address messages.Address) *sim.Port {
	s.cameras[address] = strict.NewCamera(address, s.options)
	return s.Add(address, s.cameras[address], bus.Timing{}, bus.Timing{}).Port(0)
}

func (s *site) addCard() *sim.Port {
	s.card = strict.NewRelayCard(card, s.options)
	return s.Add(card, s.card, bus.Timing{}, bus.Timing{}).Port(0)
}

// addDisplay plugs a strict display into the master's port 3. Call it before time passes.
func (s *site) addDisplay() *strict.Display {
	d := strict.NewDisplay(display, s.options)
	s.Connect(s.Node(master).Port(3), s.Add(display, d, bus.Timing{}).Port(0))
	return d
}

// newSite returns a master with two cameras, a relay card, and a slave hub with a third camera. No time has passed.
func newSite(t *testing.T, options strict.Options) *site {
	s, ports := newNetwork(t, options), make([]bus.Timing, sparePort+1)
	s.master = strict.NewHub(master, ports, options)
	top, below := s.Add(master, s.master, ports...), s.Add(slaveHub, strict.NewHub(slaveHub, ports, options), ports...)
	s.Connect(top.Port(0), s.addCamera(camera), s.addCamera(second))
	s.Connect(top.Port(1), s.addCard())
	s.Connect(top.Port(2), below.Port(0))
	s.Connect(below.Port(1), s.addCamera(farther))
	require.NoError(t, s.master.SetDeviceList(devlist.New(messages.NewDOSTime(epoch),
		devlist.Device{Address: camera, Name: "Kühler", Relay: devlist.RelayRoute{Card: card, Relay: 1}},
		devlist.Device{Address: second, Relay: devlist.RelayRoute{Card: card, Relay: 1}},
		devlist.Device{Address: card},
		devlist.Device{Address: 0x5001, Video: devlist.Outputs{devlist.Loop(0x5002)}},
		devlist.Device{Address: 0x5002},
	)))
	return s
}

// outcome is what a survey did.
type outcome struct {
	survey.Report
	err    error
	record []analyse.Piece
	told   []string
	// sent is what the simulator saw leave the survey's port, not what the survey says that it sent.
	sent []messages.Packet
}

// wiretap is a node's output that keeps what the node transmits.
type wiretap struct {
	bus.Output
	sent *[]messages.Packet
}

// Transmit decodes by position and ignores the CRC, so that frames in every dialect are seen.
func (w wiretap) Transmit(port int, data []byte) {
	body := bytes.ReplaceAll(bytes.ReplaceAll(data[2:len(data)-4], []byte{0x10, 0x42}, []byte{0x02}), []byte{0x10, 0x50}, []byte{0x10})
	packet, err := messages.Parse(frame.Frame{Flags: frame.Flags(data[1]), Body: body})
	if err != nil || bytes.Count(data, []byte{0x02}) != 1 {
		panic("the survey sent something other than one whole message")
	}
	*w.sent = append(*w.sent, packet)
	w.Output.Transmit(port, data)
}

type tapped struct {
	*survey.Node
	sent *[]messages.Packet
}

func (n tapped) Start(now bus.Time, out bus.Output) { n.Node.Start(now, wiretap{out, n.sent}) }

// survey plugs a survey into the line of a port, and runs it to its end. Every survey of every test is held to the
// rules of [checkHarmless].
func (s *site) survey(config survey.Config, port *sim.Port, meanwhile ...func(*survey.Node)) (o outcome) {
	s.t.Helper()
	config.Epoch = epoch
	node, err := survey.NewNode(config)
	require.NoError(s.t, err)
	s.Observe(func(e sim.Event) {
		if progress, ok := e.Event.(survey.Progress); ok {
			o.told = append(o.told, string(progress))
		}
	})
	own := s.Add(survey.DisplayAddress, tapped{node, &o.sent}, config.Timing).Port(0)
	if port.Cable() == nil {
		s.Connect(port, own)
	} else {
		port.Cable().Plug(own)
	}
	for _, do := range meanwhile {
		do(node)
	}
	require.True(s.t, s.RunUntil(5*time.Minute, func() bool { finished, _ := node.Result(); return finished }), "the survey ends")
	own.Unplug()
	_, o.err = node.Result()
	o.record = node.Record()
	o.Report, err = survey.Pieces(o.record).Judge()
	require.NoError(s.t, err)
	checkHarmless(s.t, config, o.sent)
	return o
}

// checkHarmless has its own list of the messages that change nothing, from chapter 4.
func checkHarmless(t *testing.T, config survey.Config, sent []messages.Packet) {
	t.Helper()
	var announced []messages.Type
	for _, sending := range config.Plan() {
		announced = append(announced, sending.Type)
	}
	for _, p := range sent {
		require.Contains(t, announced, p.Message.Type(), "the plan names %v", p)
		harmless := false
		switch p.Message.Type() {
		case 1, 3, 4, 5, 23, 30, 32, 44:
			harmless = p.To.IsDevice()
		case 6:
			harmless = p.Message == messages.Ack{Of: 17}
		case 12:
			harmless = p.Message == messages.Connect{Device: survey.DisplayAddress}
		case 13:
			harmless = p.From == survey.DisplayAddress || p.To == survey.DisplayAddress // in either order of the header
		case 39:
			harmless = p.To == master
		case 51:
			harmless = config.Role == survey.Bench && !p.Flags.Has(frame.Active)
		}
		require.True(t, harmless, "%v changes nothing", p)
	}
}

// tap records the lines of some ports, as hubd sniff does.
func (s *site) tap(ports ...*sim.Port) (report func() survey.Report) {
	judge := survey.NewJudge()
	node := s.Add(0x2FFF, &sniffer{analyse.Splitter{Timings: []bus.Timing{{}}, Take: judge.Take}}, make([]bus.Timing, len(ports))...)
	for i, port := range ports {
		port.Cable().Plug(node.Port(i))
	}
	return judge.Report
}

type sniffer struct{ analyse.Splitter }

func (*sniffer) Start(bus.Time, bus.Output) {}
func (*sniffer) Tick(bus.Time)              {}
func (*sniffer) Deadline() bus.Time         { return bus.Never }

func (s *sniffer) Receive(now bus.Time, port int, data []byte) {
	s.Feed(analyse.Source{Port: port}, epoch.Add(now-time.Duration(len(data))*bus.Timing{}.ByteTime()), data)
}

func finding(t *testing.T, report survey.Report, id string) survey.Finding {
	t.Helper()
	for _, f := range report.Findings {
		if f.ID == id {
			return f
		}
	}
	require.Fail(t, "there is no item "+id)
	return survey.Finding{}
}

func having(report survey.Report, verdict survey.Verdict) (ids []string) {
	for _, f := range report.Findings {
		if f.Verdict == verdict {
			ids = append(ids, f.ID)
		}
	}
	return ids
}

// assertContradicts checks that exactly these items are contradicted, each with its bytes.
func assertContradicts(t *testing.T, report survey.Report, ids ...string) {
	t.Helper()
	assert.ElementsMatch(t, ids, having(report, survey.Contradicted), "%+v", report.Findings)
	for _, id := range ids {
		assert.NotEmpty(t, finding(t, report, id).Bytes, id)
	}
}
