package payouts

import (
	"slices"
	"strconv"
	"strings"

	"github.com/lnpatience/patience/internal/files/sheet"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// Options are the terms that a row may have beyond its deadline and cap, as `patience pay` has them.
type Options struct {
	Target        *units.Fee
	MinInstalment ln.Msat
	// Comment goes to the payee's server.
	Comment    string
	Avoid, Out []string
	Coalition  bool
	// Onchain is nil if the row leaves the fallback to the import.
	Onchain *bool
}

func readOptions(table *sheet.Sheet, row sheet.Row) (Options, []error) {
	o := Options{Comment: row.Cell("payee_comment"), Avoid: splitNames(row.Cell("avoid")), Out: splitNames(row.Cell("out"))}
	var targetErr, instalmentErr, coalitionErr, fallbackErr error
	o.Target, targetErr = readFee(table, row, "target")
	o.MinInstalment, instalmentErr = readInstalment(table, row)
	o.Coalition, coalitionErr = row.Bool("coalition", false)
	o.Onchain, fallbackErr = readFallback(row)
	errs := []error{targetErr, instalmentErr, coalitionErr, fallbackErr}
	for _, column := range []string{"payee_comment", "avoid", "out"} {
		if cell := row.Cell(column); table.Guessed && sheet.BeyondASCII(cell) {
			errs = append(errs, row.Errorf(`%s may be %.40q, but the file's encoding is a guess; save it as "CSV UTF-8"`, row.Heading(column), cell))
		}
	}
	return o, slices.DeleteFunc(errs, func(err error) bool { return err == nil })
}

func splitNames(cell string) (names []string) {
	for name := range strings.FieldsFuncSeq(cell, func(r rune) bool { return r == ',' || r == ';' || r == '\n' }) {
		if name = strings.TrimSpace(name); name != "" {
			names = append(names, name)
		}
	}
	return names
}

func readInstalment(table *sheet.Sheet, row sheet.Row) (ln.Msat, error) {
	const column, likelyCount = "instalments", 100
	if count, err := strconv.Atoi(row.Cell(column)); err == nil && count > 0 && count <= likelyCount && row.Unit(column) == "" {
		return 0, row.Errorf("%s is %d, which looks like a count; give the smallest instalment instead, such as 100k or %[2]dsat", row.Heading(column), count)
	}
	if err := checkSideAmount(table, row, column); err != nil {
		return 0, err
	}
	return row.Amount(column, 0)
}

func readFallback(row sheet.Row) (*bool, error) {
	switch cell := row.Cell("fallback"); {
	case cell == "":
		return nil, nil
	case sheet.Fold(cell) == "onchain":
		return new(true), nil
	}
	onchain, err := row.Bool("fallback", false)
	return &onchain, err
}
