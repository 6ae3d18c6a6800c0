package config_test

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/link"
)

func TestModbusRTUSettings(t *testing.T) {
	rts := link.Direction{Mode: link.RTS, ActiveLow: true, After: time.Millisecond}
	for keys, want := range map[string]struct {
		unit      byte
		baud      int
		format    string
		direction link.Direction
	}{
		"": {1, 19200, "8E1", link.Direction{}},
		"unit = 247\nbaud = 9600\nparity = 'Odd'":    {247, 9600, "8O1", link.Direction{}},
		"parity = 'none'":                            {1, 19200, "8N2", link.Direction{}},
		"parity = 'N'\nstop_bits = 1":                {1, 19200, "8N1", link.Direction{}},
		"direction = 'rts:low'\ndelay_after = '1ms'": {1, 19200, "8E1", rts},
	} {
		file, err := config.Read(strings.NewReader("[modbus.rtu]\npath = 'x'\n" + keys))
		require.NoError(t, err)
		port, unit, err := file.Modbus.RTU.Slave()
		require.NoError(t, err)
		assert.Equal(t, []any{want.unit, want.baud, want.format, want.direction}, []any{unit, port.Baud, port.Format, port.Direction}, keys)
		assert.True(t, file.AsksToServe())
	}
}

func TestModbusMistakesNameTheCause(t *testing.T) {
	const rtu = "[modbus.rtu]\npath = 'x'\n"
	for text, want := range map[string]string{
		rtu + "unit = 0":                                        "the unit cannot be 0: use 1 to 247",
		rtu + "unit = 257":                                      "the unit cannot be 257",
		rtu + "baud = 0":                                        "cannot be 0",
		rtu + "baud = 19":                                       "out of range",
		rtu + "stop_bits = 3":                                   "use 1 or 2",
		rtu + "parity = 'mark'":                                 `"mark" is not a parity`,
		rtu + "parity = 1":                                      `"1" is not a parity`,
		rtu + "delay_after = '1ms'":                             "name another direction",
		rtu + "[[port]]\npath = './x'":                          "x is already port 0 of the bus",
		"modbus.rtu.path = 'tcp://host:502'":                    "name a serial port",
		"modbus.rtu.unit = 300":                                 "the unit cannot be 300",
		"modbus.map = 'dense'":                                  `"dense" is not a map: use plain or packed`,
		"modbus.zones = {A = 1}":                                `need map = "packed"`,
		"[modbus]\nmap = 'packed'\nzones = {A = 0}":             `modbus.zones: "A" has the number 0`,
		"[modbus]\nmap = 'packed'\nzones = ['A']":               `at "zones": a TOML array does not belong here`,
		"[modbus]\nmap = 'Packed'\ndevices = '1201-1210, 1205'": "modbus.devices: $1205 is there twice",
		rtu + "direction = 'gpio:17'\n[[port]]\npath = 'y'\ndirection = 'gpio:17'": "GPIO line already switches port 0",
	} {
		file, err := config.Read(strings.NewReader(text))
		if err == nil {
			_, mapErr := file.Modbus.Layout()
			_, _, portErr := file.Modbus.RTU.Slave()
			err = cmp.Or(mapErr, portErr, file.Modbus.RTU.CheckApart(file.Ports))
		}
		assert.ErrorContains(t, err, want, text)
	}
}

func TestModbusRTUOnABusPortUnderAnotherName(t *testing.T) {
	device, alias := filepath.Join(t.TempDir(), "ttyUSB0"), filepath.Join(t.TempDir(), "by-id")
	require.NoError(t, os.WriteFile(device, nil, 0o600))
	var rtu config.ModbusRTU
	rtu.Path.Value = alias
	ports := []config.Port{{Path: "listen://:4850"}, {Path: device}}
	require.NoError(t, rtu.CheckApart(ports))
	require.NoError(t, os.Symlink(device, alias))
	assert.ErrorContains(t, rtu.CheckApart(ports), "already port 1")
}
