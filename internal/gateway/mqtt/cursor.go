package mqtt

import (
	"encoding/binary"

	"github.com/comm485/comm485/bus"
)

const cursorRecord = "sent"

// cursor records how much of the journal has been published.
type cursor struct {
	memory bus.Memory
	// stored is the number that is in memory's record.
	stored uint64
	// sent is the last entry that the broker has acknowledged.
	sent uint64
	// committed is the last entry that has also had time to reach the broker's subscribers and its disk.
	// A new connection starts after it.
	committed uint64
	// candidate is the entry that becomes committed at the next heartbeat.
	candidate uint64
}

// load reads the stored cursor. Without one, publishing starts at the end of the journal. A cursor past the end belongs
// to a journal that has been replaced, so publishing then starts at the beginning.
func (c *cursor) load(memory bus.Memory, saved, last uint64) {
	c.memory, c.committed = memory, saved
	records, _ := memory.Load() // If the cursor cannot be read, publishing starts at the end.
	if record := records[cursorRecord]; len(record) == 8 {
		c.committed = binary.BigEndian.Uint64(record)
		if c.committed > last {
			c.committed = 0
		}
	}
	c.save(c.committed)
}

func (c *cursor) rewind() { c.sent, c.candidate = c.committed, c.committed }

// checkpoint commits what had been sent by the previous heartbeat. The stored cursor never passes the journal's last
// saved entry, because after a crash the later numbers are given to new entries, which would then be skipped.
func (c *cursor) checkpoint(journalSaved uint64) {
	c.committed, c.candidate = c.candidate, c.sent
	if number := min(c.committed, journalSaved); number != c.stored {
		c.save(number)
	}
}

// save stores the cursor. It ignores errors, because the worst result is that entries are published again after a
// restart.
func (c *cursor) save(number uint64) {
	c.stored = number
	_ = c.memory.Store(bus.Records{cursorRecord: binary.BigEndian.AppendUint64(nil, number)})
}
