package upkeep

import (
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/comm485/comm485/internal/upkeep/rules"
)

// EndForms says what [ParseEnd] takes.
const EndForms = `a length such as 90m, 8h or 3d, a time of day such as 17:30, or a date and time such as "2031-05-04 17:30"`

// days matches a length that begins with days, which time.ParseDuration lacks.
var days = regexp.MustCompile(`^(\d{1,4})d(.*)$`)

// ParseEnd reads the end of an inhibit or a walk test, in the time zone of now unless it has its own. A time of day is
// the next such time. No text gives the zero time.
func ParseEnd(given string, now time.Time) (time.Time, error) {
	given = strings.TrimSpace(given)
	if given == "" {
		return time.Time{}, nil
	}
	if length, ok := ParseLength(given); ok {
		return now.Add(length).UTC().Truncate(time.Millisecond), nil
	}
	if clock, err := time.Parse("15:04", given); err == nil {
		year, month, day := now.Date()
		end := time.Date(year, month, day, clock.Hour(), clock.Minute(), 0, 0, now.Location())
		if !end.After(now) {
			end = end.AddDate(0, 0, 1)
		}
		return end.UTC(), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04"} {
		// The zero time means no end, so the first year is left to the error below.
		if end, err := time.ParseInLocation(layout, strings.Replace(given, " ", "T", 1), now.Location()); err == nil && end.Year() > 1 {
			return end.UTC(), nil
		}
	}
	return time.Time{}, rules.Invalidf("%.40q is no end: give %s", given, EndForms)
}

// ParseLength reads a length of time such as "1d 12h", and reports whether the text is one.
func ParseLength(given string) (length time.Duration, ok bool) {
	given = strings.ToLower(strings.ReplaceAll(given, " ", ""))
	if match := days.FindStringSubmatch(given); match != nil {
		count, _ := strconv.Atoi(match[1]) // It has only digits.
		length, given = time.Duration(count)*24*time.Hour, "0s"+match[2]
	}
	rest, err := time.ParseDuration(given)
	return length + rest, err == nil
}
