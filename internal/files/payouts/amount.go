package payouts

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/lnpatience/patience/internal/files/sheet"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

const inBitcoin = "only bitcoin units are paid: convert the amounts to sat, msat or BTC"

var bitcoinUnits = map[string]string{
	"sat": "sat", "sats": "sat", "satoshi": "sat", "satoshis": "sat",
	"msat": "msat", "msats": "msat", "millisat": "msat", "millisats": "msat", "millisatoshi": "msat", "millisatoshis": "msat",
	"btc": "btc", "xbt": "btc", "bitcoin": "btc",
}

var (
	plainNumber = regexp.MustCompile(`^[\d.,' ]+$`)
	cents       = regexp.MustCompile(`^[\d.,' ]*\d[.,](0[1-9]|[1-9]\d)$`)
	firstGroup  = regexp.MustCompile(`^[1-9]\d{0,2}$`)
	laterGroup  = regexp.MustCompile(`^\d{3}(\.\d+)?( ?(?i:m?sats?))?$`)
	digits      = regexp.MustCompile(`^\d+$`)
)

// amountColumns names the column of the amount, and those that give its unit.
func amountColumns(row sheet.Row) (amount string, unitColumns []string) {
	switch {
	case row.Heading("amount") != "" || row.Heading("crypto_amount") == "":
		return "amount", []string{"unit", "crypto"}
	case row.Heading("crypto") != "":
		return "crypto_amount", []string{"crypto"}
	default:
		return "crypto_amount", []string{"unit"}
	}
}

// rowUnit is the unit that a row's own cells give its amount, or "".
func rowUnit(row sheet.Row) (unit string, _ error) {
	amount, columns := amountColumns(row)
	for _, column := range columns {
		cell := row.Cell(column)
		switch named, known := bitcoinUnits[sheet.Fold(cell)]; {
		case cell == "" && row.Heading(column) != "" && row.Unit(amount) == "" && plainNumber.MatchString(row.Cell(amount)):
			return "", row.Errorf("%s is empty; write sat, msat or BTC", row.Heading(column))
		case cell == "":
		case !known:
			return "", row.Errorf("%s is %.40q; %s", row.Heading(column), cell, inBitcoin)
		case named != cmp.Or(unit, row.Unit(amount), named):
			return "", row.Errorf("%s is %.40q, but another column says %s; remove the one that is wrong", row.Heading(column), cell, cmp.Or(unit, row.Unit(amount)))
		default:
			unit = named
		}
	}
	return unit, nil
}

func readAmount(table *sheet.Sheet, row sheet.Row) (ln.Msat, error) {
	column, _ := amountColumns(row)
	cell := row.Cell(column)
	if cell == "" {
		return 0, nil
	}
	unit, err := rowUnit(row)
	if unit = cmp.Or(unit, row.Unit(column)); err == nil {
		err = checkUnsplit(table, row, column, unit)
	}
	switch {
	case err != nil:
		return 0, err
	case namesOtherMoney(cell):
		return 0, row.Errorf("amount is %.40q; %s", cell, inBitcoin)
	case unit == "" && column != "amount":
		return 0, row.Errorf("%s has no unit; name the column amount_btc or amount_sat", row.Heading(column))
	case unit == "" && cents.MatchString(cell) && cell[0] != '0':
		return 0, row.Errorf("amount is %.40q, which looks like dollars or euros; if it is sat, write sat after it", cell)
	}
	amount, err := row.AmountIn(column, unit)
	if err == nil && amount == 0 {
		err = row.Errorf("amount is %.40q; give more than zero, or remove the row", cell)
	}
	return amount, err
}

func readFee(table *sheet.Sheet, row sheet.Row, column string) (*units.Fee, error) {
	if err := checkSideAmount(table, row, column); err != nil {
		return nil, err
	}
	return row.Fee(column)
}

// checkSideAmount is for a sum other than the amount, to which the row's unit may or may not apply.
func checkSideAmount(table *sheet.Sheet, row sheet.Row, column string) error {
	cell := row.Cell(column)
	if unit, _ := rowUnit(row); unit != "" && unit != "sat" && row.Unit(column) == "" && plainNumber.MatchString(cell) && cell != "0" {
		return row.Errorf("%s is %.40q, which could be sat, or %s like the amount; write its unit after it", column, cell, unit)
	}
	return checkUnsplit(table, row, column, row.Unit(column))
}

// checkUnsplit refuses what may be one number, cut in two at its comma for want of quotes.
func checkUnsplit(table *sheet.Sheet, row sheet.Row, column, unit string) error {
	cell := row.Cell(column)
	next, following := row.AfterComma(column)
	isFee := following == "cap" || following == "target"
	fraction := (unit == "btc" || unit == "%") && digits.MatchString(next) && !isFee
	if !firstGroup.MatchString(cell) || !laterGroup.MatchString(next) && !fraction {
		return nil
	}
	likeAnother := slices.ContainsFunc(table.Rows, func(other sheet.Row) bool {
		after, _ := other.AfterComma(column)
		return digits.MatchString(after) && !firstGroup.MatchString(other.Cell(column))
	})
	if !strings.HasPrefix(next, "0") && (likeAnother || (isFee || following == "instalments") && len(next) <= len(cell) && next < cell) {
		return nil
	}
	return row.Errorf("%s is %s and the next cell is %.40s, which is likely one number with a comma and no quotes; "+
		"write it without the comma, or if the cells are right, as %[2]s%[4]s", row.Heading(column), cell, next, cmp.Or(unit, "sat"))
}
