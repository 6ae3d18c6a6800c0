//go:build unix

package cli

import (
	"os"
	"os/signal"
	"syscall"
)

var raiseSignal, clearSignal os.Signal = syscall.SIGUSR1, syscall.SIGUSR2

// surviveTerminal keeps a daemon going when its log's reader has gone, or when it reads stdin from the background.
func surviveTerminal() { signal.Ignore(syscall.SIGPIPE, syscall.SIGTTIN) }

func notifyAlarmSignals(c chan<- os.Signal) { signal.Notify(c, raiseSignal, clearSignal) }
