package modbus

import (
	"context"
	"io"
	"net"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/livesite"
)

func TestSlaveOnALine(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		master, port := net.Pipe()
		ended := make(chan error, 1)
		site.Go(func(ctx context.Context) {
			ended <- New(site.Alarms, Settings{}).ServeRTU(ctx, port, RTU{Port: "COM7", Unit: 9, Baud: 9600, Writable: true})
		})
		ask := func(request string) []byte {
			_, err := master.Write(withCRC(request))
			require.NoError(t, err)
			asked, reply := time.Now(), make([]byte, 256)
			require.NoError(t, master.SetReadDeadline(asked.Add(5*time.Second)))
			n, err := master.Read(reply)
			if err != nil {
				require.ErrorIs(t, err, os.ErrDeadlineExceeded)
			}
			assert.GreaterOrEqual(t, time.Since(asked), 4010*time.Microsecond, "3.5 characters")
			return reply[:n]
		}
		site.Fire(0x1201)
		assert.Equal(t, withCRC("09 03 02 0003"), ask("09 03 1201 0001"))
		assert.Equal(t, withCRC("09 C1 01"), ask("09 41"))
		assert.Empty(t, ask("01 06 1201 0001"))
		assert.Empty(t, ask("00 06 1201 0001"))
		assert.Equal(t, withCRC("09 01 01 01"), ask("09 01 1201 0001"), "neither write was for this slave")
		assert.Equal(t, withCRC("09 06 1201 0001"), ask("09 06 1201 0001"))
		assert.Equal(t, withCRC("09 03 02 0004"), ask("09 03 1201 0001"))
		assert.Equal(t, "Modbus at COM7", site.Journalled("request: acknowledge").Origin)

		require.NoError(t, master.Close())
		assert.ErrorIs(t, <-ended, io.EOF)
	})
}

func TestSlaveIsReadOnlyAndStopsWhileAReplyIsStuck(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		master, port := net.Pipe()
		ctx, stop := context.WithCancel(t.Context())
		ended := make(chan error)
		go func() { ended <- New(site.Alarms, Settings{}).ServeRTU(ctx, port, RTU{Unit: 1, Baud: 19200}) }()
		_, err := master.Write(ourWrite)
		require.NoError(t, err)
		reply := make([]byte, 3)
		_, err = io.ReadFull(master, reply)
		require.NoError(t, err)
		assert.Equal(t, testkit.Hex("01 86 01"), reply)
		stop()
		assert.NoError(t, <-ended)
	})
}
