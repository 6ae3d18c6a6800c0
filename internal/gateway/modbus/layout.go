package modbus

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// These are the registers of the packed map. It has packedSize of them, so that each of their bits has an address too.
const (
	heartbeatRegister = 0
	siteRegister      = 1
	countsRegister    = 2
	unplacedRegister  = 9
	ackDeviceRegister = 10
	ackAllRegister    = 11
	activeRegister    = 12
	memberRegister    = 13
	zonesRegister     = 20
	devicesRegister   = 1000
	packedSize        = 1 << 16 / 16
)

// signal is one of the bits that each device and zone has. It is also the number of that bit in the site's register.
type signal int

const (
	alarmSignal signal = iota
	unacknowledgedSignal
	faultSignal
	inhibitSignal
	signalCount
)

// These are the further bits of the site's register.
const warningBit, lostBit, validBit = 4, 5, 15

const (
	// MaxZone is the highest number of a zone.
	MaxZone = 1023
	// MaxPositions is the number of devices that the packed map has room for.
	MaxPositions = (packedSize - devicesRegister) / int(signalCount) * 16
	// otherZone sums up the devices that are in no numbered zone.
	otherZone = 0
)

// place returns the register and the bit of one signal of a device or zone. Each 16 positions have a register for each
// signal, side by side, so that one request reads all that there is to know of a device at one moment.
func place(firstRegister, position int, s signal) (register, bit int) {
	return firstRegister + position/16*int(signalCount) + int(s), position % 16
}

// positionAt is the inverse of place.
func positionAt(firstRegister, register, bit int) (position int, s signal) {
	offset := register - firstRegister
	return offset/int(signalCount)*16 + bit, signal(offset) % signalCount
}

// defaultRanges give the positions unless the user does. The detectors come first. The next five ranges have the
// addresses that other devices usually get, and fit one request. PLC programs depend on these: only add at the end.
var defaultRanges = [][2]messages.Address{
	{0x1000, 0x1FFF}, {0x8000, 0x8FFF},
	{0x3000, 0x303F}, {0x3FE0, 0x3FFF}, {0x5000, 0x507F}, {0x6000, 0x607F}, {0x7000, 0x707F},
	{0x5080, 0x53FF}, {0x6080, 0x63FF}, {0x7080, 0x73FF},
}

// Layout says where the packed map has each device and zone. It follows from the configuration alone, so no change of
// the device list, restart or lost file can move a bit.
type Layout struct {
	// addresses has the address at each position, and positions is its inverse.
	addresses []messages.Address
	positions map[messages.Address]int
	// zoneNames are as the user wrote them. The keys of zoneNumbers are made by zoneKey.
	zoneNames   map[int]string
	zoneNumbers map[string]int
}

// NewLayout returns the layout that has these addresses in this order, and these numbers for the zones. With no
// addresses, the devices get their default positions.
func NewLayout(addresses []messages.Address, zones map[string]int) (*Layout, error) {
	if len(addresses) == 0 {
		for _, r := range defaultRanges {
			for address := r[0]; address <= r[1]; address++ {
				addresses = append(addresses, address)
			}
		}
	}
	if len(addresses) > MaxPositions {
		return nil, fmt.Errorf("devices: there are %d addresses: the limit is %d", len(addresses), MaxPositions)
	}
	l := &Layout{addresses: addresses, positions: map[messages.Address]int{}, zoneNames: map[int]string{}, zoneNumbers: map[string]int{}}
	for position, address := range addresses {
		if address.Class() == messages.ClassAll {
			return nil, fmt.Errorf("devices: %v is not a device's address", address)
		} else if _, repeated := l.positions[address]; repeated {
			return nil, fmt.Errorf("devices: %v is there twice", address)
		}
		l.positions[address] = position
	}
	for _, name := range slices.Sorted(maps.Keys(zones)) {
		if err := l.addZone(name, zones[name]); err != nil {
			return nil, fmt.Errorf("zones: %w", err)
		}
	}
	return l, nil
}

func (l *Layout) addZone(name string, number int) error {
	key := zoneKey(name)
	switch {
	case key == "":
		return errors.New("a zone's name is empty")
	case number < 1 || number > MaxZone:
		return fmt.Errorf("%.64q has the number %d: use 1 to %d", name, number, MaxZone)
	case l.zoneNames[number] != "":
		return fmt.Errorf("%.64q and %.64q both have the number %d", l.zoneNames[number], name, number)
	case l.zoneNumbers[key] != otherZone:
		return fmt.Errorf("%.64q and %.64q are the same zone", l.zoneNames[l.zoneNumbers[key]], name)
	}
	l.zoneNames[number], l.zoneNumbers[key] = name, number
	return nil
}

// zoneKey makes names equal that differ only in case or in spaces.
func zoneKey(name string) string { return strings.ToLower(strings.Join(strings.Fields(name), " ")) }

// zoneOf returns the number of a zone, or otherZone if it has none.
func (l *Layout) zoneOf(name string) int { return l.zoneNumbers[zoneKey(name)] }

// Gaps returns a sentence for each way in which the layout does not fit a site's devices.
func (l *Layout) Gaps(devices []station.Device) (gaps []string) {
	var unplaced, unnumbered, empty []string
	used := map[string]bool{"": true}
	for _, d := range devices {
		if _, placed := l.positions[d.Address]; !placed && d.Address.Class() != messages.ClassDisplay {
			unplaced = append(unplaced, d.Address.String())
		}
		if !used[zoneKey(d.Zone)] && l.zoneOf(d.Zone) == otherZone {
			unnumbered = append(unnumbered, strconv.Quote(d.Zone))
		}
		used[zoneKey(d.Zone)] = true
	}
	for _, number := range slices.Sorted(maps.Keys(l.zoneNames)) {
		if name := l.zoneNames[number]; !used[zoneKey(name)] {
			empty = append(empty, strconv.Quote(name))
		}
	}
	add := func(format string, names []string) {
		const shown = 10
		if len(names) > shown {
			names = append(names[:shown], fmt.Sprintf("and %d more", len(names)-shown))
		}
		if len(names) > 0 {
			gaps = append(gaps, fmt.Sprintf(format, strings.Join(names, ", ")))
		}
	}
	add(`these devices have no position, and show only in the summaries: %s; add them to "devices" in [modbus]`, unplaced)
	add("these zones have no number, and show in zone 0: %s; number them in [modbus.zones]", unnumbered)
	add("these zones of [modbus.zones] have no device, and read as a fault: %s", empty)
	return gaps
}
