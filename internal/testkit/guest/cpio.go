//go:build interop && linux

package guest

import (
	"fmt"
	"io"

	"golang.org/x/sys/unix"
)

// initramfs writes a cpio archive in the kernel's "newc" format. Every file belongs to root, whoever writes it.
// The caller gives it a buffered writer, and learns of any error when it flushes that.
type initramfs struct{ io.Writer }

func (w initramfs) add(name string, mode int64, data []byte) {
	const headerSize = 110
	padding := func(size int) []byte { return make([]byte, -size&3) }
	fmt.Fprintf(w, "070701%08x%08x%016x%08x%08x%08x%032x%08x%08x%s\x00%s%s%s",
		0, mode, 0, 1, 0, len(data), 0, len(name)+1, 0, name, padding(headerSize+len(name)+1), data, padding(len(data)))
}

func (w initramfs) folder(name string, mode int64) { w.add(name, unix.S_IFDIR|mode, nil) }

func (w initramfs) file(name string, mode int64, data []byte) { w.add(name, unix.S_IFREG|mode, data) }

func (w initramfs) symlink(name, target string) { w.add(name, unix.S_IFLNK|0o777, []byte(target)) }
