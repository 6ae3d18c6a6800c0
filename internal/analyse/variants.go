package analyse

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/sigurn/crc16"

	"github.com/comm485/comm485/frame"
)

// maxTried bounds how many frames with a bad CRC are tried against the variants.
const maxTried = 1000

// variant is a standard CRC-16 that another maker's device might use by mistake.
type variant struct {
	name  string
	table *crc16.Table
}

var variants = sync.OnceValue(func() (all []variant) {
	for _, params := range []crc16.Params{
		crc16.CRC16_CCITT_FALSE, crc16.CRC16_XMODEM, crc16.CRC16_AUG_CCITT, crc16.CRC16_KERMIT, crc16.CRC16_X_25, crc16.CRC16_MCRF4XX,
		crc16.CRC16_GENIBUS, crc16.CRC16_MODBUS, crc16.CRC16_ARC, crc16.CRC16_USB, crc16.CRC16_MAXIM, crc16.CRC16_BUYPASS, crc16.CRC16_DNP,
	} {
		all = append(all, variant{params.Name, crc16.MakeTable(params)})
	}
	return all
})

// WithOtherCRCs returns a frame once for each standard CRC-16, with that CRC of its flags and body in place of its own.
func WithOtherCRCs(f frame.Frame) (wires [][]byte) {
	for _, v := range variants() {
		if wire, err := frame.Append(nil, f); err == nil {
			sum := crc16.Checksum(flagsAndBody(f), v.table)
			wires = append(wires, append(wire[:len(wire)-2], crcBytes(sum, sum>>8)...))
		}
	}
	return wires
}

func flagsAndBody(f frame.Frame) []byte {
	return slices.Concat([]byte{byte(f.Flags)}, f.MoreFlags, f.Body)
}

// crcBytes returns the low bytes of two numbers as a frame carries its CRC.
func crcBytes(first, second uint16) []byte {
	return bytes.ReplaceAll([]byte{byte(first), byte(second)}, []byte{stx}, []byte{0x42})
}

// OtherCRCs names each other way of computing a CRC that a frame with a bad CRC would pass. It tries each variant over
// each span of the frame's bytes, and in both byte orders.
func OtherCRCs(f frame.Frame, wire []byte) (ways []string) {
	if !hasCRC(wire) {
		return nil
	}
	sent := wire[len(wire)-2:]
	for over, data := range map[string][]byte{
		"the flags and body": flagsAndBody(f), "the body alone": f.Body, "the whole frame as sent": wire[:len(wire)-2],
	} {
		for _, v := range variants() {
			if sum := crc16.Checksum(data, v.table); bytes.Equal(sent, crcBytes(sum, sum>>8)) {
				ways = append(ways, fmt.Sprintf("%s over %s, low byte first", v.name, over))
			} else if bytes.Equal(sent, crcBytes(sum>>8, sum)) {
				ways = append(ways, fmt.Sprintf("%s over %s, high byte first", v.name, over))
			}
		}
	}
	slices.Sort(ways)
	return ways
}

// hasCRC reports whether a piece runs to the end of a frame.
func hasCRC(wire []byte) bool {
	return len(wire) >= 4 && bytes.HasSuffix(wire[:len(wire)-2], frameEnd)
}

// crcTally counts, for each other way of computing a CRC, how many of the frames with a bad CRC it would pass.
type crcTally struct {
	tried int
	fits  map[string]int
}

func (t *crcTally) add(f frame.Frame, wire []byte) {
	if !hasCRC(wire) || t.tried == maxTried {
		return
	}
	t.tried++
	if t.fits == nil {
		t.fits = map[string]int{}
	}
	for _, way := range OtherCRCs(f, wire) {
		t.fits[way]++
	}
}

// verdict names the way that fits the most frames, or returns "". About one frame in a thousand fits some variant by
// chance, so a way must fit all frames, or clearly more than that.
func (t *crcTally) verdict() string {
	best := ""
	for _, name := range slices.Sorted(maps.Keys(t.fits)) {
		if t.fits[name] > t.fits[best] {
			best = name
		}
	}
	if n := t.fits[best]; n == 0 || n < t.tried && n < 2+t.tried/100 {
		return ""
	}
	return fmt.Sprintf("%d of %d frames with a bad CRC fit %s: their sender does not use the CRC of appendix A", t.fits[best], t.tried, best)
}
