package survey

import (
	"errors"
	"time"

	"github.com/comm485/comm485/internal/picture"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/rle"
)

const (
	// maxRead bounds the data that is collected from one device. A raw capture takes 100 KiB.
	maxRead = 128 << 10
	// maxReads bounds the transfers that are followed at one time, and the cameras whose pictures are kept.
	maxReads = 64
)

// transfers puts together the pages of each transfer, and has their contents judged.
type transfers struct {
	ledger
	reads    map[place]*read
	pictures map[messages.Address]*pictures
	// inhibited has the time since which alerts have shown a device as inhibited.
	inhibited map[messages.Address]time.Time
	// bareMasks has the senders of an open transfer with purpose 1.
	bareMasks map[place]bool
	// headerAsked has the object whose header each device was last asked for.
	headerAsked map[messages.Address]int
}

// read is data that is coming out of a device's cache.
type read struct {
	subtype messages.Subtype
	began   time.Time
	stated  int // the size in the ACK
	asked   int // the page that was asked for last
	data    []byte
}

func newTransfers(l ledger) *transfers {
	return &transfers{
		ledger: l, reads: map[place]*read{}, pictures: map[messages.Address]*pictures{},
		inhibited: map[messages.Address]time.Time{}, bareMasks: map[place]bool{}, headerAsked: map[messages.Address]int{},
	}
}

func (t *transfers) see(f heard) {
	switch m := f.Message.(type) {
	case messages.PrepareData:
		if len(t.reads) == maxReads {
			clear(t.reads)
		}
		t.reads[f.receiver()] = &read{subtype: m.Subtype, began: f.Start}
	case messages.BeginTransfer:
		delete(t.reads, f.receiver())
		delete(t.pictures, f.To)
		delete(t.bareMasks, f.sender())
		if m.Purpose == messages.PurposeBareMask && !f.Sent && len(t.bareMasks) < maxReads {
			t.bareMasks[f.sender()] = true
		}
	case messages.DataRequest:
		if r := t.reads[f.receiver()]; r != nil {
			r.asked = int(m.Page)
		}
	case messages.VerInfoRequest:
		t.headerAsked[f.To] = int(m.Object & 0xFF)
	default:
		if !f.Sent {
			t.seeEvidence(f)
		}
	}
}

func (t *transfers) seeEvidence(f heard) {
	r := t.reads[f.sender()]
	if object, asked := t.headerAsked[f.From]; asked && f.kind == messages.TypeVerInfo {
		t.judgeVerInfoReply(f.From, object, f.body)
	}
	switch m := f.Message.(type) {
	case messages.DisplayAlert:
		for _, e := range m {
			if _, already := t.inhibited[e.Device]; !e.Status.Has(messages.Inhibited) {
				delete(t.inhibited, e.Device)
			} else if !already {
				t.inhibited[e.Device] = f.Start
			}
		}
	case messages.CamThresh:
		if f.From.Class() == messages.ClassCamera {
			t.picturesOf(f.From).threshold = m.Values[1]
		}
	case messages.Ack:
		if r != nil && m.Of == messages.TypePrepareData {
			r.stated = int(m.Info)
		}
	case messages.Nak:
		if r != nil && m.Of == messages.TypeDataRequest && r.asked == 1 && len(r.data) == messages.PageSize && r.needsMoreRuns() {
			t.note(itemThreshPages, Contradicted, f.From, f.Wire, "the first page has only part of the runs, and the second is refused")
		}
	case messages.Data:
		if t.bareMasks[f.sender()] && m.Page == 0 {
			t.judgeBareMask(f.From, m.Bytes)
		} else if r != nil && int(m.Page)*messages.PageSize == len(r.data) && len(r.data) < maxRead {
			t.addPage(f, r, m)
		}
	}
}

func (t *transfers) addPage(f heard, r *read, page messages.Data) {
	if r.needsMoreRuns() && r.asked != int(page.Page) {
		t.note(itemThreshPages, Contradicted, f.From, f.Wire, "page %d came without a DATA_REQUEST", page.Page)
	}
	r.data = append(r.data, page.Bytes...)
	last := len(page.Bytes) < messages.PageSize
	switch {
	case r.subtype == messages.SubtypeRawCapture:
		t.judgeRaw(f.From, r.data)
	case r.subtype == messages.SubtypeThresholded:
		t.judgeThresholded(f.From, r, last)
	case r.stated == 0 || len(r.data) < r.stated:
	case r.subtype == messages.SubtypeMask:
		t.judgeMask(f.From, r.data[:r.stated])
	case r.subtype == messages.SubtypeDeviceList:
		t.judgeDeviceList(f.From, r.data[:r.stated], r.began)
	}
}

// needsMoreRuns reports whether the read is a thresholded grab with a likely header, whose runs have not all come.
func (r *read) needsMoreRuns() bool {
	if r.subtype != messages.SubtypeThresholded {
		return false
	}
	bitmap, ok := picture.Bitmap(r.data)
	_, err := rle.Size(bitmap)
	return ok && picture.HasCameraSize(bitmap) && errors.Is(err, rle.ErrTruncated)
}
