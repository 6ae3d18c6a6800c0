package sheet

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/text"
)

// findHeader returns the text from the header row on, that row's number, and the separator that it has.
func findHeader(data []byte) (rest []byte, row int, separator rune, err error) {
	const searched = 30
	for rest, row = data, 1; len(rest) > 0 && row <= searched; row++ {
		line, next, _ := bytes.Cut(rest, []byte("\n"))
		most := 0
		for _, candidate := range ",;\t|" {
			cells, _ := newReader(line, candidate).Read()
			if len(cells) > most && slices.ContainsFunc(cells, func(cell string) bool { return columnOf(cell) == 0 }) {
				most, separator = len(cells), candidate
			}
		}
		// A lone column says nothing of the separator, and a title can be one word.
		if most > 1 || most == 1 && !hasHeaderLater(next) {
			return rest, row, separator, nil
		}
		rest = next
	}
	return nil, 0, 0, errors.New(`there is no header row with a column "address"`)
}

func hasHeaderLater(rest []byte) bool {
	line, _, _ := bytes.Cut(bytes.TrimSpace(rest), []byte("\n"))
	return bytes.Contains(bytes.ToLower(line), []byte("address"))
}

func newReader(data []byte, separator rune) *csv.Reader {
	r := csv.NewReader(bytes.NewReader(data))
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = separator, -1, separator != '\t'
	return r
}

func readCSV(data []byte) (*Sheet, error) {
	data, headerRow, separator, err := findHeader(data)
	if err != nil {
		return nil, err
	}
	reader, sheet := newReader(data, separator), &Sheet{}
	header, _ := reader.Read() // findHeader has read it
	order, err := sheet.matchColumns(header)
	if err != nil {
		return nil, fmt.Errorf("row %d, %w", headerRow, err)
	}
	rowOf := map[string]int{}
	for {
		cells, err := reader.Read()
		if malformed := (*csv.ParseError)(nil); errors.As(err, &malformed) {
			return nil, fmt.Errorf(`row %d: a quotation mark is out of place; within a quoted cell, write it twice`, headerRow-1+malformed.StartLine)
		} else if err != nil {
			return sheet, nil //nolint:nilerr // the end of the data
		}
		row, _ := reader.FieldPos(0)
		row += headerRow - 1
		if first := strings.TrimSpace(strings.Join(cells, "")); first == "" || first[0] == '#' {
			continue
		}
		device, err := readRow(order, cells)
		if err != nil {
			return nil, fmt.Errorf("row %d, %w", row, err)
		} else if first, twice := rowOf[device.Address.String()]; twice {
			return nil, fmt.Errorf("row %d, %s: %v is also in row %d", row, place(slices.Index(order, 0), "address"), device.Address, first)
		}
		rowOf[device.Address.String()] = row
		sheet.Devices = append(sheet.Devices, device)
	}
}

// Columns that are not the list's: one with a heading is ignored, and one without must be empty.
const foreign, unheaded = -1, -2

// matchColumns returns the index in columns of each cell of the header.
func (s *Sheet) matchColumns(header []string) (order []int, err error) {
	for i, cell := range header {
		index, cell := columnOf(cell), strings.TrimSpace(cell)
		switch near, isNear := text.Nearest(cell, columnNames()); {
		case cell == "":
			index = unheaded
		case index == foreign && isNear && !slices.ContainsFunc(header, func(other string) bool { return columnOf(other) == columnOf(near) }):
			return nil, fmt.Errorf("%s: did you mean %q?", place(i, cell), near)
		case index == foreign:
			s.Notes = append(s.Notes, fmt.Sprintf("the column %.40q is not the list's, and is left out", cell))
		case slices.Contains(order, index):
			return nil, fmt.Errorf("%s: there are two such columns", place(i, cell))
		case columns[index].name == "inhibited":
			s.HasInhibits = true
		}
		order = append(order, index)
	}
	return order, nil
}

func readRow(order []int, cells []string) (d devlist.Device, err error) {
	cells = append(cells, make([]string, max(len(order)-len(cells), 0))...)
	// The address comes first, since what may follow depends on it.
	for _, addressPass := range []bool{true, false} {
		for i, cell := range cells {
			switch cell = strings.TrimSpace(cell); {
			case (i >= len(order) || order[i] == unheaded) && cell != "":
				return d, fmt.Errorf("%s: %.40q is under no heading; put a cell that has the separator in quotes", place(i, ""), cell)
			case i >= len(order) || order[i] < 0 || addressPass != (order[i] == 0):
				continue
			}
			if err = columns[order[i]].read(&d, cell); err == nil {
				err = d.Check()
			}
			if err != nil {
				return d, fmt.Errorf("%s: %w", place(i, columns[order[i]].name), err)
			}
		}
	}
	return d, nil
}

// place gives the form "column B (name)".
func place(index int, heading string) string {
	letters := ""
	for n := index + 1; n > 0; n = (n - 1) / 26 {
		letters = string(rune('A'+(n-1)%26)) + letters
	}
	if heading == "" {
		return "column " + letters
	}
	return fmt.Sprintf("column %s (%.40s)", letters, heading)
}

// Write returns a list as CSV, in which no cell can be taken for a formula or a number.
func Write(devices []devlist.Device) []byte {
	rows := [][]string{columnNames()}
	for _, d := range devices {
		var row []string
		for _, c := range columns {
			row = append(row, c.write(d))
		}
		rows = append(rows, row)
	}
	var out bytes.Buffer
	writer := csv.NewWriter(&out)
	writer.UseCRLF = true
	_ = writer.WriteAll(rows) // a buffer takes anything
	if utf8.RuneCount(out.Bytes()) < out.Len() {
		return append([]byte("\uFEFF"), out.Bytes()...) // without which Excel assumes a code page
	}
	return out.Bytes()
}
