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

// acknowledgeAll is the coil for every device at once.
const acknowledgeAll = 0

// alarmHold is how long an alarm that has ended waits for a client to read it.
const alarmHold = time.Minute

// client is one connection's view of the network.
type client struct {
	station  *station.Station
	writable bool
	began    time.Time
	events   *station.Subscription
	// unread has the alarms that the client has yet to see, so that one between two polls is not lost.
	unread map[unread]station.Event
}

// unread is an alarm in one table. Device zero is for the count of alarms.
type unread struct {
	table  function
	device messages.Address
}

func (c *client) noteAlarms() {
	for event := range gateway.Waiting(c.events) {
		for table := readDiscreteInputs; table <= readInputRegisters && event.Kind == station.Alarm; table++ {
			c.unread[unread{table, event.Device.Address}], c.unread[unread{table, 0}] = event, event
		}
	}
}

// missedAlarm returns, once, the status of an alarm that has begun since the last read.
func (c *client) missedAlarm(table function, device messages.Address) (messages.Status, bool) {
	event, ok := c.unread[unread{table, device}]
	delete(c.unread, unread{table, device})
	return event.Device.Status, ok && time.Since(event.Time) < alarmHold
}

func (c *client) read(table function, first, count int) ([]byte, exception) {
	if !c.station.Online() {
		return nil, hubLost
	}
	c.noteAlarms()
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
		} else if i%8 == 0 {
			data = append(data, 0)
		}
		data[len(data)-1] |= byte(min(value, 1)) << (i % 8)
	}
	data[0] = byte(len(data) - 1)
	return data, none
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

const alarmsAt, summarySize = 1, 7

// summary gives the lowest registers. The discrete inputs are on where those are not zero, but for the heartbeat, which flips.
func (c *client) summary(table function, first, count int) []uint16 {
	counts, heartbeat := c.station.Snapshot().Counts(), int(time.Since(c.began)/time.Second)
	values := make([]uint16, summarySize)
	if table == readCoils {
		values[acknowledgeAll] = uint16(counts.Unacknowledged)
		return values
	}
	if table == readDiscreteInputs {
		heartbeat %= 2
	}
	if first <= alarmsAt && alarmsAt < first+count {
		if _, missed := c.missedAlarm(table, 0); missed {
			counts.Alarms = max(counts.Alarms, 1)
		}
	}
	for i, value := range [summarySize]int{heartbeat, counts.Alarms, counts.Faults, counts.Unacknowledged, counts.Warnings, counts.Inhibited, counts.Devices} {
		values[i] = uint16(value)
	}
	return values
}

// acknowledge takes each coil that is written as 1. A 0 does nothing.
func (c *client) acknowledge(ctx context.Context, first, count int, bits []byte) exception {
	if !c.station.Online() {
		return hubLost
	}
	var devices []messages.Address
	for i := range count {
		if address := messages.Address(first + i); bits[i/8]>>(i%8)&1 == 1 {
			if _, exists := c.station.Device(address); !exists && address != acknowledgeAll {
				return illegalAddress
			}
			devices = append(devices, address)
		}
	}
	if len(devices) == 0 {
		return none
	} else if devices[0] == acknowledgeAll {
		devices = nil
	}
	switch _, err := c.station.Acknowledge(ctx, devices...); {
	case errors.Is(err, station.ErrOffline) || errors.Is(err, bus.ErrNoReply):
		return hubLost
	case err != nil:
		return deviceFailure
	}
	return none
}
