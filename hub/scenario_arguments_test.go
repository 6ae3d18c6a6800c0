package hub_test

import (
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

// arguments are the words of a command that have not been read yet.
type arguments []string

func (a *arguments) next() string {
	if len(*a) == 0 {
		failf("too few arguments")
	}
	word := (*a)[0]
	*a = (*a)[1:]
	return word
}

// rest takes the remaining words, which may be none.
func (a *arguments) rest() []string {
	words := *a
	*a = nil
	return words
}

// several takes the remaining words, of which there must be at least one.
func (a *arguments) several() []string { return append([]string{a.next()}, a.rest()...) }

// option takes the word "name=value" from wherever it stands.
func (a *arguments) option(name, otherwise string) string {
	for i, word := range *a {
		if value, found := strings.CutPrefix(word, name+"="); found {
			*a = slices.Delete(*a, i, i+1)
			return value
		}
	}
	return otherwise
}

func (a *arguments) oneOf(choices ...string) string {
	word := a.next()
	if !slices.Contains(choices, word) {
		failf("%q is not one of %s", word, strings.Join(choices, ", "))
	}
	return word
}

func (a *arguments) end() {
	switch {
	case len(*a) == 0:
	case strings.Contains((*a)[0], "="):
		failf("%q is not an option here", (*a)[0])
	default:
		failf("%q is one argument too many", (*a)[0])
	}
}

// message takes a message name and its payload, and returns the part of a
// frame body that follows the two addresses.
func (a *arguments) message() []byte {
	body := binary.LittleEndian.AppendUint16(nil, uint16(parseType(a.next())))
	for _, word := range a.rest() {
		data, err := hex.DecodeString(word)
		if err != nil || len(data) > 2 {
			failf("%q is neither a byte (two hex digits) nor a word (four)", word)
		}
		slices.Reverse(data) // a word goes low byte first
		body = append(body, data...)
	}
	return body
}

func frameOf(flags frame.Flags, to, from messages.Address, message []byte) frame.Frame {
	body := binary.LittleEndian.AppendUint16(nil, uint16(to))
	body = binary.LittleEndian.AppendUint16(body, uint16(from))
	return frame.Frame{Flags: flags, Body: append(body, message...)}
}

func parseType(name string) messages.Type {
	if number, found := strings.CutPrefix(name, "MESSAGE_"); found {
		return messages.Type(parseNumber(number))
	}
	for kind := range messages.TypeWarningRequest + 1 {
		if kind.String() == name {
			return kind
		}
	}
	failf("%q is not a message: use a name from chapter 4, or MESSAGE_99 for a number", name)
	return 0
}

// parseFlags reads the form "ready|active".
func parseFlags(text string) (flags frame.Flags) {
	known := []frame.Flags{frame.Ready, frame.Active, frame.Warning, frame.Alarm, frame.Masked, frame.FlareMonitor}
	for name := range strings.SplitSeq(text, "|") {
		i := slices.IndexFunc(known, func(flag frame.Flags) bool { return flag.String() == name })
		if i < 0 {
			failf("%q is not a flag: use one of %v", name, known)
		}
		flags |= known[i]
	}
	return flags
}

func parseNumber(text string) int {
	number, err := strconv.ParseUint(text, 0, 16)
	if err != nil {
		failf("%q is not a number from 0 to 65535", text)
	}
	return int(number)
}

func parseDuration(text string) time.Duration {
	duration, err := time.ParseDuration(text)
	if err != nil || duration < 0 || duration > 24*time.Hour {
		failf("%q is not a duration of up to 24h, such as 100ms or 2s", text)
	}
	return duration
}

func parseAddress(text string) messages.Address {
	address, err := messages.ParseAddress(text)
	check(err)
	return address
}

func parseAddresses(words []string) (addresses []messages.Address) {
	for _, word := range words {
		addresses = append(addresses, parseAddress(word))
	}
	return addresses
}
