//go:build unix

package unit

import (
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
)

func isRoots(info fs.FileInfo) bool { return info.Sys().(*syscall.Stat_t).Uid == 0 }

// groupOf returns the name of a file's group, or its number if it has no name.
func groupOf(info fs.FileInfo) string {
	id := strconv.Itoa(int(info.Sys().(*syscall.Stat_t).Gid))
	if group, err := user.LookupGroupId(id); err == nil {
		return group.Name
	}
	return id
}

func giveToOwnerOfFolder(file *os.File) error {
	folder, err := os.Stat(filepath.Dir(file.Name()))
	if err != nil {
		return err
	}
	owner := folder.Sys().(*syscall.Stat_t)
	return file.Chown(int(owner.Uid), int(owner.Gid))
}
