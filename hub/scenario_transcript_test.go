package hub_test

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// longestFold is the most lines in a group whose repeats are folded.
const longestFold = 6

// transcript collects the frames and events of the present step of a scenario.
type transcript struct {
	network   *sim.Network
	stepStart time.Duration
	lines     []transcriptLine
	// showFrame and showEvent choose what is collected.
	showFrame func(sim.Frame) bool
	showEvent func(sim.Event) bool
	// lastFrameShown says whether the last line is the frame that was sent last.
	lastFrameShown bool
	cut            map[*sim.Cable]bool
	// operatorView is what must not depend on the hubs between the master and a device.
	operatorView []string
}

type transcriptLine struct {
	at      time.Duration
	untimed bool
	// source is the cable of a frame, or the device that reported an event.
	source, text string
}

func (t *transcript) listenTo(network *sim.Network) {
	t.network, t.cut = network, map[*sim.Cable]bool{}
	t.showFrame = func(sim.Frame) bool { return false }
	t.showEvent = func(sim.Event) bool { return true }
	network.Watch(t.addFrame)
	network.Observe(t.addEvent)
}

func (t *transcript) addFrame(f sim.Frame) {
	t.lastFrameShown = t.showFrame(f)
	if !t.lastFrameShown {
		return
	}
	text := fmt.Sprintf("%v > %v %v", f.Packet.From, f.Packet.To, f.Packet.Message)
	if f.Packet.Flags != healthy {
		text += fmt.Sprintf(" [%v]", f.Packet.Flags)
	}
	t.lines = append(t.lines, transcriptLine{at: f.Start, source: f.Port.Cable().String(), text: text})
	if t.cut[f.Port.Cable()] {
		t.markLost()
	}
}

// markLost marks the frame that is being sent.
func (t *transcript) markLost() {
	if t.lastFrameShown {
		t.lines[len(t.lines)-1].text += " (lost)"
	}
}

func (t *transcript) addEvent(e sim.Event) {
	switch event := e.Event.(type) {
	case sim.Collision, devices.Listed:
		return // both are routine
	case devices.Alert, devices.RelayChanged, hub.Returned:
		t.operatorView = append(t.operatorView, event.String())
	}
	if t.showEvent(e) {
		t.lines = append(t.lines, transcriptLine{at: e.At, source: e.Source.String(), text: e.Event.String()})
	}
}

// note adds a line about something that has just happened.
func (t *transcript) note(source fmt.Stringer, text string) {
	t.lines = append(t.lines, transcriptLine{at: t.network.Now(), source: source.String(), text: text})
}

// noteState adds a line about how things stand, which needs no time.
func (t *transcript) noteState(source messages.Address, text string) {
	t.lines = append(t.lines, transcriptLine{at: t.network.Now(), untimed: true, source: source.String(), text: text})
	t.operatorView = append(t.operatorView, text)
}

// endStep returns the transcript of the step that ends, and begins the next.
func (t *transcript) endStep() (printed []string) {
	lines := t.lines
	slices.SortStableFunc(lines, func(a, b transcriptLine) int { return cmp.Compare(a.at, b.at) })
	if len(lines) > 0 {
		printed = append(printed, transcriptMark)
	}
	for len(lines) > 0 {
		size, repeats := leadingRepeats(lines)
		for _, line := range lines[:size] {
			printed = append(printed, fmt.Sprintf("%8s %-8s %s", t.timeOf(line), line.source, line.text))
		}
		if repeats > 0 {
			subject := "that line"
			if size > 1 {
				subject = fmt.Sprintf("those %d lines", size)
			}
			last := lines[size*repeats]
			printed = append(printed, fmt.Sprintf("%8s %s %d more times, the last from %s", "...", subject, repeats, t.timeOf(last)))
		}
		lines = lines[size*(repeats+1):]
	}
	t.lines, t.stepStart = nil, t.network.Now()
	t.operatorView = append(t.operatorView, transcriptMark)
	return printed
}

// timeOf gives seconds since the start of the step, so that a change in one
// step does not show in the times of every later one.
func (t *transcript) timeOf(line transcriptLine) string {
	if line.untimed {
		return ""
	}
	return fmt.Sprintf("%.3f", (line.at - t.stepStart).Seconds())
}

// leadingRepeats finds the shortest group of lines at the start that is
// repeated at least three times, times aside. With none it returns 1 and 0.
func leadingRepeats(lines []transcriptLine) (size, repeats int) {
	for size := 1; size <= longestFold; size++ {
		end := size
		for end < len(lines) && lines[end].source == lines[end-size].source && lines[end].text == lines[end-size].text {
			end++
		}
		if repeats := end/size - 1; repeats >= 3 {
			return size, repeats
		}
	}
	return 1, 0
}

// isRoutine reports whether a frame is part of polling or of a rescan, and tells nothing new.
func isRoutine(p messages.Packet) bool {
	switch m := p.Message.(type) {
	case messages.Signal:
		return m == messages.StatusRequest || m == messages.StatusReply || m == messages.RUThere
	case messages.HubChangesRequest:
		return true
	case messages.HubChanges:
		return len(m.Entries) == 0
	}
	return false
}
