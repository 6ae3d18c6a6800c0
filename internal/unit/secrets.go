package unit

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// copiedFrom is the only folder from which root copies files for the service. The service cannot write there, so it
// cannot put a link to another secret in the place of its own.
const copiedFrom = "/etc"

// maxCopy is more than hubd reads of any file that is copied, so a file that is too long is still refused.
const maxCopy = 2 << 20

// copyOf returns where the service's copy of a file is. systemd empties that folder whenever the service stops.
func copyOf(path string) string {
	folder, _, _ := strings.Cut(os.Getenv("RUNTIME_DIRECTORY"), ":")
	return filepath.Join(folder, fmt.Sprintf("%x", sha256.Sum256([]byte(filepath.Clean(path)))))
}

// Open opens a file for reading. Under the unit it falls back on the copy that [Lend] made, and its error says how to
// mend what the unit has caused.
func Open(path string) (*os.File, error) {
	file, err := os.Open(path)
	if IsRunning() && err != nil {
		if file, err := os.Open(copyOf(path)); err == nil {
			return file, nil
		}
	}
	return file, explainRead(path, err)
}

// ExplainShared adds the mend to the error from reading a file that is not lent, such as a picture, if the unit is the
// cause.
func ExplainShared(path string, err error) error {
	if IsRunning() && (errors.Is(err, fs.ErrPermission) || checkOwnRead(path) != nil) {
		return fmt.Errorf("%w; the service reads only what everyone may, outside home folders and /tmp: give the whole path of such a file", err)
	}
	return err
}

// explainRead adds the mend to the error from reading a file, if the unit is the cause.
func explainRead(path string, err error) error {
	var failed *fs.PathError
	if !IsRunning() || !errors.As(err, &failed) {
		return err
	}
	mend := checkOwnRead(path)
	if mend == nil && errors.Is(err, fs.ErrPermission) { // such as a file that root has put in the state folder
		mend = errDenied(path)
	}
	if mend == nil {
		return err
	}
	return &fs.PathError{Op: failed.Op, Path: failed.Path, Err: fmt.Errorf("%w; %w", failed.Err, mend)}
}

// checkLender says why the service would be given no copies of the files that a configuration names. Whoever can change
// the configuration could otherwise have the service send any of root's files to a broker.
func checkLender(config string) error {
	info, err := os.Stat(config)
	if err != nil {
		return err
	}
	if !isRoots(info) || info.Mode()&0o022 != 0 {
		return fmt.Errorf("the service is given no private files while others can change %s: run sudo chown root %[1]s; sudo chmod go-w %[1]s", config)
	}
	return nil
}

// Lend gives the service a copy of its configuration, and of each of the named files that is under /etc. Root calls it
// before the service starts, so that those files can be private.
func Lend(config string, named []string) error {
	if !IsRunning() || os.Getenv("RUNTIME_DIRECTORY") == "" {
		return errors.New("only the service's unit runs this")
	}
	errs := []error{lend(config)}
	for _, path := range named {
		if isIn(path, copiedFrom) && checkOwnRead(path) != nil {
			err := checkLender(config)
			if err == nil {
				err = lend(path)
			}
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
}

func lend(path string) error {
	if info, err := os.Stat(path); err != nil {
		return err
	} else if !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a plain file", path)
	}
	from, err := os.Open(path)
	if err != nil {
		return err
	}
	defer from.Close()
	to, err := os.OpenFile(copyOf(path), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o400)
	if errors.Is(err, fs.ErrExist) {
		return nil // two keys name one file
	} else if err != nil {
		return err
	}
	_, err = io.Copy(to, io.LimitReader(from, maxCopy))
	return errors.Join(err, giveToOwnerOfFolder(to), to.Close())
}

// Environment returns the variables that systemd reads for the service from a file. A missing file has none.
func Environment(path string) (map[string]string, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	variables := map[string]string{}
	for line := range strings.Lines(string(data)) {
		if key, value, ok := strings.Cut(line, "="); ok {
			variables[strings.TrimSpace(key)] = strings.Trim(strings.TrimSpace(value), `"'`)
		}
	}
	return variables, err
}
