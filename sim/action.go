package sim

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/messages"
)

// Verb is what an [Action] does.
type Verb string

// The verbs. Those that concern cables act on the cable between the device and its hub.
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
	// These three apply to a dual hub. For one of those, PowerOff stops the active member, and PowerOn starts both.
	Switchover Verb = "switchover"
	CutLink    Verb = "cut-link"
	MendLink   Verb = "mend-link"
	// These four are an operator's actions, made at the first display that is online.
	Acknowledge Verb = "ack"
	ResetAlarm  Verb = "reset-alarm"
	Inhibit     Verb = "inhibit"
	Uninhibit   Verb = "uninhibit"
)

// Action is one thing to do to a network, such as lighting a fire. It is also the event that reports it.
type Action struct {
	Verb   Verb
	Device messages.Address
	// Rate is the bit error rate for Noise.
	Rate float64
}

// target is what kind of device a verb applies to.
type target uint8

const (
	onAnyDevice target = iota
	onDetector
	onSlave
	onCable
	onPair
	viaDisplay
)

// verbInfo describes one verb.
type verbInfo struct {
	name   Verb
	target target
	format string // the format of its event, which takes the device
}

var verbs = []verbInfo{
	{Fire, onDetector, "a fire breaks out in view of %s"},
	{Extinguish, onDetector, "the fire in view of %s is out"},
	{Warn, onSlave, "%s fails a self-test"},
	{PowerOff, onAnyDevice, "%s loses power"},
	{PowerOn, onAnyDevice, "%s is powered on"},
	{Cut, onCable, "the cable to %s is cut"},
	{Jam, onCable, "the cable to %s is jammed"},
	{Noise, onCable, "the cable to %s picks up noise"},
	{Mend, onCable, "the cable to %s is mended"},
	{Switchover, onPair, "an engineer asks %s for a switchover"},
	{CutLink, onPair, "the link between the members of %s is cut"},
	{MendLink, onPair, "the link between the members of %s is mended"},
	{Acknowledge, viaDisplay, "an operator acknowledges %s"},
	{ResetAlarm, viaDisplay, "an operator resets the alarm of %s"},
	{Inhibit, viaDisplay, "an operator inhibits %s"},
	{Uninhibit, viaDisplay, "an operator lifts the inhibit of %s"},
}

// detector is a device that can see a flame, and warner one that can raise a warning.
type (
	detector interface{ SetFlame(bool) }
	warner   interface{ Warn(messages.Warning) }
)

// lookUp returns the verb's description, or an error that lists the known verbs.
func (v Verb) lookUp() (verbInfo, error) {
	if i := slices.IndexFunc(verbs, func(known verbInfo) bool { return known.name == v }); i >= 0 {
		return verbs[i], nil
	}
	names := make([]string, len(verbs))
	for i, known := range verbs {
		names[i] = string(known.name)
	}
	return verbInfo{}, fmt.Errorf("%.20q is not an action: use one of %s", v, strings.Join(names, ", "))
}

// String implements [bus.Event].
func (a Action) String() string {
	v, err := a.Verb.lookUp()
	if err != nil {
		return err.Error()
	}
	return fmt.Sprintf(v.format, a.Device.Describe())
}

// Level implements [bus.Event].
func (Action) Level() slog.Level { return slog.LevelInfo }

// refused is the event of a site's action that could not be carried out.
type refused struct{ err error }

// String implements [bus.Event].
func (r refused) String() string { return "that is refused: " + r.err.Error() }

// Level implements [bus.Event].
func (refused) Level() slog.Level { return slog.LevelWarn }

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
	_, isDual := node.machine.(*process)
	switch {
	case v.target == onDetector && !detects, v.target == onSlave && !warns, v.target == onPair && !isDual, v.target == onCable && node.parentCable() == nil:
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
	node := n.byAddr[a.Device]
	if member, isDual := node.machine.(*process); isDual {
		if done, err := member.pair.do(a.Verb); done {
			return err
		}
	}
	switch a.Verb {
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
		node.parentCable().Cut()
	case Jam:
		node.parentCable().Jam()
	case Noise:
		node.parentCable().SetNoise(a.Rate)
	case Mend:
		node.parentCable().Mend()
	case Acknowledge:
		n.operatorDisplay().acknowledge(a.Device)
	case ResetAlarm:
		n.operatorDisplay().resetAlarm(a.Device)
	case Inhibit, Uninhibit:
		n.operatorDisplay().inhibit(a.Device, a.Verb == Inhibit)
	}
	return nil
}

// parentCable returns the cable to the node's hub, which is the first of its cables that is named after another node's
// port. It returns nil if there is none.
func (n *Node) parentCable() *Cable {
	for _, p := range n.ports {
		if p.cable != nil && p.cable.name != p.String() {
			return p.cable
		}
	}
	return nil
}

// operator is a display at which an operator can act.
type operator interface {
	acknowledge(device messages.Address)
	resetAlarm(device messages.Address)
	inhibit(device messages.Address, on bool)
	online() bool
}

type ownOperator struct{ display *devices.Display }

func (o ownOperator) acknowledge(device messages.Address)      { o.display.Acknowledge(device) }
func (o ownOperator) resetAlarm(device messages.Address)       { o.display.ResetAlarm(device) }
func (o ownOperator) inhibit(device messages.Address, on bool) { o.display.Inhibit(device, on) }

func (o ownOperator) online() bool {
	_, online := o.display.Hub()
	return online
}

// operatorDisplay returns the first display that is online. If none is, it returns the first display, or nil if there
// is no display.
func (n *Network) operatorDisplay() (first operator) {
	for _, node := range n.nodes {
		var display operator
		switch machine := node.machine.(type) {
		case *devices.Display:
			display = ownOperator{machine}
		case *strict.Display:
			display = strictOperator{machine}
		default:
			continue
		}
		if display.online() && !node.off {
			return display
		}
		if first == nil {
			first = display
		}
	}
	return first
}
