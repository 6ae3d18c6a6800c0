package frame

import (
	"encoding/binary"
	"time"

	"github.com/comm485/comm485/crc16"
)

// state is the part of a frame that the decoder expects next.
type state uint8

const (
	idle state = iota
	waitFlags
	waitMoreFlags
	waitBody
	waitETX // after a DLE, which either ends the body or escapes a byte
	waitCRCLow
	waitCRCHigh
)

const destinationSize = 2

// Decoder is the receiver of §2.2. It takes bytes in any chunking and never
// allocates. The zero value is ready to use.
//
// Times are readings of any one monotonic clock.
type Decoder struct {
	// Gap is the longest silence allowed inside a frame. Zero means MaxGap.
	Gap time.Duration

	state       state
	flags       Flags
	moreLen     int
	bodyLen     int
	crc         uint16
	began, last time.Duration
	counters    Counters
	more        [maxExtended]byte
	body        [MaxBody]byte
}

// Feed takes bytes up to the first event and returns how many it took. Call
// it again with the rest.
//
// Feed never applies the gap rule, because bytes that the program reads late may have arrived in time. [Decoder.Expire]
// applies it.
func (d *Decoder) Feed(now time.Duration, data []byte) (int, Event) {
	if len(data) > 0 {
		d.last = now
	}
	for n := 0; n < len(data); {
		if d.state == waitBody && d.bodyLen >= destinationSize {
			n += d.takePlain(data[n:])
			if n == len(data) {
				break
			}
		}
		event := d.take(data[n])
		n++
		if event != None {
			return n, event
		}
	}
	return len(data), None
}

// takePlain is the fast path. It takes a run of body bytes that has no STX or DLE, and returns its length.
func (d *Decoder) takePlain(data []byte) int {
	room := d.body[d.bodyLen:]
	data = data[:min(len(data), len(room))]
	crc, n := d.crc, 0
	for ; n < len(data) && data[n] != stx && data[n] != dle; n++ {
		room[n] = data[n]
		crc = crc16.UpdateByte(crc, data[n])
	}
	d.crc = crc
	d.bodyLen += n
	return n
}

// take advances the state machine by one byte.
func (d *Decoder) take(b byte) Event {
	if b == stx {
		return d.open()
	}
	switch d.state {
	case idle:
		d.counters.Spurious++
	case waitFlags:
		d.flags, d.moreLen, d.bodyLen, d.crc = Flags(b), 0, 0, crc16.Init
		return d.takeFlags(b, !d.flags.Has(reserved))
	case waitMoreFlags:
		d.more[d.moreLen] = b
		d.moreLen++
		return d.takeFlags(b, d.moreLen < maxExtended || !Flags(b).Has(Extended))
	case waitBody:
		if b != dle {
			return d.store(b)
		}
		d.state = waitETX
	case waitETX:
		if b != etx {
			return d.store(b ^ escapeMask)
		}
		d.state = waitCRCLow
	case waitCRCLow:
		if b != crcByte(d.crc) {
			return d.end(BadCRC, &d.counters.BadCRC)
		}
		d.state = waitCRCHigh
	case waitCRCHigh:
		if b != crcByte(d.crc>>8) {
			return d.end(BadCRC, &d.counters.BadCRC)
		}
		return d.end(Complete, &d.counters.Complete)
	}
	return None
}

// open starts a frame at an STX. Repeated STXs are allowed, but one after the flags abandons the frame in progress.
func (d *Decoder) open() Event {
	interrupted := d.state > waitFlags
	d.state, d.began = waitFlags, d.last
	if !interrupted {
		return None
	}
	d.counters.Restarted++
	return Restarted
}

func (d *Decoder) takeFlags(b byte, legal bool) Event {
	if !legal {
		return d.end(BadFlags, &d.counters.BadFlags)
	}
	d.crc = crc16.UpdateByte(d.crc, b)
	d.state = waitBody
	if Flags(b).Has(Extended) {
		d.state = waitMoreFlags
	}
	return None
}

// store adds an unescaped byte to the body.
func (d *Decoder) store(b byte) Event {
	if d.bodyLen == MaxBody {
		return d.end(Overflow, &d.counters.Overflow)
	}
	d.body[d.bodyLen] = b
	d.bodyLen++
	d.crc = crc16.UpdateByte(d.crc, b)
	d.state = waitBody
	if d.bodyLen == destinationSize {
		return Addressed
	}
	return None
}

func (d *Decoder) end(event Event, counter *uint64) Event {
	d.state = idle
	*counter++
	return event
}

// Receiving reports whether a frame has begun and not ended, and when its STX came.
func (d *Decoder) Receiving() (since time.Duration, ok bool) {
	return d.began, d.state != idle
}

// Deadline is the time at which the frame in progress breaks the gap rule.
func (d *Decoder) Deadline() (at time.Duration, ok bool) {
	gap := d.Gap
	// Using cmp.Or here would cost a simulation 5% of its time.
	if gap == 0 {
		gap = MaxGap
	}
	return d.last + gap + 1, d.state != idle
}

// Expire drops the frame in progress and returns Stalled, if its deadline has come. Call Feed with any waiting input
// first.
func (d *Decoder) Expire(now time.Duration) Event {
	if at, ok := d.Deadline(); !ok || now < at {
		return None
	}
	if d.state == waitFlags {
		d.moreLen, d.bodyLen = 0, 0
	}
	return d.end(Stalled, &d.counters.Stalled)
}

// Destination returns the address that the frame in progress is for, once it is known.
func (d *Decoder) Destination() (uint16, bool) {
	return binary.LittleEndian.Uint16(d.body[:]), d.state >= waitBody && d.bodyLen >= destinationSize
}

// Frame returns the whole frame after the event Complete. After any other event it returns the part received so far.
// Its slices are valid until the next Feed.
func (d *Decoder) Frame() Frame {
	return Frame{Flags: d.flags, MoreFlags: d.more[:d.moreLen], Body: d.body[:d.bodyLen]}
}

// AppendReceived appends the wire bytes of the frame so far. It is exported for the hub's cut-through routing, which
// sends these bytes after the event Addressed, and then copies the rest of its input.
func (d *Decoder) AppendReceived(dst []byte) []byte {
	dst, _ = appendOpen(dst, d.Frame())
	return dst
}

// Counters returns the counts since the decoder was made.
func (d *Decoder) Counters() Counters { return d.counters }
