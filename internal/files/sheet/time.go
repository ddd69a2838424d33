package sheet

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	dateAndClock = regexp.MustCompile(`^(.+?)(?:,? |T)(\d{1,2}:\d\d.*)$`)
	yearLast     = regexp.MustCompile(`^(\d{1,2})(?:[-/]|\. ?)(\d{1,2})(?:[-/]|\. ?)(\d{4})$`)
	serial       = regexp.MustCompile(`^\d{5}([.,]\d+)?$`)

	dateLayouts = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "2 Jan 2006", "2 January 2006", "2-Jan-2006",
		"Jan 2, 2006", "January 2, 2006", "Jan 2 2006", "January 2 2006",
	}
	clockLayouts = []string{"15:04:05", "15:04", "3:04:05PM", "3:04PM"}
	// No names of zones: CST and IST are several each.
	zoneLayouts = []string{"", "Z07:00", "Z0700", "Z07", "UTC", "GMT"}
)

// ParseTime reads a date in any spelling that has one meaning, with or without
// a time of day, or Unix seconds. It is in UTC unless it has an offset. The
// result is the first and the last second that the text names: they differ for
// a date alone.
func ParseTime(text string) (first, last time.Time, err error) { return habits{}.parseTime(text) }

// Time is ParseTime for a cell. Its column's other dates can say whether the day comes first.
func (r Row) Time(column string) (first, last time.Time, err error) {
	return r.header.habits[r.header.columns[column].index].parseTime(r.Cell(column))
}

func splitClock(text string) (date, clock string) {
	date = strings.ToUpper(strings.Join(strings.Fields(text), " "))
	if parts := dateAndClock.FindStringSubmatch(date); parts != nil {
		return parts[1], strings.ReplaceAll(parts[2], " ", "")
	}
	return date, ""
}

func (h habits) parseTime(text string) (first, last time.Time, err error) {
	date, clock := splitClock(text)
	if unix, err := strconv.ParseUint(date+clock, 10, 33); err == nil && len(date) == 10 {
		first = time.Unix(int64(unix), 0).UTC()
		return first, first, nil
	}
	if serial.MatchString(date) {
		return first, last, fmt.Errorf("%.40q may be a spreadsheet's serial number for a date; format the column as dates like 2027-01-31, and save it again", text)
	}
	if parts := yearLast.FindStringSubmatch(date); parts != nil {
		day, _ := strconv.Atoi(parts[1])
		month, _ := strconv.Atoi(parts[2])
		switch {
		case day == month || max(day, month) > 12 || min(day, month) == 0:
			day, month = max(day, month), min(day, month)
		case h.monthFirst && !h.dayFirst:
			day, month = month, day
		case h.monthFirst || !h.dayFirst && !strings.Contains(date, "."):
			// Whoever writes dots puts the day first.
			return first, last, fmt.Errorf("%.40q is ambiguous: the day comes first in some countries, and the month in others; write %[2]s-%02[3]d-%02[4]d or %[2]s-%02[4]d-%02[3]d",
				text, parts[3], month, day)
		}
		date = fmt.Sprintf("%s-%d-%d", parts[3], month, day)
	}
	for _, layout := range dateLayouts {
		day, err := time.Parse(layout, date)
		if err != nil {
			continue
		}
		if clock == "" {
			return day, day.Add(24*time.Hour - time.Second), nil
		}
		if moment, ok := atClock(day, clock); ok {
			return moment, moment, nil
		}
	}
	return first, last, fmt.Errorf("%.40q is not a date; write it as 2027-01-31, 2027-01-31 18:00 (in UTC) or 2027-01-31T18:00+01:00", text)
}

func atClock(day time.Time, clock string) (time.Time, bool) {
	for _, layout := range clockLayouts {
		for _, zone := range zoneLayouts {
			if t, err := time.Parse(time.DateOnly+" "+layout+zone, day.Format(time.DateOnly)+" "+clock); err == nil {
				return t.UTC().Truncate(time.Second), true
			}
		}
	}
	return time.Time{}, false
}
