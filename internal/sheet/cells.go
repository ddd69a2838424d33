package sheet

import (
	"regexp"
	"strings"
	"unicode"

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

// A spreadsheet saves what a narrow cell shows, such as 1.23457E+06 for 1234567.
var exponent = regexp.MustCompile(`^[\d.,]+[eE][-+]?\d+$`)

// Amount reads a column as units.ParseAmount does, and gives empty for an empty
// cell. Under a heading that ends in _msat, a bare number is in msat.
func (r Row) Amount(column string, empty ln.Msat) (ln.Msat, error) {
	text, heading := r.Cell(column), r.header.columns[column].heading
	switch {
	case text == "":
		return empty, nil
	case exponent.MatchString(text):
		return 0, r.Errorf("%s is %.40q, which a spreadsheet may have rounded; format the column as whole numbers, and save it again", heading, text)
	case strings.HasSuffix(heading, "_msat") && !strings.HasSuffix(strings.ToLower(text), "msat"):
		if strings.ContainsFunc(text, unicode.IsLetter) {
			return 0, r.Errorf("%s is %.40q; write a plain number of msat", heading, text)
		}
		text += "msat"
	}
	amount, err := units.ParseAmount(text)
	if err != nil {
		return 0, r.Errorf("%s: %w", heading, err)
	}
	return amount, nil
}
