package web

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/messages"
)

var planMedia = []string{plans.MediaPNG, plans.MediaJPEG, plans.MediaSVG}

func (s *Server) planRoutes() []route {
	return []route{
		jsonRoute("GET /plans", "The mimics of the device list, with their site plans", func(*request) ([]api.Plan, error) { return s.plans(), nil }).withoutBusLimit(),
		rawRoute("GET /plans/{mimic}/image", "A plan's image", s.planImage, planMedia...).withoutBusLimit(),
		jsonRoute("PUT /plans/{mimic}/image", "Give a mimic an image; its markers stay", s.setPlanImage).withUpload(plans.MaxImage, planMedia...).withoutBusLimit(),
		jsonRoute("DELETE /plans/{mimic}", "Remove a plan's image and markers", s.removePlan).withoutBusLimit(),
		jsonBodyRoute("PUT /plans/{mimic}/markers/{device}", "Place a device's marker", s.placeMarker).withoutBusLimit(),
		jsonRoute("DELETE /plans/{mimic}/markers/{device}", "Take a device's marker off a plan", s.removeMarker).withoutBusLimit(),
	}
}

// plans returns the mimics of the device list, and any plan whose mimic has left it. The marker of a device that the
// list no longer puts on a mimic is left out but kept, so that it returns if that import is undone.
func (s *Server) plans() []api.Plan {
	byMimic, mimicOf := map[string]api.Plan{}, map[messages.Address]string{}
	for _, device := range s.Station.Listed() {
		if device.Mimic != "" {
			plan := byMimic[device.Mimic]
			plan.Devices = append(plan.Devices, device.Address)
			byMimic[device.Mimic], mimicOf[device.Address] = plan, device.Mimic
		}
	}
	for _, entry := range s.Plans.Entries() {
		plan := byMimic[entry.Mimic]
		plan.Media, plan.Digest = entry.Media, entry.Digest
		for _, marker := range entry.Markers {
			if mimicOf[marker.Address] == entry.Mimic || !s.Station.Ready() {
				plan.Markers = append(plan.Markers, api.Marker(marker))
			}
		}
		byMimic[entry.Mimic] = plan
	}
	out := []api.Plan{}
	for _, mimic := range slices.Sorted(maps.Keys(byMimic)) {
		plan := byMimic[mimic]
		plan.Mimic, plan.Devices, plan.Markers = mimic, append([]messages.Address{}, plan.Devices...), append([]api.Marker{}, plan.Markers...)
		out = append(out, plan)
	}
	return out
}

// plan returns the mimic that the path names. Case counts only between two that differ in nothing else.
func (s *Server) plan(r *request) (api.Plan, error) {
	name, all := r.PathValue("mimic"), s.plans()
	var names []string
	for _, plan := range all {
		names = append(names, plan.Mimic)
	}
	i := slices.Index(names, name)
	if i < 0 {
		i = slices.IndexFunc(names, func(other string) bool { return strings.EqualFold(other, name) })
	}
	if i >= 0 {
		return all[i], nil
	}
	advice := `: name it in the device list's column "mimic" first`
	if near, ok := text.Nearest(name, names); ok {
		advice = fmt.Sprintf("; did you mean %q?", near)
	}
	return api.Plan{}, statusError{fmt.Errorf("no device has the mimic %.60q%s", name, advice), http.StatusNotFound}
}

// planError gives an error of the store its HTTP status.
func planError(err error) error {
	switch {
	case errors.Is(err, plans.ErrNoPlan):
		return statusError{err, http.StatusNotFound}
	case errors.Is(err, plans.ErrNotStored):
		return statusError{err, http.StatusInsufficientStorage}
	}
	return statusError{err, http.StatusBadRequest}
}

func (s *Server) planImage(r *request) error {
	plan, err := s.plan(r)
	if err != nil {
		return err
	}
	image, err := s.Plans.Image(plan.Mimic)
	if err != nil {
		return planError(err)
	}
	// These headers are a second guard: a browser that is sent to the image runs and fetches nothing of it.
	r.w.Header().Set("Content-Security-Policy", "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:")
	r.w.Header().Set("Content-Disposition", "attachment")
	write(r.w, http.StatusOK, image.Media, image.Data)
	return nil
}

// changePlan applies a change to the plan that the path names, journals it, and returns the plan as it then is.
func (s *Server) changePlan(r *request, what string, change func(api.Plan) error) (api.Plan, error) {
	before, err := s.plan(r)
	if err != nil {
		return before, err
	}
	if err := change(before); err != nil {
		return before, planError(err)
	}
	s.Station.Note(r.ctx, r.device.Address, fmt.Sprintf("%s the plan %q", what, before.Mimic))
	after, _ := s.plan(r) // A plan that has been removed, and has no devices, is gone.
	after.Mimic = cmp.Or(after.Mimic, before.Mimic)
	return after, nil
}

func (s *Server) setPlanImage(r *request) (api.Plan, error) {
	image, err := decodeUpload(s.limits, r, func(io.Reader) (plans.Image, error) { return plans.ReadImage(r.body) })
	if err != nil {
		return api.Plan{}, err
	}
	plan, err := s.changePlan(r, "uploaded", func(plan api.Plan) error { return s.Plans.SetImage(plan.Mimic, image) })
	plan.Removed = image.Removed
	return plan, err
}

func (s *Server) removePlan(r *request) (api.Plan, error) {
	return s.changePlan(r, "removed", func(plan api.Plan) error { return s.Plans.Remove(plan.Mimic) })
}

func (s *Server) placeMarker(r *request, at api.Point) (api.Plan, error) {
	return s.changePlan(r, "was placed on", func(plan api.Plan) error {
		switch {
		case at.X == nil || at.Y == nil:
			return errors.New(`the body needs an "x" and a "y", from 0 to 1`)
		case !slices.Contains(plan.Devices, r.device.Address):
			return fmt.Errorf("the device list does not put %s on the mimic %q", r.device.Label(), plan.Mimic)
		}
		return s.Plans.Mark(plan.Mimic, plans.Marker{Address: r.device.Address, X: *at.X, Y: *at.Y})
	})
}

func (s *Server) removeMarker(r *request) (api.Plan, error) {
	return s.changePlan(r, "was taken off", func(plan api.Plan) error { return s.Plans.Unmark(plan.Mimic, r.device.Address) })
}
