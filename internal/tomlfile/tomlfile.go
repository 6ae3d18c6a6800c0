// Package tomlfile reads the TOML files that users write, with errors that say where and why.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"reflect"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/internal/unit"
)

const maxSize = 1 << 20

// Load opens a file and passes it to read. Any error starts with the file's path.
func Load[T any](path string, read func(io.Reader) (T, error)) (value T, err error) {
	file, err := unit.Open(path)
	if err == nil {
		defer file.Close()
		value, err = read(file)
	}
	if pathErr := (*fs.PathError)(nil); errors.As(err, &pathErr) {
		err = pathErr.Err
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return value, err
}

// Decode reads TOML into a struct, and refuses keys that the struct lacks. A file with no version key counts as version
// 1, and one whose version is above newest is refused.
func Decode[T any](r io.Reader, newest int, into *T) error {
	data, err := text.Read(r, maxSize)
	if err != nil {
		return err
	}
	var head struct {
		Version *int `toml:"version"`
	}
	if err := toml.Unmarshal(data, &head); err != nil {
		return explain(err, data, reflect.TypeFor[T]())
	}
	if v := head.Version; v != nil && (*v < 1 || *v > newest) {
		return fmt.Errorf("the file has version %d, and this hubd reads version %d", *v, newest)
	}
	if err := toml.NewDecoder(bytes.NewReader(data)).DisallowUnknownFields().Decode(into); err != nil {
		return explain(err, data, reflect.TypeFor[T]())
	}
	return nil
}

// wrongType matches the TOML library's message for a value of the wrong type. That message names Go types, so explain
// replaces it.
var wrongType = regexp.MustCompile(`cannot (?:decode TOML|store(?: an?)?) ([a-z ]+?) (?:into|in) `)

// explain rewrites an error of the TOML library for the file's author, with the line, the key and the likely cause.
func explain(err error, data []byte, into reflect.Type) error {
	if strict := (*toml.StrictMissingError)(nil); errors.As(err, &strict) {
		first := strict.Errors[0]
		line, _ := first.Position()
		return fmt.Errorf("line %d: unknown key %.60q%s", line, strings.Join(first.Key(), "."), suggest(into, first.Key()))
	}
	reason := strings.TrimPrefix(err.Error(), "toml: ")
	if match := wrongType.FindStringSubmatch(reason); match != nil {
		reason = "a TOML " + match[1] + " does not belong here"
	}
	decodeErr := (*toml.DecodeError)(nil)
	if !errors.As(err, &decodeErr) {
		return errors.New(reason)
	}
	line, _ := decodeErr.Position()
	if source, ok := lineOf(data, line); ok {
		if bytes.ContainsAny(source, "“”‘’") {
			reason = "the quotes are curly, and TOML needs straight ones"
		} else if bytes.ContainsRune(source, '\u00A0') {
			reason = "the line has a no-break space, and TOML needs a plain one"
		}
		key, _, isPair := bytes.Cut(source, []byte("="))
		if isPair || bytes.HasPrefix(bytes.TrimSpace(key), []byte("[")) {
			// Only the key is shown: the value may be a secret.
			return fmt.Errorf("line %d, at %.40q: %s", line, bytes.TrimSpace(key), reason)
		}
	}
	return fmt.Errorf("line %d: %s", line, reason)
}

// lineOf returns the line with the given number, from 1.
func lineOf(data []byte, number int) ([]byte, bool) {
	for line := range bytes.SplitSeq(data, []byte("\n")) {
		if number == 1 {
			return line, true
		}
		number--
	}
	return nil, false
}

// suggest returns a hint for an unknown key: the known key that was probably meant, or else all keys of its table.
func suggest(table reflect.Type, key []string) string {
	var known []string
	for _, part := range key {
		for table.Kind() == reflect.Slice || table.Kind() == reflect.Pointer {
			table = table.Elem()
		}
		if table.Kind() != reflect.Struct {
			break
		}
		known = nil
		var inner reflect.Type
		for _, field := range reflect.VisibleFields(table) {
			if name := field.Tag.Get("toml"); name != "" {
				known = append(known, name)
				if strings.EqualFold(name, part) {
					inner = field.Type
				}
			}
		}
		table = inner
		if inner == nil {
			if near, ok := text.Nearest(part, known); ok {
				return fmt.Sprintf("; did you mean %q?", near)
			}
			break
		}
	}
	if len(known) == 0 {
		return ""
	}
	return "; the keys here are " + strings.Join(known, ", ")
}
