package messages

// CameraInfo is what CAM_INFO says of a camera or a motion sensor (§4.2.25).
type CameraInfo struct {
	// Intensity is the mean of the last picture, from 0 to 255.
	Intensity uint16
	// CoarseExposure and FineExposure have nine bits; Gain is from 1 to 32.
	CoarseExposure, FineExposure, Gain uint16
	HeaterControl                      bool
	// ADV7176 is true if the video encoder is an ADV7176, and false if it is an ADV7171.
	ADV7176 bool
	// Temperature and SetPoint are in degrees Celsius, Heater in percent.
	Temperature, SetPoint int16
	Heater                uint16
}

// Camera decodes the fields that are specific to a camera or a motion sensor.
func (m CamInfo) Camera() CameraInfo {
	s := m.Status1
	return CameraInfo{
		Intensity: m.Intensity, CoarseExposure: uint16(s>>25<<2 | s&3), FineExposure: uint16(s >> 16 & 0x1FF), Gain: uint16(s>>2&31 + 1),
		HeaterControl: s>>8&1 == 1, ADV7176: s>>9&1 == 1, Temperature: m.Temperature, SetPoint: m.SetPoint, Heater: m.Heater,
	}
}

// CamInfo encodes the information in a message, and leaves the fields that all classes share at zero.
func (i CameraInfo) CamInfo() CamInfo {
	low := i.CoarseExposure&3 | (i.Gain-1)&31<<2 | oneIf(i.HeaterControl)<<8 | oneIf(i.ADV7176)<<9
	high := i.FineExposure&0x1FF | i.CoarseExposure>>2<<9
	return CamInfo{Intensity: i.Intensity, Status1: uint32(high)<<16 | uint32(low), Temperature: i.Temperature, SetPoint: i.SetPoint, Heater: i.Heater}
}

// HubInfo is what CAM_INFO says of a hub.
type HubInfo struct {
	Role HubRole
	Dual DualMode
	// StandbyCRC is the ROM CRC of the other hub of a pair.
	StandbyCRC uint16
}

// Hub decodes the fields that are specific to a hub.
func (m CamInfo) Hub() HubInfo {
	return HubInfo{HubRole(m.Intensity & 3), DualMode(m.Intensity >> 2 & 3), uint16(m.Status1)}
}

// CamInfo encodes the information in a message, and leaves the fields that all classes share at zero.
func (i HubInfo) CamInfo() CamInfo {
	return CamInfo{Intensity: uint16(i.Role&3 | HubRole(i.Dual&3)<<2), Status1: uint32(i.StandbyCRC)}
}

// The size of a video switcher.
const (
	VideoInputs  = 16
	VideoOutputs = 4
)

// SwitcherInfo holds the input that each output of a video switcher carries. Inputs count from 1, and 0 is the
// loop-through.
type SwitcherInfo [VideoOutputs]uint8

// Switcher decodes the fields that are specific to a video switcher.
func (m CamInfo) Switcher() (inputs SwitcherInfo) {
	for output := range inputs {
		inputs[output] = uint8(m.Status1 >> (8 * output))
	}
	return inputs
}

// CamInfo encodes the information in a message, and leaves the fields that all classes share at zero.
func (i SwitcherInfo) CamInfo() (m CamInfo) {
	for output, input := range i {
		m.Status1 |= uint32(input) << (8 * output)
	}
	return m
}

// RelayInfo tells which relays of a card are energised, counting from 0.
type RelayInfo [Relays]bool

// Relays decodes the fields that are specific to a relay card.
func (m CamInfo) Relays() (energised RelayInfo) {
	for relay := range energised {
		energised[relay] = m.Status1>>relay&1 == 1
	}
	return energised
}

// CamInfo encodes the information in a message, and leaves the fields that all classes share at zero.
func (i RelayInfo) CamInfo() (m CamInfo) {
	for relay, on := range i {
		m.Status1 |= uint32(oneIf(on)) << relay
	}
	return m
}
