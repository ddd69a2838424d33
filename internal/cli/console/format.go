package console

import (
	"fmt"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// Absent fills a cell that has no value.
const Absent = "-"

func Sat(msat int64) string { return ln.Msat(msat).String() }

// Rounded is for a fee or a balance, whose last msat nobody acts on.
func Rounded(msat int64) string { return units.Rounded(ln.Msat(msat)).String() }

// Fee gives "306 sat (612 ppm)".
func Fee(msat, amount int64) string { return units.FormatFee(ln.Msat(msat), ln.Msat(amount)) }

// BareSat is Rounded for tables, which name the unit once.
func BareSat(msat int64) string { return strings.TrimSuffix(Rounded(msat), " sat") }

// Channel shortens an id. Other text stays as it is.
func Channel(text string) string {
	if id, err := ln.ParseChannelID(text); err == nil {
		return units.FormatChannel(id)
	}
	return text
}

func Span(seconds int64) string {
	return units.FormatDuration(time.Duration(seconds) * time.Second)
}

// WholeSeconds refuses less than a second, which the API would take for "use
// the default".
func WholeSeconds(d time.Duration) (int64, error) {
	if d < time.Second {
		return 0, Usagef("--within must be at least 1s")
	}
	return int64(d / time.Second), nil
}

// Chance never rounds to certainty.
func Chance(probability float64) string {
	switch {
	case probability > 0 && probability < 0.01:
		return "<1%"
	case probability > 0.99 && probability < 1:
		return ">99%"
	}
	return fmt.Sprintf("%.0f%%", 100*probability)
}

func Count(n int64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// OptionalAmount refuses 0, which the API would take for "none given".
func OptionalAmount(amount *units.Amount) (msat int64, err error) {
	switch {
	case amount == nil:
		return 0, nil
	case *amount == 0:
		return 0, Usagef("--amount must be above zero")
	}
	return int64(*amount), nil
}

// SplitList flattens a flag that may be repeated or comma-separated.
func SplitList(values []string) []string {
	var items []string
	for _, value := range values {
		for item := range strings.SplitSeq(value, ",") {
			items = append(items, strings.TrimSpace(item))
		}
	}
	return items
}
