package hub_test

import (
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

type command struct {
	usage string
	run   func(*scenario, *arguments)
}

// commands is the language of scenarios. testdata/README.md says what each does.
var commands = map[string]command{
	"site":             {"PORT=PORT,PORT... ...", (*scenario).site},
	"hub":              {"HUB [poll=DURATION] [rescan=DURATION|off] [watchdog=CARD:RELAY]", (*scenario).declareHub},
	"peer":             {"DEVICE", (*scenario).declarePeer},
	"also-behind-hubs": {"", func(s *scenario, _ *arguments) { s.alsoBehindHubs = true }},

	"start": {"", (*scenario).start},
	"run":   {"DURATION", func(s *scenario, a *arguments) { s.Run(parseDuration(a.next())) }},

	"fire":          onCameras(func(c *devices.Camera) { c.SetFlame(true) }),
	"extinguish":    onCameras(func(c *devices.Camera) { c.SetFlame(false) }),
	"unlatch":       onCameras((*devices.Camera).ClearLatch),
	"flicker":       onCameras(func(c *devices.Camera) { flicker(sim.Camera{Camera: c}) }),
	"mask":          onCameras(func(c *devices.Camera) { check(c.SetMask(cornerMask())) }),
	"flare-monitor": {"CAMERA on|off", func(s *scenario, a *arguments) { s.camera(a.next()).SetFlareMonitor(a.oneOf("on", "off") == "on") }},
	"warn":          {"CAMERA CODE", func(s *scenario, a *arguments) { s.camera(a.next()).Warn(messages.Warning(parseNumber(a.next()))) }},
	"power":         {"off|on|cycle DEVICE...", (*scenario).power},
	"restart":       {"HUB", (*scenario).restart},

	"cut":    {"PORT", (*scenario).cutCable},
	"jam":    {"PORT", func(s *scenario, a *arguments) { s.cable(a.next()).Jam() }},
	"lose":   {"PORT MESSAGE COUNT|all [with=TEXT]", (*scenario).lose},
	"mend":   {"PORT", (*scenario).mend},
	"unplug": {"PORT", func(s *scenario, a *arguments) { s.port(a.next()).Unplug() }},

	"ack":         {"[DEVICE...]", func(s *scenario, a *arguments) { s.display().Acknowledge(parseAddresses(a.rest())...) }},
	"reset-alarm": {"CAMERA", func(s *scenario, a *arguments) { s.display().ResetAlarm(parseAddress(a.next())) }},
	"inhibit":     {"DEVICE", func(s *scenario, a *arguments) { s.display().Inhibit(parseAddress(a.next()), true) }},
	"uninhibit":   {"DEVICE", func(s *scenario, a *arguments) { s.display().Inhibit(parseAddress(a.next()), false) }},
	"ask":         {"DEVICE MESSAGE [PAYLOAD...]", (*scenario).ask},
	"set":         {"DEVICE NAME=VALUE...", (*scenario).set},
	"import":      {"DEVICE [relay=CARD:RELAY] [video=ROUTES] [inhibited] ...", (*scenario).importList},
	"read":        {"DEVICE SUBTYPE", (*scenario).read},
	"update":      {"BYTES DEVICE...", (*scenario).update},

	"send":   {"PEER TO MESSAGE [PAYLOAD...] [from=ADDRESS] [flags=FLAGS]", (*scenario).send},
	"answer": {"PEER MESSAGE (never | MESSAGE [PAYLOAD...] [times=COUNT] [flags=FLAGS])", (*scenario).answer},

	"watch":  {"none|all|MESSAGE... [on=PORT] [with=TEXT]", (*scenario).watch},
	"events": {"all|none|DEVICE...", (*scenario).events},
	"tap":    {"PORT|none", (*scenario).tap},
	"show":   {"status|master-status|relays|video|devices|missing DEVICE...", (*scenario).show},
}

func onCameras(act func(*devices.Camera)) command {
	return command{"CAMERA...", func(s *scenario, a *arguments) {
		for _, name := range a.several() {
			act(s.camera(name))
		}
	}}
}

func (s *scenario) site(a *arguments) {
	for _, cable := range a.several() {
		s.layCable(cable)
	}
}

func (s *scenario) declareHub(a *arguments) {
	config := hub.Config{PollInterval: parseDuration(a.option("poll", "0")), RescanInterval: hub.NoRescan}
	if rescan := a.option("rescan", "0"); rescan != "off" {
		config.RescanInterval = parseDuration(rescan)
	}
	check(config.Watchdog.UnmarshalText([]byte(a.option("watchdog", ""))))
	s.addHub(a.next(), config)
}

// start runs through discovery, of which it shows only warnings and errors.
func (s *scenario) start(*arguments) {
	if s.Now() == 0 {
		s.lines = nil // the master began discovery when it joined the site
	}
	showFrame, showEvent, seen := s.showFrame, s.showEvent, len(s.operatorView)
	s.showFrame = func(sim.Frame) bool { return false }
	s.showEvent = func(e sim.Event) bool { return e.Level() >= slog.LevelWarn && showEvent(e) }
	if !s.RunUntil(30*second, s.hub("6001").Active) {
		failf("the master did not finish discovery in 30 s")
	}
	s.Run(1999 * ms) // a step that began on a poll would split it
	if len(s.lines) == 0 {
		s.stepStart = s.Now()
	}
	s.showFrame, s.showEvent, s.operatorView = showFrame, showEvent, s.operatorView[:seen]
}

func (s *scenario) power(a *arguments) {
	action := a.oneOf("off", "on", "cycle")
	for _, name := range a.several() {
		if action != "on" {
			s.member(name).PowerOff()
		}
		if action != "off" {
			s.member(name).PowerOn()
		}
	}
}

func (s *scenario) restart(a *arguments) {
	name := a.next()
	s.member(name).PowerOff()
	s.hub(name).replace()
	s.member(name).PowerOn()
}

func (s *scenario) cutCable(a *arguments) {
	cable := s.cable(a.next())
	cable.Cut()
	s.cut[cable] = true
}

func (s *scenario) mend(a *arguments) {
	cable := s.cable(a.next())
	cable.Mend()
	delete(s.cut, cable)
}

func (s *scenario) lose(a *arguments) {
	text := a.option("with", "")
	cable, kind, left := s.cable(a.next()), parseType(a.next()), math.MaxInt
	if count := a.next(); count != "all" {
		left = parseNumber(count)
	}
	cable.Lose(func(p messages.Packet) bool {
		if left == 0 || p.Message.Type() != kind || !strings.Contains(p.String(), text) {
			return false
		}
		left--
		s.markLost()
		return true
	})
}

func (s *scenario) watch(a *arguments) {
	var cable *sim.Cable
	if port := a.option("on", ""); port != "" {
		cable = s.cable(port)
	}
	text, all := a.option("with", ""), false
	var kinds []messages.Type
	for _, word := range a.several() {
		switch word {
		case "none":
		case "all":
			all = true
		default:
			kinds = append(kinds, parseType(word))
		}
	}
	s.showFrame = func(f sim.Frame) bool {
		chosen := slices.Contains(kinds, f.Packet.Message.Type()) || all && !isRoutine(f.Packet)
		return chosen && (cable == nil || f.Port.Cable() == cable) && strings.Contains(f.Packet.String(), text)
	}
}

func (s *scenario) events(a *arguments) {
	words := a.several()
	all := words[0] == "all"
	if all || words[0] == "none" {
		words = words[1:]
	}
	sources := parseAddresses(words)
	s.showEvent = func(e sim.Event) bool { return all || slices.Contains(sources, e.Source) }
}

// tap moves the listener that shows the bytes of each frame to a cable.
func (s *scenario) tap(a *arguments) {
	if s.tapPort != nil {
		s.tapPort.Unplug()
	}
	port := a.next()
	if port == "none" {
		return
	}
	cable, listener := s.cable(port), &testkit.Peer{}
	listener.Respond = func(messages.Packet) []byte {
		s.note(cable, fmt.Sprintf("  % x", listener.Bytes))
		listener.Forget()
		return nil
	}
	s.tapPort = s.Add(0, listener, bus.Timing{}).Port(0)
	cable.Plug(s.tapPort)
}

func describeStatus(device messages.Address, lookUp func(messages.Address) (messages.Status, bool)) string {
	status, known := lookUp(device)
	if !known {
		return fmt.Sprintf("%v=%v (unknown)", device, status)
	}
	return fmt.Sprintf("%v=%v", device, status)
}

func (s *scenario) show(a *arguments) {
	subject := a.oneOf("status", "master-status", "relays", "video", "devices", "missing")
	for _, name := range a.several() {
		address := addressOf(name)
		switch subject {
		case "status":
			s.noteState(s.display().Address(), "shows "+describeStatus(address, s.display().Status))
		case "master-status":
			s.noteState(messages.MasterHub, "has "+describeStatus(address, s.hub("6001").Status))
		case "relays":
			var energised []int
			for i, on := range machineOf[*devices.RelayCard](s, name, "relay card").Energised() {
				if on {
					energised = append(energised, i+1)
				}
			}
			s.noteState(address, fmt.Sprint("energised relays: ", energised))
		case "video":
			if camera, ok := s.member(name).machine.(*devices.Camera); ok {
				s.noteState(address, fmt.Sprint("video output on: ", camera.VideoOn()))
				continue
			}
			inputs := machineOf[*devices.Switcher](s, name, "switcher or a camera").Inputs()
			s.noteState(address, fmt.Sprint("input of each output: ", inputs))
		case "devices":
			s.noteState(address, fmt.Sprint("has found ", s.hub(name).Devices()))
		case "missing":
			s.noteState(address, fmt.Sprint("listed but not found: ", []messages.Address(s.hub(name).Missing())))
		}
	}
}
