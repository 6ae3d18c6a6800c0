package modbus

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/sigurn/crc16"

	"github.com/comm485/comm485/bus"
)

const (
	broadcastUnit = 0
	// MaxUnit is the highest unit number that a slave may have.
	MaxUnit = 247

	// An RTU frame is a unit number, a function code with its data, and a CRC.
	minFrame, maxFrame = 4, 1 + maxPDU + 2
	// characterBits counts the start bit, eight data bits, and either parity and a stop bit or two stop bits.
	characterBits = 11
	// shortestPause is what the protocol has in place of 3.5 characters above 19200 baud.
	shortestPause = 1750 * time.Microsecond

	// An adapter may hold input back for inputDelay, and a UART until its buffer of fifoSize characters is full.
	inputDelay = 50 * time.Millisecond
	fifoSize   = 16
	// maxStray is how many bytes may come before or after a frame. A driver that turns on or off can make one.
	maxStray = 1
)

var crcTable = crc16.MakeTable(crc16.CRC16_MODBUS)

// framer finds the requests for one unit among all the traffic of an RTU line. It has no clock and does no I/O.
//
// The protocol ends a frame by a pause of 3.5 characters, but adapters deliver input in batches, which split frames and
// run them together. So the framer goes by length and CRC. It follows the other slaves' frames too, because their data
// could look like a request.
type framer struct {
	unit      byte
	character time.Duration
	// input has the bytes that may yet begin a frame. It is shorter than maxFrame between calls.
	input     []byte
	lastInput bus.Time
	// dropped counts the bytes that were no frame, since the last frame or silence.
	dropped int
	// request is the function code and data of a request that has no reply yet, and trailing counts the bytes since.
	request  []byte
	trailing int
	// taken says that the request is being carried out.
	taken bool
	echo  echoFilter
}

func newFramer(unit byte, baud int) *framer {
	return &framer{unit: unit, character: characterBits * time.Second / time.Duration(baud)}
}

// pause is the silence that comes before a reply. It is 3.5 characters even if they have parity and two stop bits.
func (f *framer) pause() time.Duration { return max(4*f.character, shortestPause) }

// gap is the silence after which no more of a frame can be on its way.
func (f *framer) gap() time.Duration { return inputDelay + fifoSize*f.character }

// receive takes input from the line.
func (f *framer) receive(now bus.Time, data []byte) {
	f.lastInput = now
	f.trailing += len(data)
	f.input = append(f.input, data...)
	f.scan(false)
}

// deadline returns when to call tick.
func (f *framer) deadline() bus.Time {
	switch {
	case f.request != nil && !f.taken:
		return f.lastInput + f.pause()
	case len(f.input) > 0:
		return f.lastInput + f.gap()
	}
	return bus.Never
}

// tick returns the function code and data of a request that is due for its reply, or nil.
func (f *framer) tick(now bus.Time) []byte {
	if now >= f.lastInput+f.gap() {
		f.scan(true)
		f.dropped = 0
	}
	if f.request == nil || f.taken || now < f.lastInput+f.pause() {
		return nil
	}
	f.taken = true
	return f.request
}

// reply returns the frame that answers the request which tick gave. It returns nil if the line has been used since,
// because the master has then given up, and a late reply would collide or be taken for another.
func (f *framer) reply(now bus.Time, response []byte) []byte {
	if f.request == nil || !f.taken {
		return nil
	}
	frame := append([]byte{f.unit}, response...)
	frame = binary.LittleEndian.AppendUint16(frame, crc16.Checksum(frame, crcTable))
	f.echo.sent(frame, bytes.Equal(response, f.request), now+time.Duration(len(frame))*f.character+f.gap())
	f.request, f.input = nil, nil
	return frame
}

// scan takes whole frames from the front of the input, and drops each byte with which no frame can begin. Unless the
// line is silent, it stops at what may be the first part of a frame.
func (f *framer) scan(silent bool) {
	for len(f.input) > 0 {
		size, incomplete := f.frontFrame()
		if size == 0 && incomplete && !silent {
			break
		}
		frame := f.input[:size]
		f.input = f.input[max(size, 1):]
		if size == 0 {
			f.dropped++
			f.echo.heardNoise()
			continue
		}
		f.dropped = 0
		if !f.echo.takes(f.lastInput, frame) && frame[0] == f.unit && isRequest(frame) {
			f.request, f.taken, f.trailing = slices.Clone(frame[1:size-2]), false, len(f.input)
		}
	}
	if f.trailing > maxStray {
		f.request = nil
	}
}

// frontFrame returns the size of the frame with which the input begins. If there is none, incomplete says whether more
// input could make one.
func (f *framer) frontFrame() (size int, incomplete bool) {
	in := f.input
	switch {
	case len(f.echo.expected) > 0 && bytes.HasPrefix(in, f.echo.expected):
		return len(f.echo.expected), false
	case in[0] > MaxUnit:
		return 0, false
	case len(in) < minFrame:
		return 0, true
	case in[1] == 0:
		return 0, false
	}
	request, response, known := frameSizes(in)
	if !known && f.dropped > maxStray && in[0] != f.unit {
		// Amid noise, some size would too often have a right CRC by chance, and swallow the request that follows.
		return 0, false
	} else if !known {
		return shortestFrame(in), len(in) < maxFrame
	}
	// Nobody responds to a broadcast, and a response for this unit can only be the echo of the last reply.
	if in[0] == broadcastUnit || in[0] == f.unit && !bytes.HasPrefix(f.echo.expected, in) {
		response = 0
	}
	for _, size := range []int{max(request, response), min(request, response)} {
		switch {
		case size == 0 || size > maxFrame:
		case size > len(in):
			incomplete = true
		case crc16.Checksum(in[:size], crcTable) == 0: // The CRC of a frame with its own CRC is zero.
			return size, false
		}
	}
	return 0, incomplete
}

// frameSizes returns the sizes that a frame with this beginning has as a request and as a response, or 0 if it cannot
// be one. A size may be too small while the input is shorter still. known is false if only the CRC can tell.
func frameSizes(in []byte) (request, response int, known bool) {
	// counted is the size of a frame in which the byte at this index counts the data that follows.
	counted := func(index int) int {
		if index >= len(in) {
			return index + 3
		}
		return index + 3 + int(in[index])
	}
	const exceptionSize, twoFields, identificationRequest = 5, 8, 7
	switch f := function(in[1]); f {
	case readCoils, readDiscreteInputs, readHoldingRegisters, readInputRegisters:
		return twoFields, counted(2), true
	case writeCoil, writeRegister:
		return twoFields, twoFields, true
	case writeCoils, writeRegisters:
		return counted(6), twoFields, true
	case reportServerID:
		return minFrame, counted(2), true
	case encapsulated:
		if in[2] == readIdentification {
			return identificationRequest, 0, false
		}
	default:
		if f&exceptionFlag != 0 {
			return 0, exceptionSize, true
		}
	}
	return 0, 0, false
}

// shortestFrame returns the size of the shortest beginning of the input that ends with its CRC, or 0.
func shortestFrame(in []byte) int {
	// A frame whose last byte is zero has a right CRC without that byte too. The data of a diagnostic is whole words,
	// which tells the two apart. So does the size of a request for identification.
	first, step := minFrame, 1
	if request, _, _ := frameSizes(in); request != 0 {
		first = request
	} else if function(in[1]) == diagnostics {
		step = 2
	}
	crc, done := crc16.Init(crcTable), 0
	for size := first; size <= min(len(in), maxFrame); size += step {
		crc, done = crc16.Update(crc, in[done:size], crcTable), size
		if crc == 0 {
			return size
		}
	}
	return 0
}

// isRequest reports whether a whole frame can be a request.
func isRequest(frame []byte) bool {
	request, _, known := frameSizes(frame)
	return len(frame) == request || request == 0 && !known
}
