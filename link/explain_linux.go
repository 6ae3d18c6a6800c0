package link

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/comm485/comm485/internal/unit"
)

var errNotSerial = errors.New("it is not a serial port")

// explainOpen says why a device could not be opened, and what to do about it.
func explainOpen(path string, err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return errors.New("no such port: check its name, and that the adapter is plugged in")
	case errors.Is(err, fs.ErrPermission):
		return unit.ExplainDenied(path, "dialout")
	case errors.Is(err, syscall.EBUSY):
		return explainBusy(path)
	}
	return cause(err)
}

// isLocked reports whether any process holds a lock on a device. It does not open the device, since that would assert
// RTS on the holder's line.
func isLocked(path string) bool {
	var stat unix.Stat_t
	if unix.Stat(path, &stat) != nil {
		return false
	}
	locks, _ := os.ReadFile(filepath.Join(systemRoot, "proc/locks"))
	file := fmt.Sprintf(" %02x:%02x:%d ", unix.Major(stat.Dev), unix.Minor(stat.Dev), stat.Ino)
	for lock := range strings.Lines(string(locks)) {
		if strings.Contains(lock, " FLOCK ") && strings.Contains(lock, file) {
			return true
		}
	}
	return false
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
