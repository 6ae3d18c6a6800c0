// Package sheet reads and writes the master device list in the forms in which engineers keep it: CSV and TOML. It also
// reads Excel workbooks and NetLinx tables.
package sheet

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"unicode/utf8"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/gateway/netlinx"
	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/internal/tomlfile"
)

// MaxSize is the size limit of a file in any format, in bytes.
const MaxSize = netlinx.MaxSize

// Sheet is a device list that was read from a file.
type Sheet struct {
	Devices []devlist.Device
	// HasInhibits is false if the file does not say which devices are inhibited.
	HasInhibits bool
	// HasZones and HasGuidance are false if the file has no such column.
	HasZones, HasGuidance bool
	// Notes tell the user what was ignored or guessed.
	Notes []string
}

var looksLikeTOML = regexp.MustCompile(`(?im)^\s*(\[\[\s*"?device"?\s*\]\]|"?device"?\s*=\s*\[)`)

// Read reads and checks a list, in whichever format and encoding it is.
func Read(r io.Reader) (*Sheet, error) { return ReadEncoded(r, "") }

// ReadEncoded is Read for a text file in a named encoding, such as "windows-1251". An empty name means to detect it.
func ReadEncoded(r io.Reader, encoding string) (sheet *Sheet, err error) {
	raw, err := io.ReadAll(io.LimitReader(r, MaxSize+1))
	switch {
	case err != nil:
		return nil, err
	case len(raw) > MaxSize:
		return nil, fmt.Errorf("the file is larger than the limit of %d MiB", MaxSize>>20)
	case bytes.HasPrefix(raw, zipMagic):
		sheet, err = readWorkbook(raw)
	case bytes.HasPrefix(raw, oldExcelMagic):
		return nil, errors.New("it is an old .xls file, or has a password: save it as .xlsx without one, or as CSV")
	case netlinx.FormatOf(raw) != "":
		sheet, err = readNetLinx(raw)
	default:
		sheet, err = readText(raw, encoding)
	}
	if err != nil {
		return nil, err
	}
	// A workbook can hold more text than its size, and a list must stay small enough to be exported and imported again.
	if size := len(Write(sheet.Devices)); size > MaxSize {
		return nil, fmt.Errorf("as CSV the list takes %d KiB, and the limit is %d MiB", size>>10, MaxSize>>20)
	}
	sheet.Notes = append(sheet.Notes, sharedInputs(sheet.Devices)...)
	sheet.Notes = append(sheet.Notes, twinMimics(sheet.Devices)...)
	list := devlist.New(0, sheet.Devices...)
	_, _, err = list.Fit()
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

func readText(raw []byte, encoding string) (*Sheet, error) {
	decoded, err := text.Decode(raw, encoding)
	if err != nil {
		return nil, err
	}
	data, err := text.Read(bytes.NewReader(decoded), len(decoded))
	if err != nil {
		return nil, fmt.Errorf("%w (save a spreadsheet as CSV or .xlsx)", err)
	}
	read := readCSV
	if looksLikeTOML.Match(data) {
		read = readTOML
	}
	sheet, err := read(data)
	if err != nil {
		return nil, err
	}
	if !text.IsGuessed(decoded) {
		return sheet, nil
	}
	for _, d := range sheet.Devices {
		for _, cell := range []string{d.Name, d.Zone, d.Guidance, d.Mimic} {
			if utf8.RuneCountInString(cell) < len(cell) {
				sheet.Notes = append(sheet.Notes, fmt.Sprintf("the file is read as Windows-1252: if %.60q is wrong, name its encoding, as in --encoding windows-1251", cell))
				return sheet, nil
			}
		}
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
			Zone      *string            `toml:"zone"`
			Guidance  *string            `toml:"guidance"`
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
		sheet.HasZones, sheet.HasGuidance = sheet.HasZones || d.Zone != nil, sheet.HasGuidance || d.Guidance != nil
		sheet.Devices = append(sheet.Devices, devlist.Device{
			Address: d.Address.Address, Name: d.Name, Video: d.Video.Outputs, Relay: d.Relay,
			Inhibited: d.Inhibited != nil && *d.Inhibited, Mimic: d.Mimic, Subnet: d.Subnet,
			Zone: tidy(*cmp.Or(d.Zone, new(""))), Guidance: tidy(*cmp.Or(d.Guidance, new(""))),
		})
	}
	return sheet, nil
}
