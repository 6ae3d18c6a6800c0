package sheet

import (
	"fmt"

	"github.com/comm485/comm485/messages"
)

// A parser allocates tens of bytes for each cell, and a file can have one in every byte. These limits are
// therefore checked before a file is parsed, or as its rows are read.
const (
	// maxDevices is the most that the list's format can hold, at 16 bytes for each.
	maxDevices = messages.MaxObject / 16
	// maxCells is the width of a spreadsheet, which may save every empty cell of a formatted row.
	maxCells = 16384
	// maxHeadings limits the cells of the header row that are not empty.
	maxHeadings = 256
	// maxTitleRows is how far down the header may be.
	maxTitleRows = 30
	// maxCellSize limits a cell in one of the list's own columns, in bytes.
	maxCellSize = 4096
)

var errTooManyDevices = fmt.Errorf("the file has more than %d devices, which is all that a list can hold", maxDevices)

// checkCells returns an error if a row has more than maxCells cells. firstRow is the number of data's first row.
func checkCells(data []byte, separator rune, firstRow int) error {
	row, line, cells, quoted := firstRow, firstRow, 1, false
	for _, b := range data {
		switch {
		case b == '"':
			quoted = !quoted
		case b == '\n':
			line++
			if !quoted {
				row, cells = line, 1
			}
		case rune(b) == separator && !quoted:
			cells++
			if cells > maxCells {
				return fmt.Errorf("row %d has more than %d cells", row, maxCells)
			}
		}
	}
	return nil
}
