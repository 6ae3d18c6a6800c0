package web

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/stills"
)

// fireRoutes serve what an operator needs beside the records: the causes of failures, and the pictures of alarms.
func (s *Server) fireRoutes() []route {
	return []route{
		jsonRoute("GET /causes", "The slave hubs and ports that each explain several open failures", func(*request) ([]api.Cause, error) {
			return api.CausesOf(s.Alarms.Causes()), nil
		}).withoutBusLimit(),
		jsonBodyRoute("POST /causes/{id}/ack", "Acknowledge the failures of a cause", s.acknowledgeCause).withoutBusLimit().forOperators(),
		jsonRoute("GET /pictures", "The pictures that are kept of alarms, also of closed ones, oldest first", func(*request) ([]api.Picture, error) {
			kept, _ := s.Pictures.Since(0)
			return picturesOf(kept), nil
		}).withoutBusLimit(),
		rawRoute("GET /alarms/{id}/picture", "The picture that was grabbed for an alarm, also after it has closed", s.alarmPicture, mediaJPEG).withoutBusLimit(),
	}
}

// openRecords returns the open records, each with what the others and the album say of it.
func (s *Server) openRecords() []api.Alarm {
	causeOf := map[alarm.ID]alarm.ID{}
	for _, cause := range s.Alarms.Causes() {
		for _, record := range cause.Records {
			causeOf[record.ID] = cause.ID()
		}
	}
	records := s.Alarms.Records()
	out, firstOut := api.AlarmsOf(records), alarm.FirstOut(records)
	for i, record := range records {
		still, _ := s.Pictures.Still(record.ID)
		out[i].Cause, out[i].FirstOut, out[i].PictureTaken = causeOf[record.ID], record.ID == firstOut, still.Taken
	}
	return out
}

func (s *Server) acknowledgeCause(r *request, in api.Note) (api.Outcome, error) {
	id, err := r.pathID()
	if err != nil {
		return api.Outcome{}, err
	}
	for _, cause := range api.CausesOf(s.Alarms.Causes()) {
		if cause.ID == id {
			return outcomeOf(s.Alarms.AcknowledgeRecords(r.ctx, in.Note, cause.Records...))
		}
	}
	return api.Outcome{}, statusError{fmt.Errorf("no cause has the id %d", id), http.StatusNotFound}
}

func picturesOf(kept []stills.Still) []api.Picture {
	out := make([]api.Picture, len(kept))
	for i, still := range kept {
		out[i] = api.Picture{ID: still.ID, Address: still.Camera, Taken: still.Taken}
	}
	return out
}

func (s *Server) alarmPicture(r *request) error {
	id, err := r.pathID()
	if err != nil {
		return err
	}
	jpeg, err := s.Pictures.JPEG(id)
	if errors.Is(err, stills.ErrNoPicture) {
		return statusError{err, http.StatusNotFound}
	} else if err != nil {
		return statusError{err, http.StatusInternalServerError}
	}
	write(r.w, http.StatusOK, mediaJPEG, jpeg)
	return nil
}

// roomFeed records how much of the causes, the pictures and the plans one stream has sent.
type roomFeed struct {
	// causes is the JSON that was last sent.
	causes                        []byte
	picturesVersion, plansVersion uint64
}

// appendEvents appends what has changed. Call it before the records are appended, so that no failure that has a cause
// is ever shown without it.
func (f *roomFeed) appendEvents(events []byte, s *Server, changes register.Snapshot) []byte {
	if causes := api.JSON(api.CausesOf(s.Alarms.Causes())); !bytes.Equal(causes, f.causes) {
		events, f.causes = fmt.Appendf(events, "event: causes\ndata: %s\n\n", causes), causes
	}
	kept, version := s.Pictures.Since(f.picturesVersion)
	if f.picturesVersion == 0 {
		kept = slices.DeleteFunc(kept, func(still stills.Still) bool { return len(changes.Records) == 0 || still.ID < changes.Records[0].ID })
	}
	if len(kept) > 0 {
		events = fmt.Appendf(events, "event: pictures\ndata: %s\n\n", api.JSON(picturesOf(kept)))
	}
	f.picturesVersion = version
	if version, _ := s.Plans.Changed(); version != f.plansVersion {
		events, f.plansVersion = fmt.Appendf(events, "event: plans\ndata: %d\n\n", version), version
	}
	return events
}
