package web

import (
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/comm485/comm485/messages"
)

func metricDesc(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("hubd_"+name, help, labels, nil)
}

var (
	onlineMetric  = metricDesc("online", "1 while the master hub answers.")
	journalMetric = metricDesc("journal_failing", "1 while the journal cannot be written.")
	countMetrics  = [...]*prometheus.Desc{
		metricDesc("devices", "Devices that are listed or were found."),
		metricDesc("alarms", "Devices in alarm, other than inhibited ones and flare monitors."),
		metricDesc("faults", "Devices that are failed, missing or unknown."),
		metricDesc("warnings", "Devices with a warning."),
		metricDesc("inhibited", "Inhibited devices."),
		metricDesc("unacknowledged", "Devices that wait for an operator."),
	}
	upMetric     = metricDesc("device_up", "1 if the device is known to answer.", "address", "class", "name")
	alarmMetric  = metricDesc("device_alarm", "1 if the device is in alarm. Absent while the hub is lost.", "address")
	statusMetric = metricDesc("device_status", "The status word. Absent while the hub is lost.", "address")
	portMetric   = metricDesc("port_error_ratio", "The share of recent requests on a hub's port that got no reply.", "hub", "port")
	eventsMetric = metricDesc("events_total", "Journal entries since the start.", "kind")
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

// collect takes every metric from one snapshot, so that the counts agree with the devices.
func (s *Server) collect(metrics chan<- prometheus.Metric) {
	put := func(metric *prometheus.Desc, value float64, labels ...string) {
		metrics <- prometheus.MustNewConstMetric(metric, prometheus.GaugeValue, value, labels...)
	}
	boolValue := map[bool]float64{true: 1}
	snapshot := s.Station.Snapshot()
	put(onlineMetric, boolValue[snapshot.Online])
	put(journalMetric, boolValue[s.Journal.Failing()])
	c := snapshot.Counts()
	for i, count := range [...]int{c.Devices, c.Alarms, c.Faults, c.Warnings, c.Inhibited, c.Unacknowledged} {
		put(countMetrics[i], float64(count))
	}
	for _, kind := range kinds {
		metrics <- prometheus.MustNewConstMetric(eventsMetric, prometheus.CounterValue, float64(s.Journal.Count(kind)), string(kind))
	}
	for _, d := range snapshot.Devices {
		address, base := d.Address.String()[1:], d.Status.Base()
		put(upMetric, boolValue[base != messages.Inactive && base != messages.Failure], address, d.Address.Class().String(), strings.ToValidUTF8(d.Name, "?"))
		if !d.Known {
			continue
		}
		put(alarmMetric, boolValue[d.Status.IsAlarm()], address)
		put(statusMetric, float64(d.Status), address)
		for port, rate := range d.Ports {
			if rate.Sent > 0 {
				put(portMetric, float64(rate.Errors)/float64(rate.Sent), address, strconv.Itoa(port))
			}
		}
	}
}
