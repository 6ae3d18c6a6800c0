package mqtt

import (
	"errors"
	"strings"
	"sync"

	paho "github.com/eclipse/paho.mqtt.golang"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// subscribe takes acknowledgements, if they are allowed, and corrects what an earlier hubd has left retained.
func (s *session) subscribe(workers *sync.WaitGroup) error {
	var mu sync.Mutex
	var leftovers []messages.Address
	commands, filters := make(chan string, maxCommands), map[string]byte{s.topic("devices", "+"): 0}
	if s.Writable {
		filters[s.topic("ack")] = 0
	}
	token := s.client.SubscribeMultiple(filters, func(_ paho.Client, m paho.Message) {
		address, notDevice := messages.ParseAddress(strings.TrimPrefix(m.Topic(), s.topic("devices")+"/"))
		mu.Lock()
		defer mu.Unlock()
		switch {
		case notDevice == nil && m.Retained() && len(leftovers) < 1<<16:
			leftovers = append(leftovers, address)
		// A retained command would come again at each connection, and silence an alarm that nobody has seen.
		case s.Writable && m.Topic() == s.topic("ack") && !m.Retained() && len(m.Payload()) > 0 && len(commands) < maxCommands:
			commands <- string(m.Payload())
		}
	})
	if err := s.await(token); err != nil {
		return err
	}
	workers.Go(func() { s.obey(commands) })
	// Retained messages come straight after SUBACK, and so before the answer to this.
	err := s.await(s.client.Unsubscribe(s.topic("devices", "+")))
	mu.Lock()
	defer mu.Unlock()
	for _, address := range leftovers {
		s.published[address] = "left over"
	}
	return err
}

func (s *session) obey(commands <-chan string) {
	ctx := station.WithOrigin(s.alive, "MQTT at "+s.Broker.Hostname())
	for {
		select {
		case <-ctx.Done():
			return
		case device := <-commands:
			if err := gateway.Acknowledge(ctx, s.Station, device); errors.Is(err, station.ErrUnknownDevice) || errors.Is(err, station.ErrInvalid) || errors.Is(err, station.ErrOffline) {
				s.Station.Note(ctx, 0, "request failed: acknowledge: "+err.Error())
			}
		}
	}
}
