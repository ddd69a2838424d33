package cli

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/lnpatience/patience/internal/files/sheet"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/patiencerpc"
)

// period selects payments by when they ended, or were queued if they have not.
type period struct {
	Since string `long:"since" value-name:"TIME" description:"From this date or time, in UTC unless it has an offset, or this long ago: 2027-01-01, 30d"`
	Until string `long:"until" value-name:"TIME" description:"Up to the end of this date, or to just before this time"`
}

func (p period) payments(ctx context.Context, a *app, stateNames []string) ([]*patiencerpc.Payment, error) {
	since, until := int64(math.MinInt64), int64(math.MaxInt64)
	states, err := readStates(stateNames)
	if err != nil {
		return nil, err
	}
	if p.Since != "" {
		if since, _, err = a.readBound(p.Since); err != nil {
			return nil, usageErrorf("--since: %w", err)
		}
	}
	if p.Until != "" {
		if _, until, err = a.readBound(p.Until); err != nil {
			return nil, usageErrorf("--until: %w", err)
		}
	}
	if since >= until {
		return nil, usageErrorf("--since must be before --until")
	}
	// A payment in any state can have paid instalments.
	all, err := a.listPayments(ctx, nil)
	return slices.DeleteFunc(byInstalment(all), func(p *patiencerpc.Payment) bool {
		at := cmp.Or(p.GetFinishedUnix(), p.GetCreatedUnix())
		return at < since || at >= until || len(states) > 0 && !slices.Contains(states, p.GetState())
	}), err
}

// readBound gives the midnights around a date, and any other time twice, so that
// periods which meet at a time share no payment.
func (a *app) readBound(text string) (start, end int64, err error) {
	if ago, err := units.ParseDuration(text); err == nil {
		start = a.now().Add(-ago).Unix()
		return start, start, nil
	}
	first, last, err := sheet.ParseTime(text)
	if last.After(first) {
		return first.Unix(), last.Unix() + 1, err
	}
	return first.Unix(), first.Unix(), err
}
