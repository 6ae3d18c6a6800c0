package messages

import (
	"encoding/binary"
	"fmt"

	"github.com/comm485/comm485/frame"
)

// ListPageSize is the most entries in one HUB_DEVLIST or HUB_CHANGES.
const ListPageSize = 169

// ListEntry is one device in a hub's list. It is S_HUB_DLENTRY (§4.2.41).
type ListEntry struct {
	Device Address
	// Parent is the hub that polls the device.
	Parent Address
	// Flags are the device's frame flags. Ready is clear once it stops answering.
	Flags frame.Flags
	_     uint8
}

// String gives the form "$1201@$6002[ready|active]".
func (e ListEntry) String() string { return fmt.Sprintf("%v@%v[%v]", e.Device, e.Parent, e.Flags) }

// ListPage is the entries from number Start of a list of Total devices. It is S_HUB_DEVLIST (§4.2.41).
type ListPage struct {
	Start   uint16
	Total   uint16
	Entries []ListEntry
}

// listPageHeadSize is the size of Start and Total. They and the request for changes are coded by hand, not by reflection,
// because every poll of a slave hub has them.
const listPageHeadSize = 4

func (p ListPage) describe() string {
	return fmt.Sprintf("start=%d total=%d %s", p.Start, p.Total, list(p.Entries))
}

func (p ListPage) appendTo(dst []byte) []byte {
	dst = binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(dst, p.Start), p.Total)
	if len(p.Entries) == 0 {
		return dst
	}
	return appendFixed(dst, p.Entries)
}

// parseListPage decodes a page of a list. It accepts a page that is padded to full size, and one that has fewer entries
// than would fit.
func parseListPage(body []byte) (ListPage, error) {
	if len(body) < listPageHeadSize {
		return ListPage{}, checkSize(body, listPageHeadSize)
	}
	start, total := binary.LittleEndian.Uint16(body), binary.LittleEndian.Uint16(body[2:])
	entries, err := parseArray[ListEntry](body[listPageHeadSize:], 0, ListPageSize)
	remaining := max(int(total)-int(start), 0)
	return ListPage{start, total, entries[:min(len(entries), remaining)]}, err
}

// HubDevListRequest asks a hub for the devices that it has found (§4.2.40).
type HubDevListRequest struct {
	Start uint16
}

// Type returns TypeHubDevListRequest.
func (HubDevListRequest) Type() Type { return TypeHubDevListRequest }

// String is a readable form on one line.
func (m HubDevListRequest) String() string { return line(m, "start=%d", m.Start) }

func (m HubDevListRequest) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

// HubDevList is a page of all devices below a hub (§4.2.41).
type HubDevList ListPage

// Type returns TypeHubDevList.
func (HubDevList) Type() Type { return TypeHubDevList }

// String is a readable form on one line.
func (m HubDevList) String() string { return line(m, "%s", ListPage(m).describe()) }

func (m HubDevList) appendBody(dst []byte) []byte { return ListPage(m).appendTo(dst) }

func parseHubDevList(_ Type, body []byte) (Message, error) {
	page, err := parseListPage(body)
	return HubDevList(page), err
}

// HubChangesRequest asks a hub for the devices whose flags have changed (§4.2.42).
type HubChangesRequest struct {
	Start uint16
}

// Type returns TypeHubChangesRequest.
func (HubChangesRequest) Type() Type { return TypeHubChangesRequest }

// String is a readable form on one line.
func (m HubChangesRequest) String() string { return line(m, "start=%d", m.Start) }

func (m HubChangesRequest) appendBody(dst []byte) []byte {
	return binary.LittleEndian.AppendUint16(dst, m.Start)
}

func parseHubChangesRequest(_ Type, body []byte) (Message, error) {
	if err := checkSize(body, 2); err != nil {
		return nil, err
	}
	return HubChangesRequest{Start: binary.LittleEndian.Uint16(body)}, nil
}

// HubChanges is a page of the devices whose flags have changed (§4.2.43).
type HubChanges ListPage

// Type returns TypeHubChanges.
func (HubChanges) Type() Type { return TypeHubChanges }

// String is a readable form on one line.
func (m HubChanges) String() string { return line(m, "%s", ListPage(m).describe()) }

func (m HubChanges) appendBody(dst []byte) []byte { return ListPage(m).appendTo(dst) }

func parseHubChanges(_ Type, body []byte) (Message, error) {
	page, err := parseListPage(body)
	return HubChanges(page), err
}

// FindDevice asks a slave hub to look for a device (§4.2.44).
type FindDevice struct {
	Device Address
}

// Type returns TypeFindDevice.
func (FindDevice) Type() Type { return TypeFindDevice }

// String is a readable form on one line.
func (m FindDevice) String() string { return line(m, "%v", m.Device) }

func (m FindDevice) appendBody(dst []byte) []byte { return appendFixed(dst, m) }
