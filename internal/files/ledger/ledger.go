// Package ledger reads a routing node's books: a sheet with a row for each change of a channel's balance.
package ledger

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/files/sheet"
	"github.com/lnpatience/patience/ln"
)

// MaxRows bounds a file.
const MaxRows = 250_000

// Kind says what moved a balance.
type Kind string

// The kinds.
const (
	Forward   Kind = "forward"
	Rebalance Kind = "rebalance"
	Open      Kind = "open"
	Close     Kind = "close"
	Other     Kind = "other"
)

// Row takes an amount from one channel, and puts one into another. The difference is a fee.
type Row struct {
	Time time.Time
	Kind Kind
	// Out and In are any names. One is empty if the money comes from outside the channels, or goes there.
	Out, In         string
	OutMsat, InMsat ln.Msat
}

var layout = sheet.Layout{MaxRows: MaxRows, Columns: []sheet.Column{
	{Headings: []string{"unix", "time"}, Required: true},
	{Headings: []string{"kind"}, Required: true},
	{Headings: []string{"out_channel"}, AsShown: true},
	{Headings: []string{"in_channel"}, AsShown: true},
	{Headings: []string{"out_msat"}},
	{Headings: []string{"in_msat"}},
}}

// ReadFile returns the rows in the file's order, which must be that of their times.
func ReadFile(path string) ([]Row, error) {
	s, err := sheet.ReadFile(path, layout, "")
	if err != nil {
		return nil, err
	}
	for _, column := range layout.Columns {
		if len(s.Rows) == 0 || s.Rows[0].Heading(column.Headings[0]) == "" {
			return nil, fmt.Errorf("%s: it needs rows under the headings unix, kind, out_channel, in_channel, out_msat and in_msat", path)
		}
	}
	rows := make([]Row, len(s.Rows))
	for i, cells := range s.Rows {
		if rows[i], err = readRow(cells); err == nil && i > 0 && rows[i].Time.Before(rows[i-1].Time) {
			err = cells.Errorf("it is earlier than the row before; sort the file by time, oldest first")
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	return rows, nil
}

func readRow(cells sheet.Row) (r Row, err error) {
	r.Kind, r.Out, r.In = Kind(strings.ToLower(cells.Cell("kind"))), cells.Cell("out_channel"), cells.Cell("in_channel")
	if r.Time, _, err = cells.Time("unix"); err != nil {
		return r, cells.Errorf("unix: %w", err)
	}
	if r.OutMsat, err = cells.Amount("out_msat", 0); err != nil {
		return r, err
	}
	if r.InMsat, err = cells.Amount("in_msat", 0); err != nil {
		return r, err
	}
	switch trade := r.Kind == Forward || r.Kind == Rebalance; {
	case !trade && !slices.Contains([]Kind{Open, Close, Other}, r.Kind):
		return r, cells.Errorf("the kind %.40q is unknown; write forward, rebalance, open, close or other", r.Kind)
	case trade && (r.Out == "" || r.In == "" || r.OutMsat == 0 || r.InMsat == 0):
		return r, cells.Errorf("a %s needs out_channel, in_channel, out_msat and in_msat", r.Kind)
	case r.Out == "" && r.OutMsat > 0, r.In == "" && r.InMsat > 0:
		return r, cells.Errorf("it has an amount without its channel")
	case r.Kind == Forward && r.InMsat < r.OutMsat, r.Kind == Rebalance && r.InMsat > r.OutMsat:
		return r, cells.Errorf("its fee would be negative; a forward brings in more than goes out, and a rebalance less")
	default:
		return r, nil
	}
}
