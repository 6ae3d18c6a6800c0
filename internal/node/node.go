// Package node puts together what hubd runs: a hub or a station on its ports, with the journal, the HTTP server and
// the gateways. The command line only parses flags, calls this package, and prints.
package node

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/link"
)

// Options are what every kind of node is made from.
type Options struct {
	// Config is the configuration file, with the command line's flags already applied.
	Config *config.File
	// Lines has an unopened line for each of Config.Ports.
	Lines []*link.Line
	Log   *slog.Logger
	// Version is the release that the HTTP API reports.
	Version string
}

// SettingError is a setting that can never work, as opposed to a file, port or socket that failed.
type SettingError struct{ error }

func settingErrorf(format string, args ...any) error {
	return SettingError{fmt.Errorf(format, args...)}
}

// Check reads the files that the settings name, and returns the first mistake. It opens no socket.
func Check(file *config.File) error {
	_, httpErr := loadHTTP(file.HTTP)
	_, gatewayErr := loadGateways(file)
	return cmp.Or(checkSlave(file), gatewayErr, httpErr, checkAddresses(file), checkPair(file))
}

func timingsOf(lines []*link.Line) []bus.Timing {
	timings := make([]bus.Timing, len(lines))
	for i, line := range lines {
		timings[i] = line.Timing()
	}
	return timings
}

func logEvents(log *slog.Logger) func(bus.Event) {
	return func(e bus.Event) { log.Log(context.Background(), e.Level(), e.String()) }
}
