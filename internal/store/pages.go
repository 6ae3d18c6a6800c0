package store

import (
	"encoding/binary"
	"errors"
	"io"

	bolt "go.etcd.io/bbolt"
)

// bbolt's layout. It trusts every number in a page, and a wrong one can make it loop or allocate without end.
const (
	pageHeader, elementSize, bucketHeader = 16, 16, 16
	branchPage, leafPage, freelistPage    = 0x01, 0x02, 0x10
	bucketElement                         = 0x01
	freelistInMeta                        = 48
	longFreelist                          = 0xFFFF
)

var errPages = errors.New("its pages do not form a tree")

// pageChecker makes sure that each page in use lies within the file, and is reached once.
type pageChecker struct {
	file io.ReaderAt
	size uint64
	used []bool
}

func checkPages(file io.ReaderAt, fileSize int64, tx *bolt.Tx) error {
	c := &pageChecker{file: file, size: uint64(tx.DB().Info().PageSize)}
	if tx.Size() > fileSize || c.size < pageHeader+freelistInMeta {
		return errors.New("it is cut short")
	}
	c.used = make([]bool, uint64(tx.Size())/c.size)
	metas := [][]byte{c.take(0), c.take(1)}
	if meta := metas[tx.ID()%2]; meta == nil || !c.tree(c.take(uint64(tx.Cursor().Bucket().Root()))) || !c.freelist(c.take(binary.NativeEndian.Uint64(meta[freelistInMeta:]))) {
		return errPages
	}
	return nil
}

// claim marks a page as used, unless it is already.
func (c *pageChecker) claim(id uint64) bool {
	if id >= uint64(len(c.used)) || c.used[id] {
		return false
	}
	c.used[id] = true
	return true
}

// take returns a page with its overflow, or nil.
func (c *pageChecker) take(id uint64) (page []byte) {
	for n := uint64(0); n == 0 || id > 1 && n <= uint64(binary.NativeEndian.Uint32(page[12:])); n++ {
		part := make([]byte, c.size)
		if _, err := c.file.ReadAt(part, int64((id+n)*c.size)); !c.claim(id+n) || err != nil {
			return nil
		}
		page = append(page, part...)
	}
	if id > 1 && binary.NativeEndian.Uint64(page) != id {
		return nil
	}
	return page
}

func headerOf(page []byte) (kind uint16, count uint64) {
	if len(page) < pageHeader {
		return 0, 0
	}
	return binary.NativeEndian.Uint16(page[8:]), uint64(binary.NativeEndian.Uint16(page[10:]))
}

func (c *pageChecker) tree(page []byte) bool {
	kind, count := headerOf(page)
	if kind != leafPage && (kind != branchPage || count == 0) || pageHeader+count*elementSize > uint64(len(page)) {
		return false
	}
	for i := range count {
		element := page[pageHeader+i*elementSize:]
		word := func(n int) uint64 { return uint64(binary.NativeEndian.Uint32(element[4*n:])) }
		switch room, value := uint64(len(element)), word(1)+word(2); {
		case kind == branchPage:
			if word(0)+word(1) > room || !c.tree(c.take(binary.NativeEndian.Uint64(element[8:]))) {
				return false
			}
		case value < elementSize || value+word(3) > room, word(0)&bucketElement != 0 && !c.bucket(element[value:][:word(3)]):
			return false
		}
	}
	return true
}

func (c *pageChecker) bucket(value []byte) bool {
	if len(value) < bucketHeader {
		return false
	} else if root := binary.NativeEndian.Uint64(value); root != 0 {
		return c.tree(c.take(root))
	}
	kind, _ := headerOf(value[bucketHeader:])
	return kind == leafPage && c.tree(value[bucketHeader:])
}

func (c *pageChecker) freelist(page []byte) bool {
	kind, count := headerOf(page)
	if kind != freelistPage {
		return false
	}
	ids := page[pageHeader:]
	if count == longFreelist {
		count, ids = binary.NativeEndian.Uint64(ids), ids[8:]
	}
	for ; count > 0 && len(ids) >= 8 && c.claim(binary.NativeEndian.Uint64(ids)); count-- {
		ids = ids[8:]
	}
	return count == 0
}
