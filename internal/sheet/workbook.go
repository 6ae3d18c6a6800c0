package sheet

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

var (
	zipMagic      = []byte("PK\x03\x04")
	oldExcelMagic = []byte("\xD0\xCF\x11\xE0")
)

const (
	maxSheets = 64
	// maxGrid limits the cells that the rows of a workbook span, empty ones included.
	maxGrid = 2_000_000
	// mergesPerCell is how many merged ranges count as one cell of each row, since a row is compared with them all.
	mergesPerCell = 100
)

// readWorkbook reads the first visible sheet of an .xlsx file that has a header row.
func readWorkbook(raw []byte) (sheet *Sheet, err error) {
	defer func() {
		// The library trusts some of a file's numbers, and can panic on a damaged one.
		if reason := recover(); reason != nil {
			sheet, err = nil, fmt.Errorf("the workbook is damaged: %.100v", reason)
		}
	}()
	book, err := unpack(raw)
	if err != nil {
		return nil, err
	}
	// With both limits the same, the library makes no temporary file.
	file, err := excelize.OpenReader(bytes.NewReader(book.reduced), excelize.Options{UnzipSizeLimit: maxUnpacked, UnzipXMLSizeLimit: maxUnpacked})
	if err != nil {
		return nil, fmt.Errorf("the workbook is damaged: %w", err)
	}
	defer file.Close()
	names, reader := file.GetSheetList(), worksheets{file: file, book: book, room: maxGrid}
	if len(names) > maxSheets {
		return nil, errWorkbookTooLarge
	}
	for _, name := range names {
		if visible, _ := file.GetSheetVisible(name); !visible {
			continue
		}
		read, err := reader.read(name, sheet != nil)
		switch {
		case errors.Is(err, errNoHeader):
		case err != nil:
			return nil, fmt.Errorf("sheet %.40q: %w", name, err)
		case sheet == nil:
			sheet = read
		default:
			sheet.Notes = append(sheet.Notes, fmt.Sprintf("the sheet %.40q also has addresses, and is left out: only the first such sheet is read", name))
		}
	}
	if sheet == nil {
		return nil, errNoHeader
	}
	return sheet, nil
}

// worksheets reads the sheets of one workbook.
type worksheets struct {
	file *excelize.File
	book *workbook
	// room is what is left of maxGrid.
	room int
	// err is why rows stopped early.
	err error
}

// read reads one sheet as a list. With headerOnly it stops once it has found the header.
func (w *worksheets) read(name string, headerOnly bool) (*Sheet, error) {
	var list *table
	var err error
	part := w.book.partOf[w.book.relationOf[name]]
	merged := mergedRanges(w.book.merges[part])
	for row, cells := range w.rows(name) {
		switch {
		case list != nil && isHeader(cells) && len(list.sheet.Devices) == 0 && len(list.order) == 1:
			list, err = newTable(row, cells) // The lone "address" above this was a title.
		case list != nil:
			w.room -= max(len(list.order)-len(cells), 0) + len(merged)/mergesPerCell
			err = list.add(row, fillMerged(merged, row, cells, list))
		case row > maxTitleRows:
			return nil, errNoHeader
		case !isHeader(cells):
		case headerOnly:
			return &Sheet{}, nil
		default:
			list, err = newTable(row, cells)
		}
		if err != nil {
			return nil, err
		}
	}
	if w.err != nil {
		return nil, w.err
	} else if list == nil {
		return nil, errNoHeader
	}
	list.sheet.Notes = append(list.sheet.Notes, w.book.formulas[part].notes()...)
	return list.sheet, nil
}

// rows yields each row that has a value, with its number. Cells are as they are stored, so that a format such as
// "1,201.00" does not change an address.
func (w *worksheets) rows(name string) iter.Seq2[int, []string] {
	return func(yield func(int, []string) bool) {
		rows, err := w.file.Rows(name)
		if err != nil {
			return // A chart has no rows.
		}
		defer rows.Close()
		for row := 1; rows.Next(); row++ {
			var cells []string
			cells, w.err = rows.Columns(excelize.Options{RawCellValue: true})
			w.room -= 1 + len(cells)
			if w.room < 0 {
				w.err = errWorkbookTooLarge
			}
			if w.err != nil || len(cells) > 0 && !yield(row, cells) {
				return
			}
		}
		w.err = rows.Error()
	}
}

// mergedRange is a range of merged cells. Its column counts from 0, and its value is that of its first cell.
type mergedRange struct {
	column, firstRow, lastRow int
	value                     string
}

func mergedRanges(references []string) (ranges []mergedRange) {
	for _, reference := range references {
		from, to, _ := strings.Cut(reference, ":")
		column, firstRow, fromErr := excelize.CellNameToCoordinates(from)
		_, lastRow, toErr := excelize.CellNameToCoordinates(to)
		if fromErr == nil && toErr == nil {
			ranges = append(ranges, mergedRange{column: column - 1, firstRow: firstRow, lastRow: lastRow})
		}
	}
	return ranges
}

// fillMerged gives a row the value of each cell that is merged down into it. A file has that only in the first row,
// and a relay that is merged over four cameras would otherwise lose three votes.
func fillMerged(ranges []mergedRange, row int, cells []string, list *table) []string {
	if missing := len(list.order) - len(cells); missing > 0 {
		cells = slices.Concat(cells, make([]string, missing))
	}
	for i, r := range ranges {
		switch {
		case r.column >= len(cells) || r.column == list.addressAt || row < r.firstRow || row > r.lastRow:
		case row == r.firstRow:
			ranges[i].value = cells[r.column]
		default:
			cells[r.column] = r.value
		}
	}
	return cells
}
