package station

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// verify reads back a mask or a device list, and compares it with what was sent. The file CRC is not enough: it is the
// same algorithm as a frame's, so corruption that passes a page's CRC usually passes the file's too.
func (s *Station) verify(ctx context.Context, device messages.Address, subtype messages.Subtype, sent []byte) error {
	same := sameList
	if subtype == messages.SubtypeMask {
		same = sameMask
	}
	stored, err := s.Read(WithProgress(ctx, nil), device, subtype)
	if subtype == messages.SubtypeMask && errors.Is(err, bus.ErrRefused) {
		stored, err = transfer.EncodeMask(emptyMask(), 0) // A camera need not store an empty mask.
	}
	if err != nil {
		return fmt.Errorf("%v took the data, but it could not be read back: %w", device, err)
	} else if !same(sent, stored) {
		return fmt.Errorf("%v gives back something other than what was sent: check the line for noise, and send it again", device)
	}
	return nil
}

// sameMask compares two masks by their pixels, since one picture has more than one encoding.
func sameMask(sent, stored []byte) bool {
	plain := func(data []byte) []byte {
		mask, err := transfer.DecodePicture(messages.SubtypeMask, data)
		if err != nil {
			return nil
		}
		data, _ = transfer.EncodeMask(mask, 0)
		return data
	}
	return bytes.Equal(plain(sent), plain(stored))
}

// sameList compares two device lists. It ignores inhibits, which any display may have changed since the write.
func sameList(sent, stored []byte) bool {
	want, wantErr := devlist.Parse(sent)
	got, gotErr := devlist.Parse(stored)
	return wantErr == nil && gotErr == nil && slices.EqualFunc(want.Devices, got.Devices, func(a, b devlist.Device) bool {
		a.Inhibited = b.Inhibited
		return a == b
	})
}
