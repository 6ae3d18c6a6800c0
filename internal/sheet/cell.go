package sheet

import (
	"regexp"

	"github.com/comm485/comm485/internal/text"
)

// value matches text that a spreadsheet would turn into a number, a date, a time or a truth value, such as 007, 3-4,
// 1E02 or "Mar 3". It also matches the wide signs with which some spreadsheets start a formula.
var value = regexp.MustCompile(`(?i)^\s*(?:[＝＋－＠].*|true|false|#n/a|` +
	`(?:[\s.,:/()%$€£e+-]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)*\d(?:[\d\s.,:/()%$€£e+-]|[ap]m|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)*)\s*$`)

// TextCell returns a CSV cell that a spreadsheet shows as text, whatever people wrote. It is for files that hubd does not
// read back.
func TextCell(s string) string {
	s = formula.ReplaceAllString(text.OneLine(s), "$1'$2")
	if value.MatchString(s) {
		return "'" + s
	}
	return s
}
