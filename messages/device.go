package messages

import (
	"bytes"
)

// DeviceType is the text in CAM_INFO that says what a device is.
type DeviceType [20]byte

// NewDeviceType keeps the first 19 bytes of name, to leave room for the NUL.
func NewDeviceType(name string) (t DeviceType) {
	copy(t[:len(t)-1], name)
	return t
}

// String returns the text up to the first NUL.
func (t DeviceType) String() string {
	name, _, _ := bytes.Cut(t[:], []byte{0})
	return string(name)
}

// CamInfo describes a device (§4.2.25). What Intensity and the two status
// fields hold depends on its class.
type CamInfo struct {
	Device     Address
	Intensity  uint16
	Status1    uint32
	Status2    uint32
	ROMCRC     uint16
	ROMVersion uint16
	DeviceType DeviceType
	// Temperature and SetPoint are in degrees Celsius, Heater in percent.
	Temperature int16
	SetPoint    int16
	Heater      uint16
	Spare       int16
}

// Type returns TypeCamInfo.
func (CamInfo) Type() Type { return TypeCamInfo }

// String is a readable form on one line.
func (m CamInfo) String() string {
	return line(m, "%v %q rom=%#04x crc=%#04x intensity=%d status=%#08x,%#08x temperature=%d/%d heater=%d%%",
		m.Device, m.DeviceType, m.ROMVersion, m.ROMCRC, m.Intensity, m.Status1, m.Status2,
		m.Temperature, m.SetPoint, m.Heater)
}

func (m CamInfo) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

// CamThresh reads or writes the settings of a device (§4.2.34). Their meaning
// depends on its class.
type CamThresh struct {
	Device Address
	// Version is 0x0100, except that a relay card keeps its device number here.
	Version uint16
	Values  [20]uint32
}

// Type returns TypeCamThresh.
func (CamThresh) Type() Type { return TypeCamThresh }

// String is a readable form on one line.
func (m CamThresh) String() string {
	return line(m, "%v version=%#04x values=%x", m.Device, m.Version, m.Values)
}

func (m CamThresh) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

// DSPDebug is a command for MEL's DSP debugger (§4.2.35).
type DSPDebug struct {
	Command uint16
}

// Type returns TypeDSPDebug.
func (DSPDebug) Type() Type { return TypeDSPDebug }

// String is a readable form on one line.
func (m DSPDebug) String() string { return line(m, "command=%d", m.Command) }

func (m DSPDebug) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

// DSPContext is data for MEL's DSP debugger (§4.2.36).
type DSPContext []uint32

// Type returns TypeDSPContext.
func (DSPContext) Type() Type { return TypeDSPContext }

// String is a readable form on one line.
func (m DSPContext) String() string { return line(m, "%d words", len(m)) }

func (m DSPContext) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

func parseDSPContext(_ Type, body []byte) (Message, error) {
	words, err := parseArray[uint32](body, 0, maxPayload/4)
	return DSPContext(words), err
}
