// Package service reports a driver's readiness to systemd, and feeds systemd's watchdog.
package service

import (
	"context"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/comm485/comm485/link"
)

// Run runs a driver until ctx is done. Under systemd it reports readiness once the driver's loop runs. Only that loop
// feeds the watchdog, so systemd restarts a process whose polling has hung.
func Run(ctx context.Context, driver *link.Driver) error {
	interval := time.Hour
	if timeout, _ := daemon.SdWatchdogEnabled(false); timeout > 0 {
		interval = timeout / 4
	}
	beats := make(chan struct{}, 1)
	driver.Pulse(interval, func() {
		select {
		case beats <- struct{}{}:
		default: // the previous beat is still waiting to be sent, and the loop must not block
		}
	})
	notifierDone := make(chan struct{})
	go func() {
		defer close(notifierDone)
		state := daemon.SdNotifyReady
		for range beats {
			_, _ = daemon.SdNotify(false, state) // if this fails, systemd times out and restarts the service
			state = daemon.SdNotifyWatchdog
		}
		_, _ = daemon.SdNotify(false, daemon.SdNotifyStopping)
	}()
	err := driver.Run(ctx)
	close(beats)
	select {
	case <-notifierDone:
	case <-time.After(time.Second): // a notification is blocked, because nobody reads systemd's socket
	}
	return err
}
