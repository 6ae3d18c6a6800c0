package mqtt

import (
	"errors"
	"strconv"
	"strings"

	paho "github.com/eclipse/paho.mqtt.golang"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// subscribe subscribes to acknowledgements, if they are allowed. It also subscribes briefly to the topics of devices and
// records, to learn which messages an earlier run has left retained.
func (s *session) subscribe() error {
	devices, records := s.topic(devicesLevel, "+"), s.topic(recordsLevel, "+")
	filters := map[string]byte{devices: 0, records: 0}
	if s.Writable {
		filters[s.topic("ack")] = 0
	}
	if s.Member != gateway.NoMember {
		filters[s.topic("status")] = 0
	}
	if err := s.await(s.client.SubscribeMultiple(filters, nil)); err != nil {
		return err
	}
	return s.await(s.client.Unsubscribe(devices, records))
}

// handleMessage queues a message from the broker. It drops the message if the queue is full, because it must not block
// the library.
func (s *session) handleMessage(_ paho.Client, m paho.Message) {
	switch {
	case m.Topic() == s.topic("status"):
		s.handleStatus(m)
	case m.Retained() && s.isOwnTopic(m.Topic()) && len(s.retained) < cap(s.retained):
		s.retained <- m.Topic()
	// A retained command is ignored, because it would arrive again at each connection and acknowledge alarms that
	// nobody has seen.
	case s.Writable && m.Topic() == s.topic("ack") && !m.Retained() && len(m.Payload()) > 0 && len(s.commands) < cap(s.commands):
		s.commands <- string(m.Payload())
	}
}

// runCommands carries out queued acknowledgements. It journals those that are refused before they reach the bus,
// because MQTT has no reply.
func (s *session) runCommands() {
	ctx := station.WithOrigin(s.connCtx, "MQTT at "+s.Broker.Hostname())
	for {
		select {
		case <-ctx.Done():
			return
		case device := <-s.commands:
			if err := gateway.Acknowledge(ctx, s.Alarms, device); errors.Is(err, station.ErrUnknownDevice) || errors.Is(err, station.ErrInvalid) || errors.Is(err, station.ErrOffline) {
				s.Alarms.Station().Note(ctx, 0, "request failed: acknowledge: "+err.Error())
			}
		}
	}
}

// isOwnTopic reports whether a topic is that of a device or a record, so that hubd never clears another program's.
func (s *session) isOwnTopic(topic string) bool {
	level, last, _ := strings.Cut(strings.TrimPrefix(topic, s.topic()+"/"), "/")
	_, addressErr := messages.ParseAddress(last)
	_, idErr := strconv.ParseUint(last, 10, 64)
	return level == devicesLevel && addressErr == nil || level == recordsLevel && idErr == nil
}
