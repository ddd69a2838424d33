package cli

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/server/rpcjson"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
	"github.com/lnpatience/patience/scheduler"
)

const estimateNote = "Each fee is set against what lnd's own choice of route would have cost when the payment was queued, under the same cap. " +
	"Where that is unknown, the price that the daemon itself could have paid at once stands in."

type reportCommand struct{ period }

// savings sums paid payments, and sets the Compared ones against other prices, whose sum is QuoteMsat.
type savings struct {
	Kind       string `json:"kind,omitempty"`
	Payments   int64  `json:"payments"`
	AmountMsat int64  `json:"amount_msat"`
	QuoteMsat  int64  `json:"quote_msat"`
	FeeMsat    int64  `json:"fee_msat"`
	Compared   int64  `json:"compared"`
	// SavingMsat is net: GainMsat less LossMsat.
	SavingMsat  int64 `json:"estimated_saving_msat"`
	Cheaper     int64 `json:"cheaper"`
	GainMsat    int64 `json:"gain_msat"`
	Dearer      int64 `json:"dearer"`
	LossMsat    int64 `json:"loss_msat"`
	MeanWait    int64 `json:"mean_wait_seconds"`
	MedianWait  int64 `json:"median_wait_seconds"`
	LongestWait int64 `json:"longest_wait_seconds"`
	// These three add up to SavingMsat.
	SearchingMsat int64 `json:"searching_msat"`
	SplittingMsat int64 `json:"splitting_msat"`
	WaitingMsat   int64 `json:"waiting_msat"`
	// ByBasis counts the Compared ones by what they are set against.
	ByBasis map[string]int64 `json:"by_basis"`
}

// tally counts payments that cannot be set against another price.
type tally struct {
	Payments   int64 `json:"payments"`
	AmountMsat int64 `json:"amount_msat"`
	FeeMsat    int64 `json:"fee_msat"`
}

func (t *tally) add(p *patiencerpc.Payment) {
	t.Payments++
	t.AmountMsat += p.GetAmountMsat()
	t.FeeMsat += p.GetFeeMsat()
}

type savingsReport struct {
	Total         savings   `json:"total"`
	Kinds         []savings `json:"kinds"`
	NoQuote       tally     `json:"no_quote"`
	PaidElsewhere tally     `json:"paid_elsewhere"`
	Unpaid        tally     `json:"unpaid"`
	Unfinished    tally     `json:"unfinished"`
	// ByRules is the part of Total that rules have bought.
	ByRules tally  `json:"by_rules"`
	Note    string `json:"note"`
}

func (c *reportCommand) run(ctx context.Context, a *app) error {
	payments, err := filter{period: c.period}.entries(ctx, a)
	if err != nil {
		return err
	}
	r := newSavingsReport(payments)
	if a.JSON {
		return a.PrintDocument(r)
	}
	if r.Total.Payments == 0 {
		a.Out.Line("No paid payment.")
	} else {
		a.printSavings(r)
	}
	a.printApart(r)
	return nil
}

func newSavingsReport(payments []*patiencerpc.Payment) savingsReport {
	r := savingsReport{Kinds: []savings{}, Note: estimateNote}
	var paid []*patiencerpc.Payment
	byKind := map[patiencerpc.Kind][]*patiencerpc.Payment{}
	for _, p := range payments {
		ruled := p.GetRebalance().GetRule() != ""
		switch {
		case ruled && p.GetState() != patiencerpc.State_STATE_PAID:
			// Nobody was owed it.
			continue
		case !isFinal(p.GetState()):
			r.Unfinished.add(p)
		case endedUnpaid(p):
			r.Unpaid.add(p)
		case p.GetReasonCode() == string(scheduler.CodePaidElsewhere):
			r.PaidElsewhere.add(p)
		case p.GetSaving() == nil:
			r.NoQuote.add(p)
		}
		if ruled {
			r.ByRules.add(p)
		}
		if p.GetState() == patiencerpc.State_STATE_PAID {
			paid, byKind[p.GetKind()] = append(paid, p), append(byKind[p.GetKind()], p)
		}
	}
	r.Total = sumSavings("", paid)
	for _, kind := range slices.Sorted(maps.Keys(byKind)) {
		r.Kinds = append(r.Kinds, sumSavings(rpcjson.EnumName(kind), byKind[kind]))
	}
	return r
}

func sumSavings(kind string, payments []*patiencerpc.Payment) savings {
	s := savings{Kind: kind, Payments: int64(len(payments)), ByBasis: map[string]int64{}}
	var waits []int64
	var waited int64
	for _, p := range payments {
		s.AmountMsat += p.GetAmountMsat()
		s.FeeMsat += p.GetFeeMsat()
		wait := max(p.GetFinishedUnix()-p.GetCreatedUnix(), 0)
		if waits, waited = append(waits, wait), waited+wait; p.GetSaving() == nil {
			continue
		}
		s.Compared++
		saved := p.GetSaving()
		s.ByBasis[saved.GetBasis()]++
		s.QuoteMsat += saved.GetAgainstMsat()
		s.SearchingMsat += saved.GetSearchingMsat()
		s.SplittingMsat += saved.GetSplittingMsat()
		s.WaitingMsat += saved.GetWaitingMsat()
		if saving := saved.GetAgainstMsat() - p.GetFeeMsat(); saving > 0 {
			s.Cheaper++
			s.GainMsat += saving
		} else if saving < 0 {
			s.Dearer++
			s.LossMsat -= saving
		}
	}
	s.SavingMsat = s.GainMsat - s.LossMsat
	if n := len(waits); n > 0 {
		slices.Sort(waits)
		s.MeanWait, s.MedianWait, s.LongestWait = waited/s.Payments, (waits[(n-1)/2]+waits[n/2])/2, waits[n-1]
	}
	return s
}

func (a *app) printSavings(r savingsReport) {
	fees := console.NewTable(console.Plain("KIND"), console.Number("PAID"), console.Number("AMOUNT"),
		console.Number("FEES"), console.Number("COMPARED"), console.Number("LND'S FEES"), console.Number("SAVED"))
	waits := console.NewTable(console.Plain("KIND"), console.Number("MEAN"), console.Number("MEDIAN"), console.Number("LONGEST"))
	total := r.Total
	total.Kind = "total"
	for _, s := range append(r.Kinds, total) {
		fees.Add(s.Kind, strconv.FormatInt(s.Payments, 10), console.BareSat(s.AmountMsat), console.BareSat(s.FeeMsat),
			strconv.FormatInt(s.Compared, 10), console.BareSat(s.QuoteMsat), console.BareSat(s.SavingMsat))
		waits.Add(s.Kind, console.Span(s.MeanWait), console.Span(s.MedianWait), console.Span(s.LongestWait))
	}
	a.Out.Line("Fees paid, and for those that can be compared what lnd would have paid, in sat:")
	a.Out.Table(fees)
	a.Out.Heading(fmt.Sprintf("%d cost less than that, saving %s; %d cost more, losing %s; %d cost the same.",
		total.Cheaper, console.Rounded(total.GainMsat), total.Dearer, console.Rounded(total.LossMsat), total.Compared-total.Cheaper-total.Dearer))
	a.Out.Line(fmt.Sprintf("Searching %s, splitting %s, and waiting %s.", savedOrLost(total.SearchingMsat), savedOrLost(total.SplittingMsat), savedOrLost(total.WaitingMsat)))
	a.Out.Line(fmt.Sprintf("lnd's price was seen to work for %d, was only quoted for %d, and is unknown for %d.",
		total.ByBasis["lnd_checked"], total.ByBasis["lnd_quoted"], total.Payments-total.ByBasis["lnd_checked"]-total.ByBasis["lnd_quoted"]))
	if total.Dearer > 0 {
		a.Out.Line("The daemon pays more on purpose if the cheaper route would use up balance that forwards are expected to pay for. patience show ID says so in its history.")
	}
	if a.Out.Line(r.Note); r.ByRules.Payments > 0 {
		a.Out.Heading(fmt.Sprintf("Rules made %d of the rebalances, and moved %s for %s. patience channels shows what that has earned.",
			r.ByRules.Payments, console.Sat(r.ByRules.AmountMsat), console.Fee(r.ByRules.FeeMsat, r.ByRules.AmountMsat)))
	}
	a.Out.Heading("Time from queued to paid:")
	a.Out.Table(waits)
}

func savedOrLost(msat int64) string { return units.SavedOrLost(ln.Msat(msat)) }

func (a *app) printApart(r savingsReport) {
	t := console.NewTable(console.Plain("WHY"), console.Number("PAYMENTS"), console.Number("AMOUNT"), console.Number("FEES"))
	add := func(why string, apart tally) {
		if apart.Payments > 0 {
			t.Add(why, strconv.FormatInt(apart.Payments, 10), console.BareSat(apart.AmountMsat), console.BareSat(apart.FeeMsat))
		}
	}
	add("paid with no other price known", r.NoQuote)
	add("paid by another program", r.PaidElsewhere)
	add("ended unpaid", r.Unpaid)
	add("not ended yet", r.Unfinished)
	if r.NoQuote.Payments+r.PaidElsewhere.Payments+r.Unpaid.Payments+r.Unfinished.Payments > 0 {
		a.Out.Heading("Not counted as savings or losses, in sat:")
		a.Out.Table(t)
	}
}
