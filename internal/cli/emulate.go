package cli

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/emulate"
	"github.com/comm485/comm485/internal/gpio"
	"github.com/comm485/comm485/internal/tomlfile"
	"github.com/comm485/comm485/messages"
)

const cameraHelp = `

Any line on stdin, or SIGUSR1, raises the alarm. It stays latched until an
operator resets it. These lines do otherwise:
  hold    keep the flame in view, so that a reset does not clear the alarm
  clear   put the flame out and release the latch (also SIGUSR2)
  warn    raise a warning
A line is for every device, unless it has an address: "clear 1202".

With no picture source it draws a test scene. --detect is there to try masks:
it is no flame detector.`

// emulation is one subcommand. A first address of zero allows any class.
type emulation struct {
	name, what, example string
	first               messages.Address
}

var emulations = []emulation{
	{"camera", "a flame-detecting camera", `--picture-command "rpicam-still -n -t 1 -o -" --alarm-gpio 17`, 0x1201},
	{"motion", "a motion sensor", "--address 8201-8204 --picture yard.jpg", 0x8201},
	{"switcher", "a video switcher", "--address 5001,5002", 0x5001},
	{"relay", "a relay card", "--relay-gpio 5:low,6:low", 0x7001},
	{"mixed", "devices of several classes", "--address 1201-1203,5001,7001", 0},
}

type emulateFlags struct {
	emulation
	lines            lineFlags
	addresses        tomlfile.Addresses
	picture, command string
	options          emulate.Options
}

func newEmulateCommand() *cobra.Command {
	cmd := chooser(&cobra.Command{Use: "emulate", Short: "Be devices on a real port"})
	for _, e := range emulations {
		cmd.AddCommand((&emulateFlags{emulation: e}).newCommand())
	}
	return cmd
}

func (f *emulateFlags) newCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     f.name + " [flags] PORT [PORT]",
		Short:   "Be " + f.what,
		Long:    "Be " + f.what + ". A second PORT is a redundant path.",
		Example: fmt.Sprintf("  hubd emulate %s %s /dev/ttyUSB0", f.name, f.example),
		RunE:    action(f.run),
	}
	f.lines.add(cmd)
	flags, usage := cmd.Flags(), "one address, or several such as 1201-1204,1210"
	if f.first != 0 {
		usage = fmt.Sprintf("one address, or a list or range of them (default 0x%04X)", uint16(f.first))
	}
	flags.Var(textFlag{&f.addresses, "hex"}, "address", usage)
	class := f.first.Class()
	if class == messages.ClassAll || class == messages.ClassRelay {
		flags.Var(listFlag(&f.options.RelayPins, "pins"), "relay-gpio", "GPIO outputs for relays 1, 2 and so on, such as 5,6:low")
	}
	if class != messages.ClassSwitcher && class != messages.ClassRelay {
		cmd.Long += cameraHelp
		flags.StringVar(&f.picture, "picture", "", "read this JPEG or PNG `file` at each grab")
		flags.StringVar(&f.command, "picture-command", "", "run this shell `command` at each grab, for a JPEG or PNG on its stdout")
		flags.BoolVar(&f.options.Detect, "detect", false, "raise the alarm for bright pixels outside the mask")
		flags.Var(listFlag(&f.options.AlarmPins, "pins"), "alarm-gpio", "a GPIO input for each camera's alarm, such as 17 or gpiochip1:17:low")
		cmd.MarkFlagsMutuallyExclusive("picture", "picture-command")
	}
	return cmd
}

func (f *emulateFlags) run(cmd *cobra.Command, args []string) error {
	file, lines, err := f.lines.load(args)
	if err != nil {
		return err
	}
	o := f.options
	o.Lines, o.StateDir, o.GPIO, o.Addresses = lines, file.StateDir, gpio.Claim, slices.Collect(f.addresses.All())
	if len(o.Addresses) == 0 && f.first != 0 {
		o.Addresses = []messages.Address{f.first}
	}
	for _, address := range o.Addresses {
		if err := address.Check(f.first.Class()); err != nil && f.first != 0 {
			return usageError{err}
		}
	}
	if f.picture != "" {
		o.Picture = emulate.File(f.picture)
	} else if f.command != "" {
		o.Picture = emulate.Command(f.command)
	}
	if err := o.Check(); err != nil {
		return usageError{err}
	}
	surviveTerminal()
	log := newLogger(cmd.ErrOrStderr())
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	if _, err := os.Stat(f.picture); f.picture != "" && err != nil {
		log.Warn("grabs will fail until there is a picture: " + err.Error())
	}
	if err := emulate.Run(ctx, o, followCommands(ctx, cmd.InOrStdin()), log); err != nil {
		return err
	}
	log.Info("stopped")
	return nil
}

// followCommands passes on lines of input and the two signals. The end of the input changes nothing.
func followCommands(ctx context.Context, input io.Reader) <-chan string {
	commands, signals := make(chan string), make(chan os.Signal, 8)
	pass := func(command string) {
		select {
		case commands <- command:
		case <-ctx.Done():
		}
	}
	notifyAlarmSignals(signals)
	go func() {
		defer signal.Stop(signals)
		for {
			select {
			case <-ctx.Done():
				return
			case s := <-signals:
				pass(map[bool]string{true: "alarm", false: "clear"}[s == raiseSignal])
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
			command := string(line)
			for more && err == nil {
				_, more, err = reader.ReadLine()
			}
			pass(command)
		}
	}()
	return commands
}
