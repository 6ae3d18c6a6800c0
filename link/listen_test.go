package link

import (
	"fmt"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

// memorySocket is a listening socket that works in virtual time.
type memorySocket chan net.Conn

func (s memorySocket) Close() error { close(s); return nil }
func (memorySocket) Addr() net.Addr { return nil }

func (s memorySocket) Accept() (net.Conn, error) {
	if conn, open := <-s; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

// call connects, and sends the same bytes each second. connected reports whether the call has lasted.
func (s memorySocket) call(beat []byte) (connected func() bool) {
	near, far := net.Pipe()
	s <- far
	ended := make(chan struct{})
	go func() {
		_, _ = io.Copy(io.Discard, near)
		close(ended)
	}()
	connected = func() bool {
		select {
		case <-ended:
			return false
		case <-time.After(time.Second):
			return true
		}
	}
	go func() {
		for connected() {
			_, _ = near.Write(beat)
		}
	}()
	return connected
}

// listeningHub runs a master hub whose only port is a listen:// line.
func listeningHub(t *testing.T) (memorySocket, *testkit.Log) {
	line, err := NewLine("listen://:4850", Options{})
	require.NoError(t, err)
	socket, log := make(memorySocket), &testkit.Log{}
	line.transport = &listener{socket: socket, peers: make(chan *peer, 1), seat: make(chan struct{}, 1)}
	master, err := hub.New(hub.Config{Ports: []bus.Timing{line.Timing()}, RescanInterval: 5 * time.Second})
	require.NoError(t, err)
	done := make(chan error)
	go func() { done <- NewDriver(master, func(e bus.Event) { fmt.Fprintln(log, e) }, line).Run(t.Context()) }()
	t.Cleanup(func() { require.NoError(t, <-done) })
	return socket, log
}

func TestOnlyAPeerWithNoFramesGivesWay(t *testing.T) {
	for name, beat := range map[string][]byte{"silent": nil, "heartbeat": {0xFE}} {
		synctest.Test(t, func(t *testing.T) {
			socket, log := listeningHub(t)
			leaked := socket.call(beat)
			time.Sleep(4 * time.Second)
			assert.False(t, socket.call(nil)(), "a new peer has time to speak")
			time.Sleep(3 * time.Second)
			working := socket.call(testkit.Wire(testkit.Healthy, 0x6001, 0x1201, messages.StatusReply))
			assert.False(t, leaked(), name)
			log.Await(t, "has given way")
			time.Sleep(2 * time.Minute)
			assert.False(t, socket.call(nil)(), "a port scan is refused")
			assert.True(t, working(), name)
		})
	}
}

func TestListenerHangsUpOnAHeartbeatButKeepsAnEmptyLine(t *testing.T) {
	for kept, beat := range map[bool][]byte{true: nil, false: {0xFE}} {
		synctest.Test(t, func(t *testing.T) {
			socket, _ := listeningHub(t)
			connected := socket.call(beat)
			time.Sleep(35 * time.Second)
			assert.Equal(t, kept, connected())
		})
	}
}
