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
	heartbeat = 30 * time.Second
	// farewell is how long a stopping hubd has for its last messages.
	farewell = time.Second
	// window is the most messages that await the broker's acknowledgement.
	window      = 256
	gather      = 20 * time.Millisecond
	maxCommands = 64
)

// summary is the site's status. The zero value is the last will.
type summary struct {
	// Connected says that hubd is, and Online that its hub answers too.
	Connected bool        `json:"connected"`
	Online    bool        `json:"online"`
	Counts    *api.Counts `json:"counts,omitempty"`
	Time      time.Time   `json:"time,omitzero"`
}

// session is one connection to the broker.
type session struct {
	*Publisher
	client  paho.Client
	alive   context.Context
	pending []paho.Token
	version uint64
	// published has what the broker retains for each device, and told the last summary.
	published map[messages.Address]string
	told      string
	// retained has the devices that the broker had a state for when the connection began.
	retained chan messages.Address
	commands chan string
}

func (s *session) await(token paho.Token) error {
	select {
	case <-token.Done():
		return token.Error()
	case <-s.alive.Done():
		return context.Cause(s.alive)
	case <-time.After(patience):
		return errors.New("the broker does not answer")
	}
}

func (s *session) send(topic string, retained bool, payload []byte) error {
	if s.pending = append(s.pending, s.client.Publish(topic, atLeastOnce, retained, payload)); len(s.pending) < window {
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

// publish keeps no queue: each turn sends what the journal and the mirror have gained.
func (s *session) publish(ctx context.Context) error {
	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	for s.cursor.rewind(); ; {
		changed, added, stopping := s.Station.Changed(), s.Journal.Added(), ctx.Err() != nil
		if err := s.sendNews(); err != nil || stopping {
			return err
		}
		select {
		case <-s.alive.Done():
			return context.Cause(s.alive)
		case <-beat.C:
			s.told = ""
			s.cursor.ripen()
		case address := <-s.retained:
			s.noteRetained(address)
		case <-ctx.Done():
		case <-changed:
		case <-added:
		}
		time.Sleep(gather)
	}
}

// noteRetained has the next turn clear the topic of each device that is not there.
func (s *session) noteRetained(address messages.Address) {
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

func (s *session) sendNews() error {
	if err := s.sendEntries(); err != nil {
		return err
	}
	if err := s.sendDevices(); err != nil {
		return err
	}
	snapshot := s.Station.Snapshot()
	status := summary{Connected: true, Online: snapshot.Online, Counts: new(api.Counts(snapshot.Counts()))}
	if news := string(api.JSON(status)); news != s.told {
		s.told, status.Time = news, time.Now().UTC().Truncate(time.Second)
		if err := s.send(s.topic("status"), true, api.JSON(status)); err != nil {
			return err
		}
	}
	return s.flush()
}

func (s *session) sendEntries() error {
	for {
		entries := s.Journal.Following(s.cursor.sent, window)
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
	if s.version = changes.Version; changes.Whole {
		for address := range s.published {
			states[address] = "" // which clears the topic of a device that has gone
		}
	}
	for _, d := range changes.Devices {
		device := api.DeviceOf(d)
		device.Rate, device.Ports = api.Rate{}, nil // they change all the time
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
