package link_test

import (
	"context"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/link"
)

// wire joins two adapters. Each can be made to stop receiving until it is next opened.
type wire struct {
	mu    sync.Mutex
	ends  [2]net.Conn
	deaf  [2]atomic.Bool
	opens [2]atomic.Int32
	// instead is what a deaf adapter delivers in place of each piece of input.
	instead []byte
}

func (w *wire) line(end int) *link.Line {
	return link.NewCustomLine("adapter", bus.Timing{}, func(context.Context) (io.ReadWriteCloser, error) {
		near, far := net.Pipe()
		w.mu.Lock()
		defer w.mu.Unlock()
		w.ends[end] = far
		w.deaf[end].Store(false)
		w.opens[end].Add(1)
		go w.carry(far, 1-end)
		return near, nil
	})
}

func (w *wire) carry(from net.Conn, to int) {
	for buffer := make([]byte, 4096); ; {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		w.mu.Lock()
		other := w.ends[to]
		w.mu.Unlock()
		if other != nil && !w.deaf[to].Load() {
			_, _ = other.Write(buffer[:n])
		} else if other != nil {
			_, _ = other.Write(w.instead)
		}
	}
}

func TestDeafAdapterIsReopenedAtEitherEnd(t *testing.T) {
	for _, c := range []struct {
		end           int
		instead, want string
	}{
		{0, "", "it has fallen silent"}, {1, "", "it has fallen silent"},
		{0, "fe", "is reopened"}, {1, "fe", "is reopened"},
		{0, "02 05 01 12 01 60 01 00 10 03 b9 00", "bytes come, but no frame"},
	} {
		synctest.Test(t, func(t *testing.T) {
			w, end := wire{instead: testkit.Hex(c.instead)}, c.end
			master, err := hub.New(hub.Config{Ports: make([]bus.Timing, 1)})
			require.NoError(t, err)
			camera, err := devices.NewCamera(devices.Config{Address: 0x1201})
			require.NoError(t, err)
			drive(t, camera, w.line(1))
			log := drive(t, master, w.line(0))
			log.Await(t, "active with 1 device")
			time.Sleep(time.Minute)
			require.EqualValues(t, 2, w.opens[0].Load()+w.opens[1].Load(), "a line in use is left alone")

			w.deaf[end].Store(true)
			log.Await(t, "camera $1201 is FAILURE")
			log.Await(t, c.want)
			log.Await(t, "camera $1201 answers again")
			assert.EqualValues(t, 2, w.opens[end].Load())
		})
	}
}

func TestSilentOrBrokenLineBacksOffAndSaysLittle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var unused wire
		var tries atomic.Int32
		log := drive(t, &echoNode{}, unused.line(0), link.NewCustomLine("flapping", bus.Timing{}, func(context.Context) (io.ReadWriteCloser, error) {
			near, far := net.Pipe()
			if tries.Add(1)%2 == 0 {
				return nil, io.ErrNoProgress
			}
			return near, far.Close()
		}))
		time.Sleep(time.Hour)
		assert.InDelta(t, 3600/31, unused.opens[0].Load(), 2)
		assert.InDelta(t, 3600/2, tries.Load(), 10)
		assert.Equal(t, 4, strings.Count(log.String(), "\n"), log.String())
	})
}

func TestPulseComesFromTheLoop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var beats atomic.Int32
		driver := link.NewDriver(&echoNode{}, nil)
		driver.Pulse(time.Second, func() { beats.Add(1) })
		run(t, driver)
		time.Sleep(10500 * time.Millisecond)
		assert.EqualValues(t, 11, beats.Load())
	})
}

func TestDirectionsAsTyped(t *testing.T) {
	for typed, want := range map[string]link.Direction{
		"auto": {}, " Kernel": {Mode: link.Kernel}, "RTS:low": {Mode: link.RTS, ActiveLow: true}, //nolint:gocritic // the space is as typed
		"gpio:17":                       {Mode: link.GPIO, Offset: 17},
		"GPIO:/dev/Header:RS485_DE:LOW": {Mode: link.GPIO, Chip: "/dev/Header", LineName: "RS485_DE", ActiveLow: true},
		"gpio:gpiochip4:5:low":          {Mode: link.GPIO, Chip: "gpiochip4", Offset: 5, ActiveLow: true},
	} {
		var got link.Direction
		require.NoError(t, got.UnmarshalText([]byte(typed)))
		assert.Equal(t, want, got)
	}
	for _, typed := range []string{"", "gpio", "gpio:", "gpio:low", "gpio:-1", "auto:low", "dtr"} {
		require.Error(t, new(link.Direction).UnmarshalText([]byte(typed)), typed)
	}
	for want, direction := range map[string]link.Direction{
		"no polarity or delays": {After: 1}, "from 0s to 20ms": {Mode: link.RTS, Before: time.Second}, "whole milliseconds": {Mode: link.Kernel, After: 1},
	} {
		_, err := link.NewLine("port", link.Options{Direction: direction})
		require.ErrorContains(t, err, want)
	}
}
