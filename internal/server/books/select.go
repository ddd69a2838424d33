package books

import (
	"cmp"
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/patiencerpc"
	"github.com/lnpatience/patience/scheduler"
)

// Widen returns what to ask ListPayments for. A payment of any state and time can
// have paid instalments.
func Widen(filter *patiencerpc.ListPaymentsRequest) *patiencerpc.ListPaymentsRequest {
	wide := proto.Clone(filter).(*patiencerpc.ListPaymentsRequest)
	wide.States, wide.SinceUnix, wide.UntilUnix = nil, 0, 0
	return wide
}

// Select applies the rest of the filter to that answer, instalment by instalment.
func Select(payments []*patiencerpc.Payment, filter *patiencerpc.ListPaymentsRequest) []*patiencerpc.Payment {
	return slices.DeleteFunc(byInstalment(payments), func(p *patiencerpc.Payment) bool {
		at, states := cmp.Or(p.GetFinishedUnix(), p.GetCreatedUnix()), filter.GetStates()
		return at < filter.GetSinceUnix() || at >= cmp.Or(filter.GetUntilUnix(), math.MaxInt64) || len(states) > 0 && !slices.Contains(states, p.GetState())
	})
}

// byInstalment makes each paid instalment a payment of its own, for the books. What
// is still owed, or was never sent, stays one under the payment's state.
func byInstalment(payments []*patiencerpc.Payment) (entries []*patiencerpc.Payment) {
	for _, p := range payments {
		instalments := p.GetInstalments()
		p.Instalments = nil
		for _, i := range instalments {
			entry := proto.Clone(p).(*patiencerpc.Payment)
			entry.State, entry.ReasonCode, entry.FinishedUnix = patiencerpc.State_STATE_PAID, string(scheduler.CodePaid), i.GetTimeUnix()
			entry.AmountMsat, entry.FeeMsat, entry.QuoteMsat, entry.Instalments = i.GetAmountMsat(), i.GetFeeMsat(), nil, []*patiencerpc.Instalment{i}
			entry.Invoice, entry.PaymentHash, entry.Preimage, entry.PayeeMessage = i.GetInvoice(), i.GetPaymentHash(), i.GetPreimage(), i.GetPayeeMessage()
			entry.LndFeeMsat, entry.Saving = nil, savingOf(i, p)
			if entry.GetRebalance() != nil {
				entry.Rebalance.FilledChannelIds = i.GetFilledChannelIds()
			}
			entries = append(entries, entry)
		}
		if len(instalments) > 0 {
			if p.GetState() == patiencerpc.State_STATE_PAID {
				continue
			}
			p.LndFeeMsat, p.Saving = nil, nil
			if p.AmountMsat, p.FeeMsat, p.QuoteMsat = p.GetAmountMsat()-p.GetSentMsat(), 0, nil; p.GetRebalance() != nil {
				p.Rebalance.FilledChannelIds = nil
			}
		}
		entries = append(entries, p)
	}
	return entries
}

// savingOf gives an instalment its share of the prices on arrival. How its own fee differs from those is down to the wait.
func savingOf(i *patiencerpc.Instalment, p *patiencerpc.Payment) *patiencerpc.Saving {
	whole := p.GetSaving()
	if whole == nil {
		return nil
	}
	share := func(msat int64) int64 {
		return int64(math.Round(float64(msat) * float64(i.GetAmountMsat()) / float64(p.GetSentMsat())))
	}
	s := &patiencerpc.Saving{
		Basis: whole.GetBasis(), AgainstMsat: share(whole.GetAgainstMsat()), SearchingMsat: share(whole.GetSearchingMsat()), SplittingMsat: share(whole.GetSplittingMsat()),
	}
	s.WaitingMsat = s.AgainstMsat - s.SearchingMsat - s.SplittingMsat - i.GetFeeMsat()
	return s
}
