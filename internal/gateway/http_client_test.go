package gateway_test

import (
	"bufio"
	"context"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/web"
)

func serveHTTP(p *plant) (dial func() net.Conn) {
	server := &web.Server{Station: p.Station, Alarms: p.Alarms, Upkeep: p.Upkeep, Journal: p.Journal, Lists: p.Lists, Log: p.options.Log}
	return p.Serve(func(ctx context.Context, listener net.Listener) {
		assert.NoError(p.t, server.Serve(ctx, listener, nil))
	})
}

// request returns the body of the response, or nil if the connection has ended.
func request(p *plant, conn net.Conn, line string) io.Reader {
	send(conn, []byte(line+" HTTP/1.1\r\nHost: localhost\r\nHubd-User: panel\r\nContent-Length: 0\r\n\r\n"))
	response, err := http.ReadResponse(bufio.NewReader(conn), nil) //nolint:bodyclose // The body ends with the connection.
	if err != nil {
		return nil
	}
	require.Equal(p.t, http.StatusOK, response.StatusCode, line)
	return response.Body
}

// startHTTP makes clients that poll with look.
func startHTTP(look func(p *plant, get func(path string) []byte) display) func(*plant) func() client {
	return func(p *plant) func() client {
		dial := serveHTTP(p)
		return func() client {
			conn := dial()
			fetch := func(line string) []byte {
				body := request(p, conn, line)
				if body == nil {
					return nil
				}
				data, err := io.ReadAll(body)
				require.NoError(p.t, err)
				return data
			}
			poll := func() display {
				if fetch("GET /api/v1/status") == nil {
					return display{closed: true}
				}
				return look(p, func(path string) []byte { return fetch("GET " + path) })
			}
			return client{poll, func() { fetch("POST /api/v1/devices/1201/ack") }, closer(conn)}
		}
	}
}

// jsonStatus and jsonDevice are what the API, its events and MQTT have in common.
type (
	jsonStatus struct {
		Online bool `json:"online"`
		Counts struct {
			Alarms         int `json:"alarms"`
			Unacknowledged int `json:"unacknowledged"`
		} `json:"counts"`
	}
	jsonDevice struct {
		Address        string `json:"address"`
		Status         int    `json:"status_word"`
		Alarm          bool   `json:"alarm"`
		Unacknowledged bool   `json:"unacknowledged"`
		Fault          bool   `json:"fault"`
		Condition      string `json:"alarm_condition"`
	}
)

func (d jsonDevice) display(site jsonStatus) display {
	return display{
		online: site.Online, alarms: site.Counts.Alarms, waiting: site.Counts.Unacknowledged,
		status: d.Status, alarm: d.Alarm, unacknowledged: d.Unacknowledged, fault: d.Fault, condition: d.Condition,
	}
}

// cameraAmong takes a camera that is not there for a fault.
func cameraAmong(devices []jsonDevice) jsonDevice {
	if i := slices.IndexFunc(devices, func(d jsonDevice) bool { return strings.HasSuffix(d.Address, "1201") }); i >= 0 {
		return devices[i]
	}
	return jsonDevice{Fault: true}
}

func lookAPI(p *plant, get func(string) []byte) display {
	var status jsonStatus
	var devices []jsonDevice
	require.NoError(p.t, errors.Join(json.Unmarshal(get("/api/v1/status"), &status), json.Unmarshal(get("/api/v1/devices"), &devices)))
	return cameraAmong(devices).display(status)
}

// startEvents makes clients that follow the event stream, and count the devices themselves as the console does.
func startEvents(p *plant) func() client {
	dial := serveHTTP(p)
	return func() client {
		conn := dial()
		input, known, event := bufio.NewReader(request(p, conn, "GET /api/v1/events")), map[string]jsonDevice{}, ""
		m := follow(func(m *mirror) error {
			line, err := input.ReadString('\n')
			if name, is := strings.CutPrefix(line, "event: "); is {
				event = strings.TrimSpace(name)
			}
			data, isData := strings.CutPrefix(line, "data: ")
			if err != nil || !isData || event != "devices" && event != "heartbeat" {
				return err
			}
			var update struct {
				Online  bool         `json:"online"`
				Whole   bool         `json:"whole"`
				Devices []jsonDevice `json:"devices"`
			}
			assert.NoError(p.t, json.Unmarshal([]byte(data), &update))
			if update.Whole {
				clear(known)
			}
			for _, d := range update.Devices {
				known[d.Address] = d
			}
			update.Devices = nil
			for _, d := range known {
				update.Devices = append(update.Devices, d)
			}
			whole, err := json.Marshal(update)
			m.set("site", whole)
			return err
		})
		look := func() display {
			values, closed := m.read()
			var site struct {
				jsonStatus
				Devices []jsonDevice `json:"devices"`
			}
			require.NoError(p.t, json.Unmarshal(values["site"], &site))
			d := cameraAmong(site.Devices).display(site.jsonStatus)
			for _, device := range site.Devices {
				d.alarms, d.waiting = d.alarms+count[device.Alarm], d.waiting+count[device.Unacknowledged]
			}
			d.closed = closed
			return d
		}
		return client{look, func() { p.acknowledgeAtConsole(camera) }, closer(conn)}
	}
}

var count = map[bool]int{true: 1}

func lookMetrics(p *plant, get func(string) []byte) (d display) {
	text := get("/metrics")
	// sum adds up the series that start with a pattern.
	sum := func(pattern string) (total int) {
		for _, match := range regexp.MustCompile(`\nhubd_`+pattern+`.* (\d+)`).FindAllSubmatch(text, -1) {
			value, _ := strconv.Atoi(string(match[1]))
			total += value
		}
		return total
	}
	d.online, d.alarms, d.waiting = sum(`online\b`) == 1, sum(`alarms\b`), sum(`unacknowledged\b`)
	d.status, d.fault = sum(`device_status{address="1201"`), sum(`device_up{address="1201"`) == 0
	d.alarm = sum(`device_alarm{address="1201"`) == 1
	assert.Equal(p.t, d.alarm, sum(`alarm_info{address="1201"`) == 1, "the series that pages")
	for _, condition := range conditions[1:] {
		if sum(fmt.Sprintf(`open_records{acknowledged="\w+",condition=%q,kind="alarm"`, condition)) > 0 {
			d.condition = condition
		}
	}
	return d
}

// metricsShow leaves out which devices are unacknowledged.
func metricsShow(d display) display {
	d.unacknowledged = false
	return d
}

// lookNetLinx derives the counts from the records, as a controller's program does.
func lookNetLinx(p *plant, get func(string) []byte) (d display) {
	table := func(path string) (rows []map[string]string) {
		var array struct {
			Structs []struct {
				Fields []struct {
					Name   string `xml:"name"`
					Data   string `xml:"data"`
					String string `xml:"string"`
				} `xml:",any"`
			} `xml:"struct"`
		}
		require.NoError(p.t, xml.Unmarshal(get("/api/v1/"+path+"?format=netlinx-xml"), &array))
		for _, element := range array.Structs {
			row := map[string]string{}
			for _, field := range element.Fields {
				row[field.Name] = field.Data + field.String
			}
			rows = append(rows, row)
		}
		return rows
	}
	const cameraInDecimal = "4609"
	for _, device := range table("devices") {
		if device["address"] == cameraInDecimal {
			d.status, _ = strconv.Atoi(device["status"])
		}
	}
	waiting := map[string]bool{}
	for _, record := range table("alarms") {
		if record["kind"] == "alarm" {
			require.Equal(p.t, cameraInDecimal, record["address"])
			d.condition, d.alarm = record["condition"], record["condition"] != "ended"
		}
		if record["acknowledged"] == "0" {
			waiting[record["address"]] = true
		}
	}
	d.alarms, d.waiting, d.unacknowledged = count[d.alarm], len(waiting), waiting[cameraInDecimal]
	d.fault = d.status == inactive || d.status == failure
	return d
}

// netLinxShows leaves out whether the hub answers: without it, every device is INACTIVE.
func netLinxShows(d display) display {
	d.online = false
	return d
}
