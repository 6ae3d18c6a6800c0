package web

import (
	"strconv"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/messages"
)

func outcomeOf(outcome register.Outcome, err error) (api.Outcome, error) {
	return api.Outcome{Alarms: api.AlarmsOf(outcome.Records), NotStored: !outcome.Stored}, err
}

func (r *request) pathID() (alarm.ID, error) {
	id, err := strconv.ParseUint(r.PathValue("id"), 10, 64)
	if err != nil {
		return 0, badRequest("%.30q is not the id of a record", r.PathValue("id"))
	}
	return alarm.ID(id), nil
}

func (s *Server) acknowledgeRecord(r *request, in api.Note) (api.Outcome, error) {
	id, err := r.pathID()
	if err != nil {
		return api.Outcome{}, err
	}
	return outcomeOf(s.Alarms.AcknowledgeRecords(r.ctx, in.Note, id))
}

func (s *Server) acknowledgeRecords(r *request, in api.Selection) (api.Outcome, error) {
	if in.IDs == nil {
		return api.Outcome{}, badRequest(`the body must list the "ids" to acknowledge`)
	}
	return outcomeOf(s.Alarms.AcknowledgeRecords(r.ctx, in.Note, in.IDs...))
}

func (s *Server) resetRecord(r *request, in api.Note) (api.Outcome, error) {
	id, err := r.pathID()
	if err != nil {
		return api.Outcome{}, err
	}
	return outcomeOf(s.Alarms.Reset(r.ctx, id, in.Note))
}

func (s *Server) forget(r *request) (api.Outcome, error) {
	return outcomeOf(s.Alarms.Forget(r.ctx, r.device.Address))
}

// acknowledged converts the outcome of acknowledging devices to the API's response.
func acknowledged(outcome register.Outcome, err error) (api.Acknowledged, error) {
	out := api.Acknowledged{Acknowledged: []api.Seen{}, NotStored: !outcome.Stored}
	for _, entry := range outcome.Statuses {
		out.Acknowledged = append(out.Acknowledged, api.Seen{Address: entry.Device, StatusWord: uint16(entry.Status)})
	}
	for _, record := range outcome.Records {
		if !record.Calling || record.Condition == alarm.Lost {
			out.Unshown = append(out.Unshown, api.AlarmOf(record))
		}
	}
	return out, err
}

func (s *Server) acknowledge(r *request) (api.Acknowledged, error) {
	return acknowledged(s.Alarms.Acknowledge(r.ctx, r.URL.Query().Get("note"), r.device.Address))
}

// acknowledgeMany acknowledges the statuses that the caller has seen, or everything if the body is empty.
func (s *Server) acknowledgeMany(r *request, given []api.Seen) (api.Acknowledged, error) {
	note := r.URL.Query().Get("note")
	if given == nil {
		return acknowledged(s.Alarms.Acknowledge(r.ctx, note))
	}
	var seen []messages.DeviceStatus
	for _, entry := range given {
		d, err := s.Alarms.Find(entry.Address.String())
		if err != nil {
			return api.Acknowledged{}, err
		}
		seen = append(seen, messages.DeviceStatus{Device: d.Address, Status: messages.Status(entry.StatusWord)})
	}
	return acknowledged(s.Alarms.AcknowledgeSeen(r.ctx, note, seen...))
}

// alarmUpdate returns what has changed between two lists of open records, each oldest first.
func alarmUpdate(before, after []alarm.Record) api.AlarmUpdate {
	update := api.AlarmUpdate{Alarms: []api.Alarm{}, Closed: []alarm.ID{}}
	for _, record := range after {
		for len(before) > 0 && before[0].ID < record.ID {
			update.Closed, before = append(update.Closed, before[0].ID), before[1:]
		}
		wasOpen := len(before) > 0 && before[0].ID == record.ID
		if !wasOpen || api.AlarmOf(before[0]) != api.AlarmOf(record) {
			update.Alarms = append(update.Alarms, api.AlarmOf(record))
		}
		if wasOpen {
			before = before[1:]
		}
	}
	for _, record := range before {
		update.Closed = append(update.Closed, record.ID)
	}
	return update
}
