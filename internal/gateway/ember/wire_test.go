package ember

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/livesite"
)

const getRoot = "60 0B 6B 09 A0 07 62 05 A0 03 02 01 20"

func TestS101Frames(t *testing.T) {
	assert.Equal(t, testkit.Hex("FE FD DF 00 FD D9 01 95 83 FF"), appendFrame(nil, testkit.Hex("FF 00 F9 01")))
	assert.Equal(t, testkit.Hex("FE 00 0E 01 01 94 E4 FF"), keepAlive(keepAliveRequest))
	assert.Equal(t, testkit.Hex("FE FD D8"), appendFrame(nil, []byte{0xF8})[:3])
}

func TestLongMessageTakesPacketsOf1024(t *testing.T) {
	message := bytes.Repeat([]byte{0xFE, 1}, 1100)
	frames := bytes.SplitAfter(packets(message), []byte{endFrame})[:3]
	for i, flags := range []string{"80", "00", "40"} {
		assert.Equal(t, testkit.Hex("FE 00 0E 00 01"+flags+"01 02 14 02"), frames[i][:10])
	}
	damaged := slices.Clone(frames[1])
	damaged[20] ^= 1
	reader := s101Reader{input: bytes.NewReader(slices.Concat(frames[0], damaged, frames[2], frames[0], keepAlive(keepAliveRequest), frames[1], frames[2]))}
	command, _, err := reader.next()
	require.NoError(t, err)
	assert.Equal(t, keepAliveRequest, command, "a message with a damaged packet is dropped whole")
	_, got, err := reader.next()
	require.NoError(t, err)
	assert.Equal(t, message, got)

	_, _, err = (&s101Reader{input: bytes.NewReader(packets(make([]byte, maxMessage+1)))}).next()
	assert.ErrorIs(t, err, errTooLong)
}

func TestIntegersAndPaths(t *testing.T) {
	for n, want := range map[int64]string{1: "01 01", -1: "01 FF", 255: "02 00FF", 127: "01 7F", 128: "02 0080", -128: "01 80", 65535: "03 00FFFF", 32768: "03 008000", -32768: "02 8000", 0: "01 00"} {
		assert.Equal(t, testkit.Hex("02"+want), integer(n))
		parsed, _, _ := parseBER(testkit.Hex("02"+want), 0)
		got, _ := parsed.integer()
		assert.Equal(t, n, got)
	}
	assert.Equal(t, testkit.Hex("0D 07 00 7F A401 81C001"), path{0, 127, 0x1201, 0x6001}.ber())
	assert.Equal(t, testkit.Hex("0C 82 0100"), utf8String(strings.Repeat("x", 256))[:4])
}

func TestEveryFormOfARequest(t *testing.T) {
	for _, message := range []string{
		"60 25 6B 23 A0 21 63 1F A0 03 020101 A2 18 64 16 A0 14 63 12 A0 03 020102 A2 0B 64 09 A0 07 62 05 A0 03 020120",
		"60 19 6B 17 A0 15 6A 13 A0 04 0D020102 A2 0B 64 09 A0 07 62 05 A0 03 020120",
		"60 80 6B 80 A0 80 6A 80 A0 04 0D020102 A2 80 64 80 A0 80 62 80 A0 03 020120 0000 0000 0000 0000 0000 0000 0000 0000",
		"60 84 0000001B 7F0B 81 17 A0 15 6A 13 A0 04 0D020102 A2 0B 64 09 A0 07 62 05 A0 03 020120",
	} {
		requests, err := parseRequests(testkit.Hex(message))
		require.NoError(t, err, message)
		require.Len(t, requests, 1)
		assert.Equal(t, path{1, 2}, requests[0].path)
		assert.Equal(t, getDirectory, requests[0].command)
	}
	for _, message := range []string{"60", "60 05 6B", "60 84 FFFFFFFF", "02 80 0000", "60 80", strings.Repeat("60 80", 60) + strings.Repeat("0000", 60)} {
		_, err := parseRequests(testkit.Hex(message))
		assert.ErrorIs(t, err, errMalformed, message)
	}
}

func FuzzConsumer(f *testing.F) {
	site := livesite.Start(f, livesite.Small)
	for _, message := range []ber{testkit.Hex(getRoot), commandMessage(matrixPath, getDirectory), commandMessage(path{1, 4}, invoke, invocation("all")), connection(1, 0x1201), setValue(path{1, 2, 0x1201, 3}, boolean(true))} {
		f.Add(message)
		f.Add(packets(message))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		var output bytes.Buffer
		s := newSession(&provider{alarms: site.Alarms, switchers: switchers{station: site.Station}}, &output)
		_, framed, _ := (&s101Reader{input: bytes.NewReader(input)}).next()
		for _, message := range []ber{input, framed} {
			requests, _ := parseRequests(message)
			for _, r := range requests {
				s.handle(r)
			}
		}
		for reader := (s101Reader{input: &output}); output.Len() > 0; {
			_, answer, err := reader.next()
			require.NoError(t, err)
			_, rest, err := parseBER(answer, 0)
			require.NoError(t, err)
			require.Empty(t, rest)
		}
	})
}
