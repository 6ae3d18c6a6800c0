package cli

import (
	"bytes"
	"cmp"
	"encoding"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/node"
	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/link"
)

// textFlag is a flag whose value is parsed by the same code as its key in the configuration file.
type textFlag struct {
	value    encoding.TextUnmarshaler
	typeName string
}

func (f textFlag) Set(s string) error { return f.value.UnmarshalText([]byte(s)) }
func (f textFlag) String() string     { return "" }
func (f textFlag) Type() string       { return f.typeName }

// listFlag is a flag that takes a comma-separated list, and may be repeated.
func listFlag[T any, P interface {
	*T
	encoding.TextUnmarshaler
}](list *[]T, typeName string) textFlag {
	return textFlag{textFunc(func(text []byte) error {
		for part := range bytes.SplitSeq(text, []byte(",")) {
			var value T
			if err := P(&value).UnmarshalText(part); err != nil {
				return err
			}
			*list = append(*list, value)
		}
		return nil
	}), typeName}
}

type textFunc func([]byte) error

func (f textFunc) UnmarshalText(text []byte) error { return f(text) }

func directionFlag(cmd *cobra.Command, direction *link.Direction) {
	cmd.Flags().Var(textFlag{direction, "mode"}, "direction", "how a serial port's RS485 driver is switched: auto, kernel, rts or gpio:17; add :low to invert (default auto)")
}

// lineFlags are the flags of every command that opens ports.
type lineFlags struct {
	path      string
	stateDir  string
	baud      int
	allow     []config.Network
	direction config.Direction
}

func (f *lineFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&f.path, "config", "c", "", "read settings from this TOML `file`")
	cmd.Flags().StringVar(&f.stateDir, "state-dir", "", "keep what must outlast a restart in this `folder` (default systemd's, else ~/.local/state/hubd)")
	cmd.Flags().IntVar(&f.baud, "baud", bus.DefaultBaud, "baud `rate` of every port that the file gives none")
	directionFlag(cmd, &f.direction.Direction)
	cmd.Flags().Var(listFlag(&f.allow, "addresses"), "allow", "let only these IP addresses or ranges connect to listen:// ports")
}

// load reads the configuration and applies the flags to it. It returns an unopened line for each port: first those in
// paths, then the file's others.
func (f *lineFlags) load(paths []string) (*config.File, []*link.Line, error) {
	file, err := config.Load(f.path)
	if err != nil {
		return nil, nil, err
	}
	file.StateDir = cmp.Or(f.stateDir, file.StateDir, store.DefaultFolder())
	file.PutFirst(paths)
	if len(file.Ports) == 0 {
		return nil, nil, usagef("name at least one port, such as /dev/ttyUSB0")
	}
	listens := false
	for i := range file.Ports {
		port := &file.Ports[i]
		if port.Baud == nil {
			port.Baud = &f.baud
		}
		if port.Direction == nil && !strings.Contains(port.Path, "://") {
			port.Direction = &f.direction
		}
		if strings.HasPrefix(strings.ToLower(port.Path), "listen://") {
			port.Allow, listens = append(port.Allow, f.allow...), true
		}
	}
	if len(f.allow) > 0 && !listens {
		return nil, nil, usagef("--allow is for listen:// ports, and there is none")
	}
	lines, err := file.Lines()
	if err != nil {
		return nil, nil, usageError{err}
	}
	return file, lines, nil
}

func nodeOptions(cmd *cobra.Command, file *config.File, lines []*link.Line) node.Options {
	warnOfLostState(cmd, file.StateDir)
	return node.Options{Config: file, Lines: lines, Log: newLogger(cmd.ErrOrStderr()), Version: version()}
}
