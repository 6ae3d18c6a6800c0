package store

import (
	"encoding/binary"
	"errors"
	"io"

	bolt "go.etcd.io/bbolt"
)

// These constants describe bbolt's file layout. bbolt trusts every number in a page, and a wrong one can make it loop
// or allocate without end, so the pages are checked here before bbolt reads them.
const (
	pageHeader, elementSize, bucketHeader = 16, 16, 16
	branchPage, leafPage, freelistPage    = 0x01, 0x02, 0x10
	bucketElement                         = 0x01
	freelistInMeta                        = 48
	longFreelist                          = 0xFFFF
)

var errPages = errors.New("its pages do not form a tree")

// pageChecker checks that each page in use lies within the file, and is referred to only once.
type pageChecker struct {
	file io.ReaderAt
	size uint64 // bytes in a page
	used []bool // by page number
}

// checkPages walks the tree and the free list that a transaction sees, and returns an error if either is malformed.
func checkPages(file io.ReaderAt, fileSize int64, tx *bolt.Tx) error {
	c := &pageChecker{file: file, size: uint64(tx.DB().Info().PageSize)}
	if tx.Size() > fileSize || c.size < pageHeader+freelistInMeta {
		return errors.New("it is cut short")
	}
	c.used = make([]bool, uint64(tx.Size())/c.size)
	metas := [][]byte{c.readPage(0), c.readPage(1)}
	if meta := metas[tx.ID()%2]; meta == nil || !c.validTree(c.readPage(uint64(tx.Cursor().Bucket().Root()))) || !c.validFreelist(c.readPage(binary.NativeEndian.Uint64(meta[freelistInMeta:]))) {
		return errPages
	}
	return nil
}

// claim marks a page as used. It returns false if the page is outside the file or is already used.
func (c *pageChecker) claim(id uint64) bool {
	if id >= uint64(len(c.used)) || c.used[id] {
		return false
	}
	c.used[id] = true
	return true
}

// readPage claims and returns a page together with its overflow pages. It returns nil if any of them is invalid.
func (c *pageChecker) readPage(id uint64) (page []byte) {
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

// headerOf returns a page's type and its number of elements, or zeros if the page is too short.
func headerOf(page []byte) (kind uint16, count uint64) {
	if len(page) < pageHeader {
		return 0, 0
	}
	return binary.NativeEndian.Uint16(page[8:]), uint64(binary.NativeEndian.Uint16(page[10:]))
}

// validTree checks a branch or leaf page, and everything below it.
func (c *pageChecker) validTree(page []byte) bool {
	kind, count := headerOf(page)
	if kind != leafPage && (kind != branchPage || count == 0) || pageHeader+count*elementSize > uint64(len(page)) {
		return false
	}
	for i := range count {
		element := page[pageHeader+i*elementSize:]
		word := func(n int) uint64 { return uint64(binary.NativeEndian.Uint32(element[4*n:])) }
		switch room, value := uint64(len(element)), word(1)+word(2); {
		case kind == branchPage:
			if word(0)+word(1) > room || !c.validTree(c.readPage(binary.NativeEndian.Uint64(element[8:]))) {
				return false
			}
		case value < elementSize || value+word(3) > room, word(0)&bucketElement != 0 && !c.validBucket(element[value:][:word(3)]):
			return false
		}
	}
	return true
}

// validBucket checks a bucket, whose root is either a page of its own or inline after the bucket's header.
func (c *pageChecker) validBucket(value []byte) bool {
	if len(value) < bucketHeader {
		return false
	} else if root := binary.NativeEndian.Uint64(value); root != 0 {
		return c.validTree(c.readPage(root))
	}
	kind, _ := headerOf(value[bucketHeader:])
	return kind == leafPage && c.validTree(value[bucketHeader:])
}

// validFreelist checks that each free page lies within the file and is not also in use.
func (c *pageChecker) validFreelist(page []byte) bool {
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
