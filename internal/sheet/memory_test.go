package sheet_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/sheet"
)

// fill repeats a piece between a head and a tail, up to just under a size. %d in the piece becomes a count.
func fill(size int, head, piece, tail string) string {
	if !strings.Contains(piece, "%") {
		return head + strings.Repeat(piece, (size-len(head)-len(tail))/len(piece)) + tail
	}
	var file strings.Builder
	file.WriteString(head)
	for i := 0; file.Len() < size-64; i++ {
		fmt.Fprintf(&file, piece, i)
	}
	return file.String() + tail
}

type expandingFile struct{ name, file, refusal string }

// expandingFiles are files within the size limit that have very many parts. One with no refusal is an empty list.
// Text files have textSize bytes.
func expandingFiles(textSize int) []expandingFile {
	const mib = 1 << 20
	return []expandingFile{
		{"CSV of commas", fill(textSize, "", ",", ""), "row 1 has more than 16384 cells"},
		{"CSV header of commas", fill(textSize, "address", ",", ""), "row 1 has more than 16384 cells"},
		{"CSV row of semicolons", fill(textSize, "address;name\n1201", ";", ""), "row 2 has more than 16384 cells"},
		{"CSV row of quoted newlines", fill(textSize, "address,name\n1201", ",\"\n\"", ""), "row 2 has more than 16384 cells"},
		{"CSV of quotes", fill(textSize, "address,name\n1201,\"", `""`, `"`), "longer than 4096 bytes"},
		{"CSV of newlines", fill(textSize, "address,name", "\n", ""), ""},
		{"CSV of empty rows", fill(textSize, "address,name", "\n,", ""), ""},
		{"CSV of wide titles", fill(textSize, "", "address_"+strings.Repeat(",;|\t", 8000)+"x\n", ""), "row"},
		{"CSV of headings", fill(100_000, "address", ",naem%d", ",name"), "more than 256 headings"},
		{"CSV cell of commas", fill(textSize, "address,video\n1201,\"", ",", `"`), "longer than 4096 bytes"},
		{"CSV of devices", "address\n" + manyDevices(), "more than 4095 devices"},
		{"TOML of tables", fill(textSize, "device=[", "{},", "]"), "more than"},
		{"TOML of brackets", fill(textSize, "device=", "[", ""), "more than"},
		{"TOML of keys", fill(textSize, "[[device]]\n", "k%d=1\n", ""), `line 2: unknown key "k0"`},
		{"TOML of dots", fill(textSize, "[[device]]\n", "a.", "a=1"), "unknown key"},
		{"TOML of keys between tables", fill(100_000, "[[device]]\n", "k%d={}\n", ""), "unknown key"},
		{"TOML of dotted headers", fill(100_000, "[[device]]\n", "[k%d"+strings.Repeat(".a", 20)+"]\n", ""), "unknown key"},
		{"TOML of unknown keys", strings.Repeat("[[device]]\n"+manyKeys(), 4000), "unknown key"},
		{"TOML of headers", fill(50_000, "[[device]]\n", "[k%d]\n", ""), "unknown key"},
		{"TOML of values", fill(textSize, "device=[", "1,", "]"), "keys and values"},
		{"TOML of newlines", fill(textSize, "[[device]]", "\n", "?"), "line"},
		{"TOML string of commas", fill(textSize, "[[device]]\nvideo='", ",", "'"), "video routes"},
		{"NetLinx of skips", fill(4*mib, "\xEC\x00\xFF\xFF\xFF", "\xED", ""), "200000 values"},
		{"NetLinx of elements", fill(4*mib, "<array>", "<var/>", "</array>"), "200000 values"},
		{"NetLinx of other elements", fill(4*mib, "<array>", "<a/>", "</array>"), "200000 values"},
		{"NetLinx of most values", fill(mib, "<array><struct>", "<struct/>", "</struct></array>"), "element 1"},
		{"NetLinx of attributes", fill(4*mib, "<array", ` a=""`, "/>"), "attributes"},
		{"NetLinx string of commas", fill(4*mib, "<array><struct><array><name>video</name><string>", ",", "</string></array></struct></array>"), "video"},
		{"NetLinx hex of spaces", fill(4*mib, "<array><encoded><size>1</size><data>", "0 0 ", "</data></encoded></array>"), "not an array"},
	}
}

func manyKeys() (lines string) {
	for _, letter := range "abcdefghijklmnop" {
		lines += string(letter) + "=1\n"
	}
	return lines
}

func manyDevices() string {
	var rows strings.Builder
	for i := 1; i < 0xFFF; i++ {
		fmt.Fprintf(&rows, "0x1%03X\n0x3%03X\n", i, i)
	}
	return rows.String()
}

func TestFilesOfVeryManyPartsAreRefused(t *testing.T) {
	for _, c := range expandingFiles(1 << 20) {
		_, err := sheet.Read(strings.NewReader(c.file))
		if c.refusal == "" {
			assert.NoError(t, err, c.name)
		} else {
			assert.ErrorContains(t, err, c.refusal, c.name)
		}
	}
}

func TestLimitsAllowWhatPeopleSave(t *testing.T) {
	wide := strings.Repeat(",", 16382)
	for file, name := range map[string]string{
		"address,name" + wide + "\n1201,A" + wide:                                                                       "A",
		"address,name,notes\n1201,A,\"" + strings.Repeat("x,\n", 20_000) + `"`:                                          "A",
		"[[device]] # " + strings.Repeat("=", 99) + "\naddress = '1201'\nname = \"\\\"" + strings.Repeat(".", 99) + `"`: `"` + strings.Repeat(".", 99),
	} {
		read, err := sheet.Read(strings.NewReader(file))
		require.NoError(t, err)
		assert.Equal(t, name, read.Devices[0].Name)
	}
	var longest strings.Builder
	for i := 1; i <= 4000; i++ {
		fmt.Fprintf(&longest, "[[device]]\naddress = '1%03X'\nrelay = '7001:1'\n", i)
	}
	read, err := sheet.Read(strings.NewReader(longest.String()))
	require.NoError(t, err)
	assert.Len(t, read.Devices, 4000)
}

// BenchmarkExpandingFile gives the bytes that reading each file allocates in all, which bounds what it holds at once.
func BenchmarkExpandingFile(b *testing.B) {
	for _, c := range append(expandingFiles(sheet.MaxSize), expandingWorkbooks()...) {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				_, _ = sheet.Read(strings.NewReader(c.file))
			}
		})
	}
}
