package modbus

import (
	"context"
	"encoding/binary"
	"errors"
	"sync"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// acknowledgeAll is the address of the coil that acknowledges every device.
const acknowledgeAll = 0

// alarmHold is how long an alarm that has ended is kept for a client that has not yet read it.
const alarmHold = time.Minute

// client is one connection's view of the network.
type client struct {
	alarms   *register.Service
	writable bool
	started  time.Time
	events   *station.Subscription
	// unread holds the alarms that the client has not yet read, so that an alarm between two polls is not lost.
	unread map[alarmKey]station.Event
}

// alarmKey identifies a device's alarm in one Modbus table. Device zero stands for the count of alarms.
type alarmKey struct {
	table  function
	device messages.Address
}

func (c *client) collectAlarms() {
	for event := range gateway.PendingEvents(c.events) {
		for table := readDiscreteInputs; table <= readInputRegisters && event.Kind == station.Alarm; table++ {
			c.unread[alarmKey{table, event.Device.Address}], c.unread[alarmKey{table, 0}] = event, event
		}
	}
}

// missedAlarm returns the status of an alarm that began since the previous read, and then forgets that alarm.
func (c *client) missedAlarm(table function, device messages.Address) (messages.Status, bool) {
	event, ok := c.unread[alarmKey{table, device}]
	delete(c.unread, alarmKey{table, device})
	return event.Device.Status, ok && time.Since(event.Time) < alarmHold
}

func (c *client) read(table function, first, count int) ([]byte, exception) {
	if !c.alarms.Station().Online() {
		return nil, hubLost
	}
	c.collectAlarms()
	values, isBits := make([]uint16, count), table == readCoils || table == readDiscreteInputs
	// The summary and the list are built at most once, so that all of a response is from the same moment.
	summary := sync.OnceValue(func() []uint16 { return c.summary(table, first, count) })
	alarmList := sync.OnceValue(c.alarmList)
	for i := range values {
		address := messages.Address(first + i)
		switch {
		case address.IsDevice():
			values[i] = c.deviceValue(table, address)
		case address < summarySize:
			values[i] = summary()[address]
		case !isBits && address >= alarmListStart && address < alarmListStart+alarmListSize:
			values[i] = alarmList()[address-alarmListStart]
		}
	}
	data := []byte{0}
	for i, value := range values {
		if !isBits {
			data = binary.BigEndian.AppendUint16(data, value)
			continue
		}
		if i%8 == 0 {
			data = append(data, 0)
		}
		data[len(data)-1] |= byte(min(value, 1)) << (i % 8)
	}
	data[0] = byte(len(data) - 1)
	return data, noException
}

func (c *client) deviceValue(table function, address messages.Address) uint16 {
	d, _ := c.alarms.Device(address)
	missedStatus, missed := c.missedAlarm(table, address)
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

// summary returns the lowest addresses of a table, which hold the heartbeat and the counts. As discrete inputs, a count
// is on while it is not zero, and the heartbeat toggles every second.
func (c *client) summary(table function, first, count int) []uint16 {
	counts, heartbeat := c.alarms.Counts(), int(time.Since(c.started)/time.Second)
	values := make([]uint16, summarySize)
	if table == readCoils {
		values[acknowledgeAll] = uint16(counts.Unacknowledged)
		return values
	}
	if table == readDiscreteInputs {
		heartbeat %= 2
	}
	if first <= alarmCountRegister && alarmCountRegister < first+count {
		if _, missed := c.missedAlarm(table, 0); missed {
			counts.Alarms = max(counts.Alarms, 1)
		}
	}
	lost := 0
	for _, record := range c.alarms.Records() {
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
func (c *client) alarmList() []uint16 {
	var values []uint16
	for _, record := range c.alarms.Records() {
		if record.Kind == alarm.Alarm && len(values) < alarmListSize {
			values = append(values, uint16(record.Address), uint16(gateway.ConditionIndex(record.Condition)), bit(record.Acknowledged()))
		}
	}
	return append(values, make([]uint16, alarmListSize-len(values))...)
}

func bit(on bool) uint16 {
	if on {
		return 1
	}
	return 0
}

// acknowledge acknowledges each device whose coil is written as 1. Writing 0 does nothing. Open records can be
// acknowledged even while the hub is lost.
func (c *client) acknowledge(ctx context.Context, first, count int, bits []byte) exception {
	online := c.alarms.Station().Online()
	var devices []messages.Address
	for i := range count {
		if bits[i/8]>>(i%8)&1 == 0 {
			continue
		}
		address := messages.Address(first + i)
		// A device that has been forgotten may have left a record.
		d, exists := c.alarms.Device(address)
		if online && !exists && !d.Unacknowledged && address != acknowledgeAll {
			return illegalAddress
		}
		devices = append(devices, address)
	}
	if len(devices) == 0 && !online {
		return hubLost
	}
	if len(devices) == 0 {
		return noException
	}
	if devices[0] == acknowledgeAll {
		devices = nil
	}
	_, err := c.alarms.Acknowledge(ctx, "", devices...)
	switch {
	case errors.Is(err, station.ErrOffline) || errors.Is(err, bus.ErrNoReply):
		return hubLost
	case err != nil:
		return deviceFailure
	}
	return noException
}
