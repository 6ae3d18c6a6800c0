package unit

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

var errRelative = errors.New("the service runs in /, so give the whole path")

// CheckRead says why the service could not read a file that its configuration names, and how to mend that.
func CheckRead(config, path string) error {
	err := checkOwnRead(path)
	if err != nil && isIn(path, copiedFrom) {
		return checkLender(config)
	}
	return err
}

// checkOwnRead is like [CheckRead], for a file of which the service has no copy.
func checkOwnRead(path string) error {
	target, _ := filepath.EvalSymlinks(path)
	switch {
	case !strings.HasPrefix(filepath.ToSlash(path), "/"):
		return errRelative
	case isIn(path, hidden...) || isIn(target, hidden...):
		return errors.New("the service cannot see home folders or /tmp: move the file to " + ConfigFolder)
	case isIn(path, writable...) || isReadable(path) && (target == "" || isReadable(target)):
		return nil
	}
	return errDenied(path)
}

func errDenied(path string) error {
	if isIn(path, copiedFrom) {
		return fmt.Errorf("the service has a user of its own, and is lent only the private files that %s names, if only root can change that: "+
			"name it there, not in a flag", ConfigFile)
	}
	return fmt.Errorf("the service has a user of its own, which may not read it: move it to %s, where it can stay private", ConfigFolder)
}

// isReadable reports whether the modes of a file and its folders let the service's user read it.
func isReadable(path string) bool {
	const read, search = 4, 1
	for need := fs.FileMode(read); ; path, need = filepath.Dir(path), search {
		if info, err := os.Stat(path); err == nil && !allows(info, need) {
			return false
		} else if path == filepath.Dir(path) {
			return true
		}
	}
}

// allows reports whether a file's mode gives the service's user these of the bits rwx.
func allows(info fs.FileInfo, need fs.FileMode) bool {
	if slices.Contains(groups, groupOf(info)) {
		need <<= 3
	}
	return info.Mode()&need == need
}

// CheckCapture says why the service could not keep a capture at a path, and how to mend that.
func CheckCapture(path string) error {
	switch folder := filepath.Dir(path); {
	case !strings.HasPrefix(filepath.ToSlash(path), "/"):
		return errRelative
	case isIn(path, writable...):
		return nil
	case isIn(path, hidden...):
		return CheckKept(path)
	case isIn(folder, "/etc", "/usr") || strings.Count(folder, "/") < 2 || filepath.Dir(folder) == "/var": // other programs use the folder too
		return errors.New("the service may not write there: put the file in " + logsFolder)
	default:
		return fmt.Errorf("the service may not write there: put the file in %s, or else run sudo install -d -g dialout -m 770 %s, then %s",
			logsFolder, folder, addToUnit(cmp.Or(name(), "hubd"), "ReadWritePaths="+folder))
	}
}

// CheckKept returns an error if nobody would find a capture at a path, even though the service could write it.
func CheckKept(path string) error {
	if isIn(path, hidden...) {
		return errors.New("the service cannot see home folders, and its /tmp is emptied when it stops: put the file in " + logsFolder)
	}
	return nil
}

// CheckStateFolder says why the service could not keep its state in a folder, and how to mend that.
func CheckStateFolder(path string) error {
	if isIn(path, writable...) {
		return nil
	}
	return fmt.Errorf("the service keeps its state in %s: leave this setting out; for another disk, mount that at /var/lib/private/hubd", stateFolder)
}

// TryStateFolder is like [CheckStateFolder] for a process under the unit, to which a drop-in may have given the folder.
// Outside the unit it does nothing.
func TryStateFolder(path string) error {
	mend := CheckStateFolder(path)
	if !IsRunning() || mend == nil {
		return nil
	} else if isIn(path, hidden...) || os.MkdirAll(path, 0o700) != nil {
		return mend
	}
	trial, err := os.MkdirTemp(path, "")
	if err != nil {
		return mend
	}
	return os.Remove(trial)
}

// CheckDevice says why the service could not open a device, and how to mend that. A missing device is no error.
func CheckDevice(path string) error {
	const readWrite = 6
	if isIn(path, hidden...) {
		return errors.New("the service cannot see home folders or /tmp: name the device under /dev")
	}
	info, err := os.Stat(path)
	if err != nil || allows(info, readWrite) {
		return nil //nolint:nilerr // an adapter may be plugged in later
	}
	group := groupOf(info)
	if group == "root" || info.Mode()>>3&readWrite != readWrite {
		return fmt.Errorf("the service may not open a device of mode %#o and group %s: give it to the group dialout with mode 0660, by a udev rule",
			info.Mode().Perm(), group)
	}
	return fmt.Errorf("the service is not in the group %s: %s", group, addToUnit("hubd", "SupplementaryGroups="+group))
}
