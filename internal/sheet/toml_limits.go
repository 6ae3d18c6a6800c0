package sheet

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
)

// The TOML library allocates for each table and value, and its time grows with the square of the unknown keys. These
// limits are more than any device list needs, and are checked before the library sees a file.
const (
	// maxBrackets allows two for each device, as in [[device]], and one for the array in device = [...].
	maxBrackets = 2*maxDevices + 1
	// maxSeparators limits commas and equals signs.
	maxSeparators = 20 * maxDevices
	// maxUnknownKeys is how many unknown keys are left for the library, whose error also suggests the right one.
	maxUnknownKeys = 64
)

const bareKeyCharacters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"

// checkTOML returns an error if a file exceeds the limits above. It leaves all questions of syntax to the library.
func checkTOML(data []byte) error {
	var brackets, separators, unknownKeys int
	var firstUnknown error
	var previous []byte
	deviceKeys := columnNames()
	noteKey := func(known []string, end int) {
		key := strings.Trim(string(previous), `"'`)
		if slices.Contains(known, strings.ToLower(key)) {
			return
		}
		unknownKeys++
		// A file has each of these two once, so only their repeats are unknown.
		if firstUnknown == nil && (unknownKeys > 2 || key != "version" && key != "device") {
			line := 1 + bytes.Count(data[:end], []byte("\n"))
			firstUnknown = fmt.Errorf("line %d: unknown key %.60q; a [[device]] has the keys %s", line, key, strings.Join(deviceKeys, ", "))
		}
	}
	for at := 0; at < len(data); {
		token := data[at : len(data)-len(skipTOMLToken(data[at:]))]
		switch token[0] {
		case '[':
			brackets++
		case '{':
			brackets += 2
		case ',':
			separators++
		case '=':
			separators++
			noteKey(deviceKeys, at)
		case '.':
			noteKey(nil, at) // A device list has no dotted keys.
		case ']':
			// This ends a table's header, unless it follows the punctuation of an array.
			noteKey([]string{"device", "]", "}", ",", "\n", "["}, at)
		}
		if brackets > maxBrackets {
			return errTooManyDevices
		}
		if separators > maxSeparators {
			return fmt.Errorf("the file has more than %d keys and values", maxSeparators)
		}
		if unknownKeys > maxUnknownKeys {
			return firstUnknown
		}
		if token[0] != ' ' && token[0] != '\t' {
			previous = token
		}
		at += len(token)
	}
	return nil
}

// skipTOMLToken returns what follows the comment, the string, the bare word or else the single byte at the start of data.
func skipTOMLToken(data []byte) []byte {
	first := data[0]
	if first == '#' {
		comment, _, _ := bytes.Cut(data, []byte("\n"))
		return data[len(comment):]
	}
	if rest := bytes.TrimLeft(data, bareKeyCharacters); len(rest) < len(data) {
		return rest
	}
	if first != '"' && first != '\'' {
		return data[1:]
	}
	quote := data[:1]
	if len(data) >= 3 && data[1] == first && data[2] == first {
		quote = data[:3]
	}
	for i := len(quote); i < len(data); i++ {
		switch {
		case data[i] == '\\' && first == '"':
			i++
		case bytes.HasPrefix(data[i:], quote) && len(quote) == 1:
			return data[i+1:]
		case bytes.HasPrefix(data[i:], quote):
			// A multi-line string may have quotation marks of its own just before its closing three.
			return bytes.TrimLeft(data[i:], string(first))
		}
	}
	return nil
}
