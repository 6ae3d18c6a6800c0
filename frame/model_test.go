package frame_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/comm485/comm485/frame"
)

// modelWire frames a body as §2.2 and appendix A describe, with a CRC that is computed bit by bit and shares no code
// with crc16.
func modelWire(flags byte, body []byte) []byte {
	crc := 0xFFFF
	for _, b := range append([]byte{flags}, body...) {
		for bit := 7; bit >= 0; bit-- {
			crc = crc<<1 | int(b>>bit&1)
			if crc > 0xFFFF {
				crc ^= 0x11021
			}
		}
	}
	escaped := bytes.ReplaceAll(bytes.ReplaceAll(body, []byte{0x10}, []byte{0x10, 0x50}), []byte{0x02}, []byte{0x10, 0x42})
	return slices.Concat([]byte{0x02, flags}, escaped, []byte{0x10, 0x03}, bytes.ReplaceAll([]byte{byte(crc), byte(crc >> 8)}, []byte{0x02}, []byte{0x42}))
}

func TestFramesAgreeWithTheModelWhateverCameBefore(t *testing.T) {
	awkward := rapid.OneOf(rapid.Byte(), rapid.SampledFrom([]byte{0x02, 0x03, 0x10, 0x42, 0x50}))
	rapid.Check(t, func(t *rapid.T) {
		flags, body := rapid.Byte().Draw(t, "flags")&0x7D, rapid.SliceOfN(awkward, 0, frame.MaxBody).Draw(t, "body")
		wire, err := frame.Append(nil, frame.Frame{Flags: frame.Flags(flags), Body: body})
		require.NoError(t, err)
		require.Equal(t, modelWire(flags, body), wire)

		var decoder frame.Decoder
		decode(&decoder, rapid.SliceOf(awkward).Draw(t, "junk"), 7)
		require.Equal(t, []string{fmt.Sprintf("%02x  %x", flags, body)}, decode(&decoder, wire, rapid.IntRange(1, 64).Draw(t, "chunk")))
	})
}
