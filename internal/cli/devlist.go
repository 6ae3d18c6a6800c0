package cli

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/gateway/netlinx"
	"github.com/comm485/comm485/internal/sheet"
	"github.com/comm485/comm485/messages"
)

func completeFile(*cobra.Command, []string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
	return nil, cobra.ShellCompDirectiveDefault
}

func newDevlistCommand() *cobra.Command {
	cmd := withSubcommands(&cobra.Command{
		Use: "devlist", Short: "Import, export, compare or bring back the master device list",
		Example: "  hubd devlist export --found devices.csv\n  hubd devlist import devices.csv\n  hubd devlist compare",
	})
	export := &cobra.Command{
		Use: "export [FILE]", Short: "Write the hub's list as CSV, or for NetLinx", Args: arguments(0, 1), ValidArgsFunction: completeFile,
		Example: "  hubd devlist export\n  hubd devlist export --found devices.csv   # a first list, to be filled in\n  hubd devlist export --format netlinx-xml devices.xml",
	}
	file, found := outputFlag(export), export.Flags().Bool("found", false, "add the devices that were found and are not listed")
	format := export.Flags().String("format", "", "csv, netlinx-binary or netlinx-xml (default by the file's ending: .bin, .xml, or else csv)")
	compare := &cobra.Command{
		Use: "compare [FILE]", Short: "Compare the hub's list, or a file, with what was found", Args: arguments(0, 1), ValidArgsFunction: completeFile,
		Long:    "Compare the hub's list, or a file, with the devices that answer. It fails if they\ndiffer. Displays, which come and go, are left out.",
		Example: "  hubd devlist compare\n  hubd devlist compare devices.csv",
	}
	encoding := encodingFlag(compare)
	cmd.AddCommand(
		newImportCommand(), newUndoCommand(),
		remote(export, func(s *session, args []string) error { return exportList(s, file(args), *format, *found) }),
		remote(compare, func(s *session, args []string) error { return compareList(s, args, *encoding) }),
	)
	return cmd
}

// readList reads and parses a device list. The server would check it too, but its error could not name the file.
func readList(cmd *cobra.Command, path, encoding string) ([]byte, *sheet.Sheet, error) {
	data, err := readInput(cmd, path, sheet.MaxSize)
	if err != nil {
		return nil, nil, err
	}
	read, err := sheet.ReadEncoded(bytes.NewReader(data), encoding)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, read, nil
}

func exportList(s *session, path, format string, found bool) error {
	byEnding := map[string]netlinx.Format{".bin": netlinx.Binary, ".xml": netlinx.XML}[strings.ToLower(filepath.Ext(path))]
	switch {
	case !slices.Contains([]netlinx.Format{"", "csv", netlinx.Binary, netlinx.XML}, netlinx.Format(format)):
		return usagef("--format cannot be %.20q: it takes csv, netlinx-binary or netlinx-xml", format)
	case strings.EqualFold(filepath.Ext(path), ".xlsx") && format == "":
		return usagef("hubd reads .xlsx, but does not write it: name the file .csv, which a spreadsheet opens")
	case path == "" && format == "" && s.asJSON:
		format = "json"
	}
	path, format = cmp.Or(path, "-"), cmp.Or(format, string(byEnding), "csv")
	data, err := s.transfer("device list", http.MethodGet, fmt.Sprintf("/devlist?format=%s&found=%t", format, found), nil)
	return s.saveUnless(err, path, data)
}

type comparison struct {
	Missing  []api.Listed `json:"missing"`
	Unlisted []api.Listed `json:"unlisted"`
}

func compareList(s *session, args []string, encoding string) (err error) {
	var listed []api.Listed
	if len(args) == 0 {
		listed, err = transferJSON[[]api.Listed](s, "device list", http.MethodGet, "/devlist", nil)
	} else {
		_, read, err := readList(s.cmd, args[0], encoding)
		if err != nil {
			return err
		}
		for _, d := range read.Devices {
			listed = append(listed, api.ListedOf(d))
		}
	}
	devices, devicesErr := s.allDevices()
	if err != nil || devicesErr != nil {
		return cmp.Or(err, devicesErr)
	}
	c := compare(listed, devices)
	show(s.output, c, func() {
		for _, d := range c.Missing {
			s.line("listed, but does not answer:", api.Device{Address: d.Address, Name: d.Name}.Label())
		}
		for _, d := range c.Unlisted {
			s.line("answers, but is not listed:", d.Address.Describe())
		}
		if len(c.Missing)+len(c.Unlisted) == 0 {
			s.line("the list matches the network")
		}
	})
	if len(c.Missing)+len(c.Unlisted) > 0 {
		return fmt.Errorf("%d missing, %d unlisted", len(c.Missing), len(c.Unlisted))
	}
	return nil
}

func compare(listed []api.Listed, devices []api.Device) comparison {
	c, answers := comparison{[]api.Listed{}, []api.Listed{}}, map[messages.Address]bool{}
	isCompared := func(a messages.Address) bool { return a.Class() != messages.ClassDisplay && a != messages.MasterHub }
	for _, d := range devices {
		if d.StatusWord != nil {
			base := messages.Status(*d.StatusWord).Base()
			answers[d.Address] = base != messages.Inactive && base != messages.Failure
		}
	}
	for _, d := range listed {
		if !answers[d.Address] && isCompared(d.Address) {
			c.Missing = append(c.Missing, d)
		}
		delete(answers, d.Address)
	}
	for _, d := range devices {
		if answers[d.Address] && isCompared(d.Address) {
			c.Unlisted = append(c.Unlisted, api.Listed{Address: d.Address})
		}
	}
	return c
}
