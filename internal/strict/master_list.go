package strict

import (
	"bytes"
	"encoding/binary"
	"slices"

	"golang.org/x/text/encoding/charmap"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/messages"
)

// The layout of MDEVLIST (§4.2.5) and of a VideoRoute (appendix C).
const (
	rowSize    = 16
	inhibitBit = 1 << 23

	toLoop    = 1
	toInput   = 2
	toDisplay = 3
)

// deviceList is the master device list, in the memory of the stored object.
type deviceList struct{ rows, strings []byte }

// row is one DEVICE structure. It is nil for a device that is not listed.
type row []byte

func (r row) dword(at int) uint32 {
	if r == nil {
		return 0
	}
	return binary.LittleEndian.Uint32(r[at:])
}

func (r row) address() messages.Address { return messages.Address(r.dword(0)) }
func (r row) video() uint32             { return r.dword(8) }
func (r row) relay() uint32             { return r.dword(12) }

// SetDeviceList stores the list as a display with the hub's options would have written it.
func (h *Hub) SetDeviceList(list *devlist.List) error {
	written := devlist.List{Devices: slices.Clone(list.Devices)}
	for i, d := range written.Devices {
		for output, route := range d.Video {
			if h.options.BareLoops && route>>27&7 == toLoop {
				written.Devices[i].Video[output] &^= 0xFFFF
			}
		}
		written.Devices[i].Inhibited = d.Inhibited && (d.Video[0] != 0 || !h.options.InhibitNeedsRoute)
	}
	coded, err := written.Bytes()
	if err != nil {
		return err
	}
	h.objects[messages.SubtypeDeviceList] = append(h.options.verInfo(messages.SubtypeDeviceList, list.Header.TimeStamp), new(Options).objectData(coded)...)
	if !h.options.DOSNames {
		return nil
	}
	table := h.deviceList().strings
	for _, d := range list.Devices {
		name := append(text.Legacy(d.Name), 0)
		dos, err := charmap.CodePage850.NewEncoder().Bytes([]byte(d.Name + "\x00"))
		if at := bytes.Index(table, name); err == nil && at >= 0 && len(dos) == len(name) {
			copy(table[at:], dos)
		}
	}
	return nil
}

func (h *Hub) deviceList() deviceList {
	data := h.options.objectData(h.objects[messages.SubtypeDeviceList])
	if len(data) < 4 {
		return deviceList{}
	}
	end := 4 + rowSize*int(binary.LittleEndian.Uint16(data))
	if end > len(data) {
		return deviceList{}
	}
	return deviceList{data[4:end], data[end:]}
}

func (l deviceList) row(address messages.Address) row {
	for r := range slices.Chunk(row(l.rows), rowSize) {
		if r.address() == address {
			return r
		}
	}
	return nil
}

func (h *Hub) storeInhibit(address messages.Address, inhibited bool) {
	r := h.deviceList().row(address)
	video := r.video() &^ inhibitBit
	if inhibited && (video != 0 || !h.options.InhibitNeedsRoute) {
		video |= inhibitBit
	}
	if r != nil {
		binary.LittleEndian.PutUint32(r[8:], video)
	}
}

// outputRoute is GetSwitcherOutputRoute of appendix C.
func (l deviceList) outputRoute(switcher messages.Address, output uint16) (route uint32) {
	r := l.row(switcher)
	at := int(r.video()&0xFFFF) + int(output)*5
	if r == nil || at+5 > len(l.strings) {
		return 0
	}
	for i, b := range l.strings[at+1 : at+5] {
		route |= uint32(b&0x7F|l.strings[at]>>i<<7) << (8 * i)
	}
	return route
}

// switching is one SELECT_VIDEO for a switcher.
type switching struct {
	switcher messages.Address
	command  messages.SelectVideo
}

// walk follows a route, which starts at the output from if it is a switcher's, to a display.
func (l deviceList) walk(route uint32, from uint16, display messages.Address, path []switching) ([]switching, bool) {
	const longestPath = 6
	kind, to, input := route>>27&7, messages.Address(route), uint16(route>>16&63)
	if kind != toLoop && kind != toInput || len(path) == longestPath {
		return path, kind == toDisplay && to == display
	}
	if kind == toLoop {
		input = 0
	}
	if to == 0 && len(path) > 0 {
		to = path[len(path)-1].switcher + 1 // a loop-in route with no address leads to the next switcher
	}
	for output := range uint16(4) {
		if kind == toLoop && output != from {
			continue
		}
		step := switching{to, messages.SelectVideo{Source: input, Output: output}}
		if whole, found := l.walk(l.outputRoute(to, output), output, display, append(path, step)); found {
			return whole, true
		}
	}
	return nil, false
}

// selectVideo sets the switchers between a camera and a display (§4.2.21).
func (h *Hub) selectVideo(display *entry, camera messages.Address) messages.Message {
	if display == nil {
		return messages.AckSelectVideo{Requested: camera}
	}
	list := h.deviceList()
	if path, found := list.walk(list.row(camera).video(), 0, display.address, nil); found && h.byAddress[camera] != nil {
		if old := display.screen.camera; old != camera && !slices.ContainsFunc(h.entries, func(e *entry) bool { return e != display && e.screen.camera == old }) {
			path = append(path, switching{old, messages.SelectVideo{}})
		}
		display.screen.camera = camera
		for _, step := range append(path, switching{camera, messages.SelectVideo{Source: 1}}) {
			if e := h.byAddress[step.switcher]; e != nil && len(e.hop().queue) < maxQueued {
				e.hop().insist(e.address, step.command, e.timeout(), nil)
			}
		}
	}
	return messages.AckSelectVideo{Requested: camera, Selected: display.screen.camera}
}
