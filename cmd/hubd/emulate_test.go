//go:build unix

package main

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"image/jpeg"
	"image/png"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

func (o operator) read(from messages.Address, subtype messages.Subtype) (data []byte) {
	o.t.Helper()
	done := make(chan error, 1)
	o.do(func(d *devices.Display) {
		d.Read(transfer.Read{From: from, Subtype: subtype, Done: func(got []byte, err error) { data = got; done <- err }})
	})
	require.NoError(o.t, <-done)
	return data
}

func (o operator) write(to messages.Address, purpose messages.Purpose, data []byte) error {
	done := make(chan error, 1)
	o.do(func(d *devices.Display) {
		d.Write(transfer.Write{To: []messages.Address{to}, Purpose: purpose, Data: data, Done: func(r []transfer.Result) { done <- r[0].Err }})
	})
	return <-done
}

func writePNG(t *testing.T, path string, shade uint8) {
	img := image.NewGray(image.Rect(0, 0, 1000, 700))
	draw.Draw(img, img.Rect, image.NewUniform(color.Gray{Y: shade}), image.Point{}, draw.Src)
	var data bytes.Buffer
	require.NoError(t, png.Encode(&data, img))
	require.NoError(t, os.WriteFile(path, data.Bytes(), 0o600))
}

func TestPicturesMasksAndListsOverPtys(t *testing.T) {
	t.Parallel()
	hubToDevices, devicePort := testkit.Cable(t)
	hubToDisplay, displayPort := testkit.Cable(t)
	state := t.TempDir()
	picture := filepath.Join(state, "view.png")
	writePNG(t, picture, 0)
	emulatorArgs := []string{"emulate", "mixed", "--address", "1201,1202,7001", "--state-dir", state, "--picture-command", "sleep 0.5; cat " + picture, devicePort}
	hubArgs := []string{"run", "--state-dir", state, hubToDevices, hubToDisplay}
	emulator := start(t, emulatorArgs...)
	emulator.await("is open")
	hub, operator := start(t, hubArgs...), newOperator(t, displayPort)
	operator.sees(0x1202, messages.Normal)

	for _, shade := range []uint8{60, 200} {
		writePNG(t, picture, shade)
		img, err := jpeg.Decode(bytes.NewReader(operator.read(0x1201, messages.SubtypeJPEG)))
		require.NoError(t, err)
		assert.Equal(t, image.Rect(0, 0, 352, 288), img.Bounds())
		assert.Equal(t, color.Gray{Y: shade}, img.At(100, 100))
	}

	mask := image.NewGray(image.Rect(0, 0, 352, 288))
	draw.Draw(mask, image.Rect(10, 0, 99, 288), image.White, image.Point{}, draw.Src)
	object, err := transfer.EncodeMask(mask, 0)
	require.NoError(t, err)
	require.NoError(t, operator.write(0x1201, messages.PurposeMask, object))
	require.ErrorContains(t, operator.write(0x1201, messages.PurposeFirmware, object), "refused")
	list, err := devlist.New(0, devlist.Device{Address: 0x1202, Relay: devlist.RelayRoute{Card: 0x7001, Relay: 4}}).Bytes()
	require.NoError(t, err)
	require.NoError(t, operator.write(0x6001, messages.PurposeDeviceList, list))
	emulator.kill()
	hub.kill()

	emulator = start(t, emulatorArgs...)
	emulator.await("is open")
	start(t, hubArgs...).await("active with")
	operator.sees(0x1201, messages.Normal|messages.HasMask)
	operator.sees(0x1202, messages.Normal)
	assert.Equal(t, object, operator.read(0x1201, messages.SubtypeMask))
	assert.Equal(t, list, operator.read(0x6001, messages.SubtypeDeviceList))
	emulator.typeLine("1202")
	emulator.await("relay card $7001 energises relay 4")
	emulator.stop(syscall.SIGTERM)
}

func TestHubStartsWithADamagedFile(t *testing.T) {
	t.Parallel()
	_, port := testkit.Pty(t)
	state := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(state, "hub-6001.db"), []byte("not a database"), 0o600))
	hub := start(t, "run", "--state-dir", state, port)
	hub.await("it is now hub-6001.db.damaged-1")
	hub.await("hub $6001 is NORMAL+WARNING-NOTACK")
	hub.await("active with 1 device")
}
