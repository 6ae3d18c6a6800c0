package link

import (
	"os"
	"path/filepath"
	"strings"
)

// ListPorts returns the serial ports of this machine, and opens none.
func ListPorts() ([]PortInfo, error) {
	var ports []PortInfo
	stable := map[string]string{}
	links, _ := filepath.Glob(filepath.Join(systemRoot, "dev/serial/by-id/*"))
	for _, link := range links {
		if target, err := os.Readlink(link); err == nil {
			stable[filepath.Base(target)] = "/dev/serial/by-id/" + filepath.Base(link)
		}
	}
	devices, err := filepath.Glob(filepath.Join(systemRoot, "sys/class/tty/*/device"))
	for _, device := range devices {
		folder := filepath.Dir(device)
		// The kernel keeps ttyS names for UARTs that are not there, and gives them type 0.
		if kind, _ := os.ReadFile(filepath.Join(folder, "type")); strings.TrimSpace(string(kind)) != "0" {
			driver, _ := os.Readlink(filepath.Join(device, "driver"))
			name := filepath.Base(folder)
			ports = append(ports, PortInfo{Path: "/dev/" + name, Stable: stable[name], Driver: strings.Trim(filepath.Base(driver), ".")})
		}
	}
	return ports, err
}
