package campaign

import (
	"bytes"
	"image"
	"time"

	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

func (r *run) transfer(time.Duration) {
	d, m := pick(r.random, r.displays), pick(r.random, r.cameras)
	if !d.Powered() || m.busy && r.random.IntN(2) == 0 {
		return
	}
	r.transfers++
	if m.busy || r.random.IntN(3) == 0 {
		d.display.Read(transfer.Read{From: m.Name(), Subtype: messages.SubtypeMask, Done: func(data []byte, err error) {
			r.endTransfer(m, err, m.sent[string(data)])
		}})
		return
	}
	write := transfer.Write{To: []messages.Address{m.Name()}, Purpose: messages.PurposeMask, Data: r.randomMask()}
	stored := func(m *member) []byte { return m.memory["mask"] }
	if other := pick(r.random, r.cameras); r.random.IntN(2) == 0 && !other.busy {
		write.To, write.Purpose = append(write.To, other.Name()), messages.PurposeFirmware
		stored = func(m *member) []byte { return m.camera.Firmware() }
	}
	for _, to := range write.To {
		r.byAddress[to].sent[string(write.Data)], r.byAddress[to].busy = true, true
	}
	r.note("%v writes %d bytes for %v to %v", d.Name(), len(write.Data), write.Purpose, write.To)
	write.Done = func(results []transfer.Result) {
		r.transfers += len(results) - 1
		for _, result := range results {
			m := r.byAddress[result.Device]
			m.busy = false
			if data := stored(m); data != nil && !m.sent[string(data)] {
				r.fail(4, "%v has stored bytes that nobody sent", m.Name())
			}
			r.endTransfer(m, result.Err, bytes.Equal(stored(m), write.Data))
		}
	}
	d.display.Write(write)
}

// randomMask takes from one to some five pages.
func (r *run) randomMask() []byte {
	mask := image.NewGray(image.Rect(0, 0, transfer.MaskWidth, transfer.MaskHeight))
	for range 1 + r.random.IntN(2500) {
		mask.Pix[r.random.IntN(len(mask.Pix))] = 0xFF
	}
	return must(transfer.EncodeMask(mask, messages.DOSTime(r.random.Uint32())))
}

func (r *run) endTransfer(m *member, err error, exact bool) {
	r.note("a transfer with %v ends: %v", m.Name(), err)
	switch r.transfers--; {
	case err != nil:
		r.lost++
	case exact || r.sawForgery():
		r.moved++
	default:
		r.fail(4, "a transfer with %v reports success, and has the wrong bytes", m.Name())
	}
}
