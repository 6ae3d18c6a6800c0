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

// crcTally counts, for each other way of computing a CRC, how many of the frames with a bad CRC it would pass.
type crcTally struct {
	tried int
	fits  map[string]int
}

// add tries a frame against each variant, over each span of its bytes, and in both byte orders.
func (t *crcTally) add(f frame.Frame, wire []byte) {
	if len(wire) < 4 || !bytes.HasSuffix(wire[:len(wire)-2], frameEnd) || t.tried == maxTried {
		return
	}
	t.tried++
	if t.fits == nil {
		t.fits = map[string]int{}
	}
	sent := wire[len(wire)-2:]
	fits := func(first, second uint16) bool {
		return bytes.Equal(sent, bytes.ReplaceAll([]byte{byte(first), byte(second)}, []byte{stx}, []byte{0x42}))
	}
	for over, data := range map[string][]byte{
		"the flags and body": slices.Concat([]byte{byte(f.Flags)}, f.MoreFlags, f.Body), "the body alone": f.Body, "the whole frame as sent": wire[:len(wire)-2],
	} {
		for _, v := range variants() {
			if sum := crc16.Checksum(data, v.table); fits(sum, sum>>8) {
				t.fits[fmt.Sprintf("%s over %s, low byte first", v.name, over)]++
			} else if fits(sum>>8, sum) {
				t.fits[fmt.Sprintf("%s over %s, high byte first", v.name, over)]++
			}
		}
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
