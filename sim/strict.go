package sim

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/internal/tomlfile"
	"github.com/comm485/comm485/messages"
)

// Strict is a device that does what the specification says and nothing more, as another maker's may. [Network.Do] acts
// on it. A method that does not suit its class panics.
type Strict struct{ *Node }

// AddStrict adds a strict device of the address's class. A hub has 16 ports, a display one, and any other device two.
// Each option is a name that docs/simulation.md lists, with a value unless it is a switch: "initial-flags",
// "flash-time=2s".
func (n *Network) AddStrict(address messages.Address, options ...string) Strict {
	var chosen strict.Options
	for _, option := range options {
		name, value, hasValue := strings.Cut(option, "=")
		if !hasValue {
			value = "true"
		}
		if err := chosen.Set(name, value); err != nil {
			panic("sim: " + err.Error())
		}
	}
	return Strict{n.addStrict(address, make([]bus.Timing, minHubPorts), chosen)}
}

func (n *Network) addStrict(address messages.Address, hubPorts []bus.Timing, options strict.Options) *Node {
	ports := make([]bus.Timing, devicePorts)
	switch class := address.Class(); {
	case !address.IsDevice():
	case class == messages.ClassHub:
		return n.Add(address, strict.NewHub(address, hubPorts, options), hubPorts...)
	case class == messages.ClassDisplay:
		return n.Add(address, strict.NewDisplay(address, options), ports[0])
	case class == messages.ClassCamera, class == messages.ClassMotion:
		return n.Add(address, strict.NewCamera(address, options), ports...)
	case class == messages.ClassSwitcher:
		return n.Add(address, strict.NewSwitcher(address, options), ports...)
	case class == messages.ClassRelay:
		return n.Add(address, strict.NewRelayCard(address, options), ports...)
	}
	panic(fmt.Sprintf("sim: %v is not the address of a device that can be simulated", address))
}

// statusKeeper is a strict display or hub.
type statusKeeper interface {
	bus.Node
	Status(messages.Address) (messages.Status, bool)
}

// Status returns what a display shows for a device, or what the master holds. It returns false if that knows of none.
func (s Strict) Status(device messages.Address) (messages.Status, bool) {
	return machineOf[statusKeeper](s.Node).Status(device)
}

// RelayOn reports whether a relay of a card, counted from 1, has its votes.
func (s Strict) RelayOn(relay int) bool { return machineOf[*strict.RelayCard](s.Node).On(relay) }

// SetDeviceList gives the master its device list.
func (s Strict) SetDeviceList(list *devlist.List) error {
	return machineOf[*strict.Hub](s.Node).SetDeviceList(list)
}

func machineOf[T bus.Node](node *Node) T {
	machine, ok := node.machine.(T)
	if !ok {
		panic("sim: " + node.address.Describe() + " is another kind of device")
	}
	return machine
}

type strictOperator struct{ display *strict.Display }

func (o strictOperator) acknowledge(device messages.Address)      { o.display.Acknowledge(device) }
func (o strictOperator) resetAlarm(device messages.Address)       { o.display.ResetAlarm(device) }
func (o strictOperator) inhibit(device messages.Address, on bool) { o.display.Inhibit(device, on) }
func (o strictOperator) online() bool                             { return o.display.Online() }

// strictEntry is one [[strict]] of a site file. It makes devices strict, and adds to their options.
type strictEntry struct {
	Devices tomlfile.Addresses       `toml:"device"`
	Options map[string]tomlfile.Text `toml:"options"`
}

// planStrict checks the strict devices of a site file.
func (w *wiring) planStrict(file siteFile) error {
	w.strict = map[messages.Address]strict.Options{}
	for i, entry := range file.Strict {
		if err := w.makeStrict(entry); err != nil {
			return fmt.Errorf("strict %d: %w", i+1, err)
		}
	}
	if _, isStrict := w.strict[messages.MasterHub]; isStrict && file.WatchdogRelay != (devlist.RelayRoute{}) {
		return errors.New("a strict master names no watchdog relay: leave out watchdog_relay")
	}
	return nil
}

func (w *wiring) makeStrict(entry strictEntry) error {
	if entry.Devices.Count() == 0 {
		return errors.New(`it needs a "device"`)
	}
	names := slices.Sorted(maps.Keys(entry.Options))
	// Devices mostly have the same options so far, so each different set is worked out once.
	after := map[strict.Options]strict.Options{}
	for device := range entry.Devices.All() {
		if _, wired := w.ports[device]; !wired {
			return fmt.Errorf("%s is on no cable", device.Describe())
		}
		before := w.strict[device]
		if _, known := after[before]; !known {
			options := before
			for _, name := range names {
				if err := options.Set(name, entry.Options[name].Value); err != nil {
					return err
				}
			}
			after[before] = options
		}
		w.strict[device] = after[before]
	}
	return nil
}
