package emulate_test

import (
	"context"
	"errors"
	"fmt"
	"image"
	"image/draw"
	"log/slog"
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/emulate"
	"github.com/comm485/comm485/internal/gpio"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
)

type fakeLine struct {
	value  atomic.Int32
	broken atomic.Bool
}

func (l *fakeLine) Value() (int, error) {
	if l.broken.Load() {
		return 0, errors.New("unplugged")
	}
	return int(l.value.Load()), nil
}

func (l *fakeLine) SetValue(value int) error { l.value.Store(int32(value)); return nil }
func (*fakeLine) Close() error               { return nil }

// underHub runs the emulator under a hub with that list, and returns the hub's log.
func underHub(t *testing.T, options emulate.Options, list ...devlist.Device) (log *testkit.Log, stop func()) {
	hubEnd, deviceEnd := link.Pipe(bus.Timing{})
	options.Lines, options.StateDir, log = []*link.Line{deviceEnd}, t.TempDir(), &testkit.Log{}
	require.NoError(t, options.Check())
	master, err := hub.New(hub.Config{Ports: make([]bus.Timing, 1)})
	require.NoError(t, err)
	driver := link.NewDriver(master, func(e bus.Event) { fmt.Fprintln(log, e) }, hubEnd)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 2)
	go func() { done <- emulate.Run(ctx, options, nil, slog.New(slog.DiscardHandler)) }()
	go func() { done <- driver.Run(ctx) }()
	require.NoError(t, driver.Do(func() { assert.NoError(t, master.SetDeviceList(devlist.New(0, list...))) }))
	return log, func() {
		cancel()
		require.NoError(t, errors.Join(<-done, <-done))
	}
}

func TestInputRaisesTheAlarmThatDrivesAnOutput(t *testing.T) {
	t.Parallel()
	var lines [4]fakeLine
	log, stop := underHub(t, emulate.Options{
		Addresses: []messages.Address{0x1201, 0x8201, 0x7001},
		AlarmPins: []gpio.Pin{{Offset: 0}, {Offset: 1}}, RelayPins: []gpio.Pin{{Offset: 2}, {Offset: 3}},
		GPIO: func(pin gpio.Pin, _ bool) (gpio.Line, error) { return &lines[pin.Offset], nil },
	}, devlist.Device{Address: 0x8201, Relay: devlist.RelayRoute{Card: 0x7001, Relay: 2}})
	log.Await(t, "active with 3 devices")
	lines[1].value.Store(1)
	testkit.Await(t, "the relay", func() bool { return lines[3].value.Load() == 1 })
	assert.Zero(t, lines[2].value.Load())
	lines[0].broken.Store(true)
	log.Await(t, "camera $1201 is FAILURE")
	stop()
	assert.Zero(t, lines[3].value.Load(), "outputs are released on the way out")
}

func TestBrightPixelsRaiseTheAlarmAndABlindCameraFails(t *testing.T) {
	t.Parallel()
	var bright, blind atomic.Bool
	log, stop := underHub(t, emulate.Options{Addresses: []messages.Address{0x1201}, Detect: true, Picture: func(context.Context) (image.Image, error) {
		img := image.NewGray(image.Rect(0, 0, 640, 480))
		if blind.Load() {
			return nil, errors.New("no camera")
		} else if bright.Load() {
			draw.Draw(img, image.Rect(0, 0, 20, 20), image.White, image.Point{}, draw.Src)
		}
		return img, nil
	}})
	defer stop()
	log.Await(t, "active with 1 device")
	blind.Store(true)
	log.Await(t, "is FAILURE")
	bright.Store(true)
	blind.Store(false)
	log.Await(t, "is ALARM-NOTACK")
}

func TestPictureCommandSaysWhyItFailed(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the commands are a Unix shell's")
	}
	_, err := emulate.Command("echo no camera found >&2; exit 3")(t.Context())
	require.ErrorContains(t, err, "exit status 3): no camera found")
	_, err = emulate.Command("echo hello")(t.Context())
	assert.ErrorContains(t, err, "neither a JPEG nor a PNG")
}
