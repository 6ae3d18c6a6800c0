package text

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Decode converts text from a named encoding, such as "windows-1251" or "cp850", to UTF-8. A byte order mark overrides
// the name. With no name, it returns data unchanged.
func Decode(data []byte, name string) ([]byte, error) {
	if name == "" {
		return data, nil
	}
	named, _ := htmlindex.Get(name)
	if named == nil {
		named, _ = ianaindex.IANA.Encoding(name)
	}
	if named == nil {
		named, _ = htmlindex.Get("windows-" + strings.TrimPrefix(strings.ToLower(name), "cp"))
	}
	if named == nil {
		return nil, fmt.Errorf("%.40q is no known encoding: name one such as utf-8, windows-1251, iso-8859-2, cp850, shift_jis or gbk", name)
	}
	decoded, _, err := transform.Bytes(unicode.BOMOverride(named.NewDecoder()), data)
	if at := bytes.IndexRune(decoded, utf8.RuneError); at >= 0 {
		return nil, fmt.Errorf("line %d has a byte that is not %s", 1+bytes.Count(decoded[:at], []byte("\n")), name)
	}
	return decoded, err
}
