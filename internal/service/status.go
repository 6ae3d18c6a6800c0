package service

import (
	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/comm485/comm485/internal/text"
)

// SetStatus sets the line that "systemctl status" shows, or with "" removes it. It does nothing outside systemd.
func SetStatus(line string) {
	_, _ = daemon.SdNotify(false, "STATUS="+text.OneLine(line)) // the log has the same news
}
