package payouts

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/currency"

	"github.com/lnpatience/patience/internal/files/sheet"
)

var (
	wordBreak = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)
	titleUnit = regexp.MustCompile(`(?i)(?:\bin |\(|\b(?:currency|units?)\W+)([\pL\p{Sc}]+)`)

	// A heading with one of these words can change whether a row is owed, or how much, or when.
	standingWords = strings.Fields("status paid unpaid sent settled completed cancelled canceled refunded pending approved approval hold skip " +
		"exclude include ignore txid txhash hash proof direction bezahlt pagado payé " +
		"quantity qty multiplier percent percentage share split discount network chain " +
		"after start schedule scheduled frequency recurring repeat")
	// One with these speaks of how to pay, as an option of `patience pay` does.
	termWords = strings.Fields("instalment instalments installment installments target avoid channel channels route fallback onchain coalition " +
		"retry idempotency batch dryrun priority urgent sendnow timeout expiry expires expiration ppm")
	unitWords = strings.Fields("currency unit units denomination währung einheit moneda devise valuta moeda")
	// otherMoney is what ISO 4217 lacks.
	otherMoney = strings.Fields("usdt usdc eth ltc lbtc mbtc ubtc bits cent cents dollar dollars euro euros fiat")
	// commonWords are currency codes too.
	commonWords = strings.Fields("all top try cup mad gel pen sos bob ron mop lak nok bam")
)

func words(text string) []string {
	return strings.FieldsFunc(strings.ToLower(wordBreak.ReplaceAllString(text, "$1 $2")), func(r rune) bool { return !unicode.IsLetter(r) })
}

func hasWord(text string, list []string) bool {
	return slices.ContainsFunc(append(words(text), sheet.Fold(text)), func(word string) bool { return slices.Contains(list, word) })
}

func namesOtherMoney(text string) bool {
	return strings.ContainsFunc(text, func(r rune) bool { return unicode.Is(unicode.Sc, r) && r != '₿' }) ||
		slices.ContainsFunc(words(text), func(word string) bool {
			_, err := currency.ParseISO(word)
			return err == nil && !slices.Contains(commonWords, word) || slices.Contains(otherMoney, word)
		})
}

// checkColumns refuses a file in which something that is not read could change what a row means.
func checkColumns(table *sheet.Sheet) error {
	if len(table.Rows) == 0 {
		return errors.New("it has no rows below its header; add one for each payment")
	}
	first := table.Rows[0]
	amount, unitColumns := amountColumns(first)
	hasAmount := first.Heading(amount) != ""
	unitKnown := first.Unit(amount) != "" || slices.ContainsFunc(unitColumns, func(column string) bool { return first.Heading(column) != "" })
	for place, heading := range table.Ignored {
		if !hasAmount && namesOtherMoney(heading) {
			return fmt.Errorf("the column %.40q is not in bitcoin; %s", heading, inBitcoin)
		}
		if err := checkIgnored(table, place, hasAmount && !unitKnown); err != nil {
			return err
		}
	}
	switch heading, column := table.Misspelt(); {
	case heading == "" || column == "amount" && hasAmount:
	case column == "amount":
		return fmt.Errorf("the column %.40q is unknown, but looks meant for amount; name it amount_sat, amount_msat or amount_btc, whichever it holds, or remove it", heading)
	default:
		return fmt.Errorf("the column %.40q is unknown, but looks meant for %s; name it %[2]s, or remove it", heading, column)
	}
	for _, match := range titleUnit.FindAllStringSubmatch(strings.Join(table.Titles, "\n"), -1) {
		if unit := bitcoinUnits[strings.ToLower(match[1])]; hasAmount && !unitKnown && (unit != "" && unit != "sat" || namesOtherMoney(match[1])) {
			return fmt.Errorf("a title says %.40q, and a bare amount is in sat; put the unit in the heading, as amount_sat, amount_msat or amount_btc", match[1])
		}
	}
	return nil
}

func checkIgnored(table *sheet.Sheet, place int, unitOpen bool) error {
	heading, cells := table.Ignored[place], map[string]int{}
	if strings.EqualFold(heading, "preimage") {
		return errors.New("it has a preimage column, so it records payments already made; to pay them again, remove that column")
	}
	firstRow, example, allUnits, allAnswers := 0, "", true, true
	for _, row := range table.Rows {
		cell := row.Ignored(place)
		if mark, _ := settled(row); cell == "" || mark != "" {
			continue
		}
		lower, word := strings.ToLower(cell), sheet.Fold(cell)
		if hasWord(heading, standingWords) || slices.Contains(overWords, word) || slices.Contains(doubtWords, word) {
			return row.Errorf("the column %.40q says %.40q, which may change what is owed, and is not read; remove the rows that are not owed as they stand, and then that column", heading, cell)
		}
		if sheet.Fold(heading) == "comment" {
			return row.Errorf("the column %.40q may be meant for the payee, as --comment is; name it payee_comment to send it, or remarks to keep it to yourself", heading)
		}
		if hasWord(heading, termWords) {
			return row.Errorf("the column %.40q says %.40q, which may be a term of the payment, and is not read; rename or remove it: the columns are %s", heading, cell, Columns)
		}
		if cells[lower]++; firstRow == 0 {
			firstRow, example = row.Line, cell
		}
		allUnits = allUnits && len(words(cell)) <= 1 && !strings.ContainsAny(cell, "0123456789") && (bitcoinUnits[word] != "" || namesOtherMoney(cell))
		allAnswers = allAnswers && (slices.Contains(yesWords, lower) || slices.Contains(noWords, lower))
	}
	switch row := (sheet.Row{Line: firstRow}); {
	case firstRow == 0:
	case unitOpen && (allUnits || hasWord(heading, unitWords)):
		return row.Errorf("the column %.40q says %.40q, which may be the amount's unit; name it unit, or remove it", heading, example)
	case allAnswers || len(cells) == 2 && cells["0"] > 0 && cells["1"] > 0:
		return row.Errorf("the column %.40q holds yes or no, which may say what to pay; name it paid if yes means that, or remove the rows that are not owed, and then that column", heading)
	}
	return nil
}
