package cli

import (
	"bytes"
	"cmp"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/gateway/modbus"
	"github.com/comm485/comm485/internal/sheet"
	"github.com/comm485/comm485/station"
)

func newModbusCommand() *cobra.Command {
	cmd := withSubcommands(&cobra.Command{Use: "modbus", Short: "Export the Modbus map", Example: "  hubd modbus export -c hubd.toml map.csv"})
	export := &cobra.Command{
		Use: "export [FILE]", Short: "Write the Modbus map as CSV", Args: arguments(0, 1), ValidArgsFunction: completeFile,
		Long: `Write the Modbus map as CSV, with a row for each value that a PLC can read or
write. The devices are those of the running hubd. The map is the one that the
configuration chooses, so give the file that hubd runs with. Without one it is
the plain map. Addresses count from 0.`,
		Example: "  hubd modbus export\n  hubd modbus export -c /etc/hubd/hubd.toml map.csv",
	}
	file, settings := outputFlag(export), export.Flags().StringP("config", "c", "", "the TOML `file` that chooses the map")
	cmd.AddCommand(remote(export, func(s *session, args []string) error { return exportModbusMap(s, file(args), *settings) }))
	return cmd
}

func exportModbusMap(s *session, path, settings string) error {
	if ending := strings.ToLower(filepath.Ext(path)); ending == ".xlsx" || ending == ".toml" {
		return usagef("%s would be overwritten with CSV: name the file .csv, and give a configuration with -c", path)
	}
	file, err := config.Load(settings)
	if err != nil {
		return err
	}
	layout, err := file.Modbus.Layout()
	if err != nil {
		return fmt.Errorf("%s: %w", settings, err)
	}
	answer, err := s.allDevices()
	if err != nil {
		return err
	}
	var devices []station.Device
	for _, d := range answer {
		devices = append(devices, station.Device{Address: d.Address, Name: d.Name, Zone: d.Zone})
	}
	var notes []string
	if layout != nil {
		notes = layout.Gaps(devices)
	} else if settings == "" {
		notes = []string{"this is the plain map; if hubd serves the packed one, give its configuration with -c"}
	}
	if s.cmd.Flags().Changed("port") {
		notes = append(notes, "zones are kept by a running hubd, so on --port no device has one")
	}
	for _, note := range notes {
		s.noteOnStderr(note)
	}
	points := modbus.Points(layout, devices)
	if path == "" && s.asJSON {
		show(s.output, points, nil)
		return nil
	}
	return s.save(cmp.Or(path, "-"), pointsCSV(points))
}

func pointsCSV(points []modbus.Point) []byte {
	number := func(n *int) string {
		if n == nil {
			return ""
		}
		return strconv.Itoa(*n)
	}
	rows := [][]string{{"of", "device", "name", "zone", "signal", "register", "bit", "discrete input", "coil", "write"}}
	for _, p := range points {
		device := ""
		if p.Device != 0 {
			device = fmt.Sprintf("0x%04X", uint16(p.Device)) // A spreadsheet would take $1201 for money.
		}
		rows = append(rows, []string{
			p.Of, device, sheet.TextCell(p.Name), sheet.TextCell(p.Zone), p.Signal,
			number(p.Register), number(p.Bit), number(p.DiscreteInput), number(p.Coil), p.Write,
		})
	}
	var out bytes.Buffer
	_ = sheet.NewCSVWriter(&out).WriteAll(rows) // A write to a buffer cannot fail.
	return out.Bytes()
}
