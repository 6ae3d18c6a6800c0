//go:build !unix

package cli

import "os"

var raiseSignal os.Signal

func ignoreTerminalSignals() {}

func notifyAlarmSignals(chan<- os.Signal) {}
