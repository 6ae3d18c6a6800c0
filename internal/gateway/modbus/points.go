package modbus

import (
	"fmt"
	"maps"
	"slices"

	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Point is one value of a map, for the list from which a PLC is programmed. Addresses count from 0.
type Point struct {
	// Of is "site", "zone" or "device", and Signal says what the value is.
	Of     string           `json:"of"`
	Signal string           `json:"signal"`
	Device messages.Address `json:"device,omitzero"`
	Name   string           `json:"name,omitempty"`
	Zone   string           `json:"zone,omitempty"`
	// Register is the input and holding register that has the value, and Bit is its bit, unless it is the whole register.
	Register      *int `json:"register,omitempty"`
	Bit           *int `json:"bit,omitempty"`
	DiscreteInput *int `json:"discrete_input,omitempty"`
	Coil          *int `json:"coil,omitempty"`
	// Write says what writing does, and is empty if the point is read-only.
	Write string `json:"write,omitempty"`
}

const writeOne = "1 acknowledges"

var (
	signalNames = [signalCount]string{"alarm", "unacknowledged", "fault", "inhibit"}
	// countNames are in the order in which both maps have the counts.
	countNames = []string{"alarms", "faults", "unacknowledged", "warnings", "inhibited", "devices", "lost alarms"}
)

// Points lists a map for a site's devices. A nil layout is the plain map.
func Points(packed *Layout, devices []station.Device) []Point {
	if packed == nil {
		return plainPoints(devices)
	}
	return packed.points(devices)
}

func plainPoints(devices []station.Device) []Point {
	points := []Point{
		{Of: "site", Signal: "heartbeat", Register: new(0), DiscreteInput: new(0), Write: "1 in the register acknowledges all"},
		{Of: "site", Signal: "unacknowledged", Coil: new(acknowledgeAll), Write: "1 acknowledges all"},
	}
	for i, name := range countNames {
		points = append(points, Point{Of: "site", Signal: "count of " + name, Register: new(alarmCountRegister + i), DiscreteInput: new(alarmCountRegister + i)})
	}
	points = append(points, pairPoints(plainActiveRegister, plainMemberRegister)...)
	for i := range alarmListSize {
		field := []string{"device", "condition", "acknowledged"}[i%3]
		points = append(points, Point{Of: "site", Signal: fmt.Sprintf("open alarm %d: %s", i/3+1, field), Register: new(alarmListStart + i)})
	}
	for _, d := range devices {
		n := int(d.Address)
		for _, p := range []Point{
			{Signal: "status", Register: &n, Write: writeOne},
			{Signal: signalNames[alarmSignal], DiscreteInput: &n},
			{Signal: signalNames[unacknowledgedSignal], Coil: &n, Write: writeOne},
			{Signal: signalNames[faultSignal], Register: new(n / 16), Bit: new(n % 16)},
			{Signal: signalNames[inhibitSignal], Register: &n, Bit: new(inhibitedStatusBit)},
		} {
			p.Of, p.Device, p.Name, p.Zone = "device", d.Address, d.Name, d.Zone
			points = append(points, p)
		}
	}
	return points
}

func pairPoints(active, member int) []Point {
	return []Point{{Of: "site", Signal: "active member of a pair", Register: &active}, {Of: "site", Signal: "this member of a pair", Register: &member}}
}

// inhibitedStatusBit is the number of the bit [messages.Inhibited].
const inhibitedStatusBit = 4

func (l *Layout) points(devices []station.Device) []Point {
	points := []Point{{Of: "site", Signal: "heartbeat", Register: new(heartbeatRegister)}}
	siteBits := map[int]string{warningBit: "warning", lostBit: "lost alarm", validBit: "valid"}
	for s, name := range signalNames {
		siteBits[s] = name
	}
	for _, number := range slices.Sorted(maps.Keys(siteBits)) {
		points = append(points, Point{Of: "site", Signal: siteBits[number]}.at(siteRegister, number))
	}
	for i, name := range countNames {
		points = append(points, Point{Of: "site", Signal: "count of " + name, Register: new(countsRegister + i)})
	}
	points = append(points,
		Point{Of: "site", Signal: "count of devices with no position", Register: new(unplacedRegister)},
		Point{Of: "site", Signal: "acknowledge a device", Register: new(ackDeviceRegister), Write: "the device's address"},
		Point{Of: "site", Signal: "acknowledge all", Write: writeOne}.at(ackAllRegister, 0),
	)
	points = append(points, pairPoints(activeRegister, memberRegister)...)
	addSignals := func(p Point, firstRegister, position int) {
		for s := range signalCount {
			p.Signal, p.Write = signalNames[s], ""
			if s == unacknowledgedSignal {
				p.Write = writeOne
			}
			points = append(points, p.at(place(firstRegister, position, s)))
		}
	}
	addSignals(Point{Of: "zone", Name: "zone 0: all other devices"}, zonesRegister, otherZone)
	for _, number := range slices.Sorted(maps.Keys(l.zoneNames)) {
		addSignals(Point{Of: "zone", Name: fmt.Sprintf("zone %d", number), Zone: l.zoneNames[number]}, zonesRegister, number)
	}
	for _, d := range devices {
		if position, placed := l.positions[d.Address]; placed {
			addSignals(Point{Of: "device", Device: d.Address, Name: d.Name, Zone: d.Zone}, devicesRegister, position)
		}
	}
	return points
}

// at returns the point as one bit of the packed map.
func (p Point) at(register, bit int) Point {
	p.Register, p.Bit, p.DiscreteInput, p.Coil = &register, &bit, new(16*register+bit), new(16*register+bit)
	return p
}
