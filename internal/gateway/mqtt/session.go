package mqtt

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/register"
)

const (
	heartbeatInterval = 30 * time.Second
	// A broker that loses power together with hubd never publishes the last will, and comes back with what it had
	// retained. So whatever can look healthy says until when it holds. The status is renewed at each heartbeat. The
	// devices are many, so they are renewed only after deviceRenewal.
	statusValidity = 3 * heartbeatInterval
	deviceRenewal  = 5 * time.Minute
	deviceValidity = 3 * deviceRenewal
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
	// Active is the member of a pair that publishes.
	Active string    `json:"active,omitempty"`
	Time   time.Time `json:"time,omitzero"`
	// ValidUntil is when the status, and with it every retained topic of the site, must no longer be believed.
	ValidUntil time.Time `json:"valid_until,omitzero"`
}

// device is the payload of a device's topic.
type device struct {
	api.Device
	// ValidUntil protects a subscriber that does not read the status.
	ValidUntil time.Time `json:"valid_until"`
}

// now returns the wall clock's time as payloads give it.
func now() time.Time { return time.Now().UTC().Truncate(time.Second) }

// devicesLevel and recordsLevel are the topic levels under which devices and open records are retained.
const devicesLevel, recordsLevel = "devices", "alarms"

// retainedMessages maps topics to their payloads.
type retainedMessages map[string]string

// session is one connection to the broker.
type session struct {
	*Publisher
	client  paho.Client
	connCtx context.Context
	pending []paho.Token
	version uint64
	// devices and records hold what the broker retains, and lastSummary the last summary that was sent.
	devices, records retainedMessages
	lastSummary      string
	// renewed is when every device was last published.
	renewed time.Time
	// retained carries the topics for which the broker already had a message when the connection began.
	retained chan string
	commands chan string
	// overwritten has a signal when the other member's will has replaced the status.
	overwritten chan struct{}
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
		changed, added, stopping := s.Alarms.Changed(), s.Journal.Added(), ctx.Err() != nil
		if err := s.sendChanges(); err != nil || stopping {
			return err
		}
		select {
		case <-s.connCtx.Done():
			return context.Cause(s.connCtx)
		case <-heartbeat.C:
			s.lastSummary = ""
			s.cursor.checkpoint(s.Journal.Saved())
		case <-s.overwritten:
			s.lastSummary = ""
		case topic := <-s.retained:
			s.markRetained(topic)
		case <-ctx.Done():
		case <-changed:
		case <-added:
		}
		time.Sleep(coalesceDelay)
	}
}

// markRetained records topics that have a retained message, so that the next pass clears any that is out of date.
func (s *session) markRetained(topic string) {
	for {
		published := s.devices
		if strings.HasPrefix(topic, s.topic(recordsLevel)) {
			published = s.records
		}
		if published[topic] == "" {
			published[topic], s.version = "left over", 0
		}
		if len(s.retained) == 0 {
			return
		}
		topic = <-s.retained
	}
}

func (s *session) sendChanges() error {
	if err := s.sendEntries(); err != nil {
		return err
	}
	if isDue(s.renewed, now()) {
		s.renewed, s.version = now(), 0
	}
	since := s.version
	changes := s.Alarms.Changes(since)
	s.version = changes.Version
	if err := s.sendDevices(changes); err != nil {
		return err
	}
	if changes.RecordsVersion > since {
		if err := s.sendRecords(changes.Records); err != nil {
			return err
		}
	}
	status := summary{Connected: true, Online: changes.Online, Counts: new(api.Counts(changes.Counts)), Active: memberNames[s.Member]}
	if message := string(api.JSON(status)); message != s.lastSummary {
		s.lastSummary, status.Time = message, now()
		status.ValidUntil = status.Time.Add(statusValidity)
		if err := s.send(s.topic("status"), true, api.JSON(status)); err != nil {
			return err
		}
	}
	return s.flush()
}

// isDue reports whether the devices must be renewed. They must also be when the clock has stepped back, or they would
// hold for too long.
func isDue(renewed, now time.Time) bool {
	return now.Before(renewed) || now.Sub(renewed) >= deviceRenewal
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

func (s *session) sendDevices(changes register.Snapshot) error {
	payloads := retainedMessages{}
	for _, d := range changes.Devices {
		payload := device{api.DeviceWithRecords(d), s.renewed.Add(deviceValidity)}
		payload.Rate, payload.Ports = api.Rate{}, nil // Error rates change too often to publish.
		payloads[s.topic(devicesLevel, gateway.Hex(d.Address))] = string(api.JSON(payload))
	}
	return s.sendRetained(s.devices, payloads, changes.Whole)
}

// sendRecords gives each open record a topic of its own, because one message with all of them could exceed a broker's
// size limit just when a large part of the site has failed.
func (s *session) sendRecords(records []alarm.Record) error {
	payloads := retainedMessages{}
	for _, record := range records {
		payloads[s.topic(recordsLevel, strconv.FormatUint(uint64(record.ID), 10))] = string(api.JSON(api.AlarmOf(record)))
	}
	return s.sendRetained(s.records, payloads, true)
}

// sendRetained publishes the payloads that differ from those in published, and updates that. If whole is true, it also
// clears every other topic in published, by sending an empty payload.
func (s *session) sendRetained(published, payloads retainedMessages, whole bool) error {
	for topic := range published {
		if _, exists := payloads[topic]; whole && !exists {
			payloads[topic] = ""
		}
	}
	for _, topic := range slices.Sorted(maps.Keys(payloads)) {
		payload := payloads[topic]
		if payload == published[topic] {
			continue
		}
		published[topic] = payload
		if payload == "" {
			delete(published, topic)
		}
		if err := s.send(topic, true, []byte(payload)); err != nil {
			return err
		}
	}
	return nil
}
