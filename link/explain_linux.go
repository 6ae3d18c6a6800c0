package link

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

var errNotSerial = errors.New("it is not a serial port")

// explainOpen says why a device could not be opened, and what to do about it.
func explainOpen(path string, err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return errors.New("no such port: check its name, and that the adapter is plugged in")
	case errors.Is(err, fs.ErrPermission):
		return explainDenied(path)
	case errors.Is(err, syscall.EBUSY):
		return explainBusy(path)
	}
	return cause(err)
}

// explainDenied says how to get access to a port, from its group and mode.
func explainDenied(path string) error {
	const groupReadWrite = 0o060
	group := "dialout"
	if info, err := os.Stat(path); err == nil {
		if stat, ok := info.Sys().(*syscall.Stat_t); ok {
			owner := strconv.Itoa(int(stat.Gid))
			if named, err := user.LookupGroupId(owner); err == nil {
				owner = named.Name
			}
			if stat.Gid == 0 || info.Mode()&groupReadWrite != groupReadWrite {
				return fmt.Errorf("permission denied: the port has mode %#o and group %s; give it to a group such as %s with mode 0660, and join that group",
					info.Mode().Perm(), owner, group)
			}
			group = owner
		}
	}
	return fmt.Errorf("permission denied: join the group %s (sudo usermod -aG %s $USER), then log in again", group, group)
}

func explainBusy(path string) error {
	if holders := otherUsers(path); len(holders) > 0 {
		return fmt.Errorf("the port is in use by %s", strings.Join(holders, " and "))
	}
	return errors.New("the port is in use by another program, or is named twice")
}

// otherUsers names the other processes that have a device open. It finds only those whose /proc entries this user may
// read.
func otherUsers(path string) (users []string) {
	device, err := filepath.EvalSymlinks(path)
	if err != nil {
		return nil
	}
	processes, _ := filepath.Glob("/proc/[0-9]*")
	for _, process := range processes {
		pid := filepath.Base(process)
		descriptors, _ := os.ReadDir(process + "/fd")
		for _, descriptor := range descriptors {
			if target, _ := os.Readlink(process + "/fd/" + descriptor.Name()); target == device && pid != strconv.Itoa(os.Getpid()) {
				name, _ := os.ReadFile(process + "/comm")
				users = append(users, fmt.Sprintf("%s (pid %s)", strings.TrimSpace(string(name)), pid))
				break
			}
		}
	}
	return users
}
