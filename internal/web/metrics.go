package web

import (
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/comm485/comm485/messages"
)

func gauge(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("hubd_"+name, help, labels, nil)
}

var (
	onlineMetric  = gauge("online", "1 while the master hub answers.")
	journalMetric = gauge("journal_failing", "1 while the journal cannot be written.")
	countMetrics  = [...]*prometheus.Desc{
		gauge("devices", "Devices that are listed or were found."),
		gauge("alarms", "Devices in alarm, other than inhibited ones and flare monitors."),
		gauge("faults", "Devices that are failed, missing or unknown."),
		gauge("warnings", "Devices with a warning."),
		gauge("inhibited", "Inhibited devices."),
		gauge("unacknowledged", "Devices that wait for an operator."),
	}
	upMetric     = gauge("device_up", "1 if the device is known to answer.", "address", "class", "name")
	alarmMetric  = gauge("device_alarm", "1 if the device is in alarm. Absent while the hub is lost.", "address")
	statusMetric = gauge("device_status", "The status word. Absent while the hub is lost.", "address")
	portMetric   = gauge("port_error_ratio", "The share of recent requests on a hub's port that got no reply.", "hub", "port")
	eventsMetric = gauge("events_total", "Journal entries since the start.", "kind")
)

func (s *Server) metrics() func(*request) error {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), prometheus.CollectorFunc(s.collect))
	handler := promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4})
	return func(r *request) error {
		handler.ServeHTTP(r.w, r.Request)
		return nil
	}
}

func (s *Server) collect(metrics chan<- prometheus.Metric) {
	put := func(metric *prometheus.Desc, value float64, labels ...string) {
		metrics <- prometheus.MustNewConstMetric(metric, prometheus.GaugeValue, value, labels...)
	}
	one := map[bool]float64{true: 1}
	snapshot := s.Station.Snapshot()
	put(onlineMetric, one[snapshot.Online])
	put(journalMetric, one[s.Journal.Failing()])
	c := snapshot.Counts()
	for i, count := range [...]int{c.Devices, c.Alarms, c.Faults, c.Warnings, c.Inhibited, c.Unacknowledged} {
		put(countMetrics[i], float64(count))
	}
	for _, kind := range kinds {
		metrics <- prometheus.MustNewConstMetric(eventsMetric, prometheus.CounterValue, float64(s.Journal.Count(kind)), string(kind))
	}
	for _, d := range snapshot.Devices {
		address, base := d.Address.String()[1:], d.Status.Base()
		put(upMetric, one[base != messages.Inactive && base != messages.Failure], address, d.Address.Class().String(), strings.ToValidUTF8(d.Name, "?"))
		if !d.Known {
			continue
		}
		put(alarmMetric, one[d.Status.IsAlarm()], address)
		put(statusMetric, float64(d.Status), address)
		for port, rate := range d.Ports {
			if rate.Sent > 0 {
				put(portMetric, float64(rate.Errors)/float64(rate.Sent), address, strconv.Itoa(port))
			}
		}
	}
}
