package web

import (
	"net/http"
	"reflect"
	"slices"

	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/gateway/netlinx"
	"github.com/comm485/comm485/internal/picture"
	"github.com/comm485/comm485/internal/sheet"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
	"github.com/comm485/comm485/transfer"
)

const (
	mediaCSV    = "text/csv"
	mediaPNG    = "image/png"
	mediaJPEG   = "image/jpeg"
	mediaBinary = "application/octet-stream"
	mediaXML    = "application/xml"
	mediaXLSX   = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
	mediaText   = "text/plain"
)

// routes returns the route table, from which both the handlers and the OpenAPI document are made.
func (s *Server) routes() []route {
	const sizeMeaning = "bytes in each reply, up to 1024"
	const noteMeaning = "one line of up to 500 characters, for the records and the journal"
	list := rawRoute("GET /devlist", "The master device list", s.getList, mediaCSV, mediaBinary, mediaXML).
		withFormat("csv", string(netlinx.Binary), string(netlinx.XML)).withFlag("found", "true adds the devices that were found and are not listed", false)
	list.out = reflect.TypeFor[[]api.Listed]()
	devices := rawRoute("GET /devices", "Every device", s.getDevices, mediaBinary, mediaXML).withFormat(string(netlinx.Binary), string(netlinx.XML)).
		withQuery("select", "only these: "+selectionMeaning+"; repeat it for more").withoutBusLimit()
	devices.out = reflect.TypeFor[[]api.Device]()
	alarms := rawRoute("GET /alarms", "The open alarms, failures and warnings, oldest first", s.getAlarms, mediaBinary, mediaXML).
		withFormat(string(netlinx.Binary), string(netlinx.XML)).withoutBusLimit()
	alarms.out = reflect.TypeFor[[]api.Alarm]()
	return slices.Concat(s.fireRoutes(), s.planRoutes(), s.accountRoutes(), s.journalRoutes(), s.backupRoutes(), s.upkeepRoutes(), s.pairRoutes(), []route{
		jsonRoute("GET /status", "A summary of the network", s.status).withoutBusLimit(),
		devices,
		jsonRoute("GET /devices/{device}", "One device", s.device).withoutBusLimit(),
		rawRoute("GET /events", "Server-sent events: devices, alarms, causes, pictures, plans, pair, entry and heartbeat", s.stream, "text/event-stream").
			withQuery("after", "start after this journal entry; Last-Event-ID does the same").withFlag("devices", "false leaves out the devices and the alarms", true).withoutBusLimit(),

		alarms,
		jsonBodyRoute("POST /alarms/ack", "Acknowledge the records in the body", s.acknowledgeRecords).withoutBusLimit().forOperators(),
		jsonBodyRoute("POST /alarms/{id}/ack", "Acknowledge a record", s.acknowledgeRecord).withoutBusLimit().forOperators(),
		jsonBodyRoute("POST /alarms/{id}/reset", "End a lost record", s.resetRecord).withoutBusLimit().forOperators(),
		jsonBodyRoute("POST /ack", "Acknowledge the statuses in the body, or with none, everything", s.acknowledgeMany).withQuery("note", noteMeaning).withoutBusLimit().forOperators(),
		jsonRoute("POST /devices/{device}/ack", "Acknowledge a device's open records", s.acknowledge).withQuery("note", noteMeaning).withoutBusLimit().forOperators(),
		s.action("POST /devices/{device}/reset-alarm", "Release a camera's latch, or end its lost alarm", func(r *request) error { return s.Alarms.ResetAlarm(r.ctx, r.device.Address) }).withoutBusLimit().forOperators(),
		s.action("POST /devices/{device}/reset", "Restart a device; the master hub restarts the network", func(r *request) error { return s.Station.Reset(r.ctx, r.device.Address) }),
		jsonRoute("POST /devices/{device}/forget", "Stop expecting an absent device", s.forget),
		jsonRoute("POST /connect/{address}", "Have the hub look for a device", s.connect),

		jsonRoute("GET /devices/{device}/info", "What a device says of itself", s.info),
		jsonRoute("GET /devices/{device}/settings", "A device's settings", s.settings),
		jsonBodyRoute("PATCH /devices/{device}/settings", "Change settings by name", s.changeSettings),
		jsonRoute("GET /devices/{device}/warning", "A device's oldest warning", warningHandler(s.Station.Warning)),
		jsonRoute("DELETE /devices/{device}/warning", "Clear the oldest warning, and give the next", warningHandler(s.Alarms.ClearWarning)).forOperators(),
		jsonRoute("GET /devices/{device}/ping", "Ping a device from the station", s.ping).withQuery("size", sizeMeaning),
		jsonRoute("POST /devices/{device}/ping-test", "Have a device's hub test its line", s.pingTest).withQuery("size", sizeMeaning).withQuery("count", "pings, up to 128"),
		jsonRoute("GET /devices/{device}/stats", "A hub's error rates", s.stats),

		rawRoute("GET /devices/{device}/picture", "Grab a picture", s.picture, mediaJPEG, mediaPNG).withChoice("kind", "raw and thresholded come as PNG", "jpeg", "raw", "thresholded"),
		rawRoute("GET /devices/{device}/mask", "A camera's mask, in which white is ignored", s.mask, mediaPNG),
		s.action("PUT /devices/{device}/mask", "Set a mask, which is scaled to 352x288", s.setMask).withUpload(picture.MaxMaskBytes, mediaPNG, mediaJPEG),
		jsonRoute("POST /mask-preview", "What mask an image would be; it stores nothing", s.previewMask).withUpload(picture.MaxMaskBytes, mediaPNG, mediaJPEG).withoutBusLimit(),
		s.action("DELETE /devices/{device}/mask", "Clear the mask", func(r *request) error { return s.Station.SetMask(r.ctx, r.device.Address, nil) }),
		jsonRoute("POST /firmware", "Send firmware to devices of one class", s.firmware).withQuery("to", "a device; repeat it for more").withUpload(transfer.MaxSize, mediaBinary),
		list,
		jsonRoute("PUT /devlist", "Replace the master device list", s.putList).withUpload(sheet.MaxSize, mediaCSV, mediaXLSX, "application/toml", mediaBinary, mediaXML).
			withListChange().withQuery("encoding", "of a text file, such as windows-1251; by default UTF-8, UTF-16 or Windows-1252"),
		jsonRoute("POST /devlist/undo", "Bring back the list from before the last change", s.undoList).withListChange(),
		jsonRoute("GET /transfers/{name}", "The progress of the request that has this "+api.TransferHeader+" header", s.progress).withoutBusLimit(),

		jsonRoute("GET /video", "The camera on the station's monitor", s.showVideo),
		jsonRoute("POST /devices/{device}/show", "Route a camera to the station's monitor", s.showVideo).forOperators(),
		jsonBodyRoute("PUT /devices/{device}/video", "Turn a camera's video on or off", s.setVideo).forOperators(),
		jsonBodyRoute("PUT /devices/{device}/outputs/{number}", "Switch an output, from 0, of a video switcher", s.setOutput).forOperators(),
		jsonRoute("GET /devices/{device}/relays", "The energised relays of a card", s.relays),
		jsonBodyRoute("PUT /devices/{device}/relays/{number}", "Cast or withdraw the station's vote for a relay, from 1", s.vote),
		s.action("POST /devices/{device}/simulate/{verb}", "Under hubd sim, do what a site's event does", s.simulate).withoutBusLimit().forOperators(),

		{method: http.MethodGet, path: "/metrics", summary: "Prometheus metrics", outMedia: []string{mediaText}, skipsBusLimit: true, role: account.Viewer, handle: s.metrics()},
		{method: http.MethodGet, path: "/healthz", summary: "200 while the hub answers, else 503; a line for each warning of hubd itself", outMedia: []string{mediaText}, skipsBusLimit: true, role: account.Anonymous, handle: s.health},
	})
}

// action makes a route that acts on a device, and responds with the device's state after the action.
func (s *Server) action(pattern, summary string, do func(*request) error) route {
	return jsonRoute(pattern, summary, func(r *request) (api.Device, error) {
		if err := do(r); err != nil {
			return api.Device{}, err
		}
		return s.device(r)
	})
}

// health stays at 200 during a warning, since a supervisor that restarts hubd on a failed check would mend nothing.
func (s *Server) health(r *request) error {
	if !s.Station.Online() {
		return station.ErrOffline
	}
	body := "ok\n"
	for _, address := range []messages.Address{messages.MasterHub, s.Station.Address()} {
		if d, _ := s.Station.Device(address); d.HasWarning() || d.InTrouble() {
			body += "warning: " + address.Describe() + ": " + api.DeviceOf(d).Warning + "\n"
		}
	}
	write(r.w, http.StatusOK, mediaText, []byte(body))
	return nil
}
