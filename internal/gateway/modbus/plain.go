package modbus

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// acknowledgeAll is the address of the coil and the register that acknowledge every device.
const acknowledgeAll = 0

// alarmHold is how long an alarm that has ended is kept for a client that has not yet read it.
const alarmHold = time.Minute

// plainMap is one client's view of the default map, in which a device's address is its Modbus address.
type plainMap struct {
	alarms  *register.Service
	started time.Time
	seat    gateway.Seat
	events  *station.Subscription
	// unread holds the alarms that the client has not yet read, so that an alarm between two polls is not lost.
	unread map[alarmKey]station.Event
}

func newPlainMap(alarms *register.Service, started time.Time, seat gateway.Seat) *plainMap {
	return &plainMap{alarms: alarms, started: started, seat: seat, events: alarms.Station().Subscribe(), unread: map[alarmKey]station.Event{}}
}

// alarmKey identifies a device's alarm in one Modbus table. Device zero stands for the count of alarms.
type alarmKey struct {
	table  function
	device messages.Address
}

func (m *plainMap) collectAlarms() {
	for event := range gateway.PendingEvents(m.events) {
		for table := readDiscreteInputs; table <= readInputRegisters && event.Kind == station.Alarm; table++ {
			m.unread[alarmKey{table, event.Device.Address}], m.unread[alarmKey{table, 0}] = event, event
		}
	}
}

// missedAlarm returns the status of an alarm that began since the previous read, and then forgets that alarm.
func (m *plainMap) missedAlarm(table function, device messages.Address) (messages.Status, bool) {
	event, ok := m.unread[alarmKey{table, device}]
	delete(m.unread, alarmKey{table, device})
	return event.Device.Status, ok && time.Since(event.Time) < alarmHold
}

func (m *plainMap) read(table function, first, count int) ([]uint16, exception) {
	if !m.alarms.Station().Online() {
		return nil, hubLost
	}
	m.collectAlarms()
	values := make([]uint16, count)
	// The summary and the list are built at most once, so that all of a response is from the same moment.
	summary := sync.OnceValue(func() []uint16 { return m.summary(table, first, count) })
	alarmList := sync.OnceValue(m.alarmList)
	for i := range values {
		address := messages.Address(first + i)
		switch {
		case address.IsDevice():
			values[i] = m.deviceValue(table, address)
		case address < summarySize:
			values[i] = summary()[address]
		case table.readsBits(): // The rest are registers only.
		case address == plainActiveRegister:
			values[i] = uint16(m.seat.Active)
		case address == plainMemberRegister:
			values[i] = uint16(m.seat.This)
		case address >= alarmListStart && address < alarmListStart+alarmListSize:
			values[i] = alarmList()[address-alarmListStart]
		case address >= faultsStart && address < faultsEnd:
			values[i] = m.faults(address * 16)
		}
	}
	return values, noException
}

// The fault of device N is bit N%16 of register N/16. Those registers end where the devices' own begin.
const faultsStart, faultsEnd = 0x1000 / 16, 0x10000 / 16

// faults returns the fault bits of 16 addresses.
func (m *plainMap) faults(first messages.Address) (bits uint16) {
	for i := range messages.Address(16) {
		d, _ := m.alarms.Station().Device(first + i)
		bits |= bit(showsFault(d)) << i
	}
	return bits
}

func (m *plainMap) deviceValue(table function, address messages.Address) uint16 {
	d, _ := m.alarms.Device(address)
	missedStatus, missed := m.missedAlarm(table, address)
	switch {
	case table == readCoils:
		return bit(d.Unacknowledged)
	case table == readDiscreteInputs:
		return bit(d.Alarm || missed)
	case missed && !d.Status.IsAlarm():
		return uint16(missedStatus)
	}
	return uint16(d.Status)
}

const alarmCountRegister, summarySize = 1, 8

// These registers say which member of a pair is active, and which one answers.
const plainActiveRegister, plainMemberRegister = 8, 9

// summary returns the lowest addresses of a table, which hold the heartbeat and the counts. As discrete inputs, a count
// is on while it is not zero, and the heartbeat toggles every second.
func (m *plainMap) summary(table function, first, count int) []uint16 {
	counts, heartbeat := m.alarms.Counts(), int(time.Since(m.started)/time.Second)
	values := make([]uint16, summarySize)
	if table == readCoils {
		values[acknowledgeAll] = uint16(counts.Unacknowledged)
		return values
	}
	if table == readDiscreteInputs {
		heartbeat %= 2
	}
	if first <= alarmCountRegister && alarmCountRegister < first+count {
		if _, missed := m.missedAlarm(table, 0); missed {
			counts.Alarms = max(counts.Alarms, 1)
		}
	}
	lost := 0
	for _, record := range m.alarms.Records() {
		if record.IsAlarm() && record.Condition == alarm.Lost {
			lost++
		}
	}
	for i, value := range [summarySize]int{heartbeat, counts.Alarms, counts.Faults, counts.Unacknowledged, counts.Warnings, counts.Inhibited, counts.Devices, lost} {
		values[i] = uint16(value)
	}
	return values
}

// The alarm list starts at register alarmListStart. It has three registers for each of 40 alarms, so that one request
// can read it whole.
const alarmListStart, alarmListSize = 100, 3 * 40

// alarmList returns the address, the condition and the acknowledgement of each of the oldest open alarms, and then zeros.
func (m *plainMap) alarmList() []uint16 {
	var values []uint16
	for _, record := range m.alarms.Records() {
		if record.Kind == alarm.Alarm && len(values) < alarmListSize {
			values = append(values, uint16(record.Address), uint16(gateway.ConditionIndex(record.Condition)), bit(record.Acknowledged()))
		}
	}
	return append(values, make([]uint16, alarmListSize-len(values))...)
}

// write acknowledges each device whose coil or register is written as 1. Writing 0 does nothing.
func (m *plainMap) write(ctx context.Context, _ function, first int, values []uint16) exception {
	var devices []messages.Address
	for i, value := range values {
		switch address := messages.Address(first + i); {
		case value == 0:
		case value != 1:
			return illegalValue
		case address != acknowledgeAll && isAbsent(m.alarms, address):
			return illegalAddress
		default:
			devices = append(devices, address)
		}
	}
	if len(devices) == 0 && !m.alarms.Station().Online() {
		return hubLost
	}
	return acknowledge(ctx, m.alarms, devices, slices.Contains(devices, acknowledgeAll))
}
