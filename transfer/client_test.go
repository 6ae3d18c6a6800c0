package transfer_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// melDevice is a device as the specification describes it, with a single cache. It shares no code with Cache.
type melDevice struct {
	cache     []byte
	offer     []byte
	warnings  []uint16
	corrupts  bool
	heard     []messages.Message
	interfere func() // is called before each request, to act as another display
}

func (d *melDevice) call(call bus.Call) {
	d.heard = append(d.heard, call.Message)
	if d.interfere != nil {
		d.interfere()
	}
	reply := messages.Packet{Message: messages.Ack{Of: call.Message.Type()}}
	page := func(n uint16) messages.Message {
		return messages.Data{Page: n, Bytes: d.cache[int(n)*1024 : min(int(n)*1024+1024, len(d.cache))]}
	}
	switch m := call.Message.(type) {
	case messages.PrepareData:
		d.cache, reply.Message = d.offer, (messages.Ack{Of: m.Type(), Info: uint16(len(d.offer))})
		if m.Subtype == 0x0C {
			reply.Message = page(0)
		}
	case messages.DataRequest:
		reply.Message = page(m.Page)
	case messages.BeginTransfer:
		d.cache = nil
	case messages.Data:
		d.cache = append(d.cache, m.Bytes...)
	case messages.Signal:
		switch {
		case m == messages.TransferComplete && d.corrupts:
			d.warnings = append(d.warnings, 3)
		case m == messages.TransferComplete:
			d.offer = d.cache
		case len(d.warnings) > 0:
			reply.Message = messages.Ack{Of: m.Type(), Info: d.warnings[0]}
		}
	}
	if len(d.warnings) > 0 {
		reply.Flags = frame.Warning
	}
	call.Finish(reply, nil)
}

func run(client *transfer.Client) {
	for now := bus.Time(0); client.Deadline() != bus.Never; client.Tick(now) {
		now = max(now, client.Deadline())
	}
}

func (d *melDevice) read(subtype messages.Subtype) (data []byte, err error) {
	client := transfer.NewClient(d.call, bus.Timing{})
	client.Read(transfer.Read{From: 0x1201, Subtype: subtype, Done: func(got []byte, e error) { data, err = got, e }})
	run(client)
	return data, err
}

func TestReadNoticesAnotherUserOfTheOneCache(t *testing.T) {
	mine, theirs := bytes.Repeat([]byte{1}, 3000), bytes.Repeat([]byte{2}, 3000)
	d := &melDevice{offer: mine}
	d.interfere = func() {
		if len(d.heard) == 3 {
			d.cache = theirs
		}
	}
	data, err := d.read(messages.SubtypeJPEG)
	require.NoError(t, err)
	assert.Equal(t, mine, data)

	d.interfere = func() { d.cache = bytes.Repeat([]byte{byte(len(d.heard))}, 3000) }
	_, err = d.read(messages.SubtypeJPEG)
	assert.ErrorIs(t, err, transfer.ErrDisturbed)
}

func TestThresholdedGrabSkipsDiagnosticsAndEndsWithItsRuns(t *testing.T) {
	want := slices.Concat(testkit.Hex("02000000 58020000"), make([]byte, 1200), testkit.Hex("6001 2101 E8030000"), bytes.Repeat([]byte{1, 1}, 1000))
	d := &melDevice{offer: append(want, make([]byte, 5000)...)}
	data, err := d.read(messages.SubtypeThresholded)
	require.NoError(t, err)
	assert.Equal(t, want, data)
	assert.Equal(t, messages.DataRequest{Page: 1}, d.heard[1])
	picture, err := transfer.DecodePicture(messages.SubtypeThresholded, data)
	require.NoError(t, err)
	assert.Equal(t, 289, picture.Bounds().Dy())
}

func TestHugeRawHeaderIsRefusedAtTheFirstPage(t *testing.T) {
	d := &melDevice{offer: append(testkit.Hex("FFFFFFFF FFFFFFFF 08000000"), make([]byte, 4000)...)}
	_, err := d.read(messages.SubtypeRawCapture)
	require.ErrorContains(t, err, "out of range")
	assert.NotContains(t, d.heard, messages.DataRequest{Page: 1})
}

func TestWriteIsNoSuccessUntilTheCRCIsKnownToHavePassed(t *testing.T) {
	for _, c := range []struct {
		device  melDevice
		purpose messages.Purpose
		want    error
	}{
		{melDevice{}, messages.PurposeFirmware, nil},
		{melDevice{corrupts: true}, messages.PurposeFirmware, transfer.ErrCorrupt},
		{melDevice{corrupts: true, warnings: []uint16{0x200}}, messages.PurposeFirmware, transfer.ErrUnconfirmed},
		{melDevice{corrupts: true, warnings: []uint16{0x200}, offer: []byte("old")}, messages.PurposeMask, transfer.ErrCorrupt},
		{melDevice{warnings: []uint16{3}}, messages.PurposeMask, nil},
	} {
		var results []transfer.Result
		client := transfer.NewClient(c.device.call, bus.Timing{})
		client.Write(transfer.Write{To: []messages.Address{0x1201}, Purpose: c.purpose, Data: []byte("123456789"), Done: func(r []transfer.Result) { results = r }})
		run(client)
		assert.Equal(t, []transfer.Result{{Device: 0x1201, Err: c.want}}, results)
		assert.Equal(t, messages.BeginTransfer{Pages: 1, Purpose: c.purpose, FileCRC: 0xA69D}, c.device.heard[0])
	}
}

func TestCanceledWriteIsNeverCompleted(t *testing.T) {
	d := &melDevice{}
	client := transfer.NewClient(d.call, bus.Timing{})
	var job *transfer.Job
	var seen []transfer.Progress
	var results []transfer.Result
	job = client.Write(transfer.Write{
		To: []messages.Address{0x1201}, Data: make([]byte, 5000), Done: func(r []transfer.Result) { results = append(results, r...) },
		Progress: func(p transfer.Progress) {
			seen = append(seen, p)
			if len(seen) == 2 {
				job.Cancel()
			}
		},
	})
	run(client)
	assert.Equal(t, []transfer.Progress{{Done: 1024, Total: 5000}, {Done: 2048, Total: 5000}}, seen)
	assert.Equal(t, []transfer.Result{{Device: 0x1201, Err: transfer.ErrCanceled}}, results)
	assert.NotContains(t, d.heard, messages.TransferComplete)
}
