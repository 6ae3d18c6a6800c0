package sim

import (
	"fmt"
	"iter"
	"strconv"
	"strings"

	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/messages"
)

// ranges is a list such as "1, 4-7".
type ranges[T ~uint16 | ~int] struct{ spans [][2]T }

// dashes are what word processors make of a hyphen.
var dashes = strings.NewReplacer("–", "-", "—", "-", "−", "-")

func (r *ranges[T]) parse(text []byte, parseOne func(string) (T, error)) error {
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
		if r.spans = append(r.spans, [2]T{first, last}); r.count() > maxSiteDevices {
			return fmt.Errorf("the list is too long: the limit is %d", maxSiteDevices)
		}
	}
	return nil
}

func (r ranges[T]) count() (n int) {
	for _, span := range r.spans {
		n += int(span[1]-span[0]) + 1
	}
	return n
}

func (r ranges[T]) all() iter.Seq[T] {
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

type addressList struct{ ranges[messages.Address] }

func (l *addressList) UnmarshalText(text []byte) error { return l.parse(text, messages.ParseAddress) }

type portList struct{ ranges[int] }

func (l *portList) UnmarshalText(text []byte) error {
	return l.parse(text, func(s string) (int, error) {
		port, err := strconv.Atoi(s)
		if err != nil || port < 0 || port >= hub.MaxPorts {
			return 0, fmt.Errorf("%.20q is not a port: use 0 to %d", s, hub.MaxPorts-1)
		}
		return port, nil
	})
}
