package link

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func (u *fakeUART) SetRTS(on bool) error { return u.setRTS(on) }

func TestSharedLineAssertsRTSOnlyAtWork(t *testing.T) {
	for mode, want := range map[DirectionMode][]string{
		Automatic: {"0.0 rts false", "0.0 low latency", "0.0 rts false", "1.0 rts true", "2.0 rts false"},
		RTS:       {"0.0 rts false", "0.0 low latency"},
		Kernel:    {"0.0 rs485", "0.0 low latency"},
	} {
		synctest.Test(t, func(t *testing.T) {
			line, err := NewLine("/dev/ttyTEST0", Options{Direction: Direction{Mode: mode}})
			require.NoError(t, err)
			line.SetShared()
			u, driver := newUART(), NewDriver(nil, nil, line)
			driver.StandBy(true)
			conn, err := line.transport.(*serialPort).prepare(u, nil)
			require.NoError(t, err)
			go driver.ports[0].keepRTS(t.Context(), conn)
			for _, standsBy := range []bool{false, true, true} {
				time.Sleep(time.Millisecond)
				driver.StandBy(standsBy)
			}
			synctest.Wait()
			assert.Equal(t, want, u.calls())
		})
	}
}
