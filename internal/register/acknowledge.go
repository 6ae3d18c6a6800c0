package register

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/requester"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Acknowledge acknowledges every open record of these devices, or of all devices if none is given.
func (s *Service) Acknowledge(ctx context.Context, note string, devices ...messages.Address) (Outcome, error) {
	isMeant := func(address messages.Address) bool { return len(devices) == 0 || slices.Contains(devices, address) }
	return s.acknowledge(ctx, note, func() (c choice, err error) {
		for _, record := range s.tracker.Register.Records() {
			if isMeant(record.Address) {
				c.records = append(c.records, record)
			}
		}
		for _, device := range s.mirror.devices {
			if isMeant(device.Address) && callsWithoutAlarm(device.Status) {
				c.others = append(c.others, messages.DeviceStatus{Device: device.Address, Status: device.Status})
			}
		}
		return c, nil
	})
}

// callsWithoutAlarm reports a status that the hub wants acknowledged, although it is no alarm, such as a flare.
func callsWithoutAlarm(status messages.Status) bool {
	return status.Base() == messages.AlarmNotAck && !status.IsAlarm()
}

// AcknowledgeRecords acknowledges records by their ids. It passes over one that
// has closed meanwhile, and fails with [alarm.ErrNoRecord] if none is open.
func (s *Service) AcknowledgeRecords(ctx context.Context, note string, ids ...alarm.ID) (Outcome, error) {
	return s.acknowledge(ctx, note, func() (c choice, err error) {
		c.byID = true
		for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
			if record, open := s.tracker.Register.Record(id); open {
				c.records = append(c.records, record)
			}
		}
		if len(c.records) == 0 && len(ids) > 0 {
			return c, fmt.Errorf("%w: %d", alarm.ErrNoRecord, ids[0])
		}
		return c, nil
	})
}

// AcknowledgeSeen acknowledges the records that these status words show, and
// so nothing of another kind that has come since (§4.2.19). A device's present
// word that shows nothing to acknowledge stands for its ended and lost records.
func (s *Service) AcknowledgeSeen(ctx context.Context, note string, seen ...messages.DeviceStatus) (Outcome, error) {
	return s.acknowledge(ctx, note, func() (c choice, err error) {
		for _, word := range seen {
			i, exists := s.mirror.place(word.Device)
			isPresent := exists && s.mirror.devices[i].Status == word.Status
			before := len(c.records)
			for _, record := range s.tracker.Register.RecordsOf(word.Device) {
				if shows(word, record.Kind) || isPresent && !word.Status.Unacknowledged() {
					c.records = append(c.records, record)
				}
			}
			// The hub judges a word that matches no record, and refuses one of a device that it does not have.
			if len(c.records) == before && !slices.ContainsFunc(s.tracker.Register.RecordsOf(word.Device), func(r alarm.Record) bool { return r.Calling }) {
				c.others = append(c.others, word)
			}
		}
		return c, nil
	})
}

// shows reports whether a status word has an unacknowledged cause of a kind.
func shows(word messages.DeviceStatus, kind alarm.Kind) bool {
	status := word.Status
	switch kind {
	case alarm.Alarm:
		return status.IsAlarm() && status.Base() == messages.AlarmNotAck
	case alarm.Failure:
		return status.Base() == messages.Failure
	default:
		return kind == alarm.Warning && (status.Has(messages.WarningNotAck) || word.InTrouble() && status.Base() == messages.AlarmNotAck)
	}
}

// choice is what one request acknowledges.
type choice struct {
	records []alarm.Record
	// others are statuses that have no record, and only go to the hub.
	others []messages.DeviceStatus
	// byID says that the caller named the records, so it needs no hub to know that it has missed none.
	byID bool
}

// acknowledge carries out the choice that choose makes under the lock. An
// acknowledgement shows at once, and then goes to the hub and the disk side by side.
func (s *Service) acknowledge(ctx context.Context, note string, choose func() (choice, error)) (Outcome, error) {
	if err := alarm.CheckNote(note); err != nil {
		return Outcome{}, invalid{err}
	}
	s.lock()
	c, err := choose()
	if err == nil && !s.mirror.online && len(c.records) == 0 && !c.byID {
		err = station.ErrOffline
	}
	if err != nil {
		s.mu.Unlock()
		return Outcome{}, err
	}
	outcome, wire, entries := s.applyAcknowledgement(c, requester.Of(ctx), note)
	s.mu.Unlock()

	for _, entry := range entries {
		s.station.Note(ctx, entry.device, entry.text)
	}
	// The register sends again what the hub does not take, so only a status that has no record depends on this.
	if err := s.station.AcknowledgeSeen(ctx, wire...); err != nil && len(c.records) == 0 {
		return Outcome{}, err
	}
	outcome.Stored = s.awaitWritten(ctx)
	return outcome, nil
}

// entry is a line for the journal.
type entry struct {
	device messages.Address
	text   string
}

// applyAcknowledgement changes the register, and returns what to send to the hub and what to journal. Call it under the lock.
func (s *Service) applyAcknowledgement(c choice, by, note string) (outcome Outcome, wire []messages.DeviceStatus, entries []entry) {
	now, statuses := wallClock(), map[messages.Address]messages.Status{}
	for _, before := range c.records {
		record, err := s.tracker.Register.Acknowledge(now, before.ID, by, note)
		switch {
		case err != nil: // It was named twice, and has closed.
		case before.Acknowledged() && note != "":
			entries = append(entries, entry{record.Address, fmt.Sprintf("note on %s %d: %s", record.Kind, record.ID, note)})
		case !before.Acknowledged():
			outcome.Records = append(outcome.Records, record)
			device, _ := s.station.Device(record.Address)
			statuses[record.Address] = device.Status
			// The station journals what it sends to the hub, which says all there is to say of the usual case.
			if note != "" || !record.Calling || record.Condition != alarm.Standing {
				entries = append(entries, entry{record.Address, acknowledgementText(record)})
			}
		}
	}
	s.update()
	wire = slices.DeleteFunc(slices.Clone(s.tracker.owed), func(owed messages.DeviceStatus) bool {
		_, named := statuses[owed.Device]
		return !named
	})
	if len(wire) > 0 {
		s.tracker.sendAt = s.now() + resendInterval
	}
	wire = append(wire, s.hiddenFailures(outcome.Records)...)
	for _, record := range outcome.Records {
		if status, first := statuses[record.Address]; first {
			outcome.Statuses = append(outcome.Statuses, messages.DeviceStatus{Device: record.Address, Status: status})
			delete(statuses, record.Address)
		}
	}
	outcome.Statuses = append(outcome.Statuses, c.others...)
	return outcome, append(wire, c.others...), entries
}

// hiddenFailures returns a FAILURE word for each of these failures that an alarm
// now hides. A master may still hold it, and would call again after the alarm.
// It is sent only beside an acknowledged alarm, in case a master ignores the word.
func (s *Service) hiddenFailures(acknowledged []alarm.Record) (words []messages.DeviceStatus) {
	for _, record := range acknowledged {
		over, open := s.tracker.Register.Of(record.Address, alarm.Alarm)
		if record.Kind == alarm.Failure && !record.Calling && open && over.Condition == alarm.Standing && over.Acknowledged() {
			words = append(words, messages.DeviceStatus{Device: record.Address, Status: messages.Failure})
		}
	}
	return words
}

func acknowledgementText(record alarm.Record) string {
	text := fmt.Sprintf("acknowledged the %s %s %d, raised at %s", record.Condition, record.Kind, record.ID, record.Raised.Format(time.RFC3339))
	if record.Ack.Note != "" {
		text += ": " + record.Ack.Note
	}
	return text
}
