package sheet

import (
	"strconv"
	"strings"
)

// habits is what a column's cells prove of how it writes numbers and dates. That
// settles the cells which could be read in two ways, unless it proves both.
type habits struct {
	decimalDot, decimalComma bool
	dayFirst, monthFirst     bool
}

func (h *header) learnHabits(rows []Row) {
	h.habits = make([]habits, h.width)
	for _, column := range h.columns {
		for _, row := range rows {
			h.habits[column.index].note(row.at(column.index))
		}
	}
}

func (h *habits) note(cell string) {
	date, _ := splitClock(cell)
	if parts := yearLast.FindStringSubmatch(date); parts != nil {
		first, _ := strconv.Atoi(parts[1])
		second, _ := strconv.Atoi(parts[2])
		h.dayFirst, h.monthFirst = h.dayFirst || first > 12, h.monthFirst || second > 12
		return
	}
	parts := quantity.FindStringSubmatch(cell)
	if parts == nil || twoReadings.MatchString(parts[1]) {
		return
	}
	if last := strings.LastIndexAny(parts[1], ".,"); last >= 0 {
		// The last mark is the decimal one if there is a fraction, and otherwise is not.
		if dot := parts[1][last] == '.'; dot == strings.Contains(plainDigits(parts[1]), ".") {
			h.decimalDot = true
		} else {
			h.decimalComma = true
		}
	}
}
