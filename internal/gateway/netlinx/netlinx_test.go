package netlinx

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

const everyBinaryType = `EA E1 01 E2 0102 E3 01020304 E4 0102030405060708 E5 0002 4142 E6 0001 0102 E7 0001 01020304 E8 0001 0102030405060708
	ED EC 00000002 EA E1 01 EB EA E1 02 EB EB`

func TestEveryBinaryType(t *testing.T) {
	v, err := parseBinary(testkit.Hex(everyBinaryType))
	require.NoError(t, err)
	require.Len(t, v.items, 10)
	assert.Equal(t, uint64(0x01020304), v.items[2].bits())
	assert.Equal(t, chars([]byte("AB")), v.items[4])
	assert.Equal(t, 1, v.items[7].length())
	assert.Equal(t, testkit.Hex(everyBinaryType), appendBinary(nil, v))

	large := appendBinary(nil, chars(make([]byte, 1<<16)))
	assert.Equal(t, testkit.Hex("E9 00010000 00"), large[:6])
	v, err = parseBinary(large)
	require.NoError(t, err)
	assert.Equal(t, 1<<16, v.length())
	assert.Equal(t, testkit.Hex("EC 00010000 E2 0000"), appendBinary(nil, value{kind: packed, scalarType: integer, data: make([]byte, 1<<17)})[:8])
}

func TestEveryXMLType(t *testing.T) {
	for text, binary := range map[string]string{
		"<var><name>n</name><type>ui1</type><data>255</data></var>":                                                                       "E1 FF",
		"<var><type>ui2</type><data>65535</data></var>":                                                                                   "E2 FFFF",
		"<var><type>i2</type><data>-32767</data></var>":                                                                                   "E2 8001",
		"<var><type>ui4</type><data>4294967295</data></var>":                                                                              "E3 FFFFFFFF",
		"<var><type>i4</type><data>-2147483647</data></var>":                                                                              "E3 80000001",
		"<var><type>float.IEEE.754.32</type><data>1.5</data></var>":                                                                       "E3 3FC00000",
		"<var><type>float.IEEE.754.64</type><data>-2.25</data></var>":                                                                     "E4 C002000000000000",
		"<array><type>ui1</type><curLength>8</curLength><string>&lt;&gt;&amp;&apos;&quot;&#x00;&#x0D;&#xE9;</string></array>":             "E5 0008 3C3E262722 000DE9",
		"<array><type>ui2</type><curLength>2</curLength><encoded><style>BE</style><size>2</size><data>0001000E</data></encoded></array>":  "E6 0002 0001000E",
		"<array><curLength>1</curLength><struct><index>1</index><var><name>a</name><type>ui1</type><data>1</data></var></struct></array>": "EC 00000001 EA E1 01 EB",
	} {
		v, err := parseXML([]byte(text))
		require.NoError(t, err, text)
		assert.Equal(t, testkit.Hex(binary), appendBinary(nil, v), text)
		assert.Equal(t, text, string(appendXML(nil, v, 0)))
	}
}

func TestXMLAsOthersWriteIt(t *testing.T) {
	for text, binary := range map[string]string{
		"<?xml version='1.0' encoding='ISO-8859-1'?>\n<var> <!-- a note -->\n <data> 7 </data> </var>":                      "E3 00000007",
		"<var><type>ui4</type><data>-2147483647 </data></var>":                                                              "E3 80000001",
		"<array><string> é&#13;</string></array>":                                                                           "E5 0003 20E90D",
		"<array><curlength>1</curlength><encoded><style>LE</ style ><size>4</size><data>0a0b0c0d</data></encoded></array>":  "E7 0001 0D0C0B0A",
		"<array><array><index>2</index><string>b</string></array><array><index>1</index><string>a</string></array></array>": "EC 00000002 E5 0001 61 E5 0001 62",
	} {
		v, err := parseXML([]byte(text))
		require.NoError(t, err, text)
		assert.Equal(t, testkit.Hex(binary), appendBinary(nil, v), text)
	}
}

func TestEveryFormOfTheSpecificationsExamples(t *testing.T) {
	const placeholders = "<name><myname></myname></name> <type>Type</type> <curlength>100</curlength>"
	for text, binary := range map[string]string{
		"<array><data>A b&#x0D;</data></array>":                                                                  "E5 0004 4120620D",
		"<array><type>ui1</type><data>A &#13;</data></array>":                                                    "E5 0003 41200D",
		"<array><data>&lt;&gt;&amp;&apos;&quot;</data></array>":                                                  "E5 0005 3C3E262722",
		"<array><data>0102</data></array>":                                                                       "E5 0004 30313032",
		"<array><data/></array>":                                                                                 "E5 0000",
		"<var><data>A b&#x0D;</data></var>":                                                                      "E5 0004 4120620D",
		"<var><type>ui1</type><data>&#55;&#x0D;</data></var>":                                                    "E1 07",
		"<var> <type>ui4</type> <data>4294967295 </data> </var>":                                                 "E3 FFFFFFFF",
		"<var><type>float.IEEE.754.32</type><data>1.23</data></var>":                                             "E3 3F9D70A4",
		"<struct> <name><myname></myname></name> <var></var> </struct>":                                          "EA ED EB",
		"<array>" + placeholders + "<var><index>1</index></var></array>":                                         "EC 00000001 ED",
		"<array>" + placeholders + "<struct><index>1</index></struct></array>":                                   "EC 00000001 EA EB",
		"<array>" + placeholders + "<array><array><index>1</index></array></array></array>":                      "EC 00000001 EC 00000001 EC 00000000",
		"<array>" + placeholders + "<string>Ab</string></array>":                                                 "E5 0002 4162",
		"<array>" + placeholders + "<data>Ab</data></array>":                                                     "E5 0002 4162",
		"<array>" + placeholders + "<encoded><data>4162</data></encoded></array>":                                "E5 0002 4162",
		"<array><encoded>\n<style>BE</ style > <size>2</size> <data>010203040B0C0D0E</data>\n</encoded></array>": "E6 0004 010203040B0C0D0E",
	} {
		v, err := parseXML([]byte(text))
		require.NoError(t, err, text)
		assert.Equal(t, testkit.Hex(binary), appendBinary(nil, v), text)
	}
}

func TestNameInEveryForm(t *testing.T) {
	for field, want := range map[string]string{
		"<array><name>name</name><data>Pump 1</data></array>":                                  "Pump 1",
		"<array><name>name</name><data>Pump 1&#x0D;</data></array>":                            "Pump 1",
		"<array><name>name</name><string>Pump 1 &#13;</string></array>":                        "Pump 1",
		"<array><name>name</name><data>P<!-- a note -->&#252;mp</data></array>":                "Pümp",
		"<array><name>name</name><encoded><size>1</size><data>5031</data></encoded></array>":   "P1",
		"<array><name>name</name><var><data>80</data></var><var><data>49</data></var></array>": "P1",
		"<var><name>name</name><data>Pump 1</data></var>":                                      "Pump 1",
		"<var><name>name</name><data>007</data></var>":                                         "007",
		"<var><name>name</name></var>":                                                         "",
	} {
		table, err := Read([]byte("<array><struct><var><name>address</name><data>4609</data></var>" + field + "</struct></array>"))
		require.NoError(t, err, field)
		assert.Equal(t, []devlist.Device{{Address: 0x1201, Name: want}}, table.Devices, field)
	}
}

var rows = []Row{
	{devlist.Device{Address: 0x1201, Name: "Pümp <1>", Relay: devlist.RelayRoute{Card: 0x7001, Relay: 2}, Inhibited: true}, messages.AlarmNotAck},
	{devlist.Device{Address: 0x5001, Name: "Насос", Mimic: "Deck", Subnet: 0x2000, Video: devlist.Outputs{devlist.VCR, 0, devlist.Display(0x3001)}}, messages.Normal},
}

func TestTable(t *testing.T) {
	assert.Equal(t, testkit.Hex("EC 00000001 EA E2 1201 E2 0003 E5 0008 50FC6D70203C313E E1 01 E5 0000 E5 000E"+hex.EncodeToString([]byte("0x7001 relay 2"))+"E5 0000 E2 0000 EB"), Write(Binary, rows[:1]))
	assert.Contains(t, string(Write(XML, rows)), "<array><curLength>2</curLength><struct><index>1</index><var><name>address</name><type>ui2</type><data>4609</data></var><var><name>status</name><type>ui2</type><data>3</data></var>")
	for _, format := range []Format{Binary, XML} {
		data := Write(format, append(rows[:2:2], Row{}))
		assert.Equal(t, format, FormatOf(data))
		table, err := Read(data)
		require.NoError(t, err)
		assert.Equal(t, Table{Devices: []devlist.Device{rows[0].Device, rows[1].Device}, HasInhibits: true}, table)
	}
	table, err := Read([]byte("<array><struct><var><name>zone</name><data>1</data></var><var><name>Address</name><data>4609</data></var></struct></array>"))
	require.NoError(t, err)
	assert.Equal(t, Table{Devices: []devlist.Device{{Address: 0x1201}}, Ignored: []string{"zone"}}, table)
}

func TestRecords(t *testing.T) {
	record := alarm.Record{ID: 7, Kind: alarm.Alarm, Address: 0x1201, Name: "Pü", Condition: alarm.Lost, Raised: time.Unix(0x12345678, 0), Ack: alarm.Ack{By: "me"}}
	want := "EC 00000001 EA E3 00000007 E2 1201 E5 0005 616C61726D E5 0004 6C6F7374 E1 01 E3 12345678 E5 0002 50FC EB"
	assert.Equal(t, testkit.Hex(want), WriteRecords(Binary, []alarm.Record{record}))
}

func TestBadTablesAreRefusedWithTheirCause(t *testing.T) {
	for input, want := range map[string]string{
		"\xEC\x00\xFF\xFF\xFF":                             "at byte 5: the data ends early",
		"\xEC\x00\x00\x00\x01\x41":                         "0x41 is not a NetLinx type",
		"\xEC\x00\x00\x00\x00\x00":                         "more follows",
		"\xEC\x00\x00\x00\x01\xEA\xE3\x00\x01\x00\x00\xEB": "element 1: address: it is not a whole number from 0 to 65535",
		"\xEC\x00\x00\x00\x01\xEA\xE2\x10\x00\xEB":         "not the address of one device",
		strings.Repeat("\xEA", 99):                         "nested more than 16",
		strings.Repeat("<array>", 99):                      "nested more than 16",
		"<array><struct>":                                  "unexpected EOF",
		"<array><type>ui2</type><data>1</data></array>":    "must be inside <encoded>",
		"<array><data>a</data><struct/></array>":           "<struct> does not belong in this <array>",
		"<array><data>a<b/></data></array>":                "write < as &lt;",
		"<var><dat>1</dat></var>":                          "<dat> does not belong in this <var>",
		"<html></html>":                                    "not one <array>",
		"<array><strukt/></array>":                         "<strukt> does not belong",
		"<array><struct><index>1</index></struct><struct><index>1</index></struct></array>": "used twice",
		"<array><struct>\n<var><type>ui1</type><data>256</data></var></struct></array>":     `line 2: "256" is not a number of type ui1`,
		"<" + strings.Repeat(" ", MaxSize):                                                  "limit of 4 MiB",
	} {
		_, err := Read([]byte(input))
		assert.ErrorContains(t, err, want)
	}
}

func FuzzRead(f *testing.F) {
	for _, seed := range [][]byte{Write(Binary, rows), Write(XML, rows), testkit.Hex(everyBinaryType), []byte("<array><encoded><size>2</size><data>0001</data></encoded></array>")} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		table, err := Read(data)
		for i := 0; i < len(table.Devices) && err == nil; i++ {
			for _, format := range []Format{Binary, XML} {
				again, err := Read(Write(format, []Row{{Device: table.Devices[i]}}))
				require.NoError(t, err)
				assert.Equal(t, table.Devices[i:i+1], again.Devices)
			}
		}
	})
}
