package web

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

const selectionMeaning = `an address, a name, a range such as 1201-1204, a zone such as "zone:Tanks", or several with commas between`

// selected keeps the devices that the query's "select" parameters stand for, or all if it has none.
func (s *Server) selected(r *request, devices []register.Device) ([]register.Device, error) {
	terms := r.URL.Query()["select"]
	if len(terms) == 0 {
		return devices, nil
	}
	wanted, err := s.addressSet(terms...)
	return slices.DeleteFunc(devices, func(d register.Device) bool { return !wanted[d.Address] }), err
}

// addressSet returns the addresses that names, ranges and zones stand for.
func (s *Server) addressSet(terms ...string) (map[messages.Address]bool, error) {
	devices, err := s.Station.Select(terms...)
	set := make(map[messages.Address]bool, len(devices))
	for _, d := range devices {
		set[d.Address] = true
	}
	return set, err
}

// takesMany reports whether a route's {device} may be a range or a zone. A picture cannot be one of many answers, and
// a monitor shows one camera.
func (r route) takesMany() bool {
	return strings.Contains(r.path, "{device}") && r.out != nil && len(r.outMedia) == 0 && !strings.HasSuffix(r.path, "/show")
}

// isForCameras reports whether a route leaves out the other devices of a range or a zone.
func (r route) isForCameras() bool {
	return slices.ContainsFunc([]string{"/reset-alarm", "/mask", "/video"}, func(end string) bool { return strings.HasSuffix(r.path, end) })
}

// handleDevices calls a route's handler for the device that its path names, if any, or for each of a range or a zone.
func (s *Server) handleDevices(route route, r *request) error {
	term := r.PathValue("device")
	if term == "" {
		return route.handle(r)
	}
	found, err := s.Alarms.Find(term)
	if err == nil {
		r.device = found.Device
		return route.handle(r)
	} else if errors.Is(err, station.ErrInvalid) {
		return err
	}
	devices, err := s.Station.Select(term)
	if err != nil {
		return err
	} else if !route.takesMany() {
		return badRequest("%.40q is a range or a zone, and this takes one device", term)
	}
	if cameras := slices.DeleteFunc(slices.Clone(devices), isNoCamera); route.isForCameras() && len(cameras) > 0 {
		devices = cameras
	}
	return handleEach(route, r, devices)
}

func isNoCamera(d station.Device) bool {
	return d.Address.Class() != messages.ClassCamera && d.Address.Class() != messages.ClassMotion
}

// handleEach answers with a result for each device. One device's failure does not stop the others, but gives the
// response its status, so that a script cannot miss it.
func handleEach(route route, r *request, devices []station.Device) error {
	var out api.Results
	var failures []error
	for _, d := range devices {
		if err := r.ctx.Err(); err != nil {
			return err
		}
		one, answer := *r, &recorder{header: http.Header{}}
		one.device, one.oneOfMany, one.w = d, len(devices) > 1, answer
		result := api.DeviceResult{Address: d.Address, OK: true}
		if err := route.handle(&one); err != nil {
			result.OK, result.Error, failures = false, err.Error(), append(failures, err)
		} else {
			result.Answer = json.RawMessage(answer.Bytes())
		}
		out.Results = append(out.Results, result)
	}
	status := http.StatusOK
	if first := cmp.Or(failures...); first != nil {
		status, out.Error = statusOf(first), fmt.Sprintf("it failed for %d of %d devices: %v", len(failures), len(devices), first)
	}
	writeJSON(r.w, status, out)
	return nil
}

// recorder is a response that is kept in memory.
type recorder struct {
	bytes.Buffer
	header http.Header
}

func (r *recorder) Header() http.Header { return r.header }
func (r *recorder) WriteHeader(int)     {}
