// Package service tells systemd how a driver is doing.
package service

import (
	"context"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/comm485/comm485/link"
)

// Run runs a driver. Under systemd it reports readiness once the bus loop runs, and that loop alone feeds the watchdog.
func Run(ctx context.Context, driver *link.Driver) error {
	interval := time.Hour
	if patience, _ := daemon.SdWatchdogEnabled(false); patience > 0 {
		interval = patience / 4
	}
	beats := make(chan struct{}, 1)
	driver.Pulse(interval, func() {
		select {
		case beats <- struct{}{}:
		default: // the last has yet to be passed on
		}
	})
	told := make(chan struct{})
	go func() {
		defer close(told)
		state := daemon.SdNotifyReady
		for range beats {
			_, _ = daemon.SdNotify(false, state) // systemd acts on what it misses
			state = daemon.SdNotifyWatchdog
		}
		_, _ = daemon.SdNotify(false, daemon.SdNotifyStopping)
	}()
	err := driver.Run(ctx)
	close(beats)
	select {
	case <-told:
	case <-time.After(time.Second): // nobody reads the socket
	}
	return err
}
