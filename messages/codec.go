package messages

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
)

// Errors for a body of the wrong size.
var (
	ErrShort = errors.New("body too short")
	ErrLong  = errors.New("body too long")
)

func checkSize(body []byte, want int) error {
	return checkSizeWithin(body, want, want)
}

func checkSizeWithin(body []byte, least, most int) error {
	switch {
	case len(body) < least:
		return fmt.Errorf("%w: %d bytes where %d are needed", ErrShort, len(body), least)
	case len(body) > most:
		return fmt.Errorf("%w: %d bytes where %d are allowed", ErrLong, len(body), most)
	}
	return nil
}

// appendFixed appends a value, or a slice of values, whose fields have fixed sizes.
func appendFixed[T any](dst []byte, value T) []byte {
	dst, err := binary.Append(dst, binary.LittleEndian, value)
	if err != nil {
		panic(err) // Only a type without a fixed size can cause it, which is a bug in this package.
	}
	return dst
}

// parseHead decodes a value of fixed size from the start of body, and returns the bytes after it.
func parseHead[T any](body []byte) (head T, rest []byte, err error) {
	n, err := binary.Decode(body, binary.LittleEndian, &head)
	if err != nil {
		return head, nil, checkSize(body, binary.Size(head))
	}
	return head, body[n:], nil
}

// parseFixed decodes a message whose body is exactly one T.
func parseFixed[T Message](_ Type, body []byte) (Message, error) {
	m, rest, err := parseHead[T](body)
	if len(rest) > 0 {
		err = checkSize(body, len(body)-len(rest))
	}
	return m, err
}

// parseArray reads all of body as between least and most whole elements.
func parseArray[T any](body []byte, least, most int) ([]T, error) {
	if len(body) == 0 && least == 0 {
		return nil, nil
	}
	var element T
	size := binary.Size(element)
	if err := checkSizeWithin(body, least*size, most*size); err != nil {
		return nil, err
	}
	if part := len(body) % size; part != 0 {
		return nil, fmt.Errorf("%w: its last entry has %d of %d bytes", ErrShort, part, size)
	}
	elements := make([]T, len(body)/size)
	_, err := binary.Decode(body, binary.LittleEndian, elements)
	return elements, err
}

// line formats a message on one line: its name, then its fields.
func line(m Message, format string, fields ...any) string {
	return strings.TrimSpace(m.Type().String() + " " + fmt.Sprintf(format, fields...))
}

// list formats the first few entries, and says how many more there are.
func list[T fmt.Stringer](entries []T) string {
	const shown = 8
	var parts []string
	for _, entry := range entries[:min(len(entries), shown)] {
		parts = append(parts, entry.String())
	}
	if len(entries) > shown {
		parts = append(parts, fmt.Sprintf("and %d more", len(entries)-shown))
	}
	return strings.Join(parts, " ")
}
