package unit

import (
	"fmt"
	"os"
)

// ExplainDenied says how to get access to a device, from its group and mode. usual is the group that such devices have.
func ExplainDenied(path, usual string) error {
	const groupReadWrite = 0o060
	info, err := os.Stat(path)
	if err != nil {
		return fmt.Errorf("permission denied: %s", HowToJoin(usual))
	}
	group := groupOf(info)
	if group == "root" || info.Mode()&groupReadWrite != groupReadWrite {
		return fmt.Errorf("permission denied: %s has mode %#o and group %s; give it to a group such as %s with mode 0660, by a udev rule, and join that group",
			path, info.Mode().Perm(), group, usual)
	}
	return fmt.Errorf("permission denied: %s", HowToJoin(group))
}
