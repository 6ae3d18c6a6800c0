package web

import (
	"net/http"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/gateway/netlinx"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// writeNetLinx gives each device its status of the moment, which is INACTIVE while the hub is lost.
func writeNetLinx(r *request, format netlinx.Format, devices []devlist.Device, now station.Snapshot) {
	rows := make([]netlinx.Row, len(devices))
	for i, d := range devices {
		rows[i].Device = d
		if place, known := gateway.Place(now.Devices, d.Address); known {
			rows[i].Status = now.Devices[place].Status
		}
	}
	write(r.w, http.StatusOK, map[netlinx.Format]string{netlinx.Binary: mediaBinary, netlinx.XML: mediaXML}[format], netlinx.Write(format, rows))
}

func (s *Server) getDevices(r *request) error {
	format, err := r.choice("format", "json", string(netlinx.Binary), string(netlinx.XML))
	if err != nil {
		return err
	}
	now := s.Station.Snapshot()
	if format == "json" {
		writeJSON(r.w, http.StatusOK, api.DevicesOf(now.Devices))
		return nil
	}
	devices := make([]devlist.Device, len(now.Devices))
	for i, d := range now.Devices {
		devices[i] = devlist.Device{Address: d.Address}
	}
	for _, listed := range s.Station.Listed() {
		if place, known := gateway.Place(now.Devices, listed.Address); known {
			devices[place] = listed
		}
	}
	for i, d := range now.Devices {
		devices[i].Inhibited = d.Status.Has(messages.Inhibited)
	}
	writeNetLinx(r, netlinx.Format(format), devices, now)
	return nil
}
