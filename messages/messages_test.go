package messages_test

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/frame"
	m "github.com/comm485/comm485/messages"
)

// bodies follows the declarations of chapter 4: the type word, then each field.
var bodies = []struct {
	hex     string
	message m.Message
	line    string
}{
	{"0000", m.ControllerActive, "CONTROLLER_ACTIVE"},
	{"0100", m.StatusRequest, "STATUS_REQUEST"},
	{"0300", m.StatusReply, "STATUS"},
	{"0400 0b00", m.PrepareData{Subtype: m.SubtypeJPEG}, "PREPARE_DATA subtype=0xb"},
	{"0500 6300", m.DataRequest{Page: 99}, "DATA_REQUEST page=99"},
	{"0600 3400 efbe", m.Ack{Of: m.TypeURFound, Info: 0xBEEF}, "ACK UR_FOUND info=0xbeef"},
	{
		"0700 0301 0201 44332211 9da6",
		m.BeginTransfer{Pages: 259, Purpose: m.PurposeMask, TimeStamp: 0x11223344, FileCRC: 0xA69D},
		"BEGIN_TRANSFER pages=259 purpose=0x102 crc=0xa69d",
	},
	{"0800 0700 aabbcc", m.Data{Page: 7, Bytes: []byte{0xAA, 0xBB, 0xCC}}, "DATA page=7 3 bytes"},
	{"0900", m.TransferComplete, "TRANSFER_COMPLETE"},
	{"0a00 feff 0100", m.DataError{0xFFFE, 1}, "DATA_ERROR 16 pages received"},
	{"0c00 0112", m.Connect{Device: 0x1201}, "CONNECT $1201"},
	{"0d00", m.Disconnect, "DISCONNECT"},
	{
		"1100 0112 0300 0212 2101",
		m.DisplayAlert{{Device: 0x1201, Status: m.AlarmNotAck}, {Device: 0x1202, Status: m.Normal | m.HasMask | m.WarningNotAck}},
		"DISPLAY_ALERT $1201=ALARM-NOTACK $1202=NORMAL+HASMASK+WARNING-NOTACK",
	},
	{"1200 0112 0200", m.OperatorAck{{Device: 0x1201, Status: m.Failure}}, "OPERATOR_ACK $1201=FAILURE"},
	{"1400 0112 0300", m.SelectVideo{Source: 0x1201, Output: 3}, "SELECT_VIDEO source=0x1201 output=3"},
	{"1500 0112 1100", m.Suppress{Device: 0x1201, Status: m.Normal | m.Inhibited}, "SUPPRESS $1201=NORMAL+INHIBITED"},
	{"1600", m.ResetDevice, "RESET_DEVICE"},
	{"1700", m.CamInfoRequest, "CAM_INFO_REQUEST"},
	{
		"1800 0112 5000 04030201 08070605 cdab 1201 4d454c2d496e7463616d204d61726b20494900 00 fbff 1400 6400 0000",
		m.CamInfo{
			Device: 0x1201, Intensity: 80, Status1: 0x01020304, Status2: 0x05060708, ROMCRC: 0xABCD, ROMVersion: 0x112,
			DeviceType: m.NewDeviceType("MEL-Intcam Mark II"), Temperature: -5, SetPoint: 20, Heater: 100,
		},
		`CAM_INFO $1201 "MEL-Intcam Mark II" rom=0x0112 crc=0xabcd intensity=80 status=0x01020304,0x05060708 temperature=-5/20 heater=100%`,
	},
	{"1900 0112 0212", m.AckSelectVideo{Requested: 0x1201, Selected: 0x1202}, "ACK_SELECT_VIDEO requested=$1201 selected=$1202"},
	{"1a00 0400 0000", m.Nak{Of: m.TypePrepareData}, "NAK PREPARE_DATA info=0x0000"},
	{"1e00 0200", m.VerInfoRequest{Object: 2}, "VERINFO_REQUEST object=0x2"},
	{
		"1f00 0000 0200 0700 0001 a470 7e2b 00000000",
		m.VerInfo{Object: 2, Project: 7, Format: 0x100, TimeStamp: 0x2B7E70A4},
		`VERINFO object=0x2 project=7 format=0x0100 time="2001-11-30 14:05:08"`,
	},
	{"2000", m.CamThreshRequest, "CAMTHRESH_REQUEST"},
	{
		"2100 0112 0001 00010000 fa000000" + strings.Repeat("00000000", 18),
		m.CamThresh{Device: 0x1201, Version: 0x100, Values: [20]uint32{0x100, 250}},
		"CAMTHRESH $1201 version=0x0100 values=[100 fa" + strings.Repeat(" 0", 18) + "]",
	},
	{"2200 0900", m.DSPDebug{Command: 9}, "DSP_DEBUG command=9"},
	{"2300 78563412", m.DSPContext{0x12345678}, "DSP_CONTEXT 1 words"},
	{"2600", m.InitRequest, "INIT_REQUEST"},
	{"2700 a900", m.HubDevListRequest{Start: 169}, "HUB_DEVLIST_REQUEST start=169"},
	{
		"2800 a900 aa00 0112 0260 1500",
		m.HubDevList{Start: 169, Total: 170, Entries: []m.ListEntry{{Device: 0x1201, Parent: 0x6002, Flags: 0x15}}},
		"HUB_DEVLIST start=169 total=170 $1201@$6002[ready|active|alarm]",
	},
	{"2900 0000", m.HubChangesRequest{}, "HUB_CHANGES_REQUEST start=0"},
	{"2a00 0000 0000", m.HubChanges{}, "HUB_CHANGES start=0 total=0"},
	{"2b00 0170", m.FindDevice{Device: 0x7001}, "FIND_DEVICE $7001"},
	{"2c00", m.ErrorStatsRequest, "ERRORSTATS_REQUEST"},
	{
		"2d00 00000000 0200 0100 c803 0300 0000 0000 0112 01 64 05 000000",
		m.ErrorStats{
			Ports:    []m.PortStats{{Rate: m.ErrorRate{Sent: 200, Errors: 3}, Tests: 3}, {}},
			Children: []m.ChildStats{{Device: 0x1201, Port: 1, Rate: m.ErrorRate{Sent: 100, Errors: 5}}},
		},
		"ERRORSTATS ports: 3/200 0/0 children: $1201@1=5/100",
	},
	{"2e00 0112 0f 01 8000 4000", pingTest, "PINGTEST_REQUEST $1201 port=15 long=true pings=128 length=64"},
	{
		"2f00 0112 0f 01 8000 4000 0100 0200 0300 0400 0500 0600 0700 0800" + strings.Repeat("0000", 7) + "0100 2100 0300",
		m.PingTestResult{Test: pingTest, Counts: m.PingCounts{
			OK: 1, NoReplies: 2, CRCErrors: 3, Underflows: 4, Overflows: 5, Restarts: 6, Spurious: 7, UARTErrors: 8,
		}, Histogram: []m.Corruption{{Position: 33, Count: 3}}},
		"PINGTEST_RESULT $1201 {OK:1 NoReplies:2 CRCErrors:3 Underflows:4 Overflows:5 Restarts:6 Spurious:7 UARTErrors:8} histogram=[{33 3}]",
	},
	{"3000 0200", m.PingRequest{Length: 2}, "PING_REQUEST length=2"},
	{"3100 30315f50494e474d4553534147455f33", m.Ping("01_PINGMESSAGE_3"), "PING 16 bytes"},
	{"3200", m.ControllerReset, "CONTROLLER_RESET"},
	{"3300", m.RUThere, "RU_THERE"},
	{"3400", m.URFound, "UR_FOUND"},
	{"3500 0f80 0112", m.SetRelay{Relay: 15, Action: m.RelayOn, Voter: 0x1201}, "SET_RELAY relay=15 on voter=$1201"},
	{"3600", m.WarningReset, "WARNING_RESET"},
	{"3700", m.WarningRequest, "WARNING_REQUEST"},
	{"0e00", m.Opaque{Number: m.TypeGetName, Body: []byte{}}, "GET_NAME"},
	{"3412 0a0b", m.Opaque{Number: 0x1234, Body: []byte{10, 11}}, "MESSAGE_4660 2 bytes: 0a0b"},
}

var pingTest = m.PingTestRequest{Device: 0x1201, Port: 15, LongTimeout: true, Pings: 128, Length: 64}

// body puts a header, from $3001 to $6001, before the type word and fields.
func body(t testing.TB, fields string) []byte {
	t.Helper()
	b, err := hex.DecodeString("01600130" + strings.ReplaceAll(fields, " ", ""))
	require.NoError(t, err)
	return b
}

func parse(t *testing.T, fields string) (m.Message, error) {
	t.Helper()
	p, err := m.Parse(frame.Frame{Body: body(t, fields)})
	return p.Message, err
}

func TestEveryBodyAgainstLiteralBytes(t *testing.T) {
	for _, c := range bodies {
		t.Run(c.message.Type().String(), func(t *testing.T) {
			want := m.Packet{Flags: 5, To: 0x6001, From: 0x3001, Message: c.message}
			assert.Equal(t, body(t, c.hex), want.AppendBody(nil))
			got, err := m.Parse(frame.Frame{Flags: 5, Body: body(t, c.hex)})
			require.NoError(t, err)
			assert.Equal(t, want, got)
			assert.Equal(t, c.line, c.message.String())
		})
	}
}

func TestTypesWithoutALayoutHaveTheirNames(t *testing.T) {
	for number, name := range map[m.Type]string{
		2: "RESERVED_MSG1", 11: "DEVLIST_REQUEST", 14: "GET_NAME", 15: "SET_NAME", 16: "RESERVED_MSG2", 19: "DEVLIST",
		27: "ISESSION_CONTROL", 28: "ISESSION_DATA", 29: "TESTSIG_REQUEST", 36: "FLARE_ALERT", 37: "FLARE_ALLCLEAR",
		56: "MESSAGE_56",
	} {
		assert.Equal(t, name, number.String())
		assert.Equal(t, m.Request, number.Role(), "so that it gets a NAK")
	}
}

func TestWrongSizesAreErrors(t *testing.T) {
	openEnded := map[m.Type]bool{m.TypeData: true, m.TypePing: true}
	for _, c := range bodies {
		if _, opaque := c.message.(m.Opaque); opaque || openEnded[c.message.Type()] {
			continue
		}
		whole := body(t, c.hex)
		for _, wrong := range [][]byte{whole[:len(whole)-1], append(whole, 0)} {
			_, err := m.Parse(frame.Frame{Body: wrong})
			assert.Error(t, err, "%v in %d bytes", c.message.Type(), len(wrong))
		}
	}
	for fields, want := range map[string]error{
		"0800 07":                                     m.ErrShort,
		"0800 0700" + strings.Repeat("00", 1025):      m.ErrLong,
		"1100":                                        m.ErrShort,
		"3100" + strings.Repeat("00", 1025):           m.ErrLong,
		"2d00 00000000 ffff ffff":                     m.ErrShort,
		"2800 0000 ffff" + strings.Repeat("00", 1020): m.ErrLong,
	} {
		message, err := parse(t, fields)
		require.ErrorIs(t, err, want, "%.20s", fields)
		assert.IsType(t, m.Opaque{}, message)
	}
}

func TestPaddedAndShortListsAreAccepted(t *testing.T) {
	entries := []m.ListEntry{{Device: 0x1201, Parent: 0x6002, Flags: 5}}
	padded, err := parse(t, "2a00 0000 0100 0112 0260 05ff"+strings.Repeat("ee", 168*6))
	require.NoError(t, err)
	assert.Equal(t, m.HubChanges{Total: 1, Entries: entries}, padded)

	short, err := parse(t, "2800 0000 0900 0112 0260 0500")
	require.NoError(t, err)
	assert.Equal(t, m.HubDevList{Total: 9, Entries: entries}, short)
}

func TestAppendWire(t *testing.T) {
	wire, err := m.Packet{Flags: 5, To: 0x1002, From: 0x6001, Message: m.StatusRequest}.AppendWire([]byte{0xFF})
	require.NoError(t, err)
	assert.Equal(t, "ff0205104210500160010010030522", hex.EncodeToString(wire))

	_, err = m.Packet{Message: make(m.DisplayAlert, 257)}.AppendWire(nil)
	require.ErrorIs(t, err, frame.ErrTooLong)
}

func TestAnswersAreMatchedToRequests(t *testing.T) {
	for _, c := range []struct {
		request, reply m.Message
		want           bool
	}{
		{m.StatusRequest, m.StatusReply, true},
		{m.PrepareData{Subtype: m.SubtypeThresholded}, m.Data{}, true},
		{m.DataRequest{Page: 3}, m.Data{Page: 3}, true},
		{m.DataRequest{Page: 3}, m.Nak{Of: m.TypeDataRequest}, true},
		{m.Opaque{Number: 900}, m.Opaque{Number: 901}, true},
		{m.DataRequest{Page: 3}, m.Data{Page: 2}, false},
		{m.HubDevListRequest{Start: 169}, m.HubDevList{}, false},
		{m.URFound, m.Ack{Of: m.TypeResetDevice}, false},
		{m.URFound, m.ControllerActive, false},
		{m.StatusRequest, m.Opaque{Number: m.TypeStatus}, false},
	} {
		request := m.Packet{From: 0x3001, To: 0x1201, Message: c.request}
		assert.Equal(t, c.want, m.Packet{From: 0x1201, To: 0x3001, Message: c.reply}.Answers(request), "%v", c)
		assert.False(t, m.Packet{From: 0x1202, To: 0x3001, Message: c.reply}.Answers(request))
		assert.False(t, m.Packet{From: 0x1201, To: 0x3002, Message: c.reply}.Answers(request))
	}
}

func TestAddresses(t *testing.T) {
	for _, text := range []string{"0x12aB", "0X12AB", "$12AB", "12ab", " 12AB "} {
		a, err := m.ParseAddress(text)
		require.NoError(t, err)
		assert.Equal(t, "camera $12AB", a.Describe())
	}
	for _, text := range []string{"", "$", "12345", "-1", "+12", "12G1", "0x$12", "1_2"} {
		_, err := m.ParseAddress(text)
		require.Error(t, err, text)
	}
	for to, want := range map[m.Address]bool{0: true, 0x1000: true, 0x1201: true, 0x0201: false, 0x8000: false, 0x1202: false} {
		assert.Equal(t, want, to.Reaches(0x1201), "§2.3.1: %v", to)
	}
	require.EqualError(t, m.Address(0x6000).Check(m.ClassHub), "$6000 is not a hub address: use $6001 to $6FFF")
}

func TestStatusWord(t *testing.T) {
	assert.Equal(t, "ALARM-ACK+INHIBITED+HASMASK+FLAREMON+WARNING-ACK", m.Status(0x274).String())
	assert.Equal(t, "STATUS-9+0x0080", m.Status(0x89).String())
	for word, want := range map[m.Status]bool{0x003: true, 0x124: true, 0x043: false, 0x013: false, 0x002: false} {
		assert.Equal(t, want, word.IsAlarm(), "%v", word)
	}
}

func TestErrorRateHalvesBeforeItOverflows(t *testing.T) {
	rate := m.ErrorRate{Sent: 254, Errors: 50}
	rate.Count(false)
	assert.Equal(t, m.ErrorRate{Sent: 255, Errors: 51}, rate)
	rate.Count(true)
	assert.Equal(t, m.ErrorRate{Sent: 128, Errors: 25}, rate)
}

func TestDOSTime(t *testing.T) {
	assert.Equal(t, m.DOSTime(0x2B7E70A4), m.NewDOSTime(time.Date(2001, 11, 30, 14, 5, 9, 0, time.UTC)))
	assert.Equal(t, "1980-01-01 00:00:00", m.NewDOSTime(time.Unix(0, 0)).String())
	assert.Equal(t, "2107-12-31 23:59:58", m.NewDOSTime(time.Date(3000, 1, 1, 0, 0, 0, 0, time.UTC)).String())
}

func FuzzParse(f *testing.F) {
	for _, c := range bodies {
		f.Add(body(f, c.hex))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		p, err := m.Parse(frame.Frame{Body: body})
		if err != nil {
			return
		}
		assert.NotContains(t, p.String(), "\n")
		again, err := m.Parse(frame.Frame{Body: p.AppendBody(nil)})
		require.NoError(t, err)
		assert.Equal(t, p.String(), again.String())
	})
}

func Example() {
	alert := m.Packet{
		Flags: frame.Ready | frame.Active, To: 0x3001, From: m.MasterHub,
		Message: m.DisplayAlert{{Device: 0x1201, Status: m.AlarmNotAck}},
	}
	received, _ := m.Parse(frame.Frame{Flags: alert.Flags, Body: alert.AppendBody(nil)})
	fmt.Println(received)
	// Output: $6001 > $3001 [ready|active] DISPLAY_ALERT $1201=ALARM-NOTACK
}
