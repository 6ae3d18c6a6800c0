package journal

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// TimeForms describes what [ParsePeriod] reads.
const TimeForms = `a time such as 2026-03-14, "2026-03-14 06:00", 06:00, today, yesterday or RFC 3339, or an age such as 90m, 8h or 7d`

// Period is a range of time, which includes Since and not Until. A zero end is open.
type Period struct{ Since, Until time.Time }

// Has reports whether a time is in the period.
func (p Period) Has(t time.Time) bool {
	return !t.Before(p.Since) && (p.Until.IsZero() || t.Before(p.Until))
}

// ParsePeriod reads the ends of a period, either of which may be empty. A time that names no zone is in that of now. A day
// stands for its start in since, and for its end in until, so that the same day in both is that whole day.
func ParsePeriod(since, until string, now time.Time) (p Period, err error) {
	p.Since, _, err = parseTime(since, now)
	if err != nil {
		return p, err
	}
	var isDay bool
	p.Until, isDay, err = parseTime(until, now)
	if isDay {
		p.Until = p.Until.AddDate(0, 0, 1)
	}
	if err == nil && !p.Until.IsZero() && !p.Since.Before(p.Until) {
		err = fmt.Errorf("the period ends at %s, which is not after its start at %s", p.Until.Format(time.DateTime), p.Since.Format(time.DateTime))
	}
	return p, err
}

var (
	ageInDays = regexp.MustCompile(`^(\d{1,4})([DW])$`)
	// spacedOffset finds an offset whose plus sign became a space, because it was not escaped in a URL.
	spacedOffset = regexp.MustCompile(`(:\d\d(?:\.\d+)?) (\d\d:\d\d)$`)
)

func parseTime(given string, now time.Time) (t time.Time, isDay bool, err error) {
	text := strings.ToUpper(strings.TrimSpace(given))
	year, month, day := now.Date()
	switch text {
	case "":
		return t, false, nil
	case "NOW":
		return now, false, nil
	case "TODAY":
		return time.Date(year, month, day, 0, 0, 0, 0, now.Location()), true, nil
	case "YESTERDAY":
		return time.Date(year, month, day-1, 0, 0, 0, 0, now.Location()), true, nil
	}
	if age, ok := parseAge(text); ok {
		return now.Add(-age), false, nil
	}
	if t, err := time.ParseInLocation(time.DateOnly, text, now.Location()); err == nil {
		return t, true, nil
	}
	text = strings.Replace(spacedOffset.ReplaceAllString(text, "$1+$2"), " ", "T", 1)
	for _, clock := range []string{"15:04:05", "15:04"} {
		for _, zone := range []string{"", "Z07:00"} {
			if t, err := time.ParseInLocation(time.DateOnly+"T"+clock+zone, text, now.Location()); err == nil {
				return t, false, nil
			}
		}
		if c, err := time.Parse(clock, text); err == nil {
			return lastTimeOfDay(c, now), false, nil
		}
	}
	return t, false, fmt.Errorf("%.40q is not %s", given, TimeForms)
}

func parseAge(text string) (time.Duration, bool) {
	text = strings.TrimPrefix(strings.ReplaceAll(strings.TrimSuffix(text, "AGO"), " ", ""), "-")
	if match := ageInDays.FindStringSubmatch(text); match != nil {
		n, _ := strconv.Atoi(match[1]) // The pattern allows only digits.
		return time.Duration(n) * map[string]time.Duration{"D": 24 * time.Hour, "W": 7 * 24 * time.Hour}[match[2]], true
	}
	age, err := time.ParseDuration(strings.ToLower(text))
	return age, err == nil && age > 0
}

// lastTimeOfDay returns when the clock last showed a time, so that a night shift's "22:00" means last evening.
func lastTimeOfDay(clock, now time.Time) time.Time {
	t := time.Date(now.Year(), now.Month(), now.Day(), clock.Hour(), clock.Minute(), clock.Second(), 0, now.Location())
	if t.After(now) {
		return t.AddDate(0, 0, -1)
	}
	return t
}
