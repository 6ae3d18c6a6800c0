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

// findHeader skips any title rows. It returns the text from the header row on, that row's number, and the separator
// that the row uses.
func findHeader(data []byte) (rest []byte, row int, separator rune, err error) {
	const maxTitleRows = 30
	rest, row = data, 1
	for ; len(rest) > 0 && row <= maxTitleRows; row++ {
		line, next, _ := bytes.Cut(rest, []byte("\n"))
		mostCells := 0
		for _, candidate := range ",;\t|" {
			if err := checkCells(line, candidate, row); err != nil {
				return nil, 0, 0, err
			}
			cells, _ := newReader(line, candidate).Read()
			if len(cells) > mostCells && slices.ContainsFunc(cells, func(cell string) bool { return columnOf(cell) == 0 }) {
				mostCells, separator = len(cells), candidate
			}
		}
		// A row with the single cell "address" may be a title, so it counts as the header only if the next row does not
		// look like one.
		if mostCells > 1 || mostCells == 1 && !hasHeaderLater(next) {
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
	r.ReuseRecord = true
	return r
}

func readCSV(data []byte) (*Sheet, error) {
	data, headerRow, separator, err := findHeader(data)
	if err != nil {
		return nil, err
	}
	if err := checkCells(data, separator, headerRow); err != nil {
		return nil, err
	}
	reader, sheet := newReader(data, separator), &Sheet{}
	header, _ := reader.Read() // findHeader has already parsed this row without error.
	order, err := sheet.matchColumns(header)
	if err != nil {
		return nil, fmt.Errorf("row %d, %w", headerRow, err)
	}
	addressAt, rowOf := slices.Index(order, 0), map[string]int{}
	for {
		cells, err := reader.Read()
		if malformed := (*csv.ParseError)(nil); errors.As(err, &malformed) {
			return nil, fmt.Errorf(`row %d: a quotation mark is out of place; within a quoted cell, write it twice`, headerRow-1+malformed.StartLine)
		}
		if err != nil {
			return sheet, nil //nolint:nilerr // The only other error is io.EOF.
		}
		row, _ := reader.FieldPos(0)
		row += headerRow - 1
		if first := strings.TrimSpace(strings.Join(cells, "")); first == "" || first[0] == '#' {
			continue
		}
		device, err := readRow(order, addressAt, cells)
		if err != nil {
			return nil, fmt.Errorf("row %d, %w", row, err)
		}
		if first, isDuplicate := rowOf[device.Address.String()]; isDuplicate {
			return nil, fmt.Errorf("row %d, %s: %v is also in row %d", row, describeColumn(addressAt, "address"), device.Address, first)
		}
		if len(sheet.Devices) == maxDevices {
			return nil, errTooManyDevices
		}
		rowOf[device.Address.String()] = row
		sheet.Devices = append(sheet.Devices, device)
	}
}

// unknownColumn and noHeading stand in for the index of a column that is not part of a device list. An unknown column
// is ignored, but one without a heading must be empty.
const unknownColumn, noHeading = -1, -2

// matchColumns returns the index in columns of each cell of the header.
func (s *Sheet) matchColumns(header []string) (order []int, err error) {
	headings := slices.DeleteFunc(slices.Clone(header), func(cell string) bool { return strings.TrimSpace(cell) == "" })
	if len(headings) > maxHeadings {
		return nil, fmt.Errorf("the header has more than %d headings", maxHeadings)
	}
	for i, cell := range header {
		index, cell := columnOf(cell), strings.TrimSpace(cell)
		if cell == "" {
			order = append(order, noHeading)
			continue
		}
		suggestion, hasSuggestion := text.Nearest(cell, columnNames())
		switch {
		case index == unknownColumn && hasSuggestion && !slices.ContainsFunc(headings, func(other string) bool { return columnOf(other) == columnOf(suggestion) }):
			return nil, fmt.Errorf("%s: did you mean %q?", describeColumn(i, cell), suggestion)
		case index == unknownColumn:
			s.Notes = append(s.Notes, fmt.Sprintf("the column %.40q is not the list's, and is left out", cell))
		case slices.Contains(order, index):
			return nil, fmt.Errorf("%s: there are two such columns", describeColumn(i, cell))
		case columns[index].name == "inhibited":
			s.HasInhibits = true
		}
		order = append(order, index)
	}
	return order, nil
}

// readRow reads one device. order is the result of matchColumns, and addressAt the position of the address in it.
func readRow(order []int, addressAt int, cells []string) (d devlist.Device, err error) {
	for i, cell := range cells {
		if cell := strings.TrimSpace(cell); cell != "" && (i >= len(order) || order[i] == noHeading) {
			return d, fmt.Errorf("%s: %.40q is under no heading; put a cell that has the separator in quotes", describeColumn(i, ""), cell)
		}
	}
	// The address is read first, because it decides which values the other cells may have.
	address := ""
	if addressAt < len(cells) {
		address = cells[addressAt]
	}
	if err := readCell(&d, columns[0], addressAt, address); err != nil {
		return d, err
	}
	for i, cell := range cells[:min(len(cells), len(order))] {
		if order[i] > 0 {
			if err := readCell(&d, columns[order[i]], i, cell); err != nil {
				return d, err
			}
		}
	}
	return d, nil
}

func readCell(d *devlist.Device, c column, position int, cell string) error {
	cell = strings.TrimSpace(cell)
	if len(cell) > maxCellSize {
		return fmt.Errorf("%s: the cell is longer than %d bytes", describeColumn(position, c.name), maxCellSize)
	}
	err := c.read(d, cell)
	if err == nil {
		err = d.Check()
	}
	if err != nil {
		return fmt.Errorf("%s: %w", describeColumn(position, c.name), err)
	}
	return nil
}

// describeColumn names a column as a spreadsheet does, in the form "column B (name)".
func describeColumn(index int, heading string) string {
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
	_ = writer.WriteAll(rows) // A write to a buffer cannot fail.
	if utf8.RuneCount(out.Bytes()) < out.Len() {
		// Without a byte order mark, Excel reads the file in the local code page.
		return append([]byte("\uFEFF"), out.Bytes()...)
	}
	return out.Bytes()
}
