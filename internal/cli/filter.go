package cli

import (
	"cmp"
	"context"
	"strings"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/files/sheet"
	"github.com/lnpatience/patience/internal/server/books"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/patiencerpc"
)

// period selects payments by when they ended, or were queued if they have not.
type period struct {
	Since string `long:"since" value-name:"TIME" description:"From this date or time, in UTC unless it has an offset, or this long ago: 2027-01-01, 30d"`
	Until string `long:"until" value-name:"TIME" description:"Up to the end of this date, or to just before this time"`
}

// filter is the flags that select payments.
type filter struct {
	States []string `long:"state" value-name:"STATE" description:"Only these, comma-separated: waiting, sending, paid, expired, failed, cancelled"`
	Kinds  []string `long:"kind" value-name:"KIND" description:"Only these, comma-separated: invoice, lnurl, keysend, rebalance, onchain"`
	Label  string   `long:"label" value-name:"TEXT" unquote:"false" description:"Only those with this in their label"`
	Batch  string   `long:"batch" value-name:"NAME" unquote:"false" description:"Only those of this batch"`
	AtRisk bool     `long:"at-risk" description:"Only those that will expire unpaid unless something changes"`
	period
}

func (f filter) request(a *app) (*patiencerpc.ListPaymentsRequest, error) {
	r := &patiencerpc.ListPaymentsRequest{Label: f.Label, Batch: f.Batch, AtRisk: f.AtRisk}
	var stateErr, kindErr, sinceErr, untilErr error
	r.States, stateErr = readEnums[patiencerpc.State]("state", f.States, patiencerpc.State_value, "waiting, sending, paid, expired, failed and cancelled")
	r.Kinds, kindErr = readEnums[patiencerpc.Kind]("kind", f.Kinds, patiencerpc.Kind_value, "invoice, lnurl, keysend, rebalance and onchain")
	r.SinceUnix, _, sinceErr = a.readBound("--since", f.Since)
	_, r.UntilUnix, untilErr = a.readBound("--until", f.Until)
	err := cmp.Or(stateErr, kindErr, sinceErr, untilErr, checkUTF8("--label", f.Label), checkUTF8("--batch", f.Batch))
	if err == nil && f.Since != "" && f.Until != "" && r.SinceUnix >= r.UntilUnix {
		err = console.Usagef("--since must be before --until")
	}
	return r, err
}

// entries returns the payments as the books have them, with a row for each instalment.
func (f filter) entries(ctx context.Context, a *app) ([]*patiencerpc.Payment, error) {
	request, err := f.request(a)
	if err != nil {
		return nil, err
	}
	all, err := a.listPayments(ctx, books.Widen(request))
	return books.Select(all, request), err
}

func readEnums[Enum ~int32](flag string, names []string, values map[string]int32, choices string) (all []Enum, err error) {
	for _, name := range console.SplitList(names) {
		value := values[strings.ToUpper(flag+"_"+name)]
		if value == 0 {
			return nil, console.Usagef("--%s: %.40q is not one of %s", flag, name, choices)
		}
		all = append(all, Enum(value))
	}
	return all, nil
}

// readBound gives the midnights around a date, and any other time twice, so that
// periods which meet at a time share no payment. Only no text gives 0.
func (a *app) readBound(flag, text string) (start, end int64, err error) {
	if text == "" {
		return 0, 0, nil
	}
	if ago, err := units.ParseDuration(text); err == nil {
		start = max(a.now().Add(-ago).Unix(), 1)
		return start, start, nil
	}
	first, last, err := sheet.ParseTime(text)
	if err != nil {
		return 0, 0, console.Usagef("%s: %w", flag, err)
	}
	if start = max(first.Unix(), 1); last.After(first) {
		return start, max(last.Unix()+1, 2), nil
	}
	return start, start, nil
}
