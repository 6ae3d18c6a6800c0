package web

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/messages"
)

// info asks a device to describe itself, and returns the fields that apply to its class.
func (s *Server) info(r *request) ([]api.Field, error) {
	info, err := s.Station.Info(r.ctx, r.device.Address)
	var fields []api.Field
	add := func(name, format string, values ...any) {
		fields = append(fields, api.Field{Name: name, Value: fmt.Sprintf(format, values...)})
	}
	add("address", "%v", info.Device)
	add("type", "%s", info.DeviceType)
	add("firmware", "0x%04X", info.ROMVersion)
	add("firmware-crc", "0x%04X", info.ROMCRC)
	switch r.device.Address.Class() {
	case messages.ClassCamera, messages.ClassMotion:
		c := info.Camera()
		add("intensity", "%d", c.Intensity)
		add("exposure", "%d coarse, %d fine, gain %d", c.CoarseExposure, c.FineExposure, c.Gain)
		add("temperature", "%d °C, set to %d °C", c.Temperature, c.SetPoint)
		add("heater", "%d%%", c.Heater)
	case messages.ClassHub:
		add("role", "%s", [...]string{"slave", "primary", "master", "reserved"}[info.Hub().Role])
		add("dual", "%s", [...]string{"no", "standby", "active", "reserved"}[info.Hub().Dual])
	case messages.ClassSwitcher:
		for output, input := range info.Switcher() {
			add(fmt.Sprintf("output-%d", output), "%s", map[bool]string{true: "loop", false: fmt.Sprintf("input %d", input)}[input == 0])
		}
	case messages.ClassRelay:
		add("energised", "%s", cmp.Or(strings.Trim(fmt.Sprint(relaysOf(info.Relays()).Energised), "[]"), "none"))
	}
	return fields, err
}

func (s *Server) settings(r *request) ([]api.Field, error) {
	settings, err := s.Station.Settings(r.ctx, r.device.Address)
	if err != nil {
		return nil, err
	}
	return s.fieldsOf(r.device.Address, settings), nil
}

// scalar is the text of a JSON string, number or boolean, so that callers may write a setting's value with or without
// quotes.
type scalar string

func (s *scalar) UnmarshalJSON(data []byte) error {
	if data[0] != '"' {
		*s = scalar(data)
		return nil
	}
	return json.Unmarshal(data, (*string)(s))
}

func (s *Server) changeSettings(r *request, given map[string]scalar) ([]api.Field, error) {
	values := map[string]string{}
	for name, value := range given {
		if r.oneOfMany && text.Fold(name) == "address" {
			return nil, badRequest("each device needs an address of its own: name one device")
		}
		values[name] = string(value)
	}
	settings, err := s.Station.Set(r.ctx, r.device.Address, values)
	if err != nil {
		return nil, err
	}
	return s.fieldsOf(r.device.Address, settings), nil
}

// warningHandler makes a handler from a station method that returns a device's warning.
func warningHandler(get func(context.Context, messages.Address) (messages.Warning, error)) func(*request) (api.Warning, error) {
	return func(r *request) (api.Warning, error) {
		code, err := get(r.ctx, r.device.Address)
		return api.Warning{Code: uint16(code), Text: code.String()}, err
	}
}

func (s *Server) ping(r *request) (api.Ping, error) {
	size, err := r.number("size", 16, math.MaxUint16)
	if err != nil {
		return api.Ping{}, err
	}
	elapsed, err := s.Station.Ping(r.ctx, r.device.Address, int(size))
	return api.Ping{Milliseconds: float64(elapsed.Microseconds()) / 1000}, err
}

func (s *Server) pingTest(r *request) (api.PingTest, error) {
	size, sizeErr := r.number("size", 16, math.MaxUint16)
	count, countErr := r.number("count", 32, math.MaxUint16)
	if err := errors.Join(sizeErr, countErr); err != nil {
		return api.PingTest{}, err
	}
	result, err := s.Station.PingTest(r.ctx, r.device.Address, int(count), int(size))
	c := result.Counts
	out := api.PingTest{
		Port: result.Test.Port, OK: c.OK, NoReplies: c.NoReplies, CRCErrors: c.CRCErrors, Underflows: c.Underflows, Overflows: c.Overflows,
		Restarts: c.Restarts, Spurious: c.Spurious, UARTErrors: c.UARTErrors, Positions: map[uint16]uint16{},
	}
	for _, bar := range result.Histogram {
		out.Positions[bar.Position] = bar.Count
	}
	return out, err
}

func (s *Server) stats(r *request) (api.Stats, error) {
	stats, err := s.Station.ErrorStats(r.ctx, r.device.Address)
	out := api.Stats{Hub: r.device.Address, Ports: []api.Rate{}, Children: []api.ChildRate{}}
	for _, port := range stats.Ports {
		out.Ports = append(out.Ports, api.Rate(port.Rate))
	}
	for _, child := range stats.Children {
		out.Children = append(out.Children, api.ChildRate{Address: child.Device, Port: child.Port, Rate: api.Rate(child.Rate)})
	}
	return out, err
}
