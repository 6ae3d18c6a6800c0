package analyse

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/comm485/comm485/internal/text"
)

// valueHeadings are the headings of the column of bytes in a logic analyser's export, as text.Fold gives them.
var valueHeadings = []string{"value", "data", "decodedprotocolresult", "byte", "bytes", "hex"}

var (
	// markedByte finds the byte in a cell such as "0x02" or "'2' (0x02)".
	markedByte = regexp.MustCompile(`(?:^|\()(0[xX][0-9a-fA-F]{1,2}|0b[01]{1,8})\)?$`)
	// startsWithDigit tells a row of values from a header.
	startsWithDigit = regexp.MustCompile(`^\W*\d`)
	// decimalByte matches a number that a column of hexadecimal bytes would not have.
	decimalByte = regexp.MustCompile(`^(\d|[12]\d\d)$`)
)

// parseTable reads a table with a header row and a column of bytes, as Saleae's Logic exports it.
func parseTable(typed string) (data []byte, found bool, err error) {
	// The header may follow a few lines about the capture.
	const searched = 2048
	start, number := 0, 0
	for line := range strings.Lines(typed[:min(len(typed), searched)]) {
		number++
		for _, separator := range ",;\t" {
			header := strings.Split(line, string(separator))
			column := slices.IndexFunc(header, func(cell string) bool { return slices.Contains(valueHeadings, text.Fold(cell)) })
			if len(header) < 2 || column < 0 || slices.ContainsFunc(header, startsWithDigit.MatchString) {
				continue
			}
			cells, err := readColumn(typed[start:], separator, column)
			if err == nil {
				data, err = parseCells(cells, number+1)
			}
			return data, true, err
		}
		start += len(line)
	}
	return nil, false, nil
}

// readColumn returns one cell of each row after the header. It is empty for a row that is too short.
func readColumn(typed string, separator rune, column int) (cells []string, err error) {
	reader := csv.NewReader(strings.NewReader(typed))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes, reader.ReuseRecord = separator, -1, true, true
	for {
		row, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return cells[1:], nil
		} else if err != nil {
			return nil, err
		}
		cells = append(cells, "")
		if column < len(row) {
			cells[len(cells)-1] = strings.Clone(strings.TrimSpace(row[column]))
		}
	}
}

func parseCells(cells []string, firstRow int) (data []byte, err error) {
	isDecimal := slices.ContainsFunc(cells, decimalByte.MatchString) &&
		!slices.ContainsFunc(cells, func(cell string) bool { return strings.Trim(cell, "0123456789") != "" })
	for i, cell := range cells {
		marked := markedByte.FindStringSubmatch(cell)
		var value uint64
		switch {
		case cell == "":
		case marked != nil:
			value, err = strconv.ParseUint(marked[1], 0, 8)
			data = append(data, byte(value))
		case isDecimal:
			value, err = strconv.ParseUint(cell, 10, 8)
			data = append(data, byte(value))
		case len(cell) == 1 || cell[0] == '\'':
			err = strconv.ErrSyntax // It is a character, and an export as text loses the bytes that have none.
		default:
			data, err = appendWords(data, cell)
		}
		if err != nil {
			return nil, fmt.Errorf("row %d: %.20q is not a byte: export the table with its values in hexadecimal", firstRow+i, cell)
		}
	}
	return data, nil
}
