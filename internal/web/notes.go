package web

import (
	"fmt"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/messages"
)

// settingsNotes returns a note, by the setting's name, for each value that a device takes although it is unlikely to be meant.
func settingsNotes(device messages.Address, settings messages.Settings, listed []devlist.Device) map[string]string {
	notes := map[string]string{}
	switch s := settings.(type) {
	case *messages.CameraSettings:
		if s.MinExposure > s.MaxExposure {
			notes["min-exposure"] = fmt.Sprintf("min-exposure (%d fine units) is above max-exposure (%d line times): check that this is meant", s.MinExposure, s.MaxExposure)
		}
	case *messages.RelaySettings:
		var voters [messages.Relays]int
		for _, d := range listed {
			if d.Relay.Card == device && d.Relay.Check() == nil {
				voters[d.Relay.Relay-1]++
			}
		}
		for i, count := range voters {
			if needed := int(s.Relays[i].Votes); count > 0 && needed > count {
				notes[fmt.Sprintf("relay%d-votes", i+1)] = fmt.Sprintf("relay %d needs %d votes, and the device list gives it only %d, which is too few to trip it", i+1, needed, count)
			}
		}
	}
	return notes
}

// fieldsOf returns a device's settings with their notes.
func (s *Server) fieldsOf(device messages.Address, settings messages.Settings) (fields []api.Field) {
	notes := settingsNotes(device, settings, s.Station.Listed())
	for _, f := range settings.Fields() {
		fields = append(fields, api.Field{Name: f.Name, Value: f.Value(), Takes: f.Takes, Choices: f.Choices, Note: notes[f.Name]})
	}
	return fields
}
