package sheet

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
)

// table turns the rows of a CSV file or of a worksheet into a list.
type table struct {
	sheet *Sheet
	// order is the result of matchColumns, and addressAt the position of the address in it.
	order     []int
	addressAt int
	rowOf     map[messages.Address]int
}

func newTable(headerRow int, header []string) (*table, error) {
	sheet := &Sheet{}
	order, err := sheet.matchColumns(header)
	if err != nil {
		return nil, fmt.Errorf("row %d, %w", headerRow, err)
	}
	return &table{sheet, order, slices.Index(order, 0), map[messages.Address]int{}}, nil
}

// formulaError matches what a spreadsheet shows for a formula that failed, which must not pass for a comment or a name.
var formulaError = regexp.MustCompile(`^#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)`)

// add reads one row. It skips an empty row, and a comment.
func (t *table) add(row int, cells []string) error {
	i := slices.IndexFunc(cells, func(cell string) bool { return strings.TrimSpace(cell) != "" })
	if i < 0 {
		return nil
	} else if first := strings.TrimSpace(cells[i]); first[0] == '#' && !formulaError.MatchString(first) && !t.isDevice(i, cells) {
		return nil
	}
	device, err := readRow(t.order, t.addressAt, cells)
	if err != nil {
		return fmt.Errorf("row %d, %w", row, err)
	}
	if first, isDuplicate := t.rowOf[device.Address]; isDuplicate {
		return fmt.Errorf("row %d, %s: %v is also in row %d", row, describeColumn(t.addressAt, "address"), device.Address, first)
	}
	if len(t.sheet.Devices) == maxDevices {
		return errTooManyDevices
	}
	t.rowOf[device.Address] = row
	t.sheet.Devices = append(t.sheet.Devices, device)
	return nil
}

// numbered matches the start of a name such as "#2 pump".
var numbered = regexp.MustCompile(`^\s*#\d`)

// isDevice tells a row whose first cell is a numbered name from one that is commented out.
func (t *table) isDevice(first int, cells []string) bool {
	if first >= t.addressAt || t.addressAt >= len(cells) {
		return false
	}
	_, err := readAddress(strings.TrimSpace(cells[t.addressAt]))
	return err == nil && numbered.MatchString(cells[first])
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
	if failed := formulaError.FindString(cell); failed != "" && failed == cell {
		return fmt.Errorf("%s: its formula gives %s", describeColumn(position, c.name), cell)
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
