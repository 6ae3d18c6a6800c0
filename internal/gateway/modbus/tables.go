package modbus

import (
	"context"
	"encoding/binary"
	"errors"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// acknowledgeAll is the address of the coil that acknowledges every device.
const acknowledgeAll = 0

// alarmHold is how long an alarm that has ended is kept for a client that has not yet read it.
const alarmHold = time.Minute

// client is one connection's view of the network.
type client struct {
	station  *station.Station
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
	if !c.station.Online() {
		return nil, hubLost
	}
	c.collectAlarms()
	values, isBits := make([]uint16, count), table == readCoils || table == readDiscreteInputs
	var summary []uint16
	for i := range values {
		if address := messages.Address(first + i); address.IsDevice() {
			values[i] = c.deviceValue(table, address)
		} else if address < summarySize {
			if summary == nil {
				summary = c.summary(table, first, count)
			}
			values[i] = summary[address]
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
	d, _ := c.station.Device(address)
	if missed, ok := c.missedAlarm(table, address); ok && !d.Status.IsAlarm() {
		d.Status = missed
	}
	switch {
	case table == readCoils && d.NeedsOperator(), table == readDiscreteInputs && d.Status.IsAlarm():
		return 1
	case table == readCoils || table == readDiscreteInputs:
		return 0
	}
	return uint16(d.Status)
}

const alarmCountRegister, summarySize = 1, 7

// summary returns the lowest addresses of a table, which hold the heartbeat and the counts. As discrete inputs, a count
// is on while it is not zero, and the heartbeat toggles every second.
func (c *client) summary(table function, first, count int) []uint16 {
	counts, heartbeat := c.station.Snapshot().Counts(), int(time.Since(c.started)/time.Second)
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
	for i, value := range [summarySize]int{heartbeat, counts.Alarms, counts.Faults, counts.Unacknowledged, counts.Warnings, counts.Inhibited, counts.Devices} {
		values[i] = uint16(value)
	}
	return values
}

// acknowledge acknowledges each device whose coil is written as 1. Writing 0 does nothing.
func (c *client) acknowledge(ctx context.Context, first, count int, bits []byte) exception {
	if !c.station.Online() {
		return hubLost
	}
	var devices []messages.Address
	for i := range count {
		address := messages.Address(first + i)
		if bits[i/8]>>(i%8)&1 == 1 {
			if _, exists := c.station.Device(address); !exists && address != acknowledgeAll {
				return illegalAddress
			}
			devices = append(devices, address)
		}
	}
	if len(devices) == 0 {
		return noException
	}
	if devices[0] == acknowledgeAll {
		devices = nil
	}
	_, err := c.station.Acknowledge(ctx, devices...)
	switch {
	case errors.Is(err, station.ErrOffline) || errors.Is(err, bus.ErrNoReply):
		return hubLost
	case err != nil:
		return deviceFailure
	}
	return noException
}
