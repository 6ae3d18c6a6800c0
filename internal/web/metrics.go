package web

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/messages"
)

func metricDesc(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("hubd_"+name, help, labels, nil)
}

var (
	onlineMetric   = metricDesc("online", "1 while the master hub answers.")
	journalMetric  = metricDesc("journal_failing", "1 while the journal cannot be written.")
	registerMetric = metricDesc("register_failing", "1 while the alarm register cannot be written.")
	outageMetric   = metricDesc("out_of_service", "1 while a server, a gateway or another part above the bus does not work.", "part")
	recordsMetric  = metricDesc("open_records", "Open records of the alarm register.", "kind", "condition", "acknowledged")
	countMetrics   = [...]*prometheus.Desc{
		metricDesc("devices", "Devices that are listed or were found."),
		metricDesc("alarms", "Devices whose alarm is standing or lost, other than inhibited ones and flare monitors."),
		metricDesc("faults", "Devices that are failed, missing or unknown."),
		metricDesc("warnings", "Devices with a warning."),
		metricDesc("inhibited", "Inhibited devices."),
		metricDesc("unacknowledged", "Devices with an alarm, failure or warning that waits for an operator, also one that has ended."),
	}
	upMetric        = metricDesc("device_up", "1 if the device is known to answer.", "address", "class", "name")
	alarmMetric     = metricDesc("device_alarm", "1 if the device's alarm is standing or lost. Never 0 while the hub is lost.", "address")
	alarmInfoMetric = metricDesc("alarm_info", "1 for each device in alarm, with what a page should say of it.", "address", "name", "zone", "guidance")
	statusMetric    = metricDesc("device_status", "The status word. Absent while the hub is lost.", "address")
	portMetric      = metricDesc("port_error_ratio", "The share of recent requests on a hub's port that got no reply.", "hub", "port")
	eventsMetric    = metricDesc("events_total", "Journal entries since the start.", "kind")
)

func (s *Server) metrics() func(*request) error {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), prometheus.CollectorFunc(s.collect))
	registry.MustRegister(prometheus.CollectorFunc(s.collectAccounts))
	registry.MustRegister(prometheus.CollectorFunc(s.collectUpkeep))
	handlers := map[bool]http.Handler{}
	for _, passedOn := range []bool{false, true} {
		pair := prometheus.NewRegistry()
		pair.MustRegister(s.pairCollector(passedOn))
		handlers[passedOn] = promhttp.HandlerFor(prometheus.Gatherers{registry, pair}, promhttp.HandlerOpts{MaxRequestsInFlight: 4})
	}
	return func(r *request) error {
		handlers[r.isPassedOn()].ServeHTTP(r.w, r.Request)
		return nil
	}
}

// collect takes every metric from one snapshot, so that the counts agree with the devices.
func (s *Server) collect(metrics chan<- prometheus.Metric) {
	put := func(metric *prometheus.Desc, value float64, labels ...string) {
		metrics <- prometheus.MustNewConstMetric(metric, prometheus.GaugeValue, value, labels...)
	}
	boolValue := map[bool]float64{true: 1}
	snapshot := s.Alarms.Snapshot()
	put(onlineMetric, boolValue[snapshot.Online])
	put(journalMetric, boolValue[s.Journal.Failing()])
	put(registerMetric, boolValue[s.Alarms.Problem() != nil])
	for _, part := range s.Parts.States() {
		put(outageMetric, boolValue[part.Failure != nil], part.Name)
	}
	for group, count := range countRecords(snapshot.Records) {
		put(recordsMetric, float64(count), string(group.kind), string(group.condition), strconv.FormatBool(group.acknowledged))
	}
	c := snapshot.Counts
	for i, count := range [...]int{c.Devices, c.Alarms, c.Faults, c.Warnings, c.Inhibited, c.Unacknowledged} {
		put(countMetrics[i], float64(count))
	}
	for _, kind := range kinds {
		metrics <- prometheus.MustNewConstMetric(eventsMetric, prometheus.CounterValue, float64(s.Journal.Count(kind)), string(kind))
	}
	for _, d := range snapshot.Devices {
		address, base := d.Address.String()[1:], d.Status.Base()
		put(upMetric, boolValue[base != messages.Inactive && base != messages.Failure], address, d.Address.Class().String(), strings.ToValidUTF8(d.Name, "?"))
		if d.Known || d.Alarm {
			put(alarmMetric, boolValue[d.Alarm], address)
		}
		if d.Alarm {
			put(alarmInfoMetric, 1, address, strings.ToValidUTF8(d.Name, "?"), strings.ToValidUTF8(d.Zone, "?"), strings.ToValidUTF8(d.Guidance, "?"))
		}
		if !d.Known {
			continue
		}
		put(statusMetric, float64(d.Status), address)
		for port, rate := range d.Ports {
			if rate.Sent > 0 {
				put(portMetric, float64(rate.Errors)/float64(rate.Sent), address, strconv.Itoa(port))
			}
		}
	}
}

// recordGroup is one series of the metric of open records.
type recordGroup struct {
	kind         alarm.Kind
	condition    alarm.Condition
	acknowledged bool
}

// countRecords has every group, also the empty ones, so that a series never vanishes.
func countRecords(records []alarm.Record) map[recordGroup]int {
	counts := map[recordGroup]int{}
	for _, kind := range []alarm.Kind{alarm.Alarm, alarm.Failure, alarm.Warning, alarm.Overdue} {
		for _, condition := range []alarm.Condition{alarm.Standing, alarm.Ended, alarm.Lost} {
			counts[recordGroup{kind, condition, false}], counts[recordGroup{kind, condition, true}] = 0, 0
		}
	}
	for _, record := range records {
		counts[recordGroup{record.Kind, record.Condition, record.Acknowledged()}]++
	}
	return counts
}
