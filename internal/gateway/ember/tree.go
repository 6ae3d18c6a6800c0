package ember

import (
	"context"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Consumers store the tree's numbers and identifiers, so neither may ever change. A device's number is its address.
const (
	numberRoot                                                   = 1
	numberSummary, numberDevices, numberVideo, numberAcknowledge = 1, 2, 3, 4
	numberReset, numberFlags                                     = 5, 6
)

var (
	summaryPath = path{numberRoot, numberSummary}
	devicesPath = path{numberRoot, numberDevices}
	videoPath   = path{numberRoot, numberVideo}
)

// view is the state of the network as it was last sent to one consumer.
type view struct {
	*provider
	online bool
	// devices also keeps the devices that have been removed, as unknown, because Glow cannot remove an element.
	devices map[messages.Address]register.Device
	removed map[messages.Address]bool
	counts  station.Counts
	matrix  matrix
}

// top returns the unnamed element above the root node, from which every path starts.
func (v *view) top() element {
	root := node(numberRoot, "comm485", "Comm485 network", func() []element {
		return []element{
			node(numberSummary, "summary", "Summary", v.summary),
			v.nodeOfDevices(numberDevices, "devices", "Devices", v.deviceNode),
			v.videoNode(),
			function(numberAcknowledge, "acknowledge", `Acknowledge a device, by address or name, or "all"`, "device",
				func(ctx context.Context, device string) error { return gateway.Acknowledge(ctx, v.alarms, device) }),
			function(numberReset, "reset", "Reset the alarm of a device, by address or name", "device", v.reset),
			node(numberFlags, "flags", "Flags of every device, dead or alive", v.flagNodes),
		}
	})
	return element{children: func() []element { return []element{root} }}
}

// nodeOfDevices returns a node with one child for each device, numbered by its address.
func (v *view) nodeOfDevices(number int, identifier, description string, childOf func(register.Device) element) element {
	e := node(number, identifier, description, func() (children []element) {
		for _, address := range slices.Sorted(maps.Keys(v.devices)) {
			children = append(children, childOf(v.devices[address]))
		}
		return children
	})
	e.child = func(number int) (element, bool) {
		d, ok := v.devices[messages.Address(number)]
		return childOf(d), ok && number <= math.MaxUint16
	}
	return e
}

// reset does what a device's own reset function does. A function has no isOnline field, so Lawo's consumer never shows
// that one again once its device has been offline.
func (v *view) reset(ctx context.Context, device string) error {
	d, err := v.alarms.Find(device)
	if err != nil {
		return err
	}
	return v.alarms.ResetAlarm(ctx, d.Address)
}

func (v *view) summary() []element {
	summary := []element{
		flagParameter(1, "hubOnline", v.online),
		countParameter(2, "alarms", v.counts.Alarms),
		countParameter(3, "faults", v.counts.Faults),
		countParameter(4, "unacknowledged", v.counts.Unacknowledged),
		countParameter(5, "warnings", v.counts.Warnings),
		countParameter(6, "inhibited", v.counts.Inhibited),
		countParameter(7, "devices", v.counts.Devices),
	}
	if v.Seat.IsPair() {
		summary = append(summary,
			parameter(8, "activeMember", typeEnum, integer(int(v.Seat.Active)), memberEnumeration),
			parameter(9, "thisMember", typeEnum, integer(int(v.Seat.This)), memberEnumeration))
	}
	return summary
}

func identifierOf(address messages.Address) string {
	return strings.ReplaceAll(address.Class().String(), " ", "_") + "_" + gateway.Hex(address)
}

func (v *view) deviceNode(d register.Device) element {
	base := messages.Status(gateway.StatusIndex(d.Device))
	return node(int(d.Address), identifierOf(d.Address), d.Label(), func() []element { return v.deviceChildren(d) }).
		online(base != messages.Inactive && base != messages.Failure)
}

var (
	statusEnumeration    = field(parameterEnumeration, utf8String(strings.Join(gateway.StatusNames(), "\n")))
	memberEnumeration    = field(parameterEnumeration, utf8String(strings.Join(gateway.MemberNames(), "\n")))
	conditionEnumeration = field(parameterEnumeration, utf8String(strings.Join(gateway.ConditionNames(), "\n")))
)

func (v *view) deviceChildren(d register.Device) []element {
	children := []element{
		parameter(1, "status", typeEnum, integer(gateway.StatusIndex(d.Device)), statusEnumeration),
		textParameter(2, "name", d.Name),
		v.inhibitedFlag(d),
		v.alarmFlag(d),
		v.faultFlag(d),
		textParameter(6, "state", string(d.State())),
		textParameter(7, "warning", api.DeviceOf(d.Device).Warning),
		function(8, "acknowledge", "Acknowledge", "", func(ctx context.Context, _ string) error {
			_, err := v.alarms.Acknowledge(ctx, "", d.Address)
			return err
		}),
	}
	switch d.Address.Class() {
	case messages.ClassCamera, messages.ClassMotion:
		children = append(children, function(9, "reset", "Reset the alarm", "", func(ctx context.Context, _ string) error { return v.alarms.ResetAlarm(ctx, d.Address) }))
	case messages.ClassHub:
		children = append(children, node(10, "ports", "Error rates", func() []element { return portRates(d.Device) }))
	}
	return append(children,
		v.unacknowledgedFlag(d),
		parameter(12, "condition", typeEnum, integer(gateway.ConditionIndex(d.Condition)), conditionEnumeration))
}

func portRates(hub station.Device) (rates []element) {
	for port, rate := range hub.Ports {
		stream := int(hub.Address)<<8 | port
		e := parameter(port+1, "port_"+strconv.Itoa(port), typeInteger, integer(100*int(rate.Errors)/max(int(rate.Sent), 1)),
			field(parameterMinimum, integer(0)), field(parameterMaximum, integer(100)),
			field(parameterFormat, utf8String("%d%%")), field(parameterStream, integer(stream)))
		e.stream = stream
		rates = append(rates, e)
	}
	return rates
}
