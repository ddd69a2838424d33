// Package units reads the amounts, fees and durations that people type.
//
// Reading is exact, and never guesses: text that means different things in
// different countries, or that is finer than its unit allows, is an error.
package units

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strings"

	"github.com/lnpatience/patience/ln"
)

// maxLength bounds the text of any value, in bytes.
const maxLength = 64

var (
	decimal = regexp.MustCompile(`^(\d+(_\d+)*(\.\d+(_\d+)*)?|\.\d+)$`)
	// Much of the world writes fifteen hundred as 1.500.
	dotGrouped = regexp.MustCompile(`^[1-9]\d{0,2}\.\d{3}$`)
	printed    = regexp.MustCompile(`^[1-9]\d{0,2}(,\d{3})+(\.\d+)? sat$`)

	errSyntax   = errors.New("not a number with a known unit")
	errTooFine  = errors.New("finer than the smallest unit")
	errTooLarge = errors.New("too large")
)

var amountUnits = map[string]ln.Msat{
	"": ln.Sat, "sat": ln.Sat, "sats": ln.Sat,
	"msat": 1, "msats": 1,
	"k": 1_000 * ln.Sat, "m": 1_000_000 * ln.Sat,
	"btc": ln.BTC,
}

// ParseAmount reads 500000, 500_000, 500k, 1.5M, 0.005btc, 12sat or 1500msat.
// A bare number is in sat. The result is between 0 and ln.MaxAmount.
func ParseAmount(text string) (ln.Msat, error) {
	amount, err := parseAmount(text)
	if errors.Is(err, errSyntax) {
		return 0, fmt.Errorf("%.40q is not an amount; write sat as 500000 or 500k, or give a unit: 0.005btc, 1500msat", text)
	}
	return amount, err
}

func parseAmount(text string) (ln.Msat, error) {
	number, name := splitUnit(text)
	unit, known := amountUnits[strings.ToLower(name)]
	if !known {
		return 0, errSyntax
	}
	if err := checkNumber(number, unit <= ln.Sat); err != nil {
		return 0, err
	}
	msat, err := scale(number, int64(unit), int64(ln.MaxAmount))
	switch {
	case errors.Is(err, errSyntax):
		return 0, err
	case name == "m":
		return 0, fmt.Errorf("%.40q is ambiguous: m could be milli or million; write %sM for millions of sat, or use btc or msat", text, number)
	case errors.Is(err, errTooFine):
		return 0, fmt.Errorf("%.40q is not a whole number of msat, the smallest amount", text)
	case errors.Is(err, errTooLarge):
		return 0, fmt.Errorf("%.40q is more than 21 million bitcoin", text)
	}
	return ln.Msat(msat), nil
}

// Pasted takes the commas out of an amount that is spelt exactly as we print it:
// "1,500 sat". Files do not get this trust, since other programs write them.
func Pasted(text string) string {
	if printed.MatchString(text) {
		return strings.ReplaceAll(text, ",", "")
	}
	return text
}

// splitUnit cuts text after its leading number.
func splitUnit(text string) (number, unit string) {
	text = strings.TrimSpace(text)
	unit = strings.TrimLeft(text, "0123456789_.,-")
	return text[:len(text)-len(unit)], strings.TrimSpace(unit)
}

// checkNumber explains the numbers that look right and are not. With a small
// unit, people write thousands, so a dot may be a separator.
func checkNumber(number string, smallUnit bool) error {
	switch {
	case len(number) > maxLength || !strings.ContainsAny(number, "0123456789"):
		return errSyntax
	case strings.HasPrefix(number, "-"):
		return fmt.Errorf("%s is negative; give zero or more", number)
	case strings.Contains(number, ","):
		return fmt.Errorf("%q is ambiguous: a comma marks thousands in some countries and decimals in others; "+
			"write thousands as 1500 or 1_500, and decimals as 1.5", number)
	case smallUnit && dotGrouped.MatchString(number):
		return fmt.Errorf("%q is ambiguous: a dot marks thousands in some countries and decimals in others; "+
			"write %s for thousands, or %s0 for the fraction", number, strings.Replace(number, ".", "", 1), number)
	}
	return nil
}

// scale returns number × unit, which must be whole and at most limit.
func scale(number string, unit, limit int64) (int64, error) {
	if len(number) > maxLength || !decimal.MatchString(number) {
		return 0, errSyntax
	}
	value, ok := new(big.Rat).SetString(strings.ReplaceAll(number, "_", ""))
	if !ok {
		return 0, errSyntax
	}
	value.Mul(value, big.NewRat(unit, 1))
	switch {
	case value.Cmp(big.NewRat(limit, 1)) > 0:
		return 0, errTooLarge
	case !value.IsInt():
		return 0, errTooFine
	}
	return value.Num().Int64(), nil
}

// Amount is an ln.Msat that go-flags reads with ParseAmount.
type Amount ln.Msat

// UnmarshalFlag implements flags.Unmarshaler.
func (a *Amount) UnmarshalFlag(text string) error {
	amount, err := ParseAmount(Pasted(text))
	*a = Amount(amount)
	return err
}
