// Package text deals with text as people save and type it.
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

// Read returns a file as UTF-8 with plain line ends. It takes UTF-8 and UTF-16,
// with or without a byte order mark, and Windows-1252.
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
	if data, err = encodingOf(data).NewDecoder().Bytes(data); err != nil {
		return nil, err
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return nil, errors.New("it is not a text file")
	}
	data = bytes.TrimSuffix(data, []byte{0x1A}) // the end mark of MS-DOS
	data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(data, []byte("\r"), []byte("\n")), nil
}

// IsGuessed reports whether Read takes data for Windows-1252, which it cannot tell from other code pages.
func IsGuessed(data []byte) bool { return encodingOf(data) == charmap.Windows1252 }

// damagedLine returns the line of the first stray byte in what is mostly UTF-8, or zero.
func damagedLine(data []byte) (line int) {
	if !IsGuessed(data) {
		return 0
	}
	balance := 0
	for i, r := range string(data) {
		if r == utf8.RuneError {
			if balance--; line == 0 {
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

// distance counts the insertions, deletions, changes and swaps of neighbours between two words.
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

// OneLine escapes whatever could break a line of a log, or command a terminal.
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

// Legacy is for systems older than UTF-8: it gives Windows-1252 where that can hold the text, and FromLegacy can tell.
func Legacy(s string) []byte {
	if legacy, err := charmap.Windows1252.NewEncoder().Bytes([]byte(s)); err == nil && !utf8.Valid(legacy) {
		return legacy
	}
	return []byte(s)
}

// FromLegacy reads UTF-8, or else Windows-1252.
func FromLegacy(data []byte) string {
	if !utf8.Valid(data) {
		data, _ = charmap.Windows1252.NewDecoder().Bytes(data)
	}
	return string(data)
}
