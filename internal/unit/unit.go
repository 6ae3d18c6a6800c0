// Package unit knows what packaging/hubd.service lets hubd do. It gets the service its secrets, foresees what the service
// will be refused, and words each mend for a service, whose user nobody can log in as.
package unit

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// These are the unit's own paths.
const (
	ConfigFolder    = "/etc/hubd"
	ConfigFile      = ConfigFolder + "/hubd.toml"
	EnvironmentFile = ConfigFolder + "/environment"
	stateFolder     = "/var/lib/hubd"
	logsFolder      = "/var/log/hubd"
)

var (
	// groups are those that the service is in.
	groups = []string{"dialout", "gpio"}
	// hidden are the folders that the service sees empty, or not at all.
	hidden = []string{"/home", "/root", "/run/user", "/tmp", "/var/tmp"}
	// writable are the folders in which what the service writes is kept.
	writable = []string{stateFolder, logsFolder, "/var/lib/private/hubd", "/var/log/private/hubd"}
)

// name returns the name of the unit that this process runs under, which the unit puts in the environment, or "".
func name() string { return os.Getenv("HUBD_UNIT") }

// IsRunning reports whether this process runs under the unit.
func IsRunning() bool { return name() != "" }

// HowToJoin says how this process, or its next run, gets into a group.
func HowToJoin(group string) string {
	if IsRunning() {
		return addToUnit(name(), "SupplementaryGroups="+group)
	}
	return fmt.Sprintf("join the group %s (sudo usermod -aG %[1]s $USER), then log in again", group)
}

func addToUnit(unit, line string) string {
	return fmt.Sprintf("run sudo systemctl edit %s, add %s under [Service], and restart it", unit, line)
}

// isIn reports whether a path is one of the folders, or lies below one.
func isIn(path string, folders ...string) bool {
	path = filepath.ToSlash(filepath.Clean(path)) + "/"
	return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(path, folder+"/") })
}
