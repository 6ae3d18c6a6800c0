package store

import (
	"os"
	"path/filepath"
	"runtime"
)

// DefaultFolder returns systemd's state folder, or else the user's.
func DefaultFolder() string {
	if folders := filepath.SplitList(os.Getenv("STATE_DIRECTORY")); len(folders) > 0 {
		return folders[0]
	}
	base := os.Getenv("XDG_STATE_HOME")
	if home, err := os.UserHomeDir(); base == "" && runtime.GOOS == "linux" && err == nil {
		base = filepath.Join(home, ".local", "state")
	} else if base == "" {
		base, err = os.UserConfigDir()
		if err != nil {
			base = "/var/lib"
		}
	}
	return filepath.Join(base, "hubd")
}
