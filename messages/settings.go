package messages

import (
	"fmt"
	"strings"
	"time"
)

// threshVersion is the format version of CAMTHRESH. There has only been one.
const threshVersion = 0x0100

// Settings is CAMTHRESH with named fields (§4.2.34): a [*CameraSettings],
// [*HubSettings], [*SwitcherSettings] or [*RelaySettings].
type Settings interface {
	// Fields returns each setting. Setting a field changes this value.
	Fields() []Field
	// Common returns the part that every class has.
	Common() *CommonSettings
}

// CommonSettings is the part of [Settings] that every class has.
type CommonSettings struct {
	// Address is what the device will answer to after its next reset.
	Address Address
	// source is the message that the settings were read from. It keeps the reserved bits, which must be written back
	// unchanged.
	source CamThresh
}

// Common implements [Settings].
func (c *CommonSettings) Common() *CommonSettings { return c }

// DefaultSettings returns what a new device has, or nil for a class without settings.
func DefaultSettings(device Address) Settings {
	common := CommonSettings{Address: device, source: CamThresh{Device: device, Version: threshVersion}}
	switch device.Class() {
	case ClassCamera, ClassMotion:
		common.source.Values[0] = threshVersion
		s := &CameraSettings{CommonSettings: common, Threshold: 250, Sensitivity: 1, AutoExposure: true, HeaterControl: true, HeaterSetPoint: 20, TargetIntensity: 100}
		if device.Class() == ClassCamera {
			s.MaxExposure = 1240
		}
		return s
	case ClassHub:
		return &HubSettings{CommonSettings: common, Role: HubRole(2 * oneIf(device == MasterHub))}
	case ClassSwitcher:
		return &SwitcherSettings{common}
	case ClassRelay:
		s := &RelaySettings{CommonSettings: common}
		for i := range s.Relays {
			s.Relays[i] = RelayConfig{Votes: 1, On: halfSecond, Off: halfSecond}
		}
		return s
	}
	return nil
}

// Settings decodes the message according to the class of its device. It does not check that the values are legal: see
// [CheckSettings].
func (m CamThresh) Settings() (Settings, error) {
	s := DefaultSettings(m.Device)
	if s == nil {
		return nil, fmt.Errorf("%s has no settings", m.Device.Describe())
	}
	s.Common().source = m
	for _, f := range s.Fields() {
		f.put(f.place.read(&m))
	}
	return s, nil
}

// EncodeSettings returns the CAMTHRESH that writes these settings to the device that they were read from.
func EncodeSettings(s Settings) CamThresh {
	m := s.Common().source
	for _, f := range s.Fields() {
		f.place.write(&m, f.get())
	}
	return m
}

// SettingsFor is like [CamThresh.Settings], for a device that has received the message. It returns an error unless the
// settings are that device's own, and are legal.
func (m CamThresh) SettingsFor(device Address) (Settings, error) {
	if m.Device != device {
		return nil, fmt.Errorf("the settings are those of %v, not %v", m.Device, device)
	}
	s, err := m.Settings()
	if err != nil {
		return nil, err
	}
	return s, CheckSettings(s)
}

// SetField changes one setting. The name's case is ignored, and "_" is taken for "-".
func SetField(s Settings, name, value string) error {
	var names []string
	for _, f := range s.Fields() {
		if strings.EqualFold(f.Name, strings.ReplaceAll(strings.TrimSpace(name), "_", "-")) {
			return f.Set(value)
		}
		names = append(names, f.Name)
	}
	const shown = 16
	if len(names) > shown {
		names = append(names[:shown], "and so on")
	}
	return fmt.Errorf("a %v has no setting %.40q: it has %s", s.Common().source.Device.Class(), name, strings.Join(names, ", "))
}

// CheckSettings returns an error for the first field that is out of range.
func CheckSettings(s Settings) error {
	for _, f := range s.Fields() {
		if !f.legal(f.get()) {
			return f.refuse(f.Value())
		}
	}
	return nil
}

// Sensitivity is the smallest fire that a camera is to see at 10 m: 0 to 5 stand for 5, 10, 15, 20, 30 and 50 kW.
// For a motion sensor they stand for a movement of 5, 10, 15, 20, 25 and 30 pixels.
type Sensitivity uint8

// CameraSettings are the settings of a camera or a motion sensor. A motion sensor does not use FlareMonitor, DarkVideo,
// DarkVideoReturn, Overlays, MinExposure or MaxExposure.
type CameraSettings struct {
	CommonSettings
	// Threshold is the least intensity of a white pixel in a thresholded picture.
	Threshold    uint32
	Sensitivity  Sensitivity
	FlareMonitor bool

	AutoExposure, HeaterControl, VideoOffAtStart, DarkVideo, Overlays bool

	// HeaterSetPoint is in degrees Celsius.
	HeaterSetPoint int32
	// MaxExposure is in line times, and MinExposure in fine units.
	MaxExposure, MinExposure uint32
	TargetIntensity          uint32
	// Infrared is the brightness of the LEDs, in percent.
	Infrared uint32
	// LatchReset is how long an alarm stays latched after its flame has gone. Zero means until it is reset.
	LatchReset time.Duration
	// DarkVideoReturn is the time until video goes dark again. Zero means ten minutes.
	DarkVideoReturn time.Duration
}

// Fields implements [Settings].
func (s *CameraSettings) Fields() []Field {
	class, sensitivities := s.source.Device.Class(), []string{"5kW", "10kW", "15kW", "20kW", "30kW", "50kW"}
	if class == ClassMotion {
		sensitivities = []string{"5px", "10px", "15px", "20px", "25px", "30px"}
	}
	fields := []Field{
		address(&s.Address, whole(4), class),
		number("threshold", &s.Threshold, whole(1), 1, 255),
		choice("sensitivity", &s.Sensitivity, bitField{2, 0, 8}, sensitivities...),
		seconds("latch-reset", &s.LatchReset, whole(11)),
		toggle("auto-exposure", &s.AutoExposure, bit(3, 0)),
		number("target-intensity", &s.TargetIntensity, whole(7), 0, 255),
		number("infrared", &s.Infrared, whole(8), 0, 100),
		toggle("heater-control", &s.HeaterControl, bit(3, 1)),
		number("heater-set-point", &s.HeaterSetPoint, whole(5), -60, 100),
		toggle("video-off-at-start", &s.VideoOffAtStart, bit(3, 2)),
	}
	if class == ClassMotion {
		return fields // The remaining values are reserved in a motion sensor.
	}
	return append(fields,
		toggle("flare-monitor", &s.FlareMonitor, bit(2, 8)),
		number("min-exposure", &s.MinExposure, whole(10), 0, 0xFFFF),
		number("max-exposure", &s.MaxExposure, whole(6), 0, 0xFFFF),
		toggle("dark-video", &s.DarkVideo, bit(3, 3)),
		seconds("dark-video-return", &s.DarkVideoReturn, whole(12)),
		toggle("overlays", &s.Overlays, bit(3, 4)),
	)
}

// HubRole is a hub's place in the tree.
type HubRole uint8

// The roles of a hub.
const (
	RoleSlave HubRole = iota
	RolePrimary
	RoleMaster
)

// DualMode says whether a hub is one of a redundant pair, and which (§4.2.34).
type DualMode uint8

// The modes of a hub in a pair.
const (
	NotDual DualMode = iota
	DualStandby
	DualActive
)

// HubSettings are the settings of a hub.
type HubSettings struct {
	CommonSettings
	Role HubRole
	Dual DualMode
	// NoVCR keeps an alarm from being routed to the VCR.
	NoVCR bool
}

// Fields implements [Settings].
func (s *HubSettings) Fields() []Field {
	return []Field{
		address(&s.Address, whole(0), ClassHub),
		choice("role", &s.Role, bitField{1, 0, 2}, "slave", "primary", "master"),
		choice("dual", &s.Dual, bitField{1, 2, 2}, "no", "standby", "active"),
		toggle("no-vcr", &s.NoVCR, bit(1, 4)),
	}
}

// SwitcherSettings are the settings of a video switcher. Its coefficients must not be changed, so they have no field,
// and are written back as they were read.
type SwitcherSettings struct{ CommonSettings }

// Fields implements [Settings].
func (s *SwitcherSettings) Fields() []Field {
	return []Field{address(&s.Address, whole(0), ClassSwitcher)}
}
