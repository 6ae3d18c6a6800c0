//go:build unix

package testkit

import (
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
)

// Multidrop is ptys that are joined like the adapters on one RS485 line: what is written to one comes out of all the others.
// Bytes that a program is too slow to read are lost, as in a UART.
type Multidrop struct {
	// Paths has the path of each adapter.
	Paths     []string
	unplugged []atomic.Bool
}

// NewMultidrop makes a line with a number of adapters. Unless it is nil, see is called with all that goes on the line, by one
// goroutine at a time.
func NewMultidrop(t testing.TB, adapters int, see func(from int, data []byte)) *Multidrop {
	t.Helper()
	var copying sync.WaitGroup
	t.Cleanup(copying.Wait)
	m, nears := &Multidrop{Paths: make([]string, adapters), unplugged: make([]atomic.Bool, adapters)}, make([]*os.File, adapters)
	for i := range nears {
		nears[i], m.Paths[i] = Pty(t)
	}
	var wire sync.Mutex
	carry := func(from int, data []byte) {
		wire.Lock()
		defer wire.Unlock()
		if see != nil {
			see(from, data)
		}
		for to, near := range nears {
			if to != from && !m.unplugged[to].Load() {
				writeWhatFits(near, data)
			}
		}
	}
	for from, near := range nears {
		copying.Go(func() {
			buffer := make([]byte, 4096)
			for n, err := near.Read(buffer); err == nil; n, err = near.Read(buffer) {
				if !m.unplugged[from].Load() {
					carry(from, buffer[:n])
				}
			}
		})
	}
	return m
}

// Unplug takes an adapter's wires off the line, or with false puts them back. Its pty stays open.
func (m *Multidrop) Unplug(adapter int, unplugged bool) { m.unplugged[adapter].Store(unplugged) }

func writeWhatFits(near *os.File, data []byte) {
	if raw, err := near.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _, _ = syscall.Write(int(fd), data) })
	}
}
