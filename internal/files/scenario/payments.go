package scenario

import (
	"fmt"
	"strings"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/internal/files/sheet"
	"github.com/lnpatience/patience/ln"
)

var paymentsLayout = sheet.Layout{
	MaxRows: MaxPayments,
	Columns: []sheet.Column{
		{Headings: []string{"id"}, Required: true},
		{Headings: []string{"from"}, Required: true},
		{Headings: []string{"to"}, Required: true},
		{Headings: []string{"amount", "amount_sat", "amount_sats", "amount_msat"}, Required: true},
		{Headings: []string{"joins"}},
		{Headings: []string{"onchain_cost", "onchain_cost_sat", "onchain_cost_sats", "onchain_cost_msat"}},
	},
}

// ReadPayments replaces the payments with those in a CSV file. A row without an
// on-chain cost gets onchainCost. It returns the headings that it did not use.
func (s *Scenario) ReadPayments(path string, onchainCost ln.Msat) (ignored []string, err error) {
	table, err := sheet.ReadFile(path, paymentsLayout, "")
	if err != nil {
		return nil, err
	}
	payments, ids := make([]coalition.Payment, len(table.Rows)), map[string]bool{}
	for i, row := range table.Rows {
		if payments[i], err = s.payment(row, onchainCost, ids); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	s.Payments = payments
	return table.Ignored, nil
}

func (s *Scenario) payment(row sheet.Row, onchainCost ln.Msat, ids map[string]bool) (coalition.Payment, error) {
	p := coalition.Payment{ID: row.Cell("id"), From: s.node(row.Cell("from")), To: s.node(row.Cell("to"))}
	if err := checkName("id", p.ID); err != nil {
		return p, row.Errorf("%w", err)
	}
	joins, err := row.Bool("joins", true)
	if err != nil {
		return p, err
	}
	p.Outsider = !joins
	if p.Amount, err = row.Amount("amount", 0); err != nil {
		return p, err
	}
	if p.OnchainCost, err = row.Amount("onchain_cost", onchainCost); err != nil {
		return p, err
	}
	if err := s.checkPayment(p, ids); err != nil {
		return p, row.Errorf("%w", err)
	}
	return p, nil
}

// node also finds a public key that is written in capitals.
func (s *Scenario) node(name string) ln.NodeID {
	if lower := ln.NodeID(strings.ToLower(name)); !s.knows(ln.NodeID(name)) && s.knows(lower) {
		return lower
	}
	return ln.NodeID(name)
}
