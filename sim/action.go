package sim

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/messages"
)

// Verb is what an [Action] does.
type Verb string

// The verbs. Those about cables act on the cable by which the device hangs from its hub.
const (
	Fire       Verb = "fire"
	Extinguish Verb = "extinguish"
	Warn       Verb = "warn"
	PowerOff   Verb = "power-off"
	PowerOn    Verb = "power-on"
	Cut        Verb = "cut"
	Jam        Verb = "jam"
	Noise      Verb = "noise"
	Mend       Verb = "mend"
	// These four are an operator's, at the first display that is online.
	Acknowledge Verb = "ack"
	ResetAlarm  Verb = "reset-alarm"
	Inhibit     Verb = "inhibit"
	Uninhibit   Verb = "uninhibit"
)

// Action is one thing done to a network. It is also the event of that being done.
type Action struct {
	Verb   Verb
	Device messages.Address
	// Rate is the bit error rate for Noise.
	Rate float64
}

// target is what a verb needs of its device.
type target uint8

const (
	anyDevice target = iota
	aDetector
	aSlave
	aCable
	viaDisplay
)

type verb struct {
	name   Verb
	target target
	story  string
}

var verbs = []verb{
	{Fire, aDetector, "a fire breaks out in view of %s"},
	{Extinguish, aDetector, "the fire in view of %s is out"},
	{Warn, aSlave, "%s fails a self-test"},
	{PowerOff, anyDevice, "%s loses power"},
	{PowerOn, anyDevice, "%s is powered on"},
	{Cut, aCable, "the cable to %s is cut"},
	{Jam, aCable, "the cable to %s is jammed"},
	{Noise, aCable, "the cable to %s picks up noise"},
	{Mend, aCable, "the cable to %s is mended"},
	{Acknowledge, viaDisplay, "an operator acknowledges %s"},
	{ResetAlarm, viaDisplay, "an operator resets the alarm of %s"},
	{Inhibit, viaDisplay, "an operator inhibits %s"},
	{Uninhibit, viaDisplay, "an operator lifts the inhibit of %s"},
}

type (
	detector interface{ SetFlame(bool) }
	warner   interface{ Warn(messages.Warning) }
)

func (v Verb) lookUp() (verb, error) {
	if i := slices.IndexFunc(verbs, func(known verb) bool { return known.name == v }); i >= 0 {
		return verbs[i], nil
	}
	names := make([]string, len(verbs))
	for i, known := range verbs {
		names[i] = string(known.name)
	}
	return verb{}, fmt.Errorf("%.20q is not an action: use one of %s", v, strings.Join(names, ", "))
}

// String implements [bus.Event].
func (a Action) String() string {
	v, err := a.Verb.lookUp()
	if err != nil {
		return err.Error()
	}
	return fmt.Sprintf(v.story, a.Device.Describe())
}

// Level implements [bus.Event].
func (Action) Level() slog.Level { return slog.LevelInfo }

// check returns an error if the action does not fit the network.
func (n *Network) check(a Action) error {
	v, err := a.Verb.lookUp()
	node := n.byAddr[a.Device]
	switch {
	case err != nil:
		return err
	case node == nil:
		return fmt.Errorf("there is no %s", a.Device.Describe())
	case a.Verb != Noise && a.Rate != 0:
		return fmt.Errorf("%s takes no rate", a.Verb)
	}
	_, detects := node.machine.(detector)
	_, warns := node.machine.(warner)
	switch {
	case v.target == aDetector && !detects, v.target == aSlave && !warns, v.target == aCable && node.feeder() == nil:
		return fmt.Errorf("%s does not apply to %s", a.Verb, a.Device.Describe())
	case v.target == viaDisplay && n.operatorDisplay() == nil:
		return errors.New(string(a.Verb) + " needs a display")
	}
	return checkNoise(a.Rate)
}

// Do carries out an action now, and reports it as an event.
func (n *Network) Do(a Action) error {
	if err := n.check(a); err != nil {
		return err
	}
	n.report(0, a)
	switch node := n.byAddr[a.Device]; a.Verb {
	case Fire, Extinguish:
		if d, ok := node.machine.(detector); ok {
			d.SetFlame(a.Verb == Fire)
		}
	case Warn:
		if w, ok := node.machine.(warner); ok {
			w.Warn(messages.WarnFileCRC)
		}
	case PowerOff:
		node.PowerOff()
	case PowerOn:
		node.PowerOn()
	case Cut:
		node.feeder().Cut()
	case Jam:
		node.feeder().Jam()
	case Noise:
		node.feeder().SetNoise(a.Rate)
	case Mend:
		node.feeder().Mend()
	case Acknowledge:
		n.operatorDisplay().Acknowledge(a.Device)
	case ResetAlarm:
		n.operatorDisplay().ResetAlarm(a.Device)
	case Inhibit, Uninhibit:
		n.operatorDisplay().Inhibit(a.Device, a.Verb == Inhibit)
	}
	return nil
}

// feeder returns the first of the node's cables that starts at another node, or nil.
func (n *Node) feeder() *Cable {
	for _, p := range n.ports {
		if p.cable != nil && p.cable.name != p.String() {
			return p.cable
		}
	}
	return nil
}

// operatorDisplay returns the first display that is online, else the first of all, else nil.
func (n *Network) operatorDisplay() (first *devices.Display) {
	for _, node := range n.nodes {
		if display, ok := node.machine.(*devices.Display); ok {
			if _, online := display.Hub(); online && !node.off {
				return display
			}
			if first == nil {
				first = display
			}
		}
	}
	return first
}
