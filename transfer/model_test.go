package transfer_test

import (
	"bytes"
	"cmp"
	"image"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/rle"
	"github.com/comm485/comm485/transfer"
)

// modelHolder is the model of a device: it serves what was last stored.
type modelHolder struct {
	data  []byte
	flags frame.Flags
}

func (s *modelHolder) Prepare(_ bus.Time, _ messages.Subtype, done func([]byte)) { done(s.data) }
func (s *modelHolder) Room(messages.Purpose) int                                 { return transfer.MaxSize }
func (s *modelHolder) Warn(messages.Warning)                                     { s.flags |= frame.Warning }

func (s *modelHolder) Commit(_ bus.Time, _ messages.Purpose, data []byte, done func(bool)) {
	s.data = data
	done(true)
}

func TestTransfersAreExactOrFail(t *testing.T) {
	const lostRequest, lostReply, repeated, restarted = 1, 2, 3, 4
	rapid.Check(t, func(t *rapid.T) {
		device := &modelHolder{data: []byte("old")}
		cache, faults := transfer.NewCache(device), rapid.SliceOf(rapid.IntRange(0, restarted)).Draw(t, "mishaps")
		smooth := !slices.Contains(faults, restarted) && len(faults) < 6
		client := transfer.NewClient(func(call bus.Call) {
			for request := (messages.Packet{To: call.To, From: 0x3001, Message: call.Message}); ; {
				fault, answer := 0, messages.Message(nil)
				if len(faults) > 0 {
					fault, faults = faults[0], faults[1:]
				}
				switch fault {
				case restarted:
					cache = transfer.NewCache(device)
				case repeated:
					cache.Hear(0, request)
				}
				if fault != lostRequest {
					answer, _ = cache.Hear(0, request)
					answer = cmp.Or[messages.Message](answer, messages.Ack{Of: call.Message.Type()})
				}
				if call.Message.Type().Role() != messages.Request || answer != nil && fault != lostReply {
					call.Finish(messages.Packet{Flags: device.flags, Message: answer}, nil)
					return
				} else if !call.Retry() {
					call.Finish(messages.Packet{}, bus.ErrNoReply)
					return
				}
			}
		}, bus.Timing{})

		data := make([]byte, rapid.OneOf(rapid.IntRange(1, 20_000), rapid.SampledFrom([]int{1023, 1024, 1025, 16384})).Draw(t, "size"))
		for i := range data {
			data[i] = byte(i * i >> 7)
		}
		ends := 0
		client.Write(transfer.Write{To: []messages.Address{0x1201}, Data: data, Done: func(results []transfer.Result) {
			ends++
			stored := bytes.Equal(device.data, data)
			require.True(t, stored || results[0].Err != nil && !smooth && string(device.data) == "old")
		}})
		client.Read(transfer.Read{From: 0x1201, Subtype: messages.SubtypeJPEG, Done: func(got []byte, err error) {
			ends++
			require.True(t, err == nil && bytes.Equal(got, device.data) || err != nil && !smooth, "%v", err)
		}})
		run(client)
		require.Equal(t, 2, ends)
	})
}

func FuzzDecodePicture(f *testing.F) {
	subtypes := []messages.Subtype{messages.SubtypeRawCapture, messages.SubtypeThresholded, messages.SubtypeJPEG, messages.SubtypeMask}
	for i, subtype := range subtypes {
		data, err := transfer.EncodePicture(subtype, image.NewGray(image.Rect(0, 0, 3, 2)))
		if err != nil {
			data, _ = transfer.EncodeMask(image.NewGray(image.Rect(0, 0, transfer.MaskWidth, transfer.MaskHeight)), 0)
		}
		f.Add(uint8(i), data)
	}
	f.Fuzz(func(t *testing.T, kind uint8, data []byte) {
		if picture, err := transfer.DecodePicture(subtypes[kind%4], data); err == nil {
			assert.LessOrEqual(t, picture.Bounds().Dx()*picture.Bounds().Dy(), rle.MaxPixels)
		}
	})
}
