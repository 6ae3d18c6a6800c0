package frame_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/frame"
)

const poll = "02050112016001001003b9d7"

func unhex(t testing.TB, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(s)
	require.NoError(t, err)
	return b
}

// decode returns each whole frame in wire as "flags more body".
func decode(d *frame.Decoder, wire []byte, chunkSize int) (frames []string) {
	for chunk := range slices.Chunk(wire, chunkSize) {
		for len(chunk) > 0 {
			n, event := d.Feed(0, chunk)
			chunk = chunk[n:]
			if event == frame.Complete {
				f := d.Frame()
				frames = append(frames, fmt.Sprintf("%02x %x %x", uint8(f.Flags), f.MoreFlags, f.Body))
			}
		}
	}
	return frames
}

func TestVectors(t *testing.T) {
	for _, v := range vectors {
		t.Run(v.name, func(t *testing.T) {
			wire, err := frame.Append(nil, frame.Frame{Flags: v.flags, MoreFlags: unhex(t, v.more), Body: unhex(t, v.body)})
			require.NoError(t, err)
			assert.Equal(t, v.wire, hex.EncodeToString(wire))

			want := []string{fmt.Sprintf("%02x %s %s", uint8(v.flags), v.more, v.body)}
			for size := 1; size <= len(wire); size++ {
				assert.Equal(t, want, decode(new(frame.Decoder), unhex(t, v.wire), size), "chunks of %d", size)
			}
		})
	}
}

func TestDecoderRecoversAndCounts(t *testing.T) {
	for _, c := range []struct {
		name, wire string
		want       frame.Counters
	}{
		{"repeated STX", "0202" + poll, frame.Counters{}},
		{"any byte may be escaped", "0205" + "1041" + "1052" + "0160" + "1041" + "1040" + "1003b9d7", frame.Counters{}},
		{"noise between frames", "00ff10" + poll, frame.Counters{Spurious: 3}},
		{"STX in the body", "02050112" + poll, frame.Counters{Restarted: 1}},
		{"STX after DLE", "0205011210" + poll, frame.Counters{Restarted: 1}},
		{"STX for the CRC", "02050112016001001003b9" + poll, frame.Counters{Restarted: 1}},
		{"low CRC byte wrong", "02050112016001001003b8d7" + poll, frame.Counters{BadCRC: 1, Spurious: 1}},
		{"high CRC byte wrong", "02050112016001001003b9d6" + poll, frame.Counters{BadCRC: 1}},
		{"reserved flag", "0207" + poll, frame.Counters{BadFlags: 1}},
		{"five bytes of flags", "0285808080" + poll, frame.Counters{BadFlags: 1}},
	} {
		t.Run(c.name, func(t *testing.T) {
			var d frame.Decoder
			assert.Equal(t, []string{"05  011201600100"}, decode(&d, unhex(t, c.wire), 5))
			c.want.Complete = 1
			assert.Equal(t, c.want, d.Counters())
		})
	}
}

func TestFourBytesOfFlags(t *testing.T) {
	wire, err := frame.Append(nil, frame.Frame{Flags: 0x85, MoreFlags: []byte{0x90, 0x80, 0x10}, Body: []byte{1, 3}})
	require.NoError(t, err)
	assert.Equal(t, "028590801001031003", hex.EncodeToString(wire[:9]))
	assert.Equal(t, []string{"85 908010 0103"}, decode(new(frame.Decoder), wire, 1))
}

func TestBodyLimit(t *testing.T) {
	for _, filler := range []byte{'x', 0x10} {
		body := bytes.Repeat([]byte{filler}, 1032)
		wire, err := frame.Append(nil, frame.Frame{Flags: 5, Body: body})
		require.NoError(t, err)
		assert.Len(t, decode(new(frame.Decoder), wire, 100), 1)

		var d frame.Decoder
		assert.Empty(t, decode(&d, slices.Insert(wire, 2, 'y'), 100))
		assert.Equal(t, uint64(1), d.Counters().Overflow)

		_, err = frame.Append(nil, frame.Frame{Flags: 5, Body: append(body, 0)})
		require.ErrorIs(t, err, frame.ErrTooLong)
	}
}

func TestAppendRefusesFlagsThatCannotBeRead(t *testing.T) {
	for _, f := range []frame.Frame{
		{Flags: 0x02},
		{Flags: 0x85},
		{Flags: 0x05, MoreFlags: []byte{0}},
		{Flags: 0x85, MoreFlags: []byte{0x02}},
		{Flags: 0x85, MoreFlags: []byte{0x80}},
		{Flags: 0x85, MoreFlags: []byte{0x80, 0x80, 0x80, 0}},
	} {
		_, err := frame.Append(nil, f)
		assert.ErrorIs(t, err, frame.ErrFlags, "%+v", f)
	}
}

func TestGapRule(t *testing.T) {
	const ms = time.Millisecond
	wire := unhex(t, poll)
	var d frame.Decoder
	d.Feed(100*ms, wire[:3])
	assert.Equal(t, frame.None, d.Expire(120*ms))
	assert.Equal(t, frame.Stalled, d.Expire(121*ms))
	assert.Empty(t, decode(&d, wire[3:], 1))
	assert.Equal(t, frame.Counters{Stalled: 1, Spurious: 9}, d.Counters())
	assert.Equal(t, frame.None, d.Expire(time.Hour))
}

func TestDestinationIsShownAtOnce(t *testing.T) {
	wire := unhex(t, "020205104210500160010010030522")
	var d frame.Decoder
	d.Feed(0, wire[:6])
	_, known := d.Destination()
	assert.False(t, known)

	n, event := d.Feed(0, wire[6:])
	assert.Equal(t, 1, n)
	assert.Equal(t, frame.Addressed, event)
	to, known := d.Destination()
	assert.True(t, known)
	assert.Equal(t, uint16(0x1002), to)
	assert.Equal(t, "020510421050", hex.EncodeToString(d.AppendReceived(nil)))
}

func TestNothingIsAllocatedPerFrame(t *testing.T) {
	f := frame.Frame{Flags: 5, Body: bytes.Repeat([]byte{1, 2, 0x10, 4}, 258)}
	buffer := make([]byte, 0, frame.MaxWire)
	var d frame.Decoder
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		wire, _ := frame.Append(buffer, f)
		for len(wire) > 0 {
			n, _ := d.Feed(0, wire)
			wire = wire[n:]
		}
	}))
	assert.Equal(t, uint64(11), d.Counters().Complete)
}

func FuzzChunkingChangesNothing(f *testing.F) {
	for _, v := range vectors {
		f.Add(unhex(f, v.wire))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		var whole, single frame.Decoder
		assert.Equal(t, decode(&whole, wire, len(wire)+1), decode(&single, wire, 1))
		assert.Equal(t, whole.Counters(), single.Counters())
	})
}

func Example() {
	wire, _ := frame.Append(nil, frame.Frame{Flags: frame.Ready | frame.Alarm, Body: []byte{0x01, 0x60, 0x01, 0x12, 3, 0}})

	var decoder frame.Decoder
	for len(wire) > 0 {
		n, event := decoder.Feed(0, wire)
		wire = wire[n:]
		fmt.Printf("%v: %v % x\n", event, decoder.Frame().Flags, decoder.Frame().Body)
	}
	// Output:
	// addressed: ready|alarm 01 60
	// complete: ready|alarm 01 60 01 12 03 00
}
