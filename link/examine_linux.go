package link

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// checkOtherUsers reports whether another process has the port open.
func checkOtherUsers(path string) Finding {
	users := strings.Join(otherUsers(path), " and ")
	if users == "" {
		return Finding{Check: checkUsers, Found: "no other program is seen to have it open"}
	}
	return Finding{checkUsers, "it is also open in " + users + ", which may take its bytes", "stop that program, unless it made the port"}
}

// examineSystem makes the checks that do not open the port: for other users, and for a kernel or login console on it.
func (s *serialPort) examineSystem() []Finding {
	name := kernelName(s.path)
	users, console := checkOtherUsers(s.path), Finding{Check: checkConsole, Found: "there is none on the port"}
	consoles, _ := os.ReadFile(filepath.Join(systemRoot, "proc/consoles"))
	service := "serial-getty@" + name + ".service"
	_, noService := os.Lstat(filepath.Join(systemRoot, "etc/systemd/system/getty.target.wants", service))
	if regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(strings.ToValidUTF8(name, "")) + `\s`).Match(consoles) {
		console.Found = "the kernel prints its messages on the port"
		console.Mend = "take console=" + name + " or console=serial0 out of the kernel's command line (raspi-config: Interface Options, Serial Port), and reboot"
	} else if noService == nil || strings.Contains(users.Found, "getty (pid") {
		console.Found, console.Mend = "a login prompt runs on the port", "sudo systemctl mask --now "+service
	}
	return []Finding{users, console}
}
