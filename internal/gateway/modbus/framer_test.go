package modbus

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/testkit"
)

// withCRC appends the CRC, which it works out bit by bit and not with the framer's library.
func withCRC(digits string) []byte {
	frame, crc := testkit.Hex(digits), uint16(0xFFFF)
	for _, b := range frame {
		crc ^= uint16(b)
		for range 8 {
			crc = crc>>1 ^ (crc&1)*0xA001
		}
	}
	return append(frame, byte(crc), byte(crc>>8))
}

// wire runs a framer for unit 1 at 19200 baud in virtual time. It answers a read with 12 bytes of data, and any other
// request with a copy.
type wire struct {
	*framer
	now bus.Time
	// answered has each request that got a reply, last the last reply, and lastAt its time.
	answered []string
	last     []byte
	lastAt   bus.Time
}

func newWire() *wire { return &wire{framer: newFramer(1, 19200)} }

func (w *wire) wait(d time.Duration) {
	end := w.now + d
	for w.deadline() <= end {
		w.now = max(w.now, w.deadline())
		if request := w.tick(w.now); request != nil {
			response := request
			if request[0] <= 4 {
				response = append([]byte{request[0], 12}, make([]byte, 12)...)
			}
			w.answered, w.last, w.lastAt = append(w.answered, hex.EncodeToString(request)), w.reply(w.now, response), w.now
		}
	}
	w.now = end
}

// send delivers bytes in batches of a size, with 16 ms after each.
func (w *wire) send(data []byte, batch int) {
	for part := range slices.Chunk(data, batch) {
		w.receive(w.now, part)
		w.wait(16 * time.Millisecond)
	}
}

var (
	ourRead  = testkit.Hex("01 03 0000 0001 840A")
	ourWrite = testkit.Hex("01 06 0000 0001 480A")
)

func TestReplyHasItsCRCAndFollowsThePause(t *testing.T) {
	for baud, pause := range map[int]time.Duration{1200: 36666 * time.Microsecond, 19200: 2291 * time.Microsecond, 115200: 1750 * time.Microsecond} {
		f := newFramer(0x11, baud)
		f.receive(time.Second, testkit.Hex("11 03 006B 0003 7687"))
		assert.Nil(t, f.tick(time.Second+pause-time.Microsecond))
		assert.Equal(t, testkit.Hex("03 006B 0003"), f.tick(time.Second+pause+time.Microsecond))
		assert.Nil(t, f.tick(time.Minute), "a request is given once")
		assert.Equal(t, testkit.Hex("11 03 06 AE41 5652 4340 49AD"), f.reply(time.Minute, testkit.Hex("03 06 AE41 5652 4340")))
	}
}

// otherTraffic must get no reply. Some of it has a request for unit 1 in its data.
var otherTraffic = map[string][]byte{
	"another slave's read":       slices.Concat(withCRC("02 03 0000 0002"), withCRC("02 03 04 1234 5678")),
	"another slave's write":      slices.Concat(withCRC("02 10 0000 0001 02 0001"), withCRC("02 10 0000 0001")),
	"another slave's exception":  slices.Concat(withCRC("F7 01 0000 0002"), withCRC("F7 81 02")),
	"a slave that is silent":     withCRC("02 04 F000 0002"),
	"an unknown function":        slices.Concat(withCRC("02 41 00"), withCRC("02 41 0106 0000 0001 480A")),
	"another slave's identity":   slices.Concat(withCRC("02 2B 0E 01 00"), withCRC("02 2B 0E 01 01 00 00 01 00 08 0106 0000 0001 480A")),
	"a request in a reply":       withCRC("02 03 08 0106 0000 0001 480A"),
	"a request in a write":       withCRC("02 10 0000 0004 08 0106 0000 0001 480A"),
	"a request in a damaged one": testkit.Hex("02 03 08 0106 0000 0001 480A 0000"),
	"the longest reply":          withCRC("02 03 FA" + strings.Repeat("0106 0000 0001 480A", 31) + "0000"),
	"a broadcast":                withCRC("00 06 0000 0001"),
	"a bad CRC":                  testkit.Hex("01 03 0000 0001 840B"),
	"half a request":             testkit.Hex("01 10 0000 0040 80 00"),
	"a response with this unit":  slices.Concat(withCRC("01 03 02 0001"), withCRC("01 83 02"), withCRC("01 10 0000 0001")),
	"zeros":                      make([]byte, 300),
	"ones":                       bytes.Repeat([]byte{0xFF}, 300),
	"text":                       bytes.Repeat([]byte("login: "), 100),
}

func TestOnlyOurRequestIsAnsweredOnAMultidrop(t *testing.T) {
	t.Parallel()
	for name, traffic := range otherTraffic {
		for _, batch := range []int{1, 3, 7, 28, 1000} {
			w := newWire()
			w.send(traffic, batch)
			w.wait(time.Second)
			require.Empty(t, w.answered, "%s in batches of %d", name, batch)
			w.send(slices.Concat(traffic, ourRead), batch)
			w.wait(100 * time.Millisecond)
			require.Equal(t, []string{"0300000001"}, w.answered, "after %s in batches of %d", name, batch)
		}
	}
}

func TestWholeFramesOfOthersDoNotDelayTheReply(t *testing.T) {
	w := newWire()
	w.send(slices.Concat(otherTraffic["another slave's read"], otherTraffic["an unknown function"], otherTraffic["a broadcast"], ourRead), 1000)
	assert.Len(t, w.answered, 1)
	assert.Less(t, w.lastAt, 3*time.Millisecond)
}

func TestEveryKindOfRequestIsFoundWhereverItIsSplit(t *testing.T) {
	t.Parallel()
	requests := []string{"0100000008", "050000ff00", "0f0000000902ff01", "100000000102000a", "080000a537", "08000001020304", "11", "2b0e0100", "07", "41010203"}
	// With the 256 values of one byte, some of these have a CRC that ends in zero, or begin like a response.
	for i := range 256 {
		b := hex.EncodeToString([]byte{byte(i)})
		requests = append(requests, "030200"+"00"+b, "04"+b+"000001", "08000000"+b, "2b0e04"+b)
	}
	for _, request := range requests {
		frame := withCRC("01" + request)
		for cut := range frame {
			w := newWire()
			w.send(frame[:cut], 1000)
			w.send(frame[cut:], 1000)
			require.Equal(t, []string{request}, w.answered, "cut at %d", cut)
		}
		for _, stray := range []byte{0x00, 0xFF} {
			w := newWire()
			w.send(slices.Concat([]byte{stray}, frame, []byte{stray}), 1000)
			w.wait(time.Second)
			require.Equal(t, []string{request}, w.answered, "between stray bytes")
		}
	}
}

func TestRequestThatTheMasterHasGivenUpGetsNoReply(t *testing.T) {
	w := newWire()
	w.send(slices.Concat(ourWrite, withCRC("02 03 0000 0001")), 1000)
	w.send(slices.Concat(ourWrite, ourRead), 1000)
	assert.Equal(t, []string{"0300000001"}, w.answered)

	w.receive(w.now, ourWrite)
	require.NotNil(t, w.tick(w.now+time.Second))
	w.receive(w.now+2*time.Second, testkit.Hex("02 03"))
	assert.Nil(t, w.reply(w.now+2*time.Second, ourWrite[1:6]), "the master moved on while the disk was slow")
}

func TestHalvesWithASilenceBetweenAreNoFrame(t *testing.T) {
	w := newWire()
	w.send(ourRead[:4], 4)
	w.wait(100 * time.Millisecond)
	w.send(ourRead[4:], 4)
	w.wait(time.Second)
	assert.Empty(t, w.answered)
}

func TestEchoIsNeverAnswered(t *testing.T) {
	for _, batch := range []int{3, 1000} {
		w := newWire()
		requests := [][]byte{ourWrite, ourWrite, withCRC("01 08 0000 1234"), ourRead, ourRead, ourWrite, ourWrite}
		for i, request := range requests {
			w.send(request, 1000)
			if i == len(requests)-1 {
				w.wait(time.Second) // An echo is known for one even if a busy machine reads it late.
			}
			w.send(w.last, batch)
			require.Len(t, w.answered, i+1)
		}
		w.send(ourWrite, 1000)
		w.send(slices.Concat(w.last, ourWrite), 1000)
		assert.Len(t, w.answered, len(requests)+2, "the echo and the same request again, run together")
	}
}

func TestDamagedEchoTeachesNothing(t *testing.T) {
	w := newWire()
	w.send(ourRead, 1000)
	w.send(w.last[1:], 1000)
	w.wait(time.Second)
	w.send(ourWrite, 1000)
	w.send(w.last, 1000)
	assert.Len(t, w.answered, 2)
}

func TestRepeatedWriteIsAnsweredIfTheAdapterDoesNotEcho(t *testing.T) {
	w := newWire()
	for range 5 {
		w.send(ourWrite, 1000)
		w.wait(100 * time.Millisecond)
	}
	assert.Len(t, w.answered, 5, "too late to be echoes")
	w.send(ourRead, 1000)
	for range 50 {
		w.send(ourWrite, 1000)
	}
	assert.Len(t, w.answered, 56)
}

func TestLoopOfEchoesEnds(t *testing.T) {
	w := newWire()
	w.send(ourRead, 1000)
	w.send(ourWrite, 1000)
	for before := 0; before != len(w.answered); w.send(w.last, 1000) {
		before = len(w.answered)
		require.Less(t, before, 200)
	}
}

func TestRequestIsFoundAfterRandomNoise(t *testing.T) {
	t.Parallel()
	random := rand.NewChaCha8([32]byte{})
	for size := range 300 {
		w, noise := newWire(), make([]byte, size)
		_, _ = random.Read(noise)
		w.send(append(noise, ourRead...), 28)
		w.wait(time.Second)
		require.Equal(t, []string{"0300000001"}, w.answered, "after %d bytes", size)
	}
}

func FuzzFramer(f *testing.F) {
	for _, traffic := range otherTraffic {
		f.Add(slices.Concat(traffic, ourWrite, ourWrite), uint8(7))
	}
	f.Fuzz(func(t *testing.T, input []byte, batch uint8) {
		w := newWire()
		for part := range slices.Chunk(input, 1+int(batch)) {
			w.send(part, len(part))
			require.Less(t, len(w.input), 256)
		}
		w.wait(time.Second)
		for _, request := range w.answered {
			require.True(t, bytes.Contains(input, withCRC("01"+request)), "%s was never sent", request)
		}
		before := len(w.answered)
		w.send(withCRC("01 04 1234 0056"), 1+int(batch))
		require.Equal(t, []string{"0412340056"}, w.answered[before:], "a request after a silence")
	})
}
