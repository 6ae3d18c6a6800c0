// Package text reads text in the encodings in which people save it, suggests corrections for typing mistakes, and makes
// text safe for logs.
package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// Read returns a file's text as UTF-8, with "\n" for every line end. It accepts UTF-8 and UTF-16, with or without a
// byte order mark, and Windows-1252. It refuses a file of more than limit bytes.
func Read(r io.Reader, limit int) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
	if err != nil {
		return nil, err
	}
	if len(data) > limit {
		return nil, fmt.Errorf("the file is larger than the limit of %d KiB", limit>>10)
	}
	if line := damagedLine(data); line > 0 {
		return nil, fmt.Errorf("line %d has a byte that is not UTF-8, as the rest of the file is", line)
	}
	data, err = encodingOf(data).NewDecoder().Bytes(data)
	if err != nil {
		return nil, err
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return nil, errors.New("it is not a text file")
	}
	data = bytes.TrimSuffix(data, []byte{0x1A}) // MS-DOS programs end a file with Ctrl-Z.
	data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(data, []byte("\r"), []byte("\n")), nil
}

// IsGuessed reports whether Read would decode data as Windows-1252. That is only a guess, since other code pages look
// the same.
func IsGuessed(data []byte) bool { return encodingOf(data) == charmap.Windows1252 }

// damagedLine detects a UTF-8 file with a few invalid bytes, which must not be read as Windows-1252. If data has more
// valid multi-byte characters than invalid bytes, it returns the line of the first invalid byte, and otherwise zero.
func damagedLine(data []byte) (line int) {
	if !IsGuessed(data) {
		return 0
	}
	balance := 0
	for i, r := range string(data) {
		if r == utf8.RuneError {
			balance--
			if line == 0 {
				line = 1 + bytes.Count(data[:i], []byte("\n"))
			}
		} else if r >= utf8.RuneSelf {
			balance++
		}
	}
	if balance <= 0 {
		return 0
	}
	return line
}

// encodingOf detects an encoding. With no byte order mark, a zero in one of the first two bytes means UTF-16.
func encodingOf(data []byte) encoding.Encoding {
	switch {
	case bytes.HasPrefix(data, []byte{0xFF, 0xFE}) || len(data) > 1 && data[0] != 0 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case bytes.HasPrefix(data, []byte{0xFE, 0xFF}) || len(data) > 1 && data[0] == 0 && data[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case utf8.Valid(data):
		return unicode.UTF8BOM
	}
	return charmap.Windows1252
}

// Nearest returns the known word that a mistyped one most likely stands for.
func Nearest(typed string, known []string) (nearest string, ok bool) {
	const longest = 64
	best := min(len(typed)/3, 2) + 1
	for _, word := range known {
		if d := distance(strings.ToLower(typed[:min(len(typed), longest)]), strings.ToLower(word)); d < best {
			nearest, best, ok = word, d, true
		}
	}
	return nearest, ok
}

// distance returns the edit distance between two words: the fewest insertions, deletions, changes and swaps of
// neighbours that turn one into the other.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				d[i][j] = 1 + min(d[i-2][j-2], d[i-1][j], d[i][j-1])
			default:
				d[i][j] = 1 + min(d[i-1][j-1], d[i-1][j], d[i][j-1])
			}
		}
	}
	return d[len(a)][len(b)]
}

// OneLine escapes the characters that could break a line of a log, or control a terminal.
func OneLine(s string) string {
	var b strings.Builder
	for _, r := range s {
		if strconv.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return b.String()
}

// Legacy encodes text for systems that predate UTF-8. It uses Windows-1252, unless that lacks a character, or the
// result would be mistaken for UTF-8 by FromLegacy. In those cases it keeps UTF-8.
func Legacy(s string) []byte {
	if legacy, err := charmap.Windows1252.NewEncoder().Bytes([]byte(s)); err == nil && !utf8.Valid(legacy) {
		return legacy
	}
	return []byte(s)
}

// FromLegacy decodes data as UTF-8 if it is valid UTF-8, and otherwise as Windows-1252.
func FromLegacy(data []byte) string {
	if !utf8.Valid(data) {
		data, _ = charmap.Windows1252.NewDecoder().Bytes(data)
	}
	return string(data)
}
