package cli

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/gateway/netlinx"
	"github.com/comm485/comm485/internal/node"
	"github.com/comm485/comm485/internal/peer"
	"github.com/comm485/comm485/internal/sheet"
	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/internal/unit"
	"github.com/comm485/comm485/sim"
)

type checkResult struct {
	File  string   `json:"file"`
	Is    string   `json:"is"`
	Notes []string `json:"notes,omitempty"`
	// forService is true if a configuration is meant for the packaged unit.
	forService bool
}

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "check FILE", Short: "Check a configuration, a site or a device list", Args: arguments(0, 1),
		Long: `Check a file as hubd would on reading it. No port or socket is opened.
For a configuration in /etc/hubd, it also notes what the service may not do.`,
		Example: "  sudo hubd check /etc/hubd/hubd.toml\n  hubd check devices.csv",
	}
	flag := cmd.Flags().StringP("config", "c", "", "another way to name the `file`")
	service := cmd.Flags().Bool("service", false, "check a configuration for the service, wherever the file is")
	encoding := encodingFlag(cmd)
	return local(cmd, func(out output, args []string) error {
		c := checkResult{File: cmp.Or(strings.Join(args, ""), *flag)}
		if c.File == "" {
			return usagef("name a file")
		}
		c.forService = *service || isServiceFile(c.File)
		data, err := readInput(cmd, c.File, sheet.MaxSize)
		if err != nil {
			return err
		} else if err := c.check(data, *encoding); err != nil {
			return fmt.Errorf("%s: %w", c.File, err)
		}
		show(out, c, func() {
			out.linef("%s is a valid %s", c.File, c.Is)
			for _, note := range c.Notes {
				out.line("note: " + note)
			}
		})
		return nil
	})
}

// tableOrKey finds the TOML tables that tell a site file (cable) and a device list (device) from a configuration.
var tableOrKey = regexp.MustCompile(`(?im)^\s*\[*\s*"?(cable|device)"?\s*(\]\]|=)`)

func (c *checkResult) check(data []byte, encoding string) error {
	plain, _ := text.Read(bytes.NewReader(data), len(data)) // an error is reported below, by the parser for the kind of file
	names := strings.ToLower(string(bytes.Join(tableOrKey.FindAll(plain, -1), nil)))
	isTOML := strings.HasSuffix(c.File, ".toml") || bytes.Contains(plain, []byte("=")) && !strings.HasSuffix(strings.ToLower(c.File), ".csv")
	switch {
	case netlinx.FormatOf(data) != "", encoding != "":
	case isTOML && strings.Contains(names, "cable"):
		c.Is = "site"
		_, err := sim.ReadSite(bytes.NewReader(data))
		return err
	case isTOML && names == "":
		return c.checkConfig(data)
	}
	read, err := sheet.ReadEncoded(bytes.NewReader(data), encoding)
	if err != nil {
		return err
	}
	c.Is, c.Notes = "list of "+plural(len(read.Devices), "device"), read.Notes
	return nil
}

func (c *checkResult) checkConfig(data []byte) error {
	file, err := config.Read(bytes.NewReader(data))
	if err != nil {
		return err
	}
	c.Is = "configuration with " + plural(len(file.Ports), "port")
	if file.IsPair() {
		c.Is += ", for one member of a pair"
	}
	for i, port := range file.Ports {
		if _, err := os.Stat(port.Path); err != nil && !strings.Contains(port.Path, "://") {
			c.Notes = append(c.Notes, fmt.Sprintf("port %d (%s) is not there now", i, port.Path))
		} else if port.IsOpenToAll() {
			c.Notes = append(c.Notes, fmt.Sprintf("port %d (%s) has no allow-list", i, port.Path))
		}
	}
	if rtu := file.Modbus.RTU.Path; config.IsOn(rtu) {
		if _, err := os.Stat(rtu.Value); err != nil {
			c.Notes = append(c.Notes, fmt.Sprintf("modbus.rtu.path (%s) is not there now", rtu.Value))
		}
	}
	if err := peer.CheckPrivate(file.PeerKeyFile); err != nil {
		c.Notes = append(c.Notes, err.Error())
	}
	if c.forService {
		c.Notes = slices.Concat(c.Notes, adoptServiceEnvironment(unit.EnvironmentFile), serviceNotes(c.File, file))
	}
	if err := node.Check(file); err != nil {
		return errors.New(err.Error()) // drop the error's type: a mistake in a file is not a usage error
	}
	return nil
}
