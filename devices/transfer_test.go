package devices_test

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/draw"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/crc16"
	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

const (
	complete, completed, refused = "0112 0130 0900", "0130 0112 0600 0900 0000", "0130 0112 1A00 0900 0000"
	// smallMask has a version header, and one run of five pixels.
	smallMask = "0000 0200 0000 0001 00000000 00000000  6001 2001 01000000 0005"
)

// begin announces data as purpose 0x102, and returns its pages.
func (b *bench) begin(data []byte, crc uint16) [][]byte {
	pages := slices.Collect(slices.Chunk(data, 1024))
	request := fmt.Sprintf("0112 0130 0700 %02x00 0201 00000000 %02x%02x", len(pages), byte(crc), crc>>8)
	require.Equal(b.t, testkit.Hex("0130 0112 0600 0700 0000"), b.raw(request))
	return pages
}

func (b *bench) page(n int, data []byte) {
	require.Nil(b.t, b.raw(fmt.Sprintf("0010 0130 0800 %02x00 %x", n, data)))
}

func (b *bench) send(data []byte) []byte {
	for n, page := range b.begin(data, crc16.Checksum(data)) {
		b.page(n, page)
	}
	return b.raw(complete)
}

func (b *bench) requireMask(want []byte) {
	b.t.Helper()
	require.Equal(b.t, messages.Ack{Of: messages.TypePrepareData, Info: uint16(len(want))}, b.ask(messages.PrepareData{Subtype: 0x102}))
	require.Equal(b.t, append(testkit.Hex("0130 0112 0800 0000"), want[:min(len(want), 1024)]...), b.raw("0112 0130 0500 0000"))
}

func TestMaskIsStoredAndServed(t *testing.T) {
	_, b := cameraBench(t)
	assert.Equal(t, testkit.Hex("0130 0112 1A00 0400 0000"), b.raw("0112 0130 0400 0201"))
	assert.Equal(t, testkit.Hex("0130 0112 1A00 1E00 0000"), b.raw("0112 0130 1E00 0200"))
	require.Equal(t, testkit.Hex(completed), b.send(testkit.Hex(smallMask)))
	assert.Equal(t, testkit.Hex(completed), b.raw(complete), "a repeat is acknowledged again")
	b.node.PowerOff()
	b.node.PowerOn()
	assert.True(t, b.poll().Has(frame.Masked))
	b.requireMask(testkit.Hex(smallMask))
	assert.Equal(t, testkit.Hex("0130 0112 1A00 0500 0000"), b.raw("0112 0130 0500 0100"), "a page past the end")
	assert.Equal(t, testkit.Hex("0130 0112 1F00 0000 0200 0000 0001 00000000 00000000"), b.raw("0112 0130 1E00 0200"))
}

func TestOnlyTheLostPagesAreAskedFor(t *testing.T) {
	_, b := cameraBench(t)
	data := testkit.Hex("0000 0200 0000 0001 00000000 00000000  6001 2001 28230000" + strings.Repeat("0101", 9000))
	pages := b.begin(data, crc16.Checksum(data))
	for n, page := range pages {
		if n != 1 && n != 17 {
			b.page(n, page)
		}
	}
	require.Equal(t, testkit.Hex("0130 0112 0A00 FDFF 0100"), b.raw(complete))
	b.page(0, make([]byte, 1024)) // a duplicate, to be ignored
	b.page(1, pages[1])
	b.page(17, pages[17])
	require.Equal(t, testkit.Hex(completed), b.raw(complete))
	b.requireMask(data)
}

func TestBadTransferChangesNothing(t *testing.T) {
	other := testkit.Hex(strings.Replace(smallMask, "0005", "0009", 1))
	for name, corrupt := range map[string]func(*bench){
		"abandoned": func(b *bench) {
			b.page(0, b.begin(other, crc16.Checksum(other))[0])
			b.Run(time.Hour)
			assert.Equal(t, testkit.Hex(refused), b.raw(complete))
		},
		"wrong CRC": func(b *bench) {
			b.page(0, b.begin(other, 1)[0])
			assert.Equal(t, testkit.Hex(completed), b.raw(complete))
			assert.Equal(t, messages.Ack{Of: messages.TypeWarningRequest, Info: 3}, b.ask(messages.WarningRequest))
		},
		"a page too many": func(b *bench) {
			b.page(0, b.begin(other, crc16.Checksum(other))[0])
			b.page(1, other)
			assert.Equal(t, testkit.Hex(refused), b.raw(complete))
		},
		"wrong size": func(b *bench) {
			assert.Equal(t, testkit.Hex(refused), b.send(testkit.Hex(strings.Replace(smallMask, "6001", "6101", 1))))
		},
		"too many pages": func(b *bench) {
			assert.IsType(t, messages.Nak{}, b.ask(messages.BeginTransfer{Pages: 65, Purpose: 0x102}))
		},
		"firmware": func(b *bench) { assert.IsType(t, messages.Nak{}, b.ask(messages.BeginTransfer{Pages: 1})) },
	} {
		t.Run(name, func(t *testing.T) {
			_, b := cameraBench(t)
			b.send(testkit.Hex(smallMask))
			corrupt(b)
			b.requireMask(testkit.Hex(smallMask))
		})
	}
}

func TestFileCRCIsTakenAsAFrameWouldCarryIt(t *testing.T) {
	_, b := cameraBench(t)
	data := append(testkit.Hex(smallMask), 0, 0)
	data[len(data)-1] = byte(crc16.Checksum(data)) ^ 0x02
	require.Equal(t, byte(0x02), byte(crc16.Checksum(data)))
	b.page(0, b.begin(data, crc16.Checksum(data)|0x40)[0])
	b.raw(complete)
	b.requireMask(data)
}

func TestAnotherUserGetsNoneOfTheCache(t *testing.T) {
	_, b := cameraBench(t)
	b.send(testkit.Hex(smallMask))
	b.ask(messages.PrepareData{Subtype: 0x102})
	assert.Equal(t, testkit.Hex("0230 0112 1A00 0500 0000"), b.raw("0112 0230 0500 0000"))
	b.raw("0112 0230 0400 0300")
	assert.Equal(t, testkit.Hex("0230 0112 0800 0000 60010000 21010000 08000000"), b.raw("0112 0230 0500 0000")[:20])
	assert.Equal(t, messages.Data{Bytes: testkit.Hex(smallMask)}, b.ask(messages.DataRequest{}))
}

func TestThresholdedGrabComesAtOnceAndHidesWhatIsMasked(t *testing.T) {
	camera, b := cameraBench(t)
	white := func() int {
		page, _ := b.ask(messages.PrepareData{Subtype: 0x0C}).(messages.Data)
		picture, _ := must(transfer.DecodePicture(0x0C, page.Bytes)).(*image.Gray)
		return bytes.Count(picture.Pix, []byte{0xFF})
	}
	assert.Zero(t, white())
	camera.SetFlame(true)
	assert.Greater(t, white(), 500)
	all := image.NewGray(image.Rect(0, 0, 352, 288))
	draw.Draw(all, all.Rect, image.White, image.Point{}, draw.Src)
	require.NoError(t, camera.SetMask(all))
	assert.Zero(t, white())
}

func TestGrabFromAFailingSourceIsRefusedAndReported(t *testing.T) {
	camera, b := cameraBench(t)
	camera.SetPictureSource(func() (image.Image, error) { return nil, errors.New("lens cap") })
	assert.Equal(t, messages.Nak{Of: messages.TypePrepareData}, b.ask(messages.PrepareData{Subtype: 0x0B}))
	require.Len(t, b.events, 1)
	assert.IsType(t, devices.GrabFailed{}, b.events[0].Event)
}
