package sheet

import (
	"encoding/xml"
	"fmt"
)

// unsavedFormulas finds the formulas of a worksheet that have no saved result. Programs that write a workbook without
// working it out leave them so, and the library gives such a cell as empty.
type unsavedFormulas struct {
	count int
	first string

	// The rest is about the cell that is being scanned. element is its child that is open, if any.
	reference, element    string
	hasFormula, hasResult bool
}

// scan takes the worksheet's next token.
func (u *unsavedFormulas) scan(token xml.Token) {
	switch token := token.(type) {
	case xml.StartElement:
		u.element = token.Name.Local
		if u.element == "c" {
			// The type "str" says that the result is a text, which may be empty.
			u.reference, u.hasFormula, u.hasResult = attribute(token, "r"), false, attribute(token, "t") == "str"
		}
		u.hasFormula = u.hasFormula || u.element == "f"
	case xml.CharData:
		u.hasResult = u.hasResult || u.element == "v" || u.element == "t"
	case xml.EndElement:
		u.element = ""
		if token.Name.Local != "c" || !u.hasFormula || u.hasResult {
			return
		}
		u.count++
		if u.count == 1 {
			u.first = u.reference
		}
	}
}

// notes returns what the user must know of them.
func (u *unsavedFormulas) notes() []string {
	const mend = "open the workbook in a spreadsheet, and save it"
	switch {
	case u == nil || u.count == 0:
		return nil
	case u.count == 1:
		return []string{fmt.Sprintf("the formula in cell %.10q has no saved result, and is read as empty: %s", u.first, mend)}
	}
	return []string{fmt.Sprintf("%d formulas, from cell %.10q on, have no saved result, and are read as empty: %s", u.count, u.first, mend)}
}
