// Package sheet reads and writes the master device list in the forms in which engineers keep it: CSV and TOML. It also
// reads NetLinx tables.
package sheet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"unicode/utf8"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/gateway/netlinx"
	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/internal/tomlfile"
)

// MaxSize is the size limit of a file in any format, in bytes.
const MaxSize = netlinx.MaxSize

// maxText is the size limit of a CSV or TOML file, in bytes.
const maxText = 1 << 20

// Sheet is a device list that was read from a file.
type Sheet struct {
	Devices []devlist.Device
	// HasInhibits is false if the file does not say which devices are inhibited.
	HasInhibits bool
	// Notes tell the user what was ignored or guessed.
	Notes []string
}

var looksLikeTOML = regexp.MustCompile(`(?im)^\s*(\[\[\s*"?device"?\s*\]\]|"?device"?\s*=\s*\[)`)

// Read reads and checks a list, in whichever format it is.
func Read(r io.Reader) (*Sheet, error) {
	raw, err := io.ReadAll(io.LimitReader(r, MaxSize+1))
	if err != nil {
		return nil, err
	}
	read := readText
	if netlinx.FormatOf(raw) != "" {
		read = readNetLinx
	}
	sheet, err := read(raw)
	if err != nil {
		return nil, err
	}
	list := devlist.New(0, sheet.Devices...)
	_, err = list.Bytes()
	return sheet, errors.Join(err, list.CheckVideo())
}

func readNetLinx(raw []byte) (*Sheet, error) {
	table, err := netlinx.Read(raw)
	sheet := &Sheet{Devices: table.Devices, HasInhibits: table.HasInhibits}
	for _, name := range table.Ignored {
		sheet.Notes = append(sheet.Notes, fmt.Sprintf("the field %.40q is not the list's, and is left out", name))
	}
	return sheet, err
}

func readText(raw []byte) (*Sheet, error) {
	data, err := text.Read(bytes.NewReader(raw), maxText)
	if err != nil {
		return nil, fmt.Errorf("%w (save a spreadsheet as CSV)", err)
	}
	read := readCSV
	if looksLikeTOML.Match(data) {
		read = readTOML
	}
	sheet, err := read(data)
	if err != nil {
		return nil, err
	}
	accented := slices.IndexFunc(sheet.Devices, func(d devlist.Device) bool { return utf8.RuneCountInString(d.Name) < len(d.Name) })
	if accented >= 0 && text.IsGuessed(raw) {
		sheet.Notes = append(sheet.Notes, fmt.Sprintf("the file is read as Windows-1252: if %q is wrong, save it as UTF-8", sheet.Devices[accented].Name))
	}
	return sheet, nil
}

func readTOML(data []byte) (*Sheet, error) {
	var file struct {
		Version int `toml:"version"`
		Devices []struct {
			Address   tomlfile.Address   `toml:"address"`
			Name      string             `toml:"name"`
			Video     tomlfile.Outputs   `toml:"video"`
			Relay     devlist.RelayRoute `toml:"relay"`
			Inhibited *bool              `toml:"inhibited"`
			Mimic     string             `toml:"mimic"`
			Subnet    uint16             `toml:"subnet"`
		} `toml:"device"`
	}
	if err := checkTOML(data); err != nil {
		return nil, err
	}
	if err := tomlfile.Decode(bytes.NewReader(data), 1, &file); err != nil {
		return nil, err
	}
	sheet := &Sheet{}
	for i, d := range file.Devices {
		if d.Address.Address == 0 {
			return nil, fmt.Errorf(`device %d needs an "address"`, i+1)
		}
		sheet.HasInhibits = sheet.HasInhibits || d.Inhibited != nil
		sheet.Devices = append(sheet.Devices, devlist.Device{
			Address: d.Address.Address, Name: d.Name, Video: d.Video.Outputs, Relay: d.Relay,
			Inhibited: d.Inhibited != nil && *d.Inhibited, Mimic: d.Mimic, Subnet: d.Subnet,
		})
	}
	return sheet, nil
}
