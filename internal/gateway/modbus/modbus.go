// Package modbus is a Modbus TCP server and RTU slave over a station. docs/modbus.md has its two maps.
//
// The package does its own framing, because no library's server accepts a net.Listener, which the allow-list needs, or
// follows the other slaves' traffic on a serial line.
package modbus

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Settings are what TCP and RTU have in common.
type Settings struct {
	// Packed chooses the packed map. Nil chooses the plain map.
	Packed *Layout
	// Version is the release that device identification reports.
	Version string
	// Seat is zero unless the server is that of a pair.
	Seat gateway.Seat
	// Log, if set, reports devices and zones that have no position in the packed map.
	Log *slog.Logger
}

// Server serves one map, over any number of listeners and serial ports.
type Server struct {
	alarms  *register.Service
	version string
	started time.Time
	seat    gateway.Seat
	// packed is nil if the map is the plain one.
	packed *packedMap
}

// New returns a server. It starts no goroutine.
func New(alarms *register.Service, settings Settings) *Server {
	s := &Server{alarms: alarms, version: settings.Version, started: time.Now(), seat: settings.Seat}
	if settings.Packed != nil {
		s.packed = &packedMap{alarms: alarms, layout: settings.Packed, started: s.started, seat: s.seat, log: settings.Log}
	}
	return s
}

// dataMap gives the addresses their meaning. Its callers have checked that a range is within the 65,536 addresses.
type dataMap interface {
	// read returns a value for each address of a table, which is named by the function that reads it. A bit is on unless
	// its value is 0.
	read(table function, first, count int) ([]uint16, exception)
	// write takes a value for each coil or holding register from first on. A coil's value is 0 or 1.
	write(ctx context.Context, table function, first int, values []uint16) exception
}

// newClient returns the state of one connection, or of one serial line.
func (s *Server) newClient(writable bool) *client {
	if s.packed != nil {
		return &client{server: s, data: s.packed, writable: writable}
	}
	return &client{server: s, data: newPlainMap(s.alarms, s.started, s.seat), writable: writable}
}

// acknowledge acknowledges the open records of these devices, or of every device if all is true. Open records can be
// acknowledged even while the hub is lost.
func acknowledge(ctx context.Context, alarms *register.Service, devices []messages.Address, all bool) exception {
	if all {
		devices = nil
	} else if len(devices) == 0 {
		return noException
	}
	_, err := alarms.Acknowledge(ctx, "", devices...)
	switch {
	case errors.Is(err, station.ErrOffline) || errors.Is(err, bus.ErrNoReply):
		return hubLost
	case err != nil:
		return deviceFailure
	}
	return noException
}

// isAbsent reports whether it is certain that there is no such device. One that has been forgotten may have left a
// record, and then still counts.
func isAbsent(alarms *register.Service, address messages.Address) bool {
	d, exists := alarms.Device(address)
	return !exists && !d.Unacknowledged && alarms.Station().Online()
}

// showsFault reports whether a device's fault bit is on. It is also on where the station has no device, or does not
// know its status, so that a PLC never takes a detector that has gone for a healthy one.
func showsFault(d station.Device) bool { return !d.Known || d.IsFault() }

func bit(on bool) uint16 {
	if on {
		return 1
	}
	return 0
}
