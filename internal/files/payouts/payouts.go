// Package payouts reads a list of payments from a spreadsheet's CSV file.
//
// It finds every bad row, not only the first, and gives each good one an
// idempotency key that depends on what the row pays, not on how the file is
// written. Whether a payee can be paid is for the daemon to say.
package payouts

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/files/sheet"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// MaxRows is the most that the daemon queues as one batch.
const MaxRows = 1000

var layout = sheet.Layout{MaxRows: MaxRows, KeepBadRows: true, Columns: []sheet.Column{
	{Headings: []string{"payee", "recipient", "destination", "pay_to", "invoice", "payment_request", "address", "lightning_address"}, Required: true},
	{Headings: slices.Concat(withUnits([]string{"amount", "amt", "value"}, "sat", "sats", "msat", "btc"), []string{"sat", "sats"})},
	{Headings: []string{"deadline", "deadline_utc", "within", "due", "due_date", "due_by", "pay_by"}},
	{Headings: withUnits([]string{"cap", "fee_cap", "max_fee", "maximum_fee", "fee_limit", "fee"}, "sat", "sats", "msat", "ppm", "%")},
	{Headings: []string{"label", "memo", "description", "reference", "note"}},
}}

func withUnits(headings []string, suffixes ...string) []string {
	all := slices.Clone(headings)
	for _, heading := range headings {
		for _, suffix := range suffixes {
			all = append(all, heading+"_"+suffix)
		}
	}
	return all
}

// Payout is a good row. What the row leaves empty is zero.
type Payout struct {
	Row    int
	Payee  string
	Amount ln.Msat
	// At most one of Within and Deadline is set.
	Within   time.Duration
	Deadline time.Time
	Cap      *units.Fee
	Label    string
	Key      string
}

// Problem is something wrong with a row.
type Problem struct {
	Row int
	// Text starts with the row's number.
	Text string
}

// List is what a file holds, in the file's order.
type List struct {
	Payouts  []Payout
	Problems []Problem
	// Ignored has the headings of the columns that were not read.
	Ignored []string
}

// ReadFile reads the file at path. Another batch name gives the same rows other
// keys. An error is about the file as a whole, and names the path.
func ReadFile(path, batch string) (*List, error) {
	table, err := sheet.ReadFile(path, layout)
	if err != nil {
		return nil, err
	}
	switch heading, column := table.Misspelt(); {
	case slices.ContainsFunc(table.Ignored, func(h string) bool { return strings.EqualFold(h, "preimage") }):
		return nil, fmt.Errorf("%s has a preimage column, so it records payments already made; to pay them again, remove that column", path)
	case heading != "":
		return nil, fmt.Errorf("%s: the column %.40q is unknown, but looks meant for %s; name it %[3]s, or remove it", path, heading, column)
	case len(table.Rows) == 0:
		return nil, fmt.Errorf("%s has no rows below its header; add one for each payment", path)
	}

	list, keys, invoiceRows := &List{Ignored: table.Ignored}, newKeys(batch), map[string]int{}
	for _, row := range table.Rows {
		payout, errs := readRow(row)
		if payee := normalPayee(payout.Payee); invoice.MatchString(payee) {
			if earlier, seen := invoiceRows[payee]; seen {
				errs = append(errs, row.Errorf("row %d has the same invoice, which can be paid only once; remove one of them", earlier))
			}
			invoiceRows[payee] = row.Line
		}
		for _, err := range errs {
			list.Problems = append(list.Problems, Problem{row.Line, err.Error()})
		}
		if len(errs) == 0 {
			payout.Key = keys.next(payout)
			list.Payouts = append(list.Payouts, payout)
		}
	}
	return list, nil
}

func readRow(row sheet.Row) (Payout, []error) {
	if row.Err != nil {
		return Payout{}, []error{row.Err}
	}
	p := Payout{Row: row.Line, Payee: row.Cell("payee"), Label: row.Cell("label")}
	var amountErr, deadlineErr, capErr error
	if p.Amount, amountErr = row.Amount("amount", 0); amountErr == nil && p.Amount == 0 && row.Cell("amount") != "" {
		amountErr = row.Errorf("amount is %.40q; give more than zero, or remove the row", row.Cell("amount"))
	}
	if deadlineErr = p.readDeadline(row.Cell("deadline")); deadlineErr != nil {
		deadlineErr = row.Errorf("deadline: %w", deadlineErr)
	}
	p.Cap, capErr = row.Fee("cap")
	return p, slices.DeleteFunc([]error{amountErr, deadlineErr, capErr}, func(err error) bool { return err == nil })
}

// durationLike is a small number, or anything that starts with a number and
// ends with a word and has none of a date's marks.
var durationLike = regexp.MustCompile(`^(\d{1,4}|\d[^-/:,]*[a-zA-Z])$`)

// readDeadline lets a past date through, since the row may have been paid in time.
func (p *Payout) readDeadline(text string) (err error) {
	switch text = strings.Join(strings.Fields(text), " "); {
	case text == "":
	case durationLike.MatchString(text):
		if p.Within, err = units.ParseDuration(text); err == nil && p.Within < time.Second {
			err = fmt.Errorf("%.40q leaves no time; allow at least 1s", text)
		}
	default:
		// The API takes a time of 0 for "none given".
		if _, p.Deadline, err = sheet.ParseTime(text); err == nil && p.Deadline.Unix() <= 0 {
			err = fmt.Errorf("%.40q is long past; check the year", text)
		}
	}
	return err
}
