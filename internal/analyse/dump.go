package analyse

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	// dumpLine is a line of od, hexdump, xxd, HxD, Wireshark or the like: an offset, and then perhaps bytes and text.
	dumpLine = regexp.MustCompile(`^\s*(?:0x)?([0-9a-fA-F]{4,16})(h?:|h|\b)(\s.*|)$`)
	// dumpTitle is a line that names the columns, or the file.
	dumpTitle = regexp.MustCompile(`(?i)^\s*(offset|addr|label:|path:|#|-----|(0?0 +0?1 +0?2 +0?3 ))`)
	// firstLine starts a dump. Only a wide offset before narrow bytes, or one of zero, cannot be data itself.
	firstLine = regexp.MustCompile(`^\s*(?:0x)?(?:0{4,16}(?:h?:\s|h\s| {2,}|\t)|0{4,16} [0-9a-fA-F]{2,3}\s|0{6,7} |[0-9a-fA-F]{6,16}(?:h?:\s+[0-9a-fA-F]{2,4}\s|\s+(?:[0-9a-fA-F]{2} ){8}))`)
)

func isDump(typed string) bool {
	for line := range strings.Lines(typed) {
		if firstLine.MatchString(line) {
			return true
		} else if strings.TrimSpace(line) != "" && !dumpTitle.MatchString(line) && strings.TrimSpace(withoutStamps(line)) != "" {
			return false
		}
	}
	return false
}

// dumpRow is one line of a dump.
type dumpRow struct {
	offset string
	data   []byte
	// hasWords is set if the line is in 16-bit words, of which the last may be half padding.
	hasWords bool
}

// parseDump reads a dump. A line "*" stands for repeats of the line before it, up to the next offset.
func parseDump(typed string) (data []byte, err error) {
	var last dumpRow
	number, radix, repeats := 0, 0, false
	for line := range strings.Lines(typed) {
		number++
		line = strings.TrimSuffix(line, "\n")
		match := dumpLine.FindStringSubmatch(line)
		if match == nil {
			repeats = repeats || strings.TrimSpace(line) == "*"
			if !dumpTitle.MatchString(line) && strings.TrimSpace(withoutStamps(line)) != "" {
				return nil, fmt.Errorf("line %d: %.20q has no offset, as the other lines do", number, line)
			}
			continue
		}
		row, err := readDumpRow(match[1], strings.HasSuffix(match[2], ":"), match[3])
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		size := len(last.data)
		if last.offset != "" && strings.Trim(row.offset, "0") != "" {
			size, radix = distance(last, row, radix, repeats)
		}
		if size < 0 || len(data)+size > maxHex {
			return nil, fmt.Errorf("line %d: the offset %s does not follow from the %d bytes of the line before", number, row.offset, len(last.data))
		}
		for ; size > 0; size -= min(size, len(last.data)) {
			data = append(data, last.data[:min(size, len(last.data))]...)
		}
		last, repeats = row, false
	}
	return append(data, last.data...), nil
}

// distance returns how many bytes lie between two rows, or -1 if their offsets do not fit the first one's bytes. It
// also returns the radix of the offsets, if that is known by now.
func distance(from, to dumpRow, radix int, repeats bool) (size, knownRadix int) {
	candidates := []int{16, 8, 10}
	if radix != 0 {
		candidates = []int{radix}
	} else if len(from.offset) == 7 && len(from.data) > 0 && !from.hasWords {
		candidates = []int{8, 16, 10} // od's own offsets are octal.
	}
	for _, candidate := range candidates {
		start, startErr := strconv.ParseInt(from.offset, candidate, 64)
		end, endErr := strconv.ParseInt(to.offset, candidate, 64)
		gap, width := end-start, int64(len(from.data))
		switch {
		case startErr != nil || endErr != nil || gap > maxHex:
		case gap == width && width < 8:
			return int(gap), radix // So few bytes look the same in each radix.
		case gap == width, gap == width-1 && from.hasWords && len(to.data) == 0:
			return int(gap), candidate
		case repeats && gap > 0 && width > 0 && gap%width == 0:
			return int(gap), radix
		}
	}
	return -1, radix
}

// readDumpRow reads what follows an offset. The first word gives the form: a byte in hexadecimal or octal, xxd's groups
// (which follow a colon), or the little-endian words that od and hexdump print by default.
func readDumpRow(offset string, hasColon bool, rest string) (dumpRow, error) {
	row := dumpRow{offset: offset}
	words := strings.Fields(rest)
	if len(words) == 0 {
		return row, nil
	}
	width := len(words[0])
	row.hasWords = !hasColon && (width == 4 || width == 6)
	for _, word := range strings.Fields(byteColumns(rest, width)) {
		radix := map[bool]int{true: 8, false: 16}[width == 3 || width == 6 && !hasColon]
		value, err := strconv.ParseUint(word, radix, 16)
		switch {
		case word == "-":
		case row.hasWords && err == nil:
			row.data = append(row.data, byte(value), byte(value>>8))
		case width == 3 && err == nil && value <= 0xFF:
			row.data = append(row.data, byte(value))
		default:
			row.data, err = hex.AppendDecode(row.data, []byte(strings.ReplaceAll(word, "-", "")))
			if err != nil || radix == 8 || row.hasWords {
				return row, fmt.Errorf("%.20q is not whole bytes in hexadecimal", word)
			}
		}
	}
	return row, nil
}

var gap = regexp.MustCompile(`\s{2,}|\t`)

// byteColumns returns a line without its text column, which follows a gap. A line of single bytes may also have a gap
// after each four or eight of them, and one of hexdump's words after each word.
func byteColumns(rest string, width int) string {
	parts := gap.Split(strings.TrimSpace(rest), -1)
	kept, count := parts[:1], len(strings.Fields(parts[0]))
	for i, part := range parts[1:] {
		words := strings.Fields(part)
		isBytes := !slices.ContainsFunc(words, func(word string) bool {
			return len(word) != width || strings.Trim(word, "0123456789abcdefABCDEF") != ""
		})
		sofar, _ := appendWords(nil, strings.Join(kept, " "))
		if !isBytes || count != i+1 && count%4 != 0 || isTextOf(sofar, strings.Join(parts[i+1:], "  ")) {
			break
		}
		kept, count = parts[:i+2], count+len(words)
		if count > maxDumpWidth {
			break
		}
	}
	// Some dumps leave only one space before the text of a full line.
	if words := strings.Fields(strings.Join(kept, " ")); width == 2 && len(words) > 16 && len(words[16]) != 2 {
		return strings.Join(words[:16], " ")
	}
	return strings.Join(kept, " ")
}

// maxDumpWidth is the most bytes in a line of a dump that has gaps.
const maxDumpWidth = 64
