package api

import (
	"fmt"
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// Cause is a slave hub or a port, with the open failures that it explains.
type Cause struct {
	// ID is the first of Records, which is the hub's own failure if the hub is the cause.
	ID   alarm.ID         `json:"id"`
	Hub  messages.Address `json:"hub"`
	Name string           `json:"name"`
	// Port is absent if the hub itself is the cause.
	Port    *int       `json:"port,omitempty"`
	Records []alarm.ID `json:"records"`
}

// CausesOf converts causes to their JSON form. The result is never nil.
func CausesOf(causes []register.Cause) []Cause {
	out := make([]Cause, len(causes))
	for i, cause := range causes {
		out[i] = Cause{ID: cause.ID(), Hub: cause.Hub.Address, Name: cause.Hub.Name}
		if cause.Port != register.WholeHub {
			out[i].Port = &cause.Port
		}
		for _, record := range cause.Records {
			out[i].Records = append(out[i].Records, record.ID)
		}
	}
	return out
}

// Label gives the form `hub $6002 "Process deck"`, or `port 3 of hub $6002`.
func (c Cause) Label() string {
	hub := station.Device{Address: c.Hub, Name: c.Name}.Label()
	if c.Port == nil {
		return hub
	}
	return fmt.Sprintf("port %d of %s", *c.Port, hub)
}

// Picture describes the picture that was grabbed for an alarm.
type Picture struct {
	// ID is that of the alarm's record.
	ID      alarm.ID         `json:"id"`
	Address messages.Address `json:"address"`
	Taken   time.Time        `json:"taken"`
}

// Plan is a mimic of the device list, with its site plan if it has one.
type Plan struct {
	Mimic string `json:"mimic"`
	// Devices are those that the device list puts on the mimic.
	Devices []messages.Address `json:"devices"`
	// Media is the image's type, and Digest its SHA-256. Both are absent until an image is uploaded.
	Media   string   `json:"media,omitempty" enum:"PlanMedia"`
	Digest  string   `json:"digest,omitempty"`
	Markers []Marker `json:"markers"`
	// Removed, in the answer to an upload, names what an SVG lost to become inert.
	Removed []string `json:"removed,omitempty"`
}

// Marker is a device's place on a plan, from 0, 0 at the top left to 1, 1 at the bottom right.
type Marker struct {
	Address messages.Address `json:"address"`
	X       float64          `json:"x"`
	Y       float64          `json:"y"`
}

// Point is the body of a request that places a marker.
type Point struct {
	X *float64 `json:"x"`
	Y *float64 `json:"y"`
}
