package analyse

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// parseHex reads the bytes in a text: Python's bytes, a logic analyser's table, a dump with offsets, or a list in any
// usual notation, whose lines may start with times and labels.
func parseHex(typed string) ([]byte, error) {
	if data, found := parseLiterals(typed); found {
		return data, nil
	}
	if data, found, err := parseTable(typed); found {
		return data, err
	}
	if isDump(typed) {
		return parseDump(typed)
	}
	return parseList(typed)
}

// literal matches what Python prints for bytes, and escaped rewrites its quotation marks for Go.
var (
	literal = regexp.MustCompile(`(?m)(?:^|[^\w\\])b('(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")`)
	escaped = strings.NewReplacer(`\\`, `\\`, `\'`, `'`, `\"`, `\"`, `"`, `\"`)
)

// parseLiterals reads every bytes literal in a text, and ignores the rest of it.
func parseLiterals(typed string) (data []byte, found bool) {
	// The text column of a dump can look like a literal, but has no escaped STX.
	if !strings.Contains(typed, `\x02`) {
		return nil, false
	}
	for _, match := range literal.FindAllStringSubmatch(typed, -1) {
		unquoted, err := strconv.Unquote(`"` + escaped.Replace(match[1][1:len(match[1])-1]) + `"`)
		if err != nil {
			return nil, false
		}
		data, found = append(data, unquoted...), true
	}
	return data, found
}

var (
	// separators removes the prefixes and punctuation that are written around hexadecimal bytes.
	separators = strings.NewReplacer("0x", " ", "0X", " ", `\x`, " ", "$", " ", ",", " ", ":", " ", "-", " ", ";", " ", "[", " ", "]", " ", "{", " ", "}", " ", `"`, " ", "'", " ", "`", " ", "<", " ", ">", " ")

	// stamp matches one part of what loggers write before the bytes of a line. Each form is one that bytes cannot have,
	// so that a mistyped byte is an error and is never dropped as a label.
	stamp = regexp.MustCompile(`(?i)^\s*(?:` + strings.Join([]string{
		`(?:\d{4}-\d\d-\d\d|\d{1,4}[/.]\d{1,2}[/.]\d{2,4})(?:T|,?\s|$)`,                      // a date
		`(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec) +\d+ \d\d:\d\d:\d\d(?:\s|$)`,    // syslog's time
		`\d{1,2}:\d\d:\d\d(?:[.,]\d{3,}|\.\d+|:\d{3})?(?:Z|[+-]\d\d:?\d\d| ?[ap]m)?[:,;]?\s`, // a time of day
		`[+-]?\d+\.\d+ ?(?:[mµun]?s\b)?[:,;]?\s`,                                             // seconds
		`\d+-\d+ [a-z][\w-]*: `, // sigrok's sample numbers
		`\[[^\]]*[g-wyz./][^\]]*\]:?|\[\d\d:\d\d:\d\d\]:?|\([^)]*\):?`, // a remark in brackets
		`[a-z_]+=\S*`, // socat's counts
		`(?:[\w./-]*[g-wyz][\w./-]*(?: [\w./()-]+){0,4})(?::(?:\s|$)| ?-?>)`,                     // a label
		`(?:rx|tx|in|out|read|write|sent|send|recv|received|info|debug|trace|[rwt])(?:[\s,;]|$)`, // a direction or a level
		`[-<>=|*←→]+(?:\s|$)`, // an arrow
	}, "|") + `)`)
	// bareTime is a line that could as well be the last three bytes of a list with colons.
	bareTime = regexp.MustCompile(`^\s*\d\d:\d\d:\d\d\s*$`)
	// bitNote matches what sigrok's UART decoder says between bytes, unless it is told to give only data.
	bitNote = regexp.MustCompile(`^(\d+-\d+ )?uart-\d+: ([01]|[A-Z][a-z]+ [a-z]+)\s*$`)
)

// maxStamp is how much of a line is searched for one stamp.
const maxStamp = 96

// withoutStamps returns a line without the times and labels at its start.
func withoutStamps(line string) string {
	if bareTime.MatchString(line) {
		return line
	}
	line += " "
	for range 16 {
		head := line
		if len(head) > maxStamp {
			head = head[:maxStamp] + "\x00" // The cut must not pass for the end of the line.
		}
		match := stamp.FindStringIndex(head)
		if match == nil {
			break
		}
		line = line[match[1]:]
	}
	return line
}

// parseList reads lines of bytes. A # starts a comment.
func parseList(typed string) (data []byte, err error) {
	number := 0
	for line := range strings.Lines(typed) {
		number++
		line = strings.TrimSuffix(line, "\n")
		if strings.TrimSpace(line) == "" || bitNote.MatchString(line) {
			continue
		}
		line, _, _ = strings.Cut(withoutText(withoutStamps(line)), "#")
		data, err = appendWords(data, line)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
	}
	return data, nil
}

func appendWords(data []byte, line string) (_ []byte, err error) {
	for word := range strings.FieldsSeq(separators.Replace(line)) {
		if len(word) == 1 {
			word = "0" + word
		}
		data, err = hex.AppendDecode(data, []byte(word))
		if err != nil {
			return nil, fmt.Errorf("%.20q is not whole bytes in hexadecimal", word)
		}
	}
	return data, nil
}

// pairs matches bytes with single spaces between them, up to a wider gap.
var pairs = regexp.MustCompile(`^\s*(?:[0-9a-fA-F]{2} )+\s`)

// withoutText removes a column that repeats a line's bytes as characters.
func withoutText(line string) string {
	if !strings.Contains(line, "  ") {
		return line
	}
	front := pairs.FindString(line)
	data, _ := appendWords(nil, front)
	if len(data) > 0 && isTextOf(data, line[len(front):]) {
		return front
	}
	return line
}

// isTextOf reports whether a column shows the bytes as characters, with a full stop for each control character.
func isTextOf(data []byte, column string) bool {
	var want strings.Builder
	for _, b := range data {
		if b < ' ' || b > '~' {
			b = '.'
		}
		want.WriteByte(b)
	}
	column = strings.Map(func(r rune) rune {
		if r > '~' {
			return '.'
		}
		return r
	}, strings.TrimSpace(column))
	text := strings.TrimSpace(want.String())
	return column == text || column == "|"+want.String()+"|"
}
