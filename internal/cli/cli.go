// Package cli is hubd's command line. It parses flags and prints results; internal/node and internal/emulate do the running.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/node"
	"github.com/comm485/comm485/internal/text"
)

// Exit codes.
const (
	exitOK = iota
	exitFailure
	exitUsage
)

// gcPercent is how much garbage the heap may gather, against what is live. A hub makes little, so half of Go's default costs
// a collection every ten seconds, and saves a sixth of its memory.
const gcPercent = 50

func init() { cobra.EnableCommandSorting = false }

// usageError is a mistake on the command line that a command finds after its flags are parsed. The exit code is 2.
type usageError struct{ error }

// failure is the error of a command that was called correctly. The exit code is 1.
type failure struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Main runs hubd as a process and returns its exit code.
func Main() int {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // after the first signal, a second one kills the process at once
	return Run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr)
}

// Run runs one command until it is done or ctx is, and returns its exit code.
func Run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := NewRoot()
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	command, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return exitOK
	case errors.As(err, &failure{}):
		fmt.Fprintf(stderr, "hubd: %s\n", text.OneLine(err.Error()))
		return exitFailure
	}
	fmt.Fprintf(stderr, "hubd: %s (see '%s --help')\n", text.OneLine(err.Error()), command.CommandPath())
	return exitUsage
}

// action wraps a command's errors as failures, except for usage errors. Run treats every error that is not a failure,
// including cobra's own, as wrong usage.
func action(run func(*cobra.Command, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		err := run(cmd, args)
		if err == nil || errors.As(err, &usageError{}) || errors.As(err, &node.SettingError{}) {
			return err
		}
		return failure{err}
	}
}

// withSubcommands sets up a command that only has subcommands, so that a missing or unknown one is a usage error.
func withSubcommands(cmd *cobra.Command) *cobra.Command {
	cmd.Args = cobra.ArbitraryArgs
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			cmd.SetOut(cmd.ErrOrStderr())
			_ = cmd.Help()
			return errors.New("name a command")
		}
		var names []string
		for _, sub := range cmd.Commands() {
			names = append(names, sub.Name())
		}
		if near, ok := text.Nearest(args[0], names); ok {
			return fmt.Errorf("unknown command %.40q; did you mean %q?", args[0], near)
		}
		return fmt.Errorf("unknown command %.40q", args[0])
	}
	return cmd
}

// NewRoot returns the command hubd, with every other command below it.
func NewRoot() *cobra.Command {
	root := withSubcommands(&cobra.Command{
		Use:   "hubd",
		Short: "An open hub, device emulator and simulator for the MEL Comm485 fieldbus",
		Long: `An open hub, device emulator and simulator for the MEL Comm485 fieldbus.
It is not certified for fire detection, and has not been tried with MEL hardware.`,
		Example:       "  hubd sim\n  hubd run /dev/ttyUSB0 /dev/ttyUSB1\n  hubd status\n  hubd ack \"Export pump\"",
		SilenceErrors: true,
		SilenceUsage:  true,
	})
	root.Version = version()
	for _, group := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Run something", []*cobra.Command{newRunCommand(), newStationCommand(), newEmulateCommand(), newSimCommand()}},
		{"Operate", []*cobra.Command{
			newStatusCommand(), newAlarmsCommand(), newWatchCommand(), newAckCommand(), newResetAlarmCommand(), newWarningsCommand(), newEventsCommand(), newReportCommand(),
			newGrabCommand(), newVideoCommand(), newRelayCommand(),
		}},
		{"Maintain", []*cobra.Command{newAbnormalCommand(), newInhibitCommand(), newWalkTestCommand(), newSwitchoverCommand()}},
		{"Set up", []*cobra.Command{
			newInfoCommand(), newSettingsCommand(), newMaskCommand(), newDevlistCommand(), newFirmwareCommand(), newResetCommand(), newConnectCommand(),
			newPlansCommand(), newForgetCommand(), newBackupCommand(), newRestoreCommand(), newModbusCommand(), newPeerKeyCommand(),
		}},
		{"People", []*cobra.Command{newLoginCommand(), newLogoutCommand(), newAccountCommand()}},
		{"Find faults", []*cobra.Command{
			newDoctorCommand(), newPingCommand(), newStatsCommand(), newSniffCommand(), newDecodeCommand(), newSurveyCommand(), newPortsCommand(), newCheckCommand(),
		}},
	} {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title + ":"})
		for _, command := range group.commands {
			command.GroupID = group.title
			root.AddCommand(command)
		}
	}
	root.AddCommand(newVersionCommand(), newLendSecretsCommand())
	return root
}
