package units

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"
)

const (
	// maxDuration keeps any time plus a duration far from overflow.
	maxDuration = 3650 * Day
)

var durationUnits = map[string]time.Duration{
	"ms": time.Millisecond,
	"s":  time.Second, "sec": time.Second, "secs": time.Second, "second": time.Second, "seconds": time.Second,
	"m": time.Minute, "min": time.Minute, "mins": time.Minute, "minute": time.Minute, "minutes": time.Minute,
	"h": time.Hour, "hr": time.Hour, "hrs": time.Hour, "hour": time.Hour, "hours": time.Hour,
	"d": Day, "day": Day, "days": Day,
	"w": 7 * Day, "week": 7 * Day, "weeks": 7 * Day,
}

var durationTerm = regexp.MustCompile(`^([\d._]+)\s*([a-zA-Z]*)\s*`)

// ParseDuration reads 90s, 15m, 6h, 3d, 1w or a sum such as 1d12h, up to ten
// years. A day is 24 hours.
func ParseDuration(text string) (time.Duration, error) {
	malformed := fmt.Errorf("%.40q is not a duration; write it as 90s, 15m, 6h, 3d, 1w or 1d12h", text)
	rest := strings.TrimSpace(text)
	if rest == "" || len(rest) > maxLength {
		return 0, malformed
	}
	var total time.Duration
	for rest != "" {
		term := durationTerm.FindStringSubmatch(rest)
		if term == nil {
			return 0, malformed
		}
		number, name := term[1], term[2]
		rest = rest[len(term[0]):]
		unit, known := durationUnits[strings.ToLower(name)]
		switch {
		case name == "" && rest == "":
			return 0, fmt.Errorf("%.40q needs a unit after %s: s, m, h, d or w", text, number)
		case name == "M":
			return 0, fmt.Errorf("%.40q is ambiguous: M could be minutes or months; write m for minutes, or d for days", text)
		case !known:
			return 0, malformed
		}
		part, err := scale(number, int64(unit), int64(maxDuration-total))
		if errors.Is(err, errTooLarge) {
			return 0, fmt.Errorf("%.40q is longer than ten years", text)
		}
		if err != nil {
			return 0, malformed
		}
		total += time.Duration(part)
	}
	return total, nil
}

// FormatDuration gives the largest unit of d and the one below it, rounded
// towards zero: "4m", "5h59m", "3d".
func FormatDuration(d time.Duration) string {
	sign, seconds := "", int64(d/time.Second)
	if seconds < 0 {
		sign, seconds = "-", -seconds
	}
	counts := []int64{seconds / 86400, seconds / 3600 % 24, seconds / 60 % 60, seconds % 60}
	const names = "dhms"
	for i, count := range counts {
		if count == 0 {
			continue
		}
		text := fmt.Sprintf("%s%d%c", sign, count, names[i])
		if next := i + 1; next < len(counts) && counts[next] != 0 {
			text += fmt.Sprintf("%d%c", counts[next], names[next])
		}
		return text
	}
	return "0s"
}

// Duration is a time.Duration that go-flags reads with ParseDuration.
type Duration time.Duration

// UnmarshalFlag implements flags.Unmarshaler.
func (d *Duration) UnmarshalFlag(text string) error {
	duration, err := ParseDuration(text)
	*d = Duration(duration)
	return err
}
