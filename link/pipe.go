package link

import (
	"context"
	"io"
	"net"

	"github.com/comm485/comm485/bus"
)

// Pipe returns the two ends of a line in memory.
func Pipe(timing bus.Timing) (a, b *Line) {
	handOver := make(chan net.Conn)
	a = NewCustomLine("memory", timing, func(ctx context.Context) (io.ReadWriteCloser, error) {
		near, far := net.Pipe()
		select {
		case handOver <- far:
			return near, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	})
	b = NewCustomLine("memory", timing, func(ctx context.Context) (io.ReadWriteCloser, error) {
		select {
		case conn := <-handOver:
			return conn, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	})
	a.inMemory, b.inMemory, a.staysOpenWhenSilent, b.staysOpenWhenSilent = true, true, true, true
	return a, b
}
