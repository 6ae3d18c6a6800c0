package station

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/messages"
)

// Device is what the station knows of one device.
type Device struct {
	Address messages.Address
	// Name comes from the master device list. Listed says whether the device is in that list, and Found whether a hub
	// has discovered it.
	Name          string
	Listed, Found bool
	// Zone, Guidance and Mimic are from the device's row of the list: see [Station.SetDetails].
	Zone, Guidance, Mimic string
	// Known is false while the hub is lost. Status is then Inactive, so that a stale status never looks healthy.
	Known  bool
	Status messages.Status
	// Inferred means that this status, or the one before it, came from the flags in the hub's list or from an alert that
	// may be a repeat. The change between them then says nothing about what an operator did.
	Inferred bool
	// Since is when the station learnt of that status.
	Since time.Time
	// Flags are the device's frame flags, from the last reading of HUB_DEVLIST. Unlike Status, they show the alarm of
	// an inhibited device. When an inhibit begins, their alarm bit is taken from the status that it hides.
	Flags frame.Flags
	// Answer has the flags of the device's own reply to the station, or is zero. The station asks a device whose status
	// hides its state: one that is inhibited, or that has returned while its FAILURE is unacknowledged. For the
	// latter, a list that is newer than the failure stands in for the reply.
	Answer frame.Flags
	// Proven means that the hub's list has had the device for longer than it has a phantom made by noise.
	Proven bool
	// MaskShare is the part of a camera's view that its mask covers, from 0 to 1, as of the last [Station.Mask] or
	// [Station.SetMask]. MaskRead is false if there has been neither since the camera last showed that it has no mask.
	MaskShare float64
	MaskRead  bool
	// Warning is the code of the device's oldest warning. It is zero until the station has read it.
	Warning messages.Warning

	// Parent is the hub that polls the device, and Port is that hub's port. Port is -1 until the hub's error statistics
	// have been read. Rate is the device's error rate from those statistics.
	Parent messages.Address
	Port   int
	Rate   messages.ErrorRate
	// Ports has the error rate of each port of a hub.
	Ports []messages.ErrorRate
}

// Snapshot is the mirror at one moment.
type Snapshot struct {
	// Version grows with each change.
	Version uint64
	Online  bool
	// Devices are in order of address. They are all devices if Whole is true, and otherwise only those that have
	// changed.
	Devices []Device
	Whole   bool
	// HubStarts grows whenever the station hears the master hub starting.
	HubStarts uint64
}

// Snapshot returns every device.
func (s *Station) Snapshot() Snapshot { return s.Changes(0) }

// Changes returns the devices that have changed since the snapshot of that version.
func (s *Station) Changes(since uint64) Snapshot {
	m := &s.mirror
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.changes(since)
}

func (m *mirror) changes(since uint64) Snapshot {
	snapshot := Snapshot{Version: m.version, Online: m.online, Whole: since == 0 || since < m.removedAt, HubStarts: m.hubStarts}
	if since == m.version {
		return snapshot
	}
	if snapshot.Whole {
		snapshot.Devices = slices.Grow(snapshot.Devices, len(m.ordered))
	}
	for _, r := range m.ordered {
		if snapshot.Whole || r.version > since {
			snapshot.Devices = append(snapshot.Devices, r.Device)
		}
	}
	return snapshot
}

// Changed returns a channel that is closed at the next change or event. Get the channel before you read the mirror, or
// a change in between is missed.
func (s *Station) Changed() <-chan struct{} {
	s.mirror.mu.RLock()
	defer s.mirror.mu.RUnlock()
	return s.mirror.changed.Next()
}

// Online reports whether the station is in contact with an active master hub.
func (s *Station) Online() bool {
	s.mirror.mu.RLock()
	defer s.mirror.mu.RUnlock()
	return s.mirror.online
}

// Advice returns why the station will stay offline until a person acts, and what to do. Otherwise it returns "".
func (s *Station) Advice() string {
	s.mirror.mu.RLock()
	defer s.mirror.mu.RUnlock()
	return s.mirror.advice
}

// Ready reports whether the station is online, has the devices' names, and knows every status.
func (s *Station) Ready() bool {
	m := &s.mirror
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.online && m.listChecked && !slices.ContainsFunc(m.ordered, func(r *record) bool { return !r.Known })
}

// WaitFor waits until done returns true. It calls done at once, and again after each change of the mirror.
func (s *Station) WaitFor(ctx context.Context, done func() bool) error {
	return await.Condition(ctx, s.Changed, done)
}

// Device returns one device, or false if the station has never heard of it.
func (s *Station) Device(address messages.Address) (Device, bool) {
	s.mirror.mu.RLock()
	defer s.mirror.mu.RUnlock()
	if r := s.mirror.devices[address]; r != nil {
		return r.Device, true
	}
	return Device{Address: address, Port: -1}, false
}

// Find returns the device that text names, by address or by name, ignoring case. A name that fits several devices is an
// error.
func (s *Station) Find(text string) (Device, error) {
	text = strings.TrimSpace(text)
	address, notAddress := messages.ParseAddress(text)
	if d, ok := s.Device(address); ok && notAddress == nil {
		return d, nil
	}
	named := slices.DeleteFunc(s.Snapshot().Devices, func(d Device) bool { return text == "" || !strings.EqualFold(d.Name, text) })
	switch {
	case len(named) > 1:
		return Device{}, invalidf("%.40q is the name of %v and of %v: use the address", text, named[0].Address, named[1].Address)
	case len(named) == 1:
		return named[0], nil
	case !s.Online():
		return Device{}, ErrOffline
	}
	return Device{}, s.unknown(text)
}

// Label gives the form `camera $1201 "Export pump"`.
func (d Device) Label() string {
	if d.Name == "" {
		return d.Address.Describe()
	}
	return d.Address.Describe() + ` "` + d.Name + `"`
}
