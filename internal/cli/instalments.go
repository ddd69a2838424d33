package cli

import (
	"fmt"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/patiencerpc"
	"github.com/lnpatience/patience/scheduler"
)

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
			if entry.GetRebalance() != nil {
				entry.Rebalance.FilledChannelIds = i.GetFilledChannelIds()
			}
			entries = append(entries, entry)
		}
		if len(instalments) > 0 {
			if p.GetState() == patiencerpc.State_STATE_PAID {
				continue
			}
			if p.AmountMsat, p.FeeMsat, p.QuoteMsat = p.GetAmountMsat()-p.GetSentMsat(), 0, nil; p.GetRebalance() != nil {
				p.Rebalance.FilledChannelIds = nil
			}
		}
		entries = append(entries, p)
	}
	return entries
}

func (a *app) printInstalments(p *patiencerpc.Payment) {
	if len(p.GetInstalments()) == 0 {
		return
	}
	t := newTable(column{"NO.", number}, column{"TIME", plain}, column{"AMOUNT", number}, column{"FEE", number}, column{"PREIMAGE", plain})
	for _, i := range p.GetInstalments() {
		t.add(strconv.Itoa(int(i.GetNumber())), a.clockTime(i.GetTimeUnix()), bareSat(i.GetAmountMsat()), bareSat(i.GetFeeMsat()), i.GetPreimage())
	}
	a.out.heading("Instalments, in sat:")
	a.out.table(t)
	for _, i := range p.GetInstalments() {
		if i.GetPayeeMessage() != "" {
			a.out.line(fmt.Sprintf("For no. %d the payee says: %s", i.GetNumber(), i.GetPayeeMessage()))
		}
	}
}
