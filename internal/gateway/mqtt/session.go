package mqtt

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/messages"
)

const (
	heartbeatInterval = 30 * time.Second
	// shutdownGrace is how long hubd may take to send its last messages when it stops.
	shutdownGrace = time.Second
	// maxInFlight limits the messages that await the broker's acknowledgement.
	maxInFlight   = 256
	coalesceDelay = 20 * time.Millisecond
	maxCommands   = 64
)

// summary is the payload of the site's status topic. Its zero value is the last will.
type summary struct {
	// Connected is true while hubd is connected to the broker, and Online while its hub answers too.
	Connected bool        `json:"connected"`
	Online    bool        `json:"online"`
	Counts    *api.Counts `json:"counts,omitempty"`
	Time      time.Time   `json:"time,omitzero"`
}

// session is one connection to the broker.
type session struct {
	*Publisher
	client  paho.Client
	connCtx context.Context
	pending []paho.Token
	version uint64
	// published holds the state that the broker retains for each device, and lastSummary the last summary that was
	// sent.
	published   map[messages.Address]string
	lastSummary string
	// retained carries the devices for which the broker already had a state when the connection began.
	retained chan messages.Address
	commands chan string
}

func (s *session) await(token paho.Token) error {
	select {
	case <-token.Done():
		return token.Error()
	case <-s.connCtx.Done():
		return context.Cause(s.connCtx)
	case <-time.After(brokerTimeout):
		return errors.New("the broker does not answer")
	}
}

func (s *session) send(topic string, retained bool, payload []byte) error {
	s.pending = append(s.pending, s.client.Publish(topic, atLeastOnce, retained, payload))
	if len(s.pending) < maxInFlight {
		return nil
	}
	return s.flush()
}

func (s *session) flush() error {
	for _, token := range s.pending {
		if err := s.await(token); err != nil {
			return err
		}
	}
	s.pending = nil
	return nil
}

// publish sends changes until the connection fails. It keeps no queue: each pass sends what is new in the journal and
// in the station.
func (s *session) publish(ctx context.Context) error {
	heartbeat := time.NewTicker(heartbeatInterval)
	defer heartbeat.Stop()
	s.cursor.rewind()
	for {
		changed, added, stopping := s.Station.Changed(), s.Journal.Added(), ctx.Err() != nil
		if err := s.sendChanges(); err != nil || stopping {
			return err
		}
		select {
		case <-s.connCtx.Done():
			return context.Cause(s.connCtx)
		case <-heartbeat.C:
			s.lastSummary = ""
			s.cursor.checkpoint(s.Journal.Saved())
		case address := <-s.retained:
			s.markRetained(address)
		case <-ctx.Done():
		case <-changed:
		case <-added:
		}
		time.Sleep(coalesceDelay)
	}
}

// markRetained records devices that have a retained state, so that the next pass clears the topic of any that no longer
// exists.
func (s *session) markRetained(address messages.Address) {
	for {
		if s.published[address] == "" {
			s.published[address], s.version = "left over", 0
		}
		if len(s.retained) == 0 {
			return
		}
		address = <-s.retained
	}
}

func (s *session) sendChanges() error {
	if err := s.sendEntries(); err != nil {
		return err
	}
	if err := s.sendDevices(); err != nil {
		return err
	}
	snapshot := s.Station.Snapshot()
	status := summary{Connected: true, Online: snapshot.Online, Counts: new(api.Counts(snapshot.Counts()))}
	if message := string(api.JSON(status)); message != s.lastSummary {
		s.lastSummary, status.Time = message, time.Now().UTC().Truncate(time.Second)
		if err := s.send(s.topic("status"), true, api.JSON(status)); err != nil {
			return err
		}
	}
	return s.flush()
}

func (s *session) sendEntries() error {
	for {
		entries := s.Journal.Following(s.cursor.sent, maxInFlight)
		if len(entries) == 0 {
			return nil
		}
		for _, entry := range entries {
			if err := s.send(s.topic("events"), false, api.JSON(entry)); err != nil {
				return err
			}
		}
		if err := s.flush(); err != nil {
			return err
		}
		s.cursor.sent = entries[len(entries)-1].Seq
	}
}

func (s *session) sendDevices() error {
	changes, states := s.Station.Changes(s.version), map[messages.Address]string{}
	s.version = changes.Version
	if changes.Whole {
		for address := range s.published {
			states[address] = "" // An empty payload clears the topic of a device that has gone.
		}
	}
	for _, d := range changes.Devices {
		device := api.DeviceOf(d)
		device.Rate, device.Ports = api.Rate{}, nil // Error rates change too often to publish.
		states[d.Address] = string(api.JSON(device))
	}
	for _, address := range slices.Sorted(maps.Keys(states)) {
		if state := states[address]; state != s.published[address] {
			s.published[address] = state
			if err := s.send(s.topic("devices", gateway.Hex(address)), true, []byte(state)); err != nil {
				return err
			}
		}
	}
	return nil
}
