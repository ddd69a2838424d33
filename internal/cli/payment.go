package cli

import (
	"fmt"
	"strings"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/files/textfile"
	"github.com/lnpatience/patience/internal/server/rpcjson"
	"github.com/lnpatience/patience/patiencerpc"
)

const maxAlias = 32

// paymentArg is the argument of the commands that act on one payment.
type paymentArg struct {
	ID string `positional-arg-name:"ID" description:"The payment's id or the start of it, its hash, or its invoice"`
}

func (p paymentArg) ref() *patiencerpc.PaymentRef {
	return &patiencerpc.PaymentRef{Id: strings.ToValidUTF8(strings.TrimSpace(p.ID), "?")}
}

func isFinal(state patiencerpc.State) bool {
	switch state {
	case patiencerpc.State_STATE_PAID, patiencerpc.State_STATE_EXPIRED, patiencerpc.State_STATE_FAILED, patiencerpc.State_STATE_CANCELLED:
		return true
	default:
		return false
	}
}

// printPayment prints a payment as JSON, or its summary and options.
func (a *app) printPayment(p *patiencerpc.Payment) error {
	if a.JSON {
		return a.printJSON(p)
	}
	a.Out.Table(a.summary(p))
	a.printOptions(p)
	return nil
}

func (a *app) summary(p *patiencerpc.Payment) *console.Table {
	fields := console.NewFields()
	fields.AddField("Payment", p.GetId())
	if p.GetId() != "" {
		fields.AddField("State", rpcjson.EnumName(p.GetState()))
	}
	fields.AddField("Why", p.GetReason())
	if p.GetAtRisk() && p.GetRisk() == p.GetReason() {
		fields.AddField("At risk", "it expires unpaid unless that changes")
	} else {
		fields.AddField("At risk", p.GetRisk())
	}
	fields.AddField("Coalition", p.GetCoalition())
	fields.AddField("Kind", kindName(p))
	fields.AddField("Payee", recipient(p))
	fields.AddField("Floor", describeFloor(p.GetRebalance().GetFloor()))
	if p.GetRebalance() == nil {
		fields.AddField("Destination", named(p, "", p.GetDestination()))
	}
	fields.AddField("Leaves by", named(p, " or ", p.GetOut()...))
	fields.AddField("Avoids", named(p, ", ", p.GetAvoid()...))
	if fields.AddField("Fallback", p.GetFallbackAddress()); p.OnchainFeeMsat != nil {
		fields.AddField("On-chain fee", "about "+console.Sat(p.GetOnchainFeeMsat())+" now")
	}
	fields.AddField("Amount", console.Sat(p.GetAmountMsat()))
	if least := p.GetMinInstalmentMsat(); least > 0 {
		fields.AddField("Instalments", "of at least "+console.Sat(least))
	}
	fields.AddField("Label", p.GetLabel())
	fields.AddField("Batch", p.GetBatch())
	fields.AddField("Rule", named(p, "", p.GetRebalance().GetRule()))
	fields.AddField("Comment", p.GetComment())
	fields.AddField("Description", p.GetDescription())
	fields.AddField("Fee cap", console.Sat(p.GetMaxFeeMsat()))
	if p.TargetFeeMsat != nil {
		fields.AddField("Target fee", console.Sat(p.GetTargetFeeMsat()))
	}
	deadline := a.clockTime(p.GetDeadlineUnix())
	if !isFinal(p.GetState()) {
		deadline += " (" + a.fromNow(p.GetDeadlineUnix()) + ")"
	}
	fields.AddField("Deadline", deadline)
	if p.OnOfferMsat != nil {
		fields.AddField("Fee at once", fmt.Sprintf("%s, seen to work at %s", console.Sat(p.GetOnOfferMsat()), a.clockTime(p.GetOnOfferUnix())))
	} else if p.QuoteMsat != nil {
		fields.AddField("Fee at once", "about "+console.Sat(p.GetQuoteMsat())+", by gossip")
	}
	addReceipt(fields, p)
	for _, notice := range p.GetNotices() {
		fields.AddField("Note", notice)
	}
	return fields
}

func addReceipt(fields *console.Table, p *patiencerpc.Payment) {
	if len(p.GetInstalments()) > 0 {
		fields.AddField("Sent", fmt.Sprintf("%s of %s in %s, with fees of %s",
			console.Sat(p.GetSentMsat()), console.Sat(p.GetAmountMsat()), console.Count(int64(len(p.GetInstalments())), "instalment"), console.Sat(p.GetFeeMsat())))
	}
	if p.GetRebalance().GetByTrafficMsat() > 0 {
		fields.AddField("By traffic", describeTraffic(p))
	}
	fields.AddField("Filled", named(p, ", ", p.GetRebalance().GetFilledChannelIds()...))
	if p.GetState() != patiencerpc.State_STATE_PAID || len(p.GetInstalments()) > 0 {
		return
	}
	fee := console.Sat(p.GetFeeMsat())
	switch saving := p.GetOnOfferMsat() - p.GetFeeMsat(); {
	case p.OnOfferMsat == nil:
	case saving > 0:
		fee += fmt.Sprintf(" (%s less than paying at once)", console.Sat(saving))
	case saving < 0:
		fee += fmt.Sprintf(" (%s more than paying at once)", console.Sat(-saving))
	}
	fields.AddField("Fee paid", fee)
	fields.AddField("Preimage", p.GetPreimage())
	fields.AddField("Payee says", p.GetPayeeMessage())
	if fields.AddField("Txid", p.GetTxid()); p.GetTxid() != "" {
		const deepest = 6
		fields.AddField("Confirmations", fmt.Sprint(p.GetConfirmations(), map[bool]string{true: " or more"}[p.GetConfirmations() >= deepest]))
	}
}

// alias is that of a node, or of a channel's peer, or empty.
func alias(p *patiencerpc.Payment, name string) string {
	return console.Cut(strings.TrimSpace(textfile.Inert(p.GetAliases()[name])), maxAlias)
}

// named lists keys or channel ids with their aliases, which anyone can choose.
func named(p *patiencerpc.Payment, between string, names ...string) string {
	var all []string
	for _, name := range names {
		if alias(p, name) != "" {
			name += " (" + alias(p, name) + ")"
		}
		all = append(all, name)
	}
	return strings.Join(all, between)
}

func kindName(p *patiencerpc.Payment) string {
	if p.GetKind() == patiencerpc.Kind_KIND_UNSPECIFIED {
		return ""
	}
	return rpcjson.EnumName(p.GetKind())
}

// recipient says where the money goes, unless the destination says it as well.
func recipient(p *patiencerpc.Payment) string {
	if p.GetRebalance() != nil {
		return describeRebalance(p)
	}
	if p.GetKind() == patiencerpc.Kind_KIND_INVOICE || p.GetPayee() == p.GetDestination() {
		return ""
	}
	return p.GetPayee()
}
