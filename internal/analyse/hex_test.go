package analyse_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

func TestDumpsAndLogsOfOtherPrograms(t *testing.T) {
	eachByte := func(format string) (lines string) {
		for _, b := range testkit.Hex(poll + poll) {
			lines += fmt.Sprintf(format+"\n", b)
		}
		return lines
	}
	eachFrame := func(lead string) string { return strings.Repeat(lead+poll+"\n", 2) }
	const first, second = "02 05 01 12 01 60 01 00 10 03 b9 d7 02 05 01 12", "01 60 01 00 10 03 b9 d7"
	for name, input := range map[string]string{
		"od -Ax -tx1z": "000000 " + first + "  >.....`..........<\n000010 " + second + "          >.`......<\n000018\n",
		"od -tx1":      "0000000 " + first + "\n0000020 " + second + "\n0000030\n",
		"od, repeats":  "0000000 " + poll + "\n*\n0000030\n",
		"od":           "0000000 002402 011001 060001 000001 001420 153671 002402 011001\n0000020 060001 000001 001420 153671\n0000030\n",
		"hexdump":      "0000000 0502 1201 6001 0001 0310 d7b9 0502 1201\n0000010 6001 0001 0310 d7b9\n0000018\n",
		"HxD": "Offset(h) 00 01 02 03 04 05 06 07 08 09 0A 0B 0C 0D 0E 0F\r\n\r\n" +
			"00000400  " + first + "  .....`....¹×....\r\n00000410  " + second + "      .`....¹×\r\n",
		"Wireshark, two packets": strings.Repeat("0000   "+poll+"               .....`......\n\n", 2),
		"Python":                 strings.Repeat(`got bytearray(b'\x02\x05\x01\x12\x01`+"`"+`\x01\x00\x10\x03\xb9\xd7')`+"\n", 2),
		"socat -x":               eachFrame("> 2026/03/04 10:15:00.000565991  length=12 from=0 to=11\n "),
		"socat -x -v":            "< 2026/03/04 10:15:00.5  length=24 from=0 to=23\n " + first + "  .....`..........\n " + second + "     .`......\n--\n",
		"Docklight":              eachFrame("3/4/2026 10:15:00.123 [RX] - "),
		"Python's logging":       eachFrame("2026-03-04 10:15:00,123 DEBUG received 12 bytes: "),
		"a plain time":           eachFrame("10:15:00 "),
		"seconds and a port":     eachFrame("[  12.345678] /dev/ttyUSB0 -> "),
		"a direction":            eachFrame("TX "),
		"sigrok":                 eachByte("uart-1: %02X"),
		"sigrok with its bits":   eachByte("10-20 uart-1: Start bit\n20-30 uart-1: 1\n20-99 uart-1: %02X"),
		"Logic 1":                "Time [s],Value,Parity Error,Framing Error\n" + eachByte("0.000191000,0x%02X,,"),
		"Logic 1 in decimal":     "sep=,\nTime [s],Value,Parity Error,Framing Error\n" + eachByte("0.000191000,%d,,"),
		"Logic 2":                "name,type,start_time,duration,\"data\"\n" + eachByte(`"Async Serial","data",1.096099,0.000082,0x%02X`),
		"colons, three last":     strings.ReplaceAll(poll+" "+poll[:26], " ", ":") + "\n03:b9:d7",
	} {
		lines, err := decode([]byte(input))
		require.NoError(t, err, name)
		assert.Equal(t, []string{pollLine, pollLine, "frames: 2, errors: 0"}, lines, name)
	}
}

func TestAMistypedDumpIsNotHalfRead(t *testing.T) {
	for input, want := range map[string]string{
		"RX: 0g 05 01":                       `line 1: "0g"`,
		"0000000 02 05 01\n0000020 01 60":    "line 2: the offset 0000020 does not follow",
		"0000000 02 05\n*\nfffffff0":         "line 3: the offset",
		"Time [s],Value\n0.1,'2'\n0.2,`":     "row 2: \"'2'\" is not a byte: export the table with its values in hexadecimal",
		"00000000  02 05 01 12\nand so on\n": "line 2",
	} {
		_, err := decode([]byte(input))
		assert.ErrorContains(t, err, want)
	}
}
