package payouts

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/lnpatience/patience/internal/files/sheet"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/ln"
)

var totalWords = strings.Fields("total totals subtotal grandtotal sum summe gesamt gesamtsumme zwischensumme totaal totale somme suma soma summa")

// takeTotals takes the rows that add others up out of a table.
func takeTotals(table *sheet.Sheet) (totals []sheet.Row) {
	rows := table.Rows
	table.Rows = nil
	for i, row := range rows {
		// A last row may be a sum that does without the word.
		bare := i == len(rows)-1 && i >= 2 && len(row.Filled()) == 1 && amountCell(row) != ""
		if bare || namesTotal(row) && !row.Overflows() {
			totals = append(totals, row)
		} else {
			table.Rows = append(table.Rows, row)
		}
	}
	return totals
}

// namesTotal looks at the payee's cell or, if that is empty, at the others.
func namesTotal(row sheet.Row) bool {
	cells := row.Filled()
	if cell := row.Cell("payee"); cell != "" {
		cells = []string{cell}
	}
	return slices.ContainsFunc(cells, func(cell string) bool {
		return hasWord(cell, totalWords) && !payee.Resembles(cell) && !strings.ContainsAny(cell, "@/")
	})
}

func amountCell(row sheet.Row) string {
	column, _ := amountColumns(row)
	return row.Cell(column)
}

// checkTotals holds each total to the rows since the one before it, or to all rows. Either may
// leave out those that are marked as paid.
func (l *List) checkTotals(table *sheet.Sheet, totals []sheet.Row) {
	if len(totals) == 0 {
		return
	}
	amounts := make([]ln.Msat, len(table.Rows))
	for i, row := range table.Rows {
		var err error
		if amounts[i], err = readAmount(table, row); (err != nil || row.Err != nil) && len(l.Problems) > 0 {
			// Such a row is reported, and no sum is known until it is mended.
			return
		}
	}
	sums := func(after, before int) []ln.Msat {
		var all, owed ln.Msat
		for i, row := range table.Rows {
			if row.Line > after && row.Line < before {
				all = min(all+amounts[i], ln.MaxAmount+1)
				if mark, _ := settled(row); mark == "" {
					owed = min(owed+amounts[i], ln.MaxAmount+1)
				}
			}
		}
		return []ln.Msat{all, owed}
	}
	previous, end := 0, table.Rows[len(table.Rows)-1].Line+1
	for _, total := range totals {
		fits := slices.Concat(sums(previous, total.Line), sums(0, total.Line), sums(0, end))
		if sum, err := checkTotal(table, total, fits); err != nil {
			l.Problems = append(l.Problems, Problem{total.Line, err.Error()})
		} else {
			l.Notes = append(l.Notes, fmt.Sprintf("row %d is a total of %s, which is right, and is not paid", total.Line, sum))
		}
		previous = total.Line
	}
}

func checkTotal(table *sheet.Sheet, total sheet.Row, sums []ln.Msat) (ln.Msat, error) {
	column, _ := amountColumns(total)
	unit, _ := rowUnit(total)
	// The cell for the unit is often empty in this row.
	above, _ := rowUnit(table.Rows[0])
	if amountCell(total) == "" {
		return 0, total.Errorf("it is a total without an amount, which cannot be checked; fill it in, or remove the row")
	}
	stated, err := total.AmountIn(column, cmp.Or(unit, total.Unit(column), above))
	for _, sum := range sums {
		// The sum itself settles what the mark in 3,200 means.
		if err == nil && stated == sum || err != nil && thousandsMarks.Replace(amountCell(total))+"000" == fmt.Sprint(int64(sum)) {
			return sum, nil
		}
	}
	if err != nil {
		return 0, err
	}
	return 0, total.Errorf("it has no payee and gives a total of %s, but the amounts add up to %s; a row may be missing or wrong", stated, cmp.Or(sums...))
}

var thousandsMarks = strings.NewReplacer(",", "", ".", "")
