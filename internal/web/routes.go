package web

import (
	"net/http"
	"reflect"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/sheet"
	"github.com/comm485/comm485/station"
	"github.com/comm485/comm485/transfer"
)

const (
	mediaCSV    = "text/csv"
	mediaPNG    = "image/png"
	mediaJPEG   = "image/jpeg"
	mediaBinary = "application/octet-stream"
	mediaXML    = "application/xml"
	mediaText   = "text/plain"
)

func (s *Server) routes() []route {
	const sizeMeaning = "bytes in each reply, up to 1024"
	list := plain("GET /devlist", "The master device list", s.getList, mediaCSV, mediaBinary, mediaXML).
		with("format", "json, csv, netlinx-binary or netlinx-xml").with("found", "true adds the devices that were found and are not listed")
	list.out = reflect.TypeFor[[]api.Listed]()
	devices := plain("GET /devices", "Every device", s.getDevices, mediaBinary, mediaXML).with("format", "json, netlinx-binary or netlinx-xml").atOnce()
	devices.out = reflect.TypeFor[[]api.Device]()
	return []route{
		answering("GET /status", "A summary of the network", s.status).atOnce(),
		devices,
		answering("GET /devices/{device}", "One device", s.device).atOnce(),
		plain("GET /events", "Server-sent events: devices, entry and heartbeat", s.stream, "text/event-stream").
			with("after", "start after this journal entry; Last-Event-ID does the same").with("devices", "false leaves out the devices").atOnce(),
		answering("GET /journal", "Journal entries, oldest first; the newest unless after is given", s.entries).
			with("after", "only entries after this number").with("before", "only entries before this number").with("limit", "up to 10000; default 100").
			with("device", "only this device's").with("kind", "only these kinds, with commas between").with("search", "only those with this text").atOnce(),

		taking("POST /ack", "Acknowledge the statuses in the body, or with none, everything", s.acknowledgeMany).atOnce(),
		answering("POST /devices/{device}/ack", "Acknowledge what a device shows", s.acknowledge).atOnce(),
		s.action("POST /devices/{device}/reset-alarm", "Release a camera's latch", func(r *request) error { return s.Station.ResetAlarm(r.ctx, r.device.Address) }).atOnce(),
		s.action("POST /devices/{device}/inhibit", "Inhibit a device", func(r *request) error { return s.Station.Inhibit(r.ctx, r.device.Address, true) }).atOnce(),
		s.action("DELETE /devices/{device}/inhibit", "Lift an inhibit", func(r *request) error { return s.Station.Inhibit(r.ctx, r.device.Address, false) }).atOnce(),
		s.action("POST /devices/{device}/reset", "Restart a device; the master hub restarts the network", func(r *request) error { return s.Station.Reset(r.ctx, r.device.Address) }),
		answering("POST /connect/{address}", "Have the hub look for a device", s.connect),

		answering("GET /devices/{device}/info", "What a device says of itself", s.info),
		answering("GET /devices/{device}/settings", "A device's settings", s.settings),
		taking("PATCH /devices/{device}/settings", "Change settings by name", s.changeSettings),
		answering("GET /devices/{device}/warning", "A device's oldest warning", warningBy(s.Station.Warning)),
		answering("DELETE /devices/{device}/warning", "Clear the oldest warning, and give the next", warningBy(s.Station.ClearWarning)),
		answering("GET /devices/{device}/ping", "Ping a device from the station", s.ping).with("size", sizeMeaning),
		answering("POST /devices/{device}/ping-test", "Have a device's hub test its line", s.pingTest).with("size", sizeMeaning).with("count", "pings, up to 128"),
		answering("GET /devices/{device}/stats", "A hub's error rates", s.stats),

		plain("GET /devices/{device}/picture", "Grab a picture", s.picture, mediaJPEG, mediaPNG).with("kind", "jpeg, or raw or thresholded, which come as PNG"),
		plain("GET /devices/{device}/mask", "A camera's mask, in which white is ignored", s.mask, mediaPNG),
		s.action("PUT /devices/{device}/mask", "Set a mask of 352x288", s.setMask).uploading(maxMask, mediaPNG),
		s.action("DELETE /devices/{device}/mask", "Clear the mask", func(r *request) error { return s.Station.SetMask(r.ctx, r.device.Address, nil) }),
		answering("POST /firmware", "Send firmware to devices of one class", s.firmware).with("to", "a device; repeat it for more").uploading(transfer.MaxSize, mediaBinary),
		list,
		answering("PUT /devlist", "Replace the master device list", s.putList).uploading(sheet.MaxSize, mediaCSV, "application/toml", mediaBinary, mediaXML),
		answering("GET /transfers/{name}", "The progress of the request that has this "+api.TransferHeader+" header", s.progress).atOnce(),

		answering("GET /video", "The camera on the station's monitor", s.showVideo),
		answering("POST /devices/{device}/show", "Route a camera to the station's monitor", s.showVideo),
		taking("PUT /devices/{device}/video", "Turn a camera's video on or off", s.setVideo),
		taking("PUT /devices/{device}/outputs/{number}", "Switch an output, from 0, of a video switcher", s.setOutput),
		answering("GET /devices/{device}/relays", "The energised relays of a card", s.relays),
		taking("PUT /devices/{device}/relays/{number}", "Cast or withdraw the station's vote for a relay, from 1", s.vote),
		s.action("POST /devices/{device}/simulate/{verb}", "Under hubd sim, do what a site's event does", s.simulate).atOnce(),

		{method: http.MethodGet, path: "/metrics", summary: "Prometheus metrics", outMedia: []string{mediaText}, instant: true, handle: s.metrics()},
		{method: http.MethodGet, path: "/healthz", summary: "200 while the hub answers, else 503", outMedia: []string{mediaText}, instant: true, public: true, handle: s.health},
	}
}

// action is a route that answers with its device, as that is afterwards.
func (s *Server) action(pattern, summary string, do func(*request) error) route {
	return answering(pattern, summary, func(r *request) (api.Device, error) {
		if err := do(r); err != nil {
			return api.Device{}, err
		}
		return s.device(r)
	})
}

func (s *Server) health(r *request) error {
	if !s.Station.Online() {
		return station.ErrOffline
	}
	write(r.w, http.StatusOK, mediaText, []byte("ok\n"))
	return nil
}
