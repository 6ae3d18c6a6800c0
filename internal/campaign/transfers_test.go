package campaign

import (
	"bytes"
	"image"
	"time"

	"github.com/comm485/comm485/internal/campaign/model"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// writes is what displays have written to a camera.
type writes struct {
	// sent has each object, by its bytes.
	sent map[string]bool
	busy bool
	// forgedPage says that noise has forged a page on its way to or from the camera.
	forgedPage bool
}

// beginTransfer counts a display's transfer until end is called or the display loses power. Either calls ended.
func (r *run) beginTransfer(d *member, ended func()) (end func()) {
	r.transfers++
	open, tellModel := true, d.truth.Transfer()
	end = func() {
		if open {
			open = false
			r.transfers--
			tellModel()
			ended()
		}
	}
	d.atPowerOff = append(d.atPowerOff, end)
	return end
}

func (r *run) transfer(time.Duration) {
	d, m := pick(r.random, r.displays), pick(r.random, r.cameras)
	switch {
	case !d.Powered() || m.hasTwin || m.writes.busy && r.oneIn(2):
	case d.reading != nil && d.truth.IsTransferring(): // A strict display would mix up the pages of two.
	case m.writes.busy || r.oneIn(3):
		r.readMask(d, m)
	default:
		r.write(d, m)
	}
}

func (r *run) readMask(d, m *member) {
	r.note("%v reads the mask of %v", d.Name(), m.Name())
	end := r.beginTransfer(d, func() {})
	d.screen.terminal().Read(transfer.Read{From: m.Name(), Subtype: messages.SubtypeMask, Done: func(data []byte, err error) {
		end()
		r.judgeTransfer(m, err, m.writes.sent[string(data)])
	}})
}

// write sends a mask to one camera, or firmware to two.
func (r *run) write(d, m *member) {
	write, targets := transfer.Write{Purpose: messages.PurposeMask, Data: r.randomMask()}, map[messages.Address]*member{m.Name(): m}
	write.To = []messages.Address{m.Name()}
	stored := (*member).storedMask
	if other := pick(r.random, r.cameras); r.oneIn(2) && !other.writes.busy && !other.hasTwin {
		write.To, write.Purpose, targets[other.Name()] = append(write.To, other.Name()), messages.PurposeFirmware, other
		stored = func(m *member) []byte { return m.camera.Firmware() }
	}
	if write.Purpose == messages.PurposeMask && !m.takesMasks() {
		return
	}
	for _, target := range targets {
		target.writes.sent[string(write.Data)], target.writes.busy = true, true
	}
	r.note("%v writes %d bytes for %v to %v", d.Name(), len(write.Data), write.Purpose, write.To)
	end := r.beginTransfer(d, func() {
		for _, target := range targets {
			target.writes.busy = false
		}
	})
	write.Done = func(results []transfer.Result) {
		end()
		for _, result := range results {
			m := targets[result.Device]
			if data := stored(m); data != nil && !m.writes.sent[string(data)] && !m.writes.forgedPage {
				r.model.Fail(model.TransferCheck, "%v has stored bytes that nobody sent", m.Name())
			}
			arrived := bytes.Equal(stored(m), write.Data)
			if d.reading != nil && !arrived { // A strict display never reads the warning that a wrong file CRC raises.
				result.Err = transfer.ErrCorrupt
			}
			r.judgeTransfer(m, result.Err, arrived)
		}
	}
	d.screen.terminal().Write(write)
}

// randomMask takes from one to some five pages.
func (r *run) randomMask() []byte {
	mask := image.NewGray(image.Rect(0, 0, transfer.MaskWidth, transfer.MaskHeight))
	for range 1 + r.random.IntN(2500) {
		mask.Pix[r.random.IntN(len(mask.Pix))] = 0xFF
	}
	if r.mix != nil {
		mask.Pix[mask.PixOffset(strictFlame.X, strictFlame.Y)] = 0
	}
	return must(transfer.EncodeMask(mask, messages.DOSTime(r.random.Uint32())))
}

func (r *run) judgeTransfer(m *member, err error, exact bool) {
	r.note("a transfer with %v ends: %v", m.Name(), err)
	switch {
	case err != nil:
		r.tally.transfersFailed++
	case exact || m.writes.forgedPage:
		r.tally.transfersDone++
	default:
		r.model.Fail(model.TransferCheck, "a transfer with %v reports success, and has the wrong bytes", m.Name())
	}
}

// excuseForgedPage excuses the cameras that a forged DATA frame is from or for. No file CRC can catch it: see the reliability page.
func (r *run) excuseForgedPage(forged messages.Packet) {
	for _, m := range r.cameras {
		concerned := forged.From == m.Name() || forged.To.Reaches(m.Name()) && m.writes.busy
		if concerned && forged.Message.Type() == messages.TypeData {
			m.writes.forgedPage = true
		}
	}
}
