//go:build unix

package main

import (
	"encoding/csv"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/simonvetter/modbus"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

func TestGatewaysServeTheDemoSitesAlarm(t *testing.T) {
	t.Parallel()
	modbusAt, pvaAt := testkit.FreeAddress(t), testkit.FreeAddress(t)
	s := serve(t, "sim", "--modbus", modbusAt, "--pva", pvaAt)
	s.shows("ALARM-NOTACK", "status", "Export pump")

	plc, err := modbus.NewClient(&modbus.ClientConfiguration{URL: "tcp://" + modbusAt, Timeout: testkit.Patience})
	require.NoError(t, err)
	require.NoError(t, plc.Open())
	defer plc.Close()
	alarm, err := plc.ReadDiscreteInput(0x1203)
	require.NoError(t, err)
	assert.True(t, alarm)
	require.ErrorIs(t, plc.WriteCoil(0x1203, true), modbus.ErrIllegalFunction)

	epics, err := net.Dial("tcp", pvaAt)
	require.NoError(t, err)
	defer epics.Close()
	_, err = io.WriteString(epics, "\xCA\x02\x00\x01\x12\x00\x00\x00"+"\x00\x40\x00\x00\xFF\x7F\x00\x00\x09anonymous"+
		"\xCA\x02\x00\x07\x1A\x00\x00\x00"+"\x01\x00\x09\x00\x00\x00\x13comm485:1203:status"+
		"\xCA\x02\x00\x0A\x0A\x00\x00\x00"+"\x01\x00\x00\x00\x02\x00\x00\x00\x08\xFF"+
		"\xCA\x02\x00\x0A\x09\x00\x00\x00"+"\x01\x00\x00\x00\x02\x00\x00\x00\x00")
	require.NoError(t, err)
	var heard testkit.Log
	go func() { _, _ = io.Copy(&heard, epics) }()
	heard.Await(t, "\x01\x01\x03\x00\x00\x00\x05\x08INACTIVE")
	heard.Await(t, "\"Export pump\"\x02\x00\x00\x00\x01\x00\x00\x00\x05alarm")

	assert.Contains(t, s.request(http.MethodGet, "/api/v1/devices?format=netlinx-binary"), "\xEA\xE2\x12\x03\xE2\x00\x03\xE5\x00\x0BExport pump")
	assert.Contains(t, s.request(http.MethodGet, "/api/v1/devices?format=netlinx-xml"), "<data>4611</data></var><var><name>status</name><type>ui2</type><data>3</data>")
	// NetLinx has no place for the last two columns, zone and guidance.
	exported := func() [][]string {
		rows, err := csv.NewReader(strings.NewReader(s.command("devlist", "export"))).ReadAll()
		require.NoError(t, err)
		for i, row := range rows {
			rows[i] = row[:len(row)-2]
		}
		return rows
	}
	before := exported()
	for _, name := range []string{"devices.bin", "devices.xml"} {
		path := filepath.Join(t.TempDir(), name)
		s.command("devlist", "export", path)
		s.command("devlist", "import", tempFile(t, "other.csv", "address\n0x1201\n"))
		s.command("devlist", "import", path)
		assert.Equal(t, before, exported())
	}
}
