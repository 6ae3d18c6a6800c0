package tomlfile

import (
	"fmt"
	"iter"
	"strconv"
	"strings"

	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/messages"
)

// maxListed is the most values in one list.
const maxListed = 16384

// Ranges is a list such as "1, 4-7".
type Ranges[T ~uint16 | ~int] struct{ spans [][2]T }

// dashes restores the hyphens that word processors turn into dashes.
var dashes = strings.NewReplacer("–", "-", "—", "-", "−", "-")

// parse adds the values and ranges in text to the list.
func (r *Ranges[T]) parse(text []byte, parseOne func(string) (T, error)) error {
	for part := range strings.SplitSeq(dashes.Replace(string(text)), ",") {
		low, high, isRange := strings.Cut(part, "-")
		if !isRange {
			high = low
		}
		first, err := parseOne(strings.TrimSpace(low))
		if err != nil {
			return err
		}
		last, err := parseOne(strings.TrimSpace(high))
		if err != nil {
			return err
		}
		if last < first {
			return fmt.Errorf("the range %.20q runs backwards", strings.TrimSpace(part))
		}
		r.spans = append(r.spans, [2]T{first, last})
		if r.Count() > maxListed {
			return fmt.Errorf("the list is too long: the limit is %d", maxListed)
		}
	}
	return nil
}

// Count returns how many values there are.
func (r Ranges[T]) Count() (n int) {
	for _, span := range r.spans {
		n += int(span[1]-span[0]) + 1
	}
	return n
}

// All gives each value in order.
func (r Ranges[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for _, span := range r.spans {
			for i := int(span[0]); i <= int(span[1]); i++ {
				if !yield(T(i)) {
					return
				}
			}
		}
	}
}

// Addresses is a list such as "1201-1204, 3001".
type Addresses struct{ Ranges[messages.Address] }

// UnmarshalText adds to the list.
func (l *Addresses) UnmarshalText(text []byte) error { return l.parse(text, messages.ParseAddress) }

// Ports is a list of port numbers.
type Ports struct{ Ranges[int] }

// UnmarshalText adds to the list.
func (l *Ports) UnmarshalText(text []byte) error {
	return l.parse(text, func(s string) (int, error) {
		port, err := strconv.Atoi(s)
		if err != nil || port < 0 || port >= hub.MaxPorts {
			return 0, fmt.Errorf("%.20q is not a port: use 0 to %d", s, hub.MaxPorts-1)
		}
		return port, nil
	})
}
