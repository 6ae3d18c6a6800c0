package bench

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/crc16"
	"github.com/comm485/comm485/frame"
)

func BenchmarkFrame(b *testing.B) {
	f := frame.Frame{Flags: frame.Ready, Body: make([]byte, 1024)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(f.Body)
	wire, err := frame.Append(nil, f)
	require.NoError(b, err)
	var sum uint16
	var decoder frame.Decoder
	bare := measure(b, "bare CRC", func() { sum ^= crc16.Checksum(f.Body) })
	encode := measure(b, "encode", func() { wire, _ = frame.Append(wire[:0], f) })
	decode := measure(b, "decode", func() {
		for rest := wire; len(rest) > 0; {
			n, _ := decoder.Feed(0, rest)
			rest = rest[n:]
		}
	})
	require.Positive(b, decoder.Counters().Complete)
	allocated := encode.bytes + decode.bytes
	report(frameRow, "Decoding and encoding 1 KiB, against a bare CRC", "0.7 times its speed; no allocation",
		bare.seconds/max(encode.seconds, decode.seconds) >= 0.7 && allocated == 0,
		fmt.Sprintf("%.2f and %.2f times; %.0f bytes", bare.seconds/decode.seconds, bare.seconds/encode.seconds, allocated))
}
