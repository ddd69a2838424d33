package strategy

import (
	"cmp"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// How old an on-chain quote may be: to act on, to show, and if there was none.
const (
	transferLife  = time.Minute
	transferShown = 10 * time.Minute
	transferRetry = 10 * time.Second
)

// chainQuote is lnd's latest answer on what the fallback would take.
type chainQuote struct {
	transfer lndclient.Transfer
	err      error
	at       time.Time
	// moved is Coins.Moved at the time. A later transfer may have spent the coins that it names.
	moved int
}

// AfterQuote takes in lnd's answer to a Quote.
func (s Search) AfterQuote(m *market.View, transfer lndclient.Transfer, err error) Search {
	s.chain = &chainQuote{transfer, err, m.Now, m.Coins.Moved}
	return s
}

// ChainFee is about what the fallback would cost, or nil.
func (s Search) ChainFee(p *payment.Payment) *ln.Msat {
	if s.chain == nil || s.chain.err != nil {
		return nil
	}
	return new(s.chain.transfer.MaxFee + p.Surcharge)
}

// ChainBlocked reports whether the payment cannot go on chain as things stand.
func (s Search) ChainBlocked(p *payment.Payment) bool {
	return s.chain != nil && (s.chain.err != nil || *s.ChainFee(p) > p.FeeCap())
}

// orOnChain sets the chain against the best step over Lightning.
func (t *turn) orOnChain(lightning Step) Step {
	m, last := t.m, *cmp.Or(t.s.chain, &chainQuote{})
	deciding, life := lightning.Action == Send || t.late(), transferShown
	switch {
	case deciding && last.err != nil:
		life = transferRetry
	case deciding:
		life = transferLife
	}
	taken := func(coin string) bool { return slices.Contains(m.Coins.Taken(), coin) }
	if m.Now.Sub(last.at) >= life || last.moved != m.Coins.Moved || deciding && t.p.Coins == "" && slices.ContainsFunc(last.transfer.Coins, taken) {
		if !deciding && !t.p.Is().ChainOnly {
			return Step{Action: Quote, Reason: lightning.Reason, Until: lightning.Until, Acceptable: lightning.Acceptable}
		}
		return Step{Action: Quote, Reason: scheduler.Reason{Code: scheduler.CodeOnchain, Text: "asking lnd what it would cost on chain"}}
	}

	d := scheduler.Decision{Reason: lightning.Reason, Until: lightning.Until, FeeLimit: lightning.Order.FeeLimit, Acceptable: lightning.Acceptable}
	if lightning.Action == Send {
		d.Action = scheduler.Send
	}
	var onchain bool
	if last.err == nil {
		terms, options := t.choice()
		if lightning.Action == Send && lightning.Order.Hope != nil {
			options = append(options, scheduler.Option{Channels: lightning.Order.Channels, Fee: lightning.Order.Fee})
		}
		d, onchain = scheduler.Fallback(terms, options, d, *t.s.ChainFee(&t.p), m.Now)
	} else if d.Action == scheduler.Wait {
		d.Reason.Text += "; it cannot go on chain now: " + last.err.Error()
	}
	step := lightning
	switch {
	case onchain:
		step = Step{Action: Send, Order: Order{Offer: market.Offer{Transfer: &last.transfer}}}
	case d.Action == scheduler.Wait && lightning.Action == Send:
		step = Step{Action: Wait}
	}
	step.Reason, step.Order.FeeLimit, step.Acceptable, step.Until = d.Reason, d.FeeLimit, d.Acceptable, units.Earliest(d.Until, last.at.Add(life))
	return step
}
