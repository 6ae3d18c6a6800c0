package messages

import (
	"bytes"
	"fmt"
	"math/bits"
)

// PageSize is the size of every page of a transfer, except that the last may be shorter.
const PageSize = 1024

// Subtype says what PREPARE_DATA asks for (§4.2.5).
type Subtype uint16

// The subtypes in use. All from 0x100 to 0x1FF are stored data objects.
const (
	SubtypeRawCapture  Subtype = 0x03
	SubtypeJPEG        Subtype = 0x0B
	SubtypeThresholded Subtype = 0x0C
	SubtypeDeviceList  Subtype = 0x100
	SubtypeMask        Subtype = 0x102
)

// Purpose says what a transfer to a device holds (§4.2.8).
type Purpose uint16

// The purposes in use. All from 0x100 to 0x1FF store the data object of that [Subtype].
const (
	PurposeFirmware   Purpose = 0
	PurposeBareMask   Purpose = 1
	PurposeDeviceList         = Purpose(SubtypeDeviceList)
	PurposeMask               = Purpose(SubtypeMask)
)

// PrepareData asks a device to put data in its transfer cache, to be read with DataRequest (§4.2.5).
type PrepareData struct {
	Subtype Subtype
}

// Type returns TypePrepareData.
func (PrepareData) Type() Type { return TypePrepareData }

// String is a readable form on one line.
func (m PrepareData) String() string { return line(m, "subtype=%#x", m.Subtype) }

func (m PrepareData) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

// DataRequest asks for one page of the cache (§4.2.6).
type DataRequest struct {
	Page uint16
}

// Type returns TypeDataRequest.
func (DataRequest) Type() Type { return TypeDataRequest }

// String is a readable form on one line.
func (m DataRequest) String() string { return line(m, "page=%d", m.Page) }

func (m DataRequest) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

// BeginTransfer tells a device that pages of data for it will follow (§4.2.8).
type BeginTransfer struct {
	Pages     uint16
	Purpose   Purpose
	TimeStamp uint32
	FileCRC   uint16
}

// Type returns TypeBeginTransfer.
func (BeginTransfer) Type() Type { return TypeBeginTransfer }

// String is a readable form on one line.
func (m BeginTransfer) String() string {
	return line(m, "pages=%d purpose=%#x crc=%#04x", m.Pages, m.Purpose, m.FileCRC)
}

func (m BeginTransfer) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

// Data is one page, in either direction (§4.2.9).
type Data struct {
	Page  uint16
	Bytes []byte
}

// Type returns TypeData.
func (Data) Type() Type { return TypeData }

// String is a readable form on one line.
func (m Data) String() string { return line(m, "page=%d %d bytes", m.Page, len(m.Bytes)) }

func (m Data) appendBody(dst []byte) []byte { return append(appendFixed(dst, m.Page), m.Bytes...) }

func parseData(_ Type, body []byte) (Message, error) {
	page, rest, err := parseHead[uint16](body)
	if len(rest) > PageSize {
		err = fmt.Errorf("%w: a page of %d bytes", ErrLong, len(rest))
	}
	return Data{page, bytes.Clone(rest)}, err
}

// DataError reports an incomplete transfer. It has a bit set for each page that did arrive, from bit 0 of word 0
// (§4.2.11).
type DataError []uint16

// Type returns TypeDataError.
func (DataError) Type() Type { return TypeDataError }

// String is a readable form on one line.
func (m DataError) String() string { return line(m, "%d pages received", m.received()) }

func (m DataError) appendBody(dst []byte) []byte { return appendFixed(dst, m) }

// Has reports whether the page arrived.
func (m DataError) Has(page uint16) bool {
	return int(page/16) < len(m) && m[page/16]>>(page%16)&1 == 1
}

func (m DataError) received() (pages int) {
	for _, word := range m {
		pages += bits.OnesCount16(word)
	}
	return pages
}

func parseDataError(_ Type, body []byte) (Message, error) {
	words, err := parseArray[uint16](body, 1, maxPayload/2)
	return DataError(words), err
}
