package strict

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"github.com/comm485/comm485/messages"
)

// maxPages is as many as one DATA_ERROR can describe.
const maxPages = 8192

// cache is the one input/output cache of a device (§4.2.5).
type cache struct {
	prepared []byte
	// transfer is what BEGIN_TRANSFER promised, and pages has nil for each page that has not come.
	transfer  messages.BeginTransfer
	pages     [][]byte
	completed bool
}

// Firmware returns the last firmware that the device has stored.
func (d *device) Firmware() []byte { return d.firmware }

func (d *device) serveTransfer(request messages.Packet) messages.Message {
	kind := request.Message.Type()
	switch m := request.Message.(type) {
	case messages.PrepareData:
		if object := d.objects[m.Subtype]; object != nil {
			return d.prepare(object)
		}
	case messages.DataRequest:
		if start := int(m.Page) * messages.PageSize; start < len(d.cache.prepared) {
			return pageOf(d.cache.prepared, m.Page)
		}
		return d.refuse(kind)
	case messages.VerInfoRequest:
		if object := d.objects[0x100|messages.Subtype(m.Object)]; len(object) >= d.options.verInfoSize() {
			return messages.Opaque{Number: messages.TypeVerInfo, Body: object[:d.options.verInfoSize()]}
		}
	case messages.BeginTransfer:
		if request.To == d.address && d.takes(m.Purpose) && m.Pages > 0 && m.Pages <= maxPages {
			d.cache = cache{transfer: m, pages: make([][]byte, m.Pages)}
			return messages.Ack{Of: kind}
		}
	case messages.Data:
		if int(m.Page) < len(d.cache.pages) && d.cache.pages[m.Page] == nil {
			d.cache.pages[m.Page] = append([]byte{}, m.Bytes...)
		}
		return nil
	}
	return messages.Nak{Of: kind}
}

func pageOf(data []byte, page uint16) messages.Data {
	rest := data[int(page)*messages.PageSize:]
	return messages.Data{Page: page, Bytes: rest[:min(len(rest), messages.PageSize)]}
}

func pageCount(data []byte) int { return (len(data) + messages.PageSize - 1) / messages.PageSize }

func (d *device) prepare(data []byte) messages.Message {
	d.cache = cache{prepared: data}
	return messages.Ack{Of: messages.TypePrepareData, Info: uint16(len(data))}
}

func (d *device) takes(purpose messages.Purpose) bool {
	switch purpose {
	case messages.PurposeFirmware:
		return d.address.Class() != messages.ClassDisplay
	case messages.PurposeBareMask, messages.PurposeMask:
		return d.address.Class() == messages.ClassCamera || d.address.Class() == messages.ClassMotion
	}
	return purpose == messages.PurposeDeviceList && d.address == messages.MasterHub
}

func (d *device) completeTransfer() messages.Message {
	const kind = messages.TypeTransferComplete
	c := d.cache
	if c.pages == nil {
		if c.completed && !d.options.ForgetsTransfer {
			return messages.Ack{Of: kind}
		}
		return d.refuse(kind)
	}
	if slices.ContainsFunc(c.pages, func(page []byte) bool { return page == nil }) {
		received := make(messages.DataError, (len(c.pages)+15)/16)
		for i, page := range c.pages {
			if page != nil {
				received[i/16] |= 1 << (i % 16)
			}
		}
		return received
	}
	data := slices.Concat(c.pages...)
	d.cache = cache{completed: true}
	if d.options.fileCRC(data) == c.transfer.FileCRC {
		d.store(c.transfer.Purpose, data)
		return messages.Ack{Of: kind}
	}
	d.Warn(messages.WarnFileCRC)
	if d.options.NaksBadFile {
		d.cache.completed = false
		return messages.Nak{Of: kind}
	}
	return messages.Ack{Of: kind}
}

// store writes flash, which leaves the device deaf. It stores the bytes as they came, whatever they mean.
func (d *device) store(purpose messages.Purpose, data []byte) {
	switch {
	case purpose == messages.PurposeFirmware:
		d.firmware = data
	case purpose != messages.PurposeBareMask:
		d.objects[messages.Subtype(purpose)] = data
	case d.options.BareMaskHasHeader:
		d.objects[messages.SubtypeMask] = data
	default:
		d.objects[messages.SubtypeMask] = append(d.options.verInfo(messages.SubtypeMask, 0), data...)
	}
	if !d.options.AcksBeforeFlash {
		d.deafUntil = d.now + d.options.FlashTime
		return
	}
	d.after(cmp.Or(d.options.Turnaround, turnaround)+time.Millisecond, func() { d.deafUntil = d.now + d.options.FlashTime })
}

// appendFields appends little-endian fields of size bytes each.
func appendFields(data []byte, size int, fields ...uint32) []byte {
	for _, field := range fields {
		data = binary.LittleEndian.AppendUint32(data, field)[:len(data)+size]
	}
	return data
}

func (o *Options) verInfoSize() int { return len(o.verInfo(0, 0)) }

// verInfo returns an S_VERINFO with no extra bytes. Its project is one that hubd never writes.
func (o *Options) verInfo(subtype messages.Subtype, stamp messages.DOSTime) []byte {
	const project, march2003 = 485, 0x2E6E_6000
	size := 2
	if o.WideVerInfo {
		size = 4
	}
	head := appendFields(nil, size, 0, uint32(subtype&0xFF), project, uint32(cmp.Or(o.ObjectFormat, 0x0100)))
	return appendFields(head, 4, uint32(cmp.Or(stamp, march2003)), 0)
}

// objectData returns what follows an object's header, or nil if nothing does.
func (o *Options) objectData(object []byte) []byte {
	if len(object) < o.verInfoSize() {
		return nil
	}
	extra := uint64(binary.LittleEndian.Uint16(object))
	if o.WideVerInfo {
		extra = uint64(binary.LittleEndian.Uint32(object))
	}
	return object[min(uint64(len(object)), uint64(o.verInfoSize())+extra):]
}
