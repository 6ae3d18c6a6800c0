package sheet

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/comm485/comm485/internal/text"
)

var errNoHeader = errors.New(`there is no header row with a column "address"`)

// unknownColumn and noHeading stand in for the index of a column that is not part of a device list. An unknown column
// is ignored, but one without a heading must be empty.
const unknownColumn, noHeading = -1, -2

// headings has the headings under which people keep each column, as text.Fold gives them. The first group are other
// spellings of its name. The second are only usual, and count if no better heading is there, the earliest first.
var headings = map[string][2]string{
	"address":   {"address addr deviceaddress", "busaddress nodeaddress cameraaddress detectoraddress hexaddress addresshex comm485address rs485address adresse"},
	"name":      {"name devicename", "cameraname detectorname description devicedescription desc label tag tagname tagno tagnumber location"},
	"video":     {"video videoroute videoroutes", "videoinput videoin videooutput videoout videopath switcherinput matrixinput"},
	"relay":     {"relay relayroute", "relayoutput outputrelay relayout alarmrelay triprelay relays vote votes votesfor relayvote"},
	"inhibited": {"inhibited inhibit", "isinhibited suppressed"},
	"mimic":     {"mimic mimicname", "mimicdiagram siteplan"},
	"subnet":    {"subnet", ""},
	"zone":      {"zone", "zonename firezone detectionzone zoneno zonenumber zoneid firearea area"},
	"guidance":  {"guidance", "operatorguidance operatoraction operatorinstructions instructions instruction alarmresponse response action"},
}

// remark matches an addition to a heading, as in "Address (hex)".
var remark = regexp.MustCompile(`\s*[(\[][^()\[\]]*[)\]]\s*$`)

// columnOf returns the index in columns of a heading, or unknownColumn, and how far the heading is from the column's
// name: zero for a spelling of it.
func columnOf(heading string) (index, rank int) {
	const longest = 80
	if heading == "" || len(heading) > longest {
		return unknownColumn, 0
	}
	folded := text.Fold(heading)
	if match, ok := columnsByHeading[folded]; ok {
		return match[0], match[1]
	}
	if match, ok := columnsByHeading[text.Fold(remark.ReplaceAllString(heading, ""))]; ok {
		return match[0], match[1] + 1
	}
	return unknownColumn, 0
}

// columnsByHeading has the results of columnOf for the words in headings.
var columnsByHeading = func() map[string][2]int {
	matches := map[string][2]int{}
	for index, c := range columns {
		for spelling := range strings.FieldsSeq(headings[c.name][0]) {
			matches[spelling] = [2]int{index, 0}
		}
		for place, usual := range strings.Fields(headings[c.name][1]) {
			matches[usual] = [2]int{index, 2 * (place + 1)}
		}
	}
	return matches
}()

func isHeader(cells []string) bool {
	return slices.ContainsFunc(cells, func(cell string) bool { index, _ := columnOf(strings.TrimSpace(cell)); return index == 0 })
}

// matchColumns returns the index in columns of each cell of the header.
func (s *Sheet) matchColumns(header []string) (order []int, err error) {
	header = slices.Clone(header)
	// best has the position and the rank of the best heading for each column.
	best, count := map[int][2]int{}, 0
	for i := range header {
		header[i] = strings.TrimSpace(header[i])
		if header[i] != "" {
			count++
		}
		if count > maxHeadings {
			return nil, fmt.Errorf("the header has more than %d headings", maxHeadings)
		}
		index, rank := columnOf(header[i])
		other, taken := best[index]
		switch {
		case index == unknownColumn:
		case taken && rank == 0 && other[1] == 0:
			return nil, fmt.Errorf("%s: there are two such columns", describeColumn(i, header[i]))
		case !taken || rank < other[1]:
			best[index] = [2]int{i, rank}
		}
	}
	has := func(name string) bool { index, _ := columnOf(name); _, ok := best[index]; return ok }
	s.HasInhibits, s.HasZones, s.HasGuidance = has("inhibited"), has("zone"), has("guidance")
	for i, cell := range header {
		index, rank := columnOf(cell)
		switch suggestion, isNear := text.Nearest(cell, columnNames()); {
		case cell == "":
			index = noHeading
		// Too many words are one letter from "zone" for that to be a reason to refuse a file.
		case index == unknownColumn && isNear && !has(suggestion) && suggestion != "zone":
			return nil, fmt.Errorf("%s: did you mean %q?", describeColumn(i, cell), suggestion)
		case index == unknownColumn || best[index][0] != i:
			index, s.Notes = unknownColumn, append(s.Notes, fmt.Sprintf("the column %.40q is not the list's, and is left out", cell))
		case rank > 1:
			s.Notes = append(s.Notes, fmt.Sprintf("the column %.40q is read as %q", cell, columns[index].name))
		}
		order = append(order, index)
	}
	return order, nil
}
