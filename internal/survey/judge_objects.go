package survey

import (
	"bytes"
	"fmt"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/picture"
	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/rle"
)

const (
	verInfoSize   = 16
	assumedFormat = 0x0100
	// maxHeader is how far into an object its contents are looked for, if they are not where they should be.
	maxHeader = 64
	// inhibitDelay is how long a master is given to store an inhibit in its list.
	inhibitDelay = 2 * time.Second
	// undefinedIn1252 are the bytes that Windows-1252 does not use, and that the code pages of MS-DOS do.
	undefinedIn1252 = "\x81\x8d\x8f\x90\x9d"
)

// misfit says why the header of an object with that number cannot have the assumed layout, or returns "".
func misfit(header []byte, object int) string {
	switch {
	case len(header) < verInfoSize:
		return fmt.Sprintf("the header has %d bytes, not 16", len(header))
	case word(header, 2)&^0x100 != object:
		return fmt.Sprintf("the second word, %#x, is not the object's number", word(header, 2))
	case dword(header, 12) != 0:
		return "bytes 12 to 15 are not the zero CRC"
	case dword(header, 8) != 0 && !isDate(dword(header, 8)):
		return "bytes 8 to 11 are not a date"
	}
	return ""
}

func isDate(stamp int64) bool {
	_, err := time.Parse(time.DateTime, messages.DOSTime(stamp).String())
	return err == nil
}

// mayBeHubds reports whether hubd could have made an object. A device returns whatever it was given, so such an object
// would only confirm hubd's assumptions to itself.
func mayBeHubds(header []byte) bool {
	return word(header, 0) == 0 && word(header, 4) == 0 && word(header, 6) == assumedFormat
}

func (t *transfers) judgeVerInfoReply(from messages.Address, object int, header []byte) {
	why := misfit(header, object)
	if why == "" && len(header) != verInfoSize && len(header) != verInfoSize+word(header, 0) {
		why = fmt.Sprintf("the header has %d bytes, not 16", len(header))
	}
	if why != "" {
		t.note(itemVerInfo, Contradicted, from, header, "%s", why)
		return
	}
	t.judgeFormat(from, header)
	t.note(itemVerInfo, NotTested, from, header, "a header fits, but only a whole mask shows that each field is in its place")
}

// judgeFormat takes a header that fits the assumed layout.
func (t *transfers) judgeFormat(from messages.Address, header []byte) {
	switch {
	case word(header, 6) != assumedFormat:
		t.note(itemFormat, Contradicted, from, header, "the fourth word is %#04x", word(header, 6))
	case mayBeHubds(header):
		t.note(itemFormat, NotTested, from, header, "hubd may have made this object")
	case word(header, 2)&0xFF == 0:
		// hubd keeps the project number when it replaces a list, so its lists look like anyone's.
		t.note(itemFormat, NotTested, from, header, "the device list has it, but hubd may have stored that")
	case word(header, 4) != assumedFormat:
		t.note(itemFormat, Confirmed, from, header, "the fourth word is 0x0100")
	}
}

// judgeObject judges the header of a whole object. fits says whether some bytes are exactly that kind of object. It
// returns what follows the header, or false if the header is not as assumed.
func (t *transfers) judgeObject(from messages.Address, object int, data []byte, fits func([]byte) bool) ([]byte, bool) {
	why := misfit(data, object)
	if why == "" && verInfoSize+word(data, 0) > len(data) {
		why = "the first word is too large to be len"
	}
	if why != "" {
		t.note(itemVerInfo, Contradicted, from, data, "%s", why)
		return nil, false
	}
	header, contents := data[:verInfoSize], data[verInfoSize+word(data, 0):]
	if !fits(contents) {
		for at := 2; at < min(maxHeader, len(data)); at += 2 {
			if fits(data[at:]) {
				t.note(itemVerInfo, Contradicted, from, data, "the contents begin at byte %d, not %d", at, len(data)-len(contents))
				return nil, false
			}
		}
		return contents, true
	}
	t.judgeFormat(from, header)
	words := []int{word(header, 0), word(header, 2), word(header, 4), word(header, 6)}
	switch {
	case mayBeHubds(header):
		t.note(itemVerInfo, NotTested, from, header, "a header fits, but hubd may have made it")
	case len(slices.Compact(slices.Sorted(slices.Values(words)))) < len(words) || words[3] != assumedFormat || dword(header, 8) == 0:
		t.note(itemVerInfo, NotTested, from, header, "a header fits, but its values would also fit with two fields exchanged")
	default:
		t.note(itemVerInfo, Confirmed, from, header, "object %d of project %d, made %v", object, words[2], messages.DOSTime(dword(header, 8)))
	}
	return contents, true
}

func (t *transfers) judgeMask(from messages.Address, data []byte) {
	isBitmap := func(b []byte) bool {
		size, err := rle.Size(b)
		return err == nil && picture.HasCameraSize(b) && isPadding(b[size:])
	}
	bitmap, ok := t.judgeObject(from, int(messages.SubtypeMask&0xFF), data, isBitmap)
	if !ok {
		return
	}
	if !mayBeHubds(data) {
		t.judgeBitmap(from, "its mask", bitmap)
	}
	if mask, err := rle.Decode(bitmap); err == nil {
		t.picturesOf(from).mask = mask
		t.judgeMaskColour(from)
	}
}

func (t *transfers) judgeBareMask(from messages.Address, page []byte) {
	switch {
	case picture.HasCameraSize(page):
		t.note(itemBareMask, Confirmed, from, page, "the data begins with the bitmap's size")
	case misfit(page, int(messages.SubtypeMask&0xFF)) == "":
		t.note(itemBareMask, Contradicted, from, page, "the data begins with S_VERINFO")
	default:
		t.note(itemBareMask, NotTested, from, page, "the data begins with neither header as it is assumed")
	}
}

// parseContents reads the part of a device list that follows its header, which must name at least one device.
func parseContents(contents []byte) (*devlist.List, bool) {
	list, err := devlist.Parse(messages.Object{Data: contents}.Bytes())
	return list, err == nil && len(list.Devices) > 0 && !slices.ContainsFunc(list.Devices, func(d devlist.Device) bool { return !d.Address.IsDevice() })
}

func (t *transfers) judgeDeviceList(from messages.Address, data []byte, readAt time.Time) {
	contents, _ := t.judgeObject(from, 0, data, func(b []byte) bool { _, ok := parseContents(b); return ok })
	list, ok := parseContents(contents)
	if !ok {
		return
	}
	const countSize, entrySize = 4, 16
	names := contents[countSize+entrySize*len(list.Devices):]
	for i, d := range list.Devices {
		stored := contents[countSize+entrySize*i:][:entrySize]
		since, shown := t.inhibited[d.Address]
		switch {
		case d.Video != devlist.Outputs{} || d.Address.Class() == messages.ClassSwitcher:
		case d.Inhibited && (shown || !mayBeHubds(data)):
			t.note(itemInhibitBit, Confirmed, from, stored, "the entry of %v has the bit, and no route (if MEL's equipment stored it)", d.Address)
		case !d.Inhibited && shown && readAt.Sub(since) >= inhibitDelay:
			t.note(itemInhibitBit, Contradicted, from, stored, "an alert shows %v as inhibited, and its entry lacks the bit", d.Address)
		}
		if !mayBeHubds(data) {
			t.judgeLoops(from, list, d)
			name, _, _ := bytes.Cut(names[min(word(stored, 2), len(names)):], []byte{0})
			t.judgeName(from, d, name)
		}
	}
}

func (t *transfers) judgeLoops(from messages.Address, list *devlist.List, d devlist.Device) {
	for _, route := range d.Video {
		if route.Connection() == devlist.ToLoop {
			isNext := route.To() != d.Address && route.To().Class() == messages.ClassSwitcher &&
				slices.ContainsFunc(list.Devices, func(other devlist.Device) bool { return other.Address == route.To() })
			stored := []byte{byte(route), byte(route >> 8), byte(route >> 16), byte(route >> 24)}
			t.note(itemLoopRoute, verdictIf(isNext), from, stored, "a loop-in route of %v holds %v (if MEL's display made the list)", d.Address, route.To())
		}
	}
}

// judgeName never confirms, since most bytes are a letter in every code page, and only a person knows which was meant.
func (t *transfers) judgeName(from messages.Address, d devlist.Device, stored []byte) {
	switch {
	case !slices.ContainsFunc(stored, func(b byte) bool { return b >= utf8.RuneSelf }):
	case utf8.Valid(stored):
		if !bytes.Equal(text.Legacy(string(stored)), stored) {
			t.note(itemNames, Contradicted, from, stored, "the name of %v is UTF-8", d.Address)
		}
	case slices.ContainsFunc(stored, func(b byte) bool { return bytes.IndexByte([]byte(undefinedIn1252), b) >= 0 }):
		t.note(itemNames, Contradicted, from, stored, "the name of %v has a byte that Windows-1252 lacks", d.Address)
	default:
		t.note(itemNames, NotTested, from, stored, "as Windows-1252, %v is named %.60q", d.Address, d.Name)
	}
}
