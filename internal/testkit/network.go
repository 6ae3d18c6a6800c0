package testkit

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// Network is a way to a TCP server on loopback that can be cut as a cable is: nothing more arrives, and neither end is told.
type Network struct {
	// Address is what to call in place of the server's own.
	Address string
	// state is odd while the network is cut. A connection works only in the state in which it was made.
	state atomic.Int32
}

// NewNetwork returns a network to the server at an address. It lasts until the test ends.
func NewNetwork(t testing.TB, server string) *Network {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	n := &Network{Address: listener.Addr().String()}
	var carriers sync.WaitGroup
	t.Cleanup(carriers.Wait)
	context.AfterFunc(t.Context(), func() { _ = listener.Close() })
	carriers.Go(func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			state := n.state.Load()
			far, err := net.Dial("tcp", server)
			if err != nil || state%2 == 1 {
				_ = near.Close()
				if far != nil {
					_ = far.Close()
				}
				continue
			}
			context.AfterFunc(t.Context(), func() { _, _ = near.Close(), far.Close() })
			carriers.Go(func() { n.carry(near, far, state) })
			carriers.Go(func() { n.carry(far, near, state) })
		}
	})
	return n
}

func (n *Network) carry(from, to net.Conn, state int32) {
	for buffer := make([]byte, 4096); ; {
		count, err := from.Read(buffer)
		if n.state.Load() != state {
			return
		}
		_, _ = to.Write(buffer[:count])
		if err != nil {
			_ = to.Close()
			return
		}
	}
}

// Cut silences every connection for good, and turns new ones away.
func (n *Network) Cut() { n.state.Or(1) }

// Mend lets new connections through again after Cut.
func (n *Network) Mend() { n.state.Add(1) }
