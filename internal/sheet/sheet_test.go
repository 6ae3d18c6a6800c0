package sheet_test

import (
	"bytes"
	"encoding/csv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/sheet"
)

func TestEveryWayOfSavingGivesTheSameList(t *testing.T) {
	const plain = "address,name,relay\n0x1201,\"Café, east\",0x7001 relay 3\n0x1E02,Tank,\n"
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("Address\tName\tRelay\r\n1201\tCafé, east\t7001:3\r\n$1E02\tTank\r\n")
	require.NoError(t, err)
	for name, file := range map[string]string{
		"plain":                        plain,
		"BOM and CRLF":                 "\uFEFF" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"UTF-16 tabs":                  utf16,
		"Windows-1252":                 strings.ReplaceAll(plain, "é", "\xE9"),
		"title, blanks and semicolons": "Deck 2, by address;;\n;;\n\nRELAY;Device Address; NAME \n7001:3;1201;Café, east\n;;\n;'1E02;Tank\n",
		"TOML tables":                  "[[device]]\naddress = 0x1201\nname = 'Café, east'\nrelay = '7001:3'\n[[device]]\naddress = '1E02'\nname = \"Tank\"",
		"TOML inline":                  `device = [{address = "$1201", name = "Caf\u00E9, east", relay = "7001:3"}, {address = "1e02", name = "Tank"}]`,
	} {
		read, err := sheet.Read(strings.NewReader(file))
		require.NoError(t, err, name)
		assert.Equal(t, []devlist.Device{
			{Address: 0x1201, Name: "Café, east", Relay: devlist.RelayRoute{Card: 0x7001, Relay: 3}}, {Address: 0x1E02, Name: "Tank"},
		}, read.Devices, name)
	}
}

func TestMistakesAreGivenARowAndAColumn(t *testing.T) {
	for file, want := range map[string]string{
		"name,address\nA,1201\nB,1E02":       "row 3, column B (address): 1E02 is ambiguous",
		"Title\n\naddress,name\n1.00E+02,A":  `row 4, column A (address): "1.00E+02" is a number`,
		"address,name\n100,A":                `row 2, column A (address): "100" is a number`,
		"address,name\n1201,A\n0x1201,B":     "row 3, column A (address): $1201 is also in row 2",
		"address,name\n1201,A,B":             `row 2, column C: "B" is under no heading`,
		"address,naem\n1201,A":               `row 1, column B (naem): did you mean "name"?`,
		"address,relay\n1201,7001:17":        "row 2, column B (relay)",
		"address,inhibited\n1201,maybe":      "row 2, column B (inhibited)",
		"address,name\n1201,\"A":             "row 2: a quotation mark",
		"address,name\n1201,éé\n1202,\xE9":   "line 3 has a byte that is not UTF-8",
		"1201,A":                             "no header row",
		"PK\x03\x04\x00\x00":                 "save a spreadsheet as CSV",
		strings.Repeat("x", sheet.MaxSize+1): "larger than the limit",
	} {
		_, err := sheet.Read(strings.NewReader(file))
		assert.ErrorContains(t, err, want)
	}
}

func TestExportHasNoFormulaAndImportsUnchanged(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.StringOfN(rapid.RuneFrom([]rune(`=+-@'";, a1é#`)), 0, 8, -1).Draw(t, "name")
		devices := []devlist.Device{{Address: 0x1E02, Name: name, Mimic: name, Inhibited: true, Subnet: 0x2000}}
		file := sheet.Write(devices)
		rows, err := csv.NewReader(bytes.NewReader(bytes.TrimPrefix(file, []byte("\uFEFF")))).ReadAll()
		require.NoError(t, err)
		for _, cell := range rows[1] {
			require.NotRegexp(t, `(^|;)\s*[=+\-@]`, cell)
		}
		read, err := sheet.Read(bytes.NewReader(file))
		require.NoError(t, err)
		require.Equal(t, devices, read.Devices)
	})
}

func TestWhatIsGuessedOrLeftOutIsSaid(t *testing.T) {
	read, err := sheet.Read(strings.NewReader("address,name,deck\n1201,\xCF\xE8\xE1\xE0,2"))
	require.NoError(t, err)
	assert.Equal(t, []string{
		`the column "deck" is not the list's, and is left out`, `the file is read as Windows-1252: if "Ïèáà" is wrong, name its encoding, as in --encoding windows-1251`,
	}, read.Notes)
}

func TestUsualHeadingsAreUnderstood(t *testing.T) {
	read, err := sheet.Read(strings.NewReader("Tag;Address (hex);Description;\"Relay\noutput\";Video input;Fire zone;Operator action\n" +
		"#1-FD;0x1201;Separator;7001:1;5001:1; Deck  2;\"Close the valve.\nCall 222.\"\n"))
	require.NoError(t, err)
	assert.Equal(t, []devlist.Device{{
		Address: 0x1201, Name: "Separator", Relay: devlist.RelayRoute{Card: 0x7001, Relay: 1}, Video: devlist.Outputs{devlist.Input(0x5001, 1)},
		Zone: "Deck 2", Guidance: "Close the valve. Call 222.",
	}}, read.Devices)
	assert.Contains(t, read.Notes, `the column "Description" is read as "name"`)

	read, err = sheet.Read(strings.NewReader("description,address,name,done\nA pump,1201,Pump,yes"))
	require.NoError(t, err)
	assert.Equal(t, []devlist.Device{{Address: 0x1201, Name: "Pump"}}, read.Devices)
}

func TestANamedEncoding(t *testing.T) {
	for encoding, want := range map[string]string{"windows-1251": "Пиба", "CP1251": "Пиба", "1251": "Пиба", "cp866": "╧шср", "cp850": "¤ÞßÓ"} {
		read, err := sheet.ReadEncoded(strings.NewReader("address,name\n1201,\xCF\xE8\xE1\xE0"), encoding)
		require.NoError(t, err)
		assert.Equal(t, &sheet.Sheet{Devices: []devlist.Device{{Address: 0x1201, Name: want}}}, read)
	}
	for encoding, want := range map[string]string{"utf-8": "line 2 has a byte that is not utf-8", "klingon": "no known encoding"} {
		_, err := sheet.ReadEncoded(strings.NewReader("address,name\n1201,\xCF\xE8"), encoding)
		assert.ErrorContains(t, err, want)
	}
}

func TestASharedSwitcherInputGetsANote(t *testing.T) {
	read, err := sheet.Read(strings.NewReader("address,video\n1201,5001:3\n1202,5001:4\n1203,5001:3\n5001,\"5002 loop, 5002 loop\""))
	require.NoError(t, err)
	assert.Equal(t, []string{"camera $1201 and camera $1203 are both on 0x5001 input 3, which can show only one of them"}, read.Notes)
}

func TestMimicsThatLookAlikeGetANote(t *testing.T) {
	read, err := sheet.Read(strings.NewReader("address,mimic\n1201,Top deck\n1202,top deck\n1203,top deck\n1204,Top\u00a0deck\n1205,Top deck 2\n1206,"))
	require.NoError(t, err)
	assert.Equal(t, []string{
		`the mimic "top deck" of camera $1202 is not the mimic "Top deck", and so has a plan of its own`,
		`the mimic "Top\u00a0deck" of camera $1204 is not the mimic "Top deck", and so has a plan of its own`,
	}, read.Notes)
}
