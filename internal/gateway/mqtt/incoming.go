package mqtt

import (
	"errors"
	"strings"

	paho "github.com/eclipse/paho.mqtt.golang"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// subscribe subscribes to acknowledgements, if they are allowed. It also subscribes briefly to the devices' topics, to
// learn which states an earlier run has left retained.
func (s *session) subscribe() error {
	states := s.topic("devices", "+")
	filters := map[string]byte{states: 0}
	if s.Writable {
		filters[s.topic("ack")] = 0
	}
	if err := s.await(s.client.SubscribeMultiple(filters, nil)); err != nil {
		return err
	}
	return s.await(s.client.Unsubscribe(states))
}

// handleMessage queues a message from the broker. It drops the message if the queue is full, because it must not block
// the library.
func (s *session) handleMessage(_ paho.Client, m paho.Message) {
	address, parseErr := messages.ParseAddress(strings.TrimPrefix(m.Topic(), s.topic("devices")+"/"))
	switch {
	case parseErr == nil && m.Retained() && len(s.retained) < cap(s.retained):
		s.retained <- address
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
			if err := gateway.Acknowledge(ctx, s.Station, device); errors.Is(err, station.ErrUnknownDevice) || errors.Is(err, station.ErrInvalid) || errors.Is(err, station.ErrOffline) {
				s.Station.Note(ctx, 0, "request failed: acknowledge: "+err.Error())
			}
		}
	}
}
