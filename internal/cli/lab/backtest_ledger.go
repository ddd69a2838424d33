package lab

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/files/ledger"
	"github.com/lnpatience/patience/internal/lab/restock"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/ln"
)

const maxPriceScale = 1000

// LedgerOptions turn a backtest to the rule for rebalancing.
type LedgerOptions struct {
	Ledger     string   `long:"ledger" value-name:"FILE.csv" description:"Score the rule for rebalancing instead, on a node's books"`
	PriceScale *float64 `long:"price-scale" value-name:"N" description:"With --ledger, multiply the price of each rebalance by this"`
	Decisions  string   `long:"decisions" value-name:"OUT.csv" description:"With --ledger, save whether the rule takes each rebalance"`
}

// LedgerAnswer is a document that --json prints.
type LedgerAnswer struct {
	Rebalances int            `json:"rebalances"`
	PriceScale float64        `json:"price_scale"`
	Policies   []ledgerPolicy `json:"policies"`
}

type ledgerPolicy struct {
	Policy     string  `json:"policy"`
	Taken      int     `json:"taken"`
	BoughtMsat ln.Msat `json:"bought_msat"`
	PaidMsat   ln.Msat `json:"paid_msat"`
	EarnedMsat ln.Msat `json:"earned_msat"`
	// GainMsat is EarnedMsat less PaidMsat, above that of taking none.
	GainMsat ln.Msat `json:"gain_msat"`
}

func (c *LedgerOptions) run(ctx context.Context, a *console.Console) error {
	answer := LedgerAnswer{PriceScale: 1}
	if c.PriceScale != nil {
		answer.PriceScale = *c.PriceScale
	}
	if inRange := answer.PriceScale >= 0 && answer.PriceScale <= maxPriceScale; !inRange {
		return console.Usagef("--price-scale must be from 0 to %d", maxPriceScale)
	}
	if err := console.CheckOutput("--decisions", c.Decisions, c.Ledger); err != nil {
		return err
	}
	rows, err := ledger.ReadFile(c.Ledger)
	if err != nil {
		return err
	}
	report, err := restock.Run(ctx, rows, answer.PriceScale)
	if err != nil {
		return errors.New("interrupted")
	}
	decisions := []byte("row,take\n")
	for i, row := range rows {
		if row.Kind == ledger.Rebalance {
			_, taken := slices.BinarySearch(report.Rule.Taken, i)
			decisions, answer.Rebalances = fmt.Appendf(decisions, "%d,%t\n", i+1, taken), answer.Rebalances+1
		}
	}
	if c.Decisions != "" {
		if err := console.SaveFile(c.Decisions, decisions); err != nil {
			return err
		}
	}
	for i, r := range []restock.Result{report.None, report.All, report.Rule} {
		answer.Policies = append(answer.Policies, ledgerPolicy{
			[]string{"none", "all", "rule"}[i], len(r.Taken), r.Bought.Amount, r.Bought.Fee, r.Sold.Fee, r.Net() - report.None.Net(),
		})
	}
	if a.JSON {
		return a.PrintDocument(answer)
	}
	printLedger(a, answer)
	if c.Decisions != "" {
		a.Out.Heading("Saved the decisions as " + c.Decisions)
	}
	return nil
}

func printLedger(a *console.Console, answer LedgerAnswer) {
	a.Out.Line(fmt.Sprintf("The books have %s. From the first on, at %g times their prices, in sat:", console.Count(int64(answer.Rebalances), "rebalance"), answer.PriceScale))
	a.Out.Line("")
	t := console.NewTable(console.Plain("POLICY"), console.Number("TAKEN"), console.Number("BOUGHT"), console.Number("FEES PAID"), console.Number("FEES EARNED"), console.Number("GAIN"))
	whole := func(amount ln.Msat) string { return console.BareSat(int64(stock.Whole(amount))) }
	for _, p := range answer.Policies {
		t.Add(p.Policy, strconv.Itoa(p.Taken), whole(p.BoughtMsat), whole(p.PaidMsat), whole(p.EarnedMsat), whole(p.GainMsat))
	}
	a.Out.Table(t)
	a.Out.Line("The gain is the fees earned less the fees paid, above that of making no rebalance.")
}
