package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/unit"
)

// newLendSecretsCommand returns the command that the unit runs as root before it starts the service.
func newLendSecretsCommand() *cobra.Command {
	return &cobra.Command{
		Use: "lend-secrets FILE", Short: "Give the service the private files that its configuration names", Args: arguments(1, 1), Hidden: true,
		Example: "  hubd lend-secrets /etc/hubd/hubd.toml",
		RunE: action(func(_ *cobra.Command, args []string) error {
			var paths []string
			if file, err := config.Load(args[0]); err == nil { // the service reports any mistake in the file
				for _, named := range file.NamedFiles() {
					paths = append(paths, named.Path)
				}
			} else if errors.Is(err, os.ErrNotExist) {
				return nil
			}
			return unit.Lend(args[0], paths)
		}),
	}
}

func isServiceFile(path string) bool {
	path, _ = filepath.Abs(path)
	return filepath.Dir(path) == unit.ConfigFolder
}

// serviceNotes says what the packaged unit would refuse a configuration. It knows nothing of drop-ins.
func serviceNotes(path string, file *config.File) (notes []string) {
	note := func(key, value string, err error) {
		if value != "" && err != nil {
			notes = append(notes, fmt.Sprintf("%s (%s): %v", key, value, err))
		}
	}
	for _, named := range file.NamedFiles() {
		note(named.Key, named.Path, unit.CheckRead(path, named.Path))
	}
	note("state_dir", file.StateDir, unit.CheckStateFolder(file.StateDir))
	note("capture", file.Capture, unit.CheckCapture(file.Capture))
	for i, port := range file.Ports {
		if !strings.Contains(port.Path, "://") {
			note(fmt.Sprint("port ", i), port.Path, unit.CheckDevice(port.Path))
		}
	}
	if rtu := file.Modbus.RTU.Path; config.IsOn(rtu) {
		note("modbus.rtu.path", rtu.Value, unit.CheckDevice(rtu.Value))
	}
	return notes
}

// adoptServiceEnvironment gives this process the secrets that the service would have. It notes any that only the
// caller's shell has.
func adoptServiceEnvironment(path string) (notes []string) {
	variables, err := unit.Environment(path)
	if err != nil {
		return []string{fmt.Sprintf("%s is left out, so run this with sudo: %v", path, errors.Unwrap(err))}
	}
	for _, name := range []string{"HUBD_TOKEN", "HUBD_READ_TOKEN", "HUBD_MQTT_PASSWORD"} {
		if value := variables[name]; value != "" {
			_ = os.Setenv(name, value) // this fails only for a value with a NUL, which systemd refuses too
		} else if os.Getenv(name) != "" {
			notes = append(notes, fmt.Sprintf("$%s is set here, but not for the service: put %[1]s=... in %s", name, path))
		}
	}
	return notes
}

// warnOfLostState logs the mend for a state folder that the unit does not let this process write.
func warnOfLostState(cmd *cobra.Command, folder string) {
	if err := unit.TryStateFolder(folder); err != nil {
		newLogger(cmd.ErrOrStderr()).Warn(fmt.Sprintf("state_dir (%s): %v", folder, err))
	}
}

// tryPicture says why a picture file cannot be opened. It does not wait for the writer of a named pipe.
func tryPicture(path string) error {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return unit.ExplainShared(path, err)
	}
	return file.Close()
}
