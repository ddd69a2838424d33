// Package payouts reads a list of payments from a CSV file or an .xlsx workbook.
//
// It finds every bad row, not only the first, and gives each good one an
// idempotency key that depends on what the row pays, not on how the file is
// written. Whether a payee can be paid is for the daemon to say.
package payouts

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/files/sheet"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// MaxRows is the most that the daemon queues as one batch.
const MaxRows = 1000

// Columns names them, for a message.
const Columns = "payee, amount, deadline, cap, label, target, instalments, payee_comment, avoid, out, fallback and coalition"

var layout = sheet.Layout{MaxRows: MaxRows, KeepBadRows: true, Columns: []sheet.Column{
	{Headings: []string{"payee", "recipient", "destination", "pay_to", "invoice", "payment_request", "address", "lightning_address", "username"},
		Required: true, Holds: payee.Resembles},
	{Headings: slices.Concat(withUnits([]string{"amount", "amt", "value"}, bitcoinSuffixes...), []string{"sat", "sats"})},
	{Headings: []string{"unit", "units", "currency", "currency_code", "ccy", "denomination", "amount_unit", "amount_currency", "asset", "coin", "token"}, Exact: true},
	// BTCPay gives the amount to pay beside the one that was asked for.
	{Headings: []string{"crypto_amount", "payout_amount"}, Exact: true},
	{Headings: []string{"crypto", "crypto_code", "payout_currency"}, Exact: true},
	{Headings: []string{"status", "state", "payment_status", "payout_status"}, Exact: true},
	{Headings: []string{"paid", "is_paid", "already_paid", "sent", "settled", "done", "completed", "processed"}, Exact: true},
	{Headings: []string{"deadline", "deadline_utc", "within", "due", "due_date", "due_by", "pay_by"}},
	{Headings: withUnits([]string{"cap", "fee_cap", "max_fee", "maximum_fee", "fee_limit", "fee"}, feeSuffixes...)},
	{Headings: []string{"label", "memo", "description", "reference", "note"}, AsShown: true},
	{Headings: withUnits([]string{"target", "target_fee", "fee_target"}, feeSuffixes...)},
	{Headings: withUnits([]string{"instalments", "installments", "min_instalment", "min_installment"}, bitcoinSuffixes...)},
	{Headings: []string{"payee_comment", "comment_to_payee", "comment_for_payee", "lnurl_comment"}, Exact: true, AsShown: true},
	{Headings: []string{"avoid", "avoid_node", "avoid_nodes"}},
	{Headings: []string{"out", "out_channel", "out_channels", "outgoing_channel", "outgoing_channels", "outgoing_chan_id"}, Exact: true},
	{Headings: []string{"fallback", "fallback_onchain", "onchain_fallback"}},
	{Headings: []string{"coalition"}, Exact: true},
}}

var (
	bitcoinSuffixes = []string{"sat", "sats", "satoshi", "satoshis", "in_sats", "msat", "msats", "btc", "in_btc"}
	feeSuffixes     = []string{"sat", "sats", "msat", "ppm", "%"}
)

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
	Options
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
	// Skipped has the rows that are marked as paid or called off.
	Skipped []Problem
	// Ignored has the headings of the columns that were not read.
	Ignored []string
	// Notes tell the user how the file was understood.
	Notes []string
}

// ReadFile reads the file at path. Another batch name gives the same rows other
// keys. sheetName, unless empty, chooses among a workbook's sheets. An error is
// about the file as a whole, and names the path.
func ReadFile(path, batch, sheetName string) (*List, error) {
	table, err := sheet.ReadFile(path, layout, sheetName)
	if err != nil {
		return nil, err
	}
	list, err := newList(table, batch)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return list, nil
}

// Read is ReadFile for a file's content.
func Read(content io.Reader, batch, sheetName string) (*List, error) {
	table, err := sheet.Read(content, layout, sheetName)
	if err != nil {
		return nil, err
	}
	return newList(table, batch)
}

func newList(table *sheet.Sheet, batch string) (*List, error) {
	totals := takeTotals(table)
	if err := checkColumns(table); err != nil {
		return nil, err
	}
	list, keys, invoiceRows := &List{Ignored: slices.Clone(table.Ignored), Notes: table.Notes}, newKeys(batch), map[string]int{}
	names := slices.IndexFunc(table.Ignored, func(heading string) bool { return slices.Contains(nameHeadings, sheet.Fold(heading)) })
	if table.Rows[0].Heading("label") != "" {
		names = -1
	} else if names >= 0 {
		list.Ignored = slices.Delete(list.Ignored, names, names+1)
	}
	for _, row := range table.Rows {
		payout, errs := readRow(table, row)
		var optionErrs []error
		if row.Err == nil {
			payout.Options, optionErrs = readOptions(table, row)
		}
		if len(errs) == 0 {
			// A skipped row keeps its number among equal ones, so marking or hiding it moves no other's key.
			payout.Key = keys.next(payout)
		}
		if errs = append(errs, optionErrs...); row.Doubt != nil {
			errs = append(errs, row.Doubt)
		}
		mark, err := settled(row)
		if mark != "" && !row.Overflows() {
			list.Skipped = append(list.Skipped, Problem{row.Line, row.Errorf("%s", mark).Error()})
			continue
		}
		if err != nil && row.Err == nil {
			errs = append(errs, err)
		}
		if payee := normalPayee(payout.Payee); invoice.MatchString(payee) {
			if earlier, seen := invoiceRows[payee]; seen {
				errs = append(errs, row.Errorf("row %d has the same invoice, which can be paid only once; remove one of them", earlier))
			}
			invoiceRows[payee] = row.Line
		}
		for _, err := range errs {
			list.Problems = append(list.Problems, Problem{row.Line, err.Error()})
		}
		if names >= 0 {
			// It is no part of the key, which daemons hold from when names were ignored.
			payout.Label = row.Ignored(names)
		}
		if len(errs) == 0 {
			list.Payouts = append(list.Payouts, payout)
		}
	}
	list.checkTotals(table, totals)
	return list, nil
}

var nameHeadings = []string{"name", "fullname", "payee", "recipient", "payeename", "recipientname"}

func readRow(table *sheet.Sheet, row sheet.Row) (Payout, []error) {
	if row.Err != nil {
		return Payout{}, []error{row.Err}
	}
	p := Payout{Row: row.Line, Payee: row.Cell("payee"), Label: row.Cell("label")}
	var amountErr, deadlineErr, capErr error
	p.Amount, amountErr = readAmount(table, row)
	if deadlineErr = p.readDeadline(row); deadlineErr != nil {
		deadlineErr = row.Errorf("deadline: %w", deadlineErr)
	}
	p.Cap, capErr = readFee(table, row, "cap")
	return p, slices.DeleteFunc([]error{amountErr, deadlineErr, capErr}, func(err error) bool { return err == nil })
}

// durationLike is a small number, or anything that starts with a number and
// ends with a word and has none of a date's marks.
var durationLike = regexp.MustCompile(`^(\d{1,4}|\d[^-/:,]*[a-zA-Z])$`)

// readDeadline lets a past date through, since the row may have been paid in time.
func (p *Payout) readDeadline(row sheet.Row) (err error) {
	switch text := strings.Join(strings.Fields(row.Cell("deadline")), " "); {
	case text == "":
	case durationLike.MatchString(text):
		if p.Within, err = units.ParseDuration(text); err == nil && p.Within < time.Second {
			err = fmt.Errorf("%.40q leaves no time; allow at least 1s", text)
		}
	default:
		// The API takes a time of 0 for "none given".
		if _, p.Deadline, err = row.Time("deadline"); err == nil && p.Deadline.Unix() <= 0 {
			err = fmt.Errorf("%.40q is long past; check the year", text)
		}
	}
	return err
}
