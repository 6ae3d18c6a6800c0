//go:build !unix

package cli

import "os"

var raiseSignal os.Signal

func surviveTerminal() {}

func notifyAlarmSignals(chan<- os.Signal) {}
