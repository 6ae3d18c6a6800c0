package link_test

import (
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/link"
)

// startServer answers each call in turn, and then hangs up.
func startServer(t *testing.T, answer func(net.Conn)) (address string) {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	var serving sync.WaitGroup
	serving.Go(func() {
		for conn, err := socket.Accept(); err == nil; conn, err = socket.Accept() {
			answer(conn)
			_ = conn.Close()
		}
	})
	t.Cleanup(func() {
		_ = socket.Close()
		serving.Wait()
	})
	return socket.Addr().String()
}

func TestServerThatTurnsCallsAwayIsNamedOnce(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"tcp://", "rfc2217://"} {
		var calls atomic.Int32
		name := scheme + startServer(t, func(conn net.Conn) { fmt.Fprintf(conn, "\xff\xfb\x01Port in use, call %d\r\n", calls.Add(1)) })
		log := drive(t, &echoNode{}, newLine(t, name, link.Options{}))
		assert.Contains(t, log.Await(t, "the server turns the call away"), "kickolduser: true")
		testkit.Await(t, "more calls", func() bool { return calls.Load() >= 3 })
		assert.Equal(t, 1, strings.Count(log.String(), "is down"), log.String())
		assert.NotContains(t, log.String(), "adapter")

		findings, err := newLine(t, name, link.Options{}).Examine(t.Context(), nil)
		require.NoError(t, err)
		assert.Contains(t, findings[len(findings)-1].Mend, `saying "Port in use, call`)
	}
}

func TestTelnetServerOnARawLineIsNamed(t *testing.T) {
	address := startServer(t, func(conn net.Conn) {
		_, _ = conn.Write(testkit.Hex("ff fb 03 ff fd 03"))
		_, _ = io.Copy(io.Discard, conn)
	})
	log := drive(t, &echoNode{}, newLine(t, "tcp://"+address, link.Options{}))
	assert.Contains(t, log.Await(t, "the server is in telnet or RFC 2217 mode"), "rfc2217://"+address)
}

func TestServerThatIsNotThereIsAFinding(t *testing.T) {
	findings, err := newLine(t, "rfc2217://"+testkit.FreeAddress(t), link.Options{}).Examine(t.Context(), nil)
	require.NoError(t, err)
	require.Len(t, findings, 1)
	assert.Contains(t, findings[0].Found, "cannot be reached")
}

func TestListenerWaitsForItsAddress(t *testing.T) {
	drive(t, &echoNode{}, newLine(t, "listen://192.0.2.1:4850", link.Options{})).Await(t, "will be retried: cannot listen")

	holder, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	address := holder.Addr().String()
	drive(t, &echoNode{}, newLine(t, "listen://"+address, link.Options{})).Await(t, "will be retried: cannot listen")
	require.NoError(t, holder.Close())
	var conn net.Conn
	testkit.Await(t, "the socket", func() bool {
		conn, err = net.Dial("tcp", address)
		return err == nil
	})
	defer conn.Close()
	requireEcho(t, conn)
}
