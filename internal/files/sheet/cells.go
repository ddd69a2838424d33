package sheet

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// Bool reads a column of yes and no, and gives empty for an empty cell.
func (r Row) Bool(column string, empty bool) (bool, error) {
	switch text := r.Cell(column); strings.ToLower(text) {
	case "":
		return empty, nil
	case "yes", "y", "true", "1":
		return true, nil
	case "no", "n", "false", "0":
		return false, nil
	default:
		return false, r.Errorf("%s is %.40q; write yes or no", column, text)
	}
}

// Amount reads a column as units.ParseAmount does, in any country's spelling
// that has one meaning, and gives empty for an empty cell. Under a heading that
// ends in a unit, such as _msat, a bare number is in that unit.
func (r Row) Amount(column string, empty ln.Msat) (ln.Msat, error) {
	if r.Cell(column) == "" {
		return empty, nil
	}
	return r.AmountIn(column, r.Unit(column))
}

// AmountIn is Amount for a cell that is filled, in a unit that the caller knows.
func (r Row) AmountIn(column, unit string) (ln.Msat, error) {
	return readQuantity(r, column, unit, units.ParseAmount)
}

// Unit is the one that a column's heading ends in, or "".
func (r Row) Unit(column string) string {
	if named := headingUnit.FindStringSubmatch(r.Heading(column)); named != nil {
		return named[1]
	}
	return ""
}

// Fee reads a sum as Amount does, or a share in ppm or %. It gives nil for an
// empty cell.
func (r Row) Fee(column string) (fee *units.Fee, err error) {
	if r.Cell(column) != "" {
		fee = new(units.Fee)
		*fee, err = readQuantity(r, column, r.Unit(column), units.ParseFee)
	}
	return fee, err
}

var (
	// A spreadsheet saves what a narrow cell shows, such as 1.23457E+06 for 1234567.
	exponent    = regexp.MustCompile(`^(\d+)(?:[.,](\d+))?[eE]([-+]?\d{1,2})$`)
	quantity    = regexp.MustCompile(`^\+?([\d.,_'’\p{Zs}]*\d)\p{Zs}*([a-zA-Z%]*)$`)
	headingUnit = regexp.MustCompile(`(?:^|_)(sat|msat|btc|ppm|%)(?:oshi)?s?$`)
	twoReadings = regexp.MustCompile(`^([1-9]\d{0,2})([.,])(\d{3})$`)
	belowOne    = regexp.MustCompile(`^0*\.0*[1-9]\d*$`)
	// The first group of each is the whole part, and the second the fraction.
	spellings = []*regexp.Regexp{
		regexp.MustCompile(`^(\d+)[.,](\d+)$`),
		regexp.MustCompile(`^([1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.(\d+))?$`),
		regexp.MustCompile(`^([1-9]\d{0,2}(?:\.\d{3})+)(?:,(\d+))?$`),
		regexp.MustCompile(`^([1-9]\d{0,2}(?:['’\p{Zs}]\d{3})+)(?:[.,](\d+))?$`),
	}
	nonDigit = regexp.MustCompile(`\D`)
)

func readQuantity[T any](r Row, column, unit string, parse func(string) (T, error)) (value T, err error) {
	heading := r.Heading(column)
	text, err := r.plainQuantity(column, unit)
	if err != nil {
		return value, r.Errorf("%s is %.40q%w", heading, r.Cell(column), err)
	}
	if value, err = parse(text); err != nil {
		return value, r.Errorf("%s: %w", heading, err)
	}
	return value, nil
}

// plainQuantity respells a cell for package units, which explains whatever is
// not a number and a unit. An error continues a sentence that quotes the cell.
func (r Row) plainQuantity(column, named string) (string, error) {
	text := r.Cell(column)
	if parts := exponent.FindStringSubmatch(text); parts != nil {
		power, _ := strconv.Atoi(parts[3])
		if power > len(parts[2]) {
			return "", errors.New(", which a spreadsheet may have rounded; format the column as whole numbers, and save it again")
		}
		// No digit before the point is missing, as in the 3E-05 that programs write for 0.00003.
		number, _ := strconv.ParseFloat(parts[1]+"."+parts[2]+"e"+parts[3], 64)
		text = exactNumber(number, "")
	}
	parts := quantity.FindStringSubmatch(text)
	if parts == nil {
		return text, nil
	}
	number, unit := plainDigits(parts[1]), parts[2]
	switch {
	case named == "" && unit == "" && belowOne.MatchString(number):
		return "", errors.New(", which as a bare number is less than one sat; write its unit after it")
	case unit == "":
		unit = named
	case named != "" && named != "sat" && singular(unit) != named:
		return "", fmt.Errorf("; write a plain number of %s", named)
	}
	if both := twoReadings.FindStringSubmatch(parts[1]); both != nil {
		switch thousands, sure := r.marksThousands(column, both[2], singular(unit)); {
		case !sure:
			return "", fmt.Errorf(", which is ambiguous: that mark means thousands in some countries and decimals in others; "+
				"write %[1]s%[2]s for thousands, or %[1]s.%[2]s0 for the fraction", both[1], both[3])
		case thousands:
			number = both[1] + both[3]
		}
	}
	return number + unit, nil
}

func singular(unit string) string { return strings.TrimSuffix(strings.ToLower(unit), "s") }

// marksThousands settles the mark in a cell like 1,500.
func (r Row) marksThousands(column, mark, unit string) (thousands, sure bool) {
	h := r.header
	small := unit == "" || unit == "sat" || unit == "msat" || unit == "ppm"
	switch shown := h.habits[h.columns[column].index]; {
	case shown.decimalDot != shown.decimalComma:
		thousands = shown.decimalDot != (mark == ".")
		// Where people type 0.015btc, they also type 1.500 for fifteen hundred sat.
		return thousands, thousands == small
	case shown.decimalDot || !small || unit == "":
		return false, false
	default:
		// Spreadsheets part cells by semicolons where the comma marks decimals.
		return true, (mark == ",") != (h.delimiter == ';')
	}
}

// plainDigits drops the marks between thousands, and makes the decimal mark a dot.
func plainDigits(number string) string {
	for _, spelling := range spellings {
		if parts := spelling.FindStringSubmatch(number); parts != nil {
			return strings.TrimSuffix(nonDigit.ReplaceAllString(parts[1], "")+"."+parts[2], ".")
		}
	}
	return number
}
