package sheet

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/comm485/comm485/devlist"
)

// findHeader skips any title rows. It returns the text from the header row on, that row's number, and the separator
// that the row uses.
func findHeader(data []byte) (rest []byte, row int, separator rune, err error) {
	const maxWrap = 1024
	rest, row = data, 1
	for ; len(rest) > 0 && row <= maxTitleRows; row++ {
		line, next, _ := bytes.Cut(rest, []byte("\n"))
		mostCells := 0
		for _, candidate := range ",;\t|" {
			if err := checkCells(line, candidate, row); err != nil {
				return nil, 0, 0, err
			}
			// A heading that is wrapped in its cell goes on in the next line.
			cells, _ := newReader(rest[:min(len(rest), len(line)+maxWrap)], candidate).Read()
			if len(cells) > mostCells && isHeader(cells) {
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
	return nil, 0, 0, errNoHeader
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
	reader := newReader(data, separator)
	header, _ := reader.Read() // findHeader has already parsed this row without error.
	rows, err := newTable(headerRow, header)
	if err != nil {
		return nil, err
	}
	for {
		cells, err := reader.Read()
		if malformed := (*csv.ParseError)(nil); errors.As(err, &malformed) {
			return nil, fmt.Errorf(`row %d: a quotation mark is out of place; within a quoted cell, write it twice`, headerRow-1+malformed.StartLine)
		}
		if err != nil {
			return rows.sheet, nil //nolint:nilerr // The only other error is io.EOF.
		}
		row, _ := reader.FieldPos(0)
		if err := rows.add(headerRow-1+row, cells); err != nil {
			return nil, err
		}
	}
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

// NewCSVWriter begins a CSV file that Excel reads as UTF-8, which takes a byte order mark. If w fails, so does the
// writer's Flush.
func NewCSVWriter(w io.Writer) *csv.Writer {
	_, _ = io.WriteString(w, "\uFEFF")
	writer := csv.NewWriter(w)
	writer.UseCRLF = true
	return writer
}
