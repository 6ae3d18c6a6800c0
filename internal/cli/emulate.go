package cli

import (
	"bufio"
	"context"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"os/signal"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/internal/tomlfile"
	"github.com/comm485/comm485/link"
	"github.com/comm485/comm485/messages"
)

type emulateFlags struct {
	lines   lineFlags
	address tomlfile.Address
}

func newEmulateCommand() *cobra.Command {
	f := emulateFlags{address: tomlfile.Address{Address: 0x1201}}
	camera := &cobra.Command{
		Use:   "camera [flags] PORT [PORT]",
		Short: "Be a flame-detecting camera",
		Long: `Be a flame-detecting camera. A second PORT is a redundant path.

Any line on stdin, or SIGUSR1, raises the alarm. It stays latched until an
operator resets it. These lines do otherwise:
  hold    keep the flame in view, so that a reset does not clear the alarm
  clear   put the flame out and release the latch (also SIGUSR2)
  warn    raise a warning`,
		Example: "  hubd emulate camera --address 0x1201 /dev/ttyUSB0",
		RunE:    action(f.camera),
	}
	f.lines.add(camera)
	camera.Flags().Var(textFlag{&f.address, "hex"}, "address", "the camera's address (default 0x1201)")
	cmd := chooser(&cobra.Command{Use: "emulate", Short: "Be a device on a real port"})
	cmd.AddCommand(camera)
	return cmd
}

func (f *emulateFlags) camera(cmd *cobra.Command, args []string) error {
	_, lines, err := f.lines.load(args)
	if err != nil {
		return err
	}
	camera, err := devices.NewCamera(devices.Config{Address: f.address.Address, Ports: len(lines), Timing: lines[0].Timing(), Seed: rand.Uint64()})
	if err != nil {
		return usageError{err}
	}
	surviveTerminal()
	log := newLogger(cmd.ErrOrStderr())
	driver := link.NewDriver(camera, logEvents(log), lines...)
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	followCommands(ctx, cmd.InOrStdin(), func(command string) {
		var outcome string
		if driver.Do(func() { outcome = commandCamera(camera, command) }) == nil {
			log.LogAttrs(ctx, slog.LevelInfo, camera.Address().Describe()+": "+outcome)
		}
	})
	if err := driver.Run(ctx); err != nil {
		return err
	}
	log.Info("stopped")
	return nil
}

func commandCamera(camera *devices.Camera, command string) (outcome string) {
	switch command {
	case "clear":
		camera.SetFlame(false)
		camera.ClearLatch()
		return "alarm cleared"
	case "warn":
		camera.Warn(messages.WarnFileCRC)
		return "warning raised"
	case "hold":
		camera.SetFlame(true)
		return "alarm raised and held"
	}
	camera.SetFlame(true)
	camera.SetFlame(false)
	return "alarm raised"
}

// followCommands passes on lines of input and the two signals. The end of the input changes nothing.
func followCommands(ctx context.Context, input io.Reader, obey func(command string)) {
	signals := make(chan os.Signal, 8)
	notifyAlarmSignals(signals)
	go func() {
		defer signal.Stop(signals)
		for {
			select {
			case <-ctx.Done():
				return
			case s := <-signals:
				obey(map[bool]string{true: "alarm", false: "clear"}[s == raiseSignal])
			}
		}
	}()
	// A read of stdin cannot be interrupted, so this one ends with the process.
	go func() {
		for reader := bufio.NewReader(input); ; {
			line, more, err := reader.ReadLine()
			if err != nil {
				return
			}
			command := strings.ToLower(strings.TrimSpace(string(line)))
			for more && err == nil {
				_, more, err = reader.ReadLine()
			}
			obey(command)
		}
	}()
}
