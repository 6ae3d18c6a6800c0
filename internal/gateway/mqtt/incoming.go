package mqtt

import (
	"errors"
	"strings"

	paho "github.com/eclipse/paho.mqtt.golang"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// subscribe asks for acknowledgements, if they are allowed, and for what an earlier hubd has left retained.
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

// hear never waits: what finds its queue full is dropped.
func (s *session) hear(_ paho.Client, m paho.Message) {
	address, notDevice := messages.ParseAddress(strings.TrimPrefix(m.Topic(), s.topic("devices")+"/"))
	switch {
	case notDevice == nil && m.Retained() && len(s.retained) < cap(s.retained):
		s.retained <- address
	// A retained command would come again at each connection, and silence an alarm that nobody has seen.
	case s.Writable && m.Topic() == s.topic("ack") && !m.Retained() && len(m.Payload()) > 0 && len(s.commands) < cap(s.commands):
		s.commands <- string(m.Payload())
	}
}

func (s *session) obey() {
	ctx := station.WithOrigin(s.alive, "MQTT at "+s.Broker.Hostname())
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
