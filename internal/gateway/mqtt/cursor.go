package mqtt

import (
	"encoding/binary"

	"github.com/comm485/comm485/bus"
)

const cursorRecord = "sent"

// cursor is how far the broker has taken the journal.
type cursor struct {
	memory bus.Memory
	// sent is acknowledged by the broker. safe has also had time to reach its subscribers and its disk, and is where a new connection starts.
	sent, safe uint64
	// ripening becomes safe at the next heartbeat.
	ripening uint64
}

// load starts at the journal's end the first time. A cursor past the end is of a journal that has been replaced.
func (c *cursor) load(memory bus.Memory, last uint64) {
	c.memory, c.safe = memory, last
	records, _ := memory.Load() // with none, there is nothing to catch up on
	if stored := records[cursorRecord]; len(stored) == 8 {
		if c.safe = binary.BigEndian.Uint64(stored); c.safe > last {
			c.safe = 0
		}
	}
	c.save()
}

func (c *cursor) rewind() { c.sent, c.ripening = c.safe, c.safe }

func (c *cursor) ripen() {
	if c.ripening != c.safe {
		c.safe = c.ripening
		c.save()
	}
	c.ripening = c.sent
}

// save can fail with no worse result than repeats after a restart.
func (c *cursor) save() {
	_ = c.memory.Store(bus.Records{cursorRecord: binary.BigEndian.AppendUint64(nil, c.safe)})
}
