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

// emulation is one subcommand of hubd emulate. Its devices must be of the class of defaultAddress, unless that is zero.
type emulation struct {
	name, what, example string
	defaultAddress      messages.Address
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
	cmd := withSubcommands(&cobra.Command{Use: "emulate", Short: "Be devices on a real port"})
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
	if f.defaultAddress != 0 {
		usage = fmt.Sprintf("one address, or a list or range of them (default 0x%04X)", uint16(f.defaultAddress))
	}
	flags.Var(textFlag{&f.addresses, "hex"}, "address", usage)
	class := f.defaultAddress.Class()
	if class == messages.ClassAll || class == messages.ClassRelay {
		flags.Var(listFlag(&f.options.RelayPins, "pins"), "relay-gpio", "GPIO outputs for relays 1, 2 and so on, such as 5,6:low")
	}
	if class != messages.ClassSwitcher && class != messages.ClassRelay {
		cmd.Long += cameraHelp
		flags.StringVar(&f.picture, "picture", "", "read this JPEG or PNG `file` at each grab")
		flags.StringVar(&f.command, "picture-command", "", "run this shell `command` at each grab, for a JPEG or PNG on its stdout")
		flags.BoolVar(&f.options.Detect, "detect", false, "raise the alarm for bright pixels outside the mask")
		flags.Var(listFlag(&f.options.AlarmPins, "pins"), "alarm-gpio", "a GPIO input for each camera's alarm, such as 17, gpiochip1:17:low or a line's name")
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
	if len(o.Addresses) == 0 && f.defaultAddress != 0 {
		o.Addresses = []messages.Address{f.defaultAddress}
	}
	for _, address := range o.Addresses {
		if err := address.Check(f.defaultAddress.Class()); err != nil && f.defaultAddress != 0 {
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
	ignoreTerminalSignals()
	warnOfLostState(cmd, file.StateDir)
	log := newLogger(cmd.ErrOrStderr())
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	if err := tryPicture(f.picture); f.picture != "" && err != nil {
		log.Warn("grabs will fail until there is a picture: " + err.Error())
	}
	if err := emulate.Run(ctx, o, readCommands(ctx, cmd.InOrStdin()), log); err != nil {
		return err
	}
	log.Info("stopped")
	return nil
}

// readCommands returns a channel with each line of input, "alarm" for SIGUSR1 and "clear" for SIGUSR2. The end of the
// input does not stop the emulator, which may run as a service with no stdin.
func readCommands(ctx context.Context, input io.Reader) <-chan string {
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
				if s == raiseSignal {
					pass("alarm")
				} else {
					pass("clear")
				}
			}
		}
	}()
	// A read of stdin cannot be interrupted, so this goroutine may end only with the process.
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
