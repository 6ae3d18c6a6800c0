package web

import (
	"errors"
	"net/http"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/gateway/netlinx"
	"github.com/comm485/comm485/internal/sheet"
	"github.com/comm485/comm485/messages"
)

// getList exports the master device list. With found=true it adds the devices that answer but are not listed, so that
// an engineer can start a list from what is on the lines.
func (s *Server) getList(r *request) error {
	format, formatErr := r.choice("format", "json", "csv", string(netlinx.Binary), string(netlinx.XML))
	found, foundErr := r.choice("found", "false", "true")
	if err := errors.Join(formatErr, foundErr); err != nil {
		return err
	}
	list, err := s.Station.DeviceList(r.ctx)
	if err != nil {
		return err
	}
	for _, d := range s.Station.Snapshot().Devices {
		if found == "true" && d.Found && !d.Listed && d.Address != messages.MasterHub && d.Address != s.Station.Address() {
			list.Devices = append(list.Devices, devlist.Device{Address: d.Address, Inhibited: d.Status.Has(messages.Inhibited)})
		}
	}
	if format == "csv" {
		write(r.w, http.StatusOK, mediaCSV+"; charset=utf-8", sheet.Write(list.Devices))
		return nil
	}
	if format != "json" {
		writeNetLinx(r, netlinx.Format(format), list.Devices, s.Alarms.Snapshot())
		return nil
	}
	rows := make([]api.Listed, len(list.Devices))
	for i, d := range list.Devices {
		rows[i] = api.ListedOf(d)
	}
	writeJSON(r.w, http.StatusOK, rows)
	return nil
}

// putList replaces the master device list. It keeps the old list's project number. It also keeps the current inhibits,
// unless the file states inhibits of its own, so that an import cannot lift one by accident.
func (s *Server) putList(r *request) (api.Imported, error) {
	parsed, err := decodeUpload(s.limits, r, sheet.Read)
	if err != nil {
		return api.Imported{}, err
	}
	list, out := devlist.New(0, parsed.Devices...), api.Imported{Devices: len(parsed.Devices), Notes: parsed.Notes}
	if old, err := s.Station.Version(r.ctx, messages.MasterHub, messages.SubtypeDeviceList); err == nil {
		list.Header.Project = old.Project
	}
	for i, listed := range list.Devices {
		d, _ := s.Station.Device(listed.Address)
		inhibited := d.Status.Has(messages.Inhibited)
		switch {
		case !parsed.HasInhibits:
			list.Devices[i].Inhibited = inhibited
		case listed.Inhibited && !inhibited:
			out.Inhibited = append(out.Inhibited, d.Address)
		case inhibited && !listed.Inhibited:
			out.Uninhibited = append(out.Uninhibited, d.Address)
		}
	}
	return out, s.Station.SetDeviceList(r.ctx, list)
}
