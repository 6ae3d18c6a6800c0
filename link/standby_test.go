package link_test

import (
	"io"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/link"
)

// watchingNode counts the reconnections of its ports.
type watchingNode struct {
	echoNode
	reconnections [2]atomic.Int32
}

func (n *watchingNode) Reconnected(_ bus.Time, port int) { n.reconnections[port].Add(1) }
func (*watchingNode) FramingErrors(_, _ int)             {}

func TestNetworkLinesAreOpenOnlyWhileTheNodeIsAtWork(t *testing.T) {
	t.Parallel()
	server, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer server.Close()
	address, node := testkit.FreeAddress(t), &watchingNode{}
	driver := link.NewDriver(node, nil, newLine(t, "tcp://"+server.Addr().String(), link.Options{}), newLine(t, "listen://"+address, link.Options{}))
	var ups atomic.Int32
	driver.Watch(func(e bus.Event) {
		if change, ok := e.(link.LineChanged); ok && change.Err == nil {
			ups.Add(1)
		}
	})
	driver.StandBy(true)
	run(t, driver)
	for shift := int32(1); shift <= 3; shift++ {
		testkit.Await(t, "the port to be free", func() bool {
			free, err := net.Listen("tcp", address)
			return err == nil && free.Close() == nil
		})
		driver.StandBy(false)
		called, err := server.Accept()
		require.NoError(t, err)
		requireEcho(t, called)
		var caller net.Conn
		testkit.Await(t, "the listener", func() bool {
			caller, err = net.Dial("tcp", address)
			return err == nil
		})
		requireEcho(t, caller)
		assert.Equal(t, []int32{shift, shift, 2 * shift}, []int32{node.reconnections[0].Load(), node.reconnections[1].Load(), ups.Load()})

		driver.StandBy(true)
		for _, conn := range []net.Conn{called, caller} {
			_, err = conn.Read(make([]byte, 1))
			require.ErrorIs(t, err, io.EOF)
			require.NoError(t, conn.Close())
		}
	}
}

func TestStandbyNeverReopensASilentLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var silent wire
		driver := link.NewDriver(&echoNode{}, nil, silent.line(0))
		driver.StandBy(true)
		run(t, driver)
		time.Sleep(time.Hour)
		assert.EqualValues(t, 1, silent.opens[0].Load())
		driver.StandBy(false)
		time.Sleep(10 * time.Second)
		assert.EqualValues(t, 2, silent.opens[0].Load(), "the adapter may be deaf")
	})
}
