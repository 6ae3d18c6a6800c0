package web

import (
	"net/http"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/gateway/netlinx"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/messages"
)

var netlinxMedia = map[netlinx.Format]string{netlinx.Binary: mediaBinary, netlinx.XML: mediaXML}

// writeNetLinx writes the devices in a NetLinx format, each with its current status. The status is INACTIVE while the
// hub is lost.
func writeNetLinx(r *request, format netlinx.Format, devices []devlist.Device, snapshot register.Snapshot) {
	rows := make([]netlinx.Row, len(devices))
	for i, d := range devices {
		rows[i].Device = d
		if index, known := gateway.IndexOf(snapshot.Devices, d.Address); known {
			rows[i].Status = snapshot.Devices[index].Status
		}
	}
	write(r.w, http.StatusOK, netlinxMedia[format], netlinx.Write(format, rows))
}

func (s *Server) getAlarms(r *request) error {
	format, err := r.choice("format")
	if err != nil {
		return err
	}
	if format == "json" {
		writeJSON(r.w, http.StatusOK, s.openRecords())
		return nil
	}
	write(r.w, http.StatusOK, netlinxMedia[netlinx.Format(format)], netlinx.WriteRecords(netlinx.Format(format), s.Alarms.Records()))
	return nil
}

func (s *Server) getDevices(r *request) error {
	format, err := r.choice("format")
	if err != nil {
		return err
	}
	snapshot := s.Alarms.Snapshot()
	snapshot.Devices, err = s.selected(r, snapshot.Devices)
	if err != nil {
		return err
	}
	if format == "json" {
		writeJSON(r.w, http.StatusOK, api.DevicesOf(snapshot.Devices))
		return nil
	}
	devices := make([]devlist.Device, len(snapshot.Devices))
	for i, d := range snapshot.Devices {
		devices[i] = devlist.Device{Address: d.Address}
	}
	for _, listed := range s.Station.Listed() {
		if index, known := gateway.IndexOf(snapshot.Devices, listed.Address); known {
			devices[index] = listed
		}
	}
	for i, d := range snapshot.Devices {
		devices[i].Inhibited = d.Status.Has(messages.Inhibited)
	}
	writeNetLinx(r, netlinx.Format(format), devices, snapshot)
	return nil
}
