//go:build unix

package cli

import (
	"os"
	"os/signal"
	"syscall"
)

var raiseSignal, clearSignal os.Signal = syscall.SIGUSR1, syscall.SIGUSR2

// ignoreTerminalSignals keeps hubd running when the reader of its log has gone (SIGPIPE), and when it reads
// stdin as a background job (SIGTTIN).
func ignoreTerminalSignals() { signal.Ignore(syscall.SIGPIPE, syscall.SIGTTIN) }

func notifyAlarmSignals(c chan<- os.Signal) { signal.Notify(c, raiseSignal, clearSignal) }
