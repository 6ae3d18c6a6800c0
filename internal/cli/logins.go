package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

const loginsVersion = 1

// savedLogins is the file in which hubd login keeps its tokens for later commands.
type savedLogins struct {
	Version int `json:"version"`
	// Tokens is by the server's URL, so that a token is never sent to another server.
	Tokens map[string]string `json:"tokens"`

	path string
}

// loadLogins returns no logins, and no error, if the user has no home folder or no such file.
func loadLogins() (savedLogins, error) {
	logins := savedLogins{Version: loginsVersion, Tokens: map[string]string{}}
	if folder, err := os.UserConfigDir(); err == nil {
		logins.path = filepath.Join(folder, "hubd", "logins.json")
	}
	data, err := os.ReadFile(logins.path)
	if errors.Is(err, fs.ErrNotExist) {
		return logins, nil
	} else if err != nil {
		return logins, err
	}
	if json.Unmarshal(data, &logins) != nil || logins.Version != loginsVersion || logins.Tokens == nil {
		return savedLogins{}, fmt.Errorf("%s is damaged, or is from a newer hubd: delete it, and log in again", logins.path)
	}
	return logins, nil
}

// savedToken returns the token of the user's login at a server, if there is one. A file that cannot be read is
// reported by hubd login, and does not stop a command that may need no login.
func savedToken(server string) string {
	logins, _ := loadLogins()
	return logins.Tokens[server]
}

func (l savedLogins) save() error {
	if l.path == "" {
		return errors.New("there is no home folder to keep the login in: use --print, and set HUBD_TOKEN")
	}
	if err := os.MkdirAll(filepath.Dir(l.path), 0o700); err != nil {
		return err
	}
	data, err := json.Marshal(l)
	if err != nil {
		return err
	}
	return writePrivate(l.path, data)
}

// writePrivate replaces a file with one that only its owner can read. The old file stays until the new one is whole and
// on the disk.
func writePrivate(path string, data []byte) error {
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return os.WriteFile(path, data, 0o600)
	}
	draft, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".part-*")
	if err != nil {
		return fmt.Errorf("%s: %w", path, errors.Unwrap(err))
	}
	_, err = draft.Write(data)
	err = errors.Join(err, draft.Sync(), draft.Close())
	if err == nil {
		err = os.Rename(draft.Name(), path)
	}
	if err != nil {
		_ = os.Remove(draft.Name())
	}
	return err
}
