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
	if p.GetId() == "" {
		// A preview is where a payee is checked.
		addKey(fields, p)
	}
	fields.AddField("Leaves by", named(p, " or ", p.GetOut()...))
	fields.AddField("Avoids", named(p, ", ", p.GetAvoid()...))
	if fields.AddField("Fallback", p.GetFallbackAddress()); p.OnchainFeeMsat != nil {
		fields.AddField("On-chain fee", "about "+console.Rounded(p.GetOnchainFeeMsat())+" now")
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
	fields.AddField("Fee cap", console.Fee(p.GetMaxFeeMsat(), p.GetAmountMsat()))
	if p.TargetFeeMsat != nil {
		fields.AddField("Target fee", console.Fee(p.GetTargetFeeMsat(), p.GetAmountMsat()))
	}
	deadline := a.clockTime(p.GetDeadlineUnix())
	if !isFinal(p.GetState()) {
		deadline += " (" + a.fromNow(p.GetDeadlineUnix()) + ")"
	}
	fields.AddField("Deadline", deadline)
	if p.OnOfferMsat != nil {
		fields.AddField("Fee at once", fmt.Sprintf("%s, seen to work at %s", console.Fee(p.GetOnOfferMsat(), p.GetAmountMsat()), a.clockTime(p.GetOnOfferUnix())))
	} else if p.QuoteMsat != nil && !isFinal(p.GetState()) {
		fields.AddField("Fee at once", console.Fee(lowestOpen(p), p.GetAmountMsat())+
			" by gossip, which is only a floor: cheap channels are often empty, and the fee can be anything up to the cap")
	}
	if p.LndFeeMsat != nil {
		fields.AddField("lnd's price", console.Fee(p.GetLndFeeMsat(), p.GetAmountMsat())+
			map[string]string{"lnd_checked": ", seen to work", "lnd_quoted": ", quoted but not tried"}[p.GetSaving().GetBasis()])
	}
	addReceipt(fields, p)
	for _, notice := range p.GetNotices() {
		fields.AddField("Note", notice)
	}
	return fields
}

// lowestOpen is the quote, unless a split costs less.
func lowestOpen(p *patiencerpc.Payment) int64 {
	fee := p.GetQuoteMsat()
	for _, option := range p.GetOptions() {
		if option.GetOpen() {
			fee = min(fee, option.GetFeeMsat())
		}
	}
	return fee
}

func addKey(fields *console.Table, p *patiencerpc.Payment) {
	if p.GetRebalance() == nil && alias(p, p.GetDestination()) != "" {
		fields.AddField("Node key", p.GetDestination())
	}
}

func addReceipt(fields *console.Table, p *patiencerpc.Payment) {
	if len(p.GetInstalments()) > 0 {
		fields.AddField("Sent", fmt.Sprintf("%s of %s in %s, with fees of %s",
			console.Sat(p.GetSentMsat()), console.Sat(p.GetAmountMsat()), console.Count(int64(len(p.GetInstalments())), "instalment"), console.Fee(p.GetFeeMsat(), p.GetSentMsat())+describeSaving(p)))
	}
	if p.GetRebalance().GetByTrafficMsat() > 0 {
		fields.AddField("By traffic", describeTraffic(p))
	}
	fields.AddField("Filled", named(p, ", ", p.GetRebalance().GetFilledChannelIds()...))
	if p.GetState() != patiencerpc.State_STATE_PAID || len(p.GetInstalments()) > 0 {
		return
	}
	fields.AddField("Fee paid", console.Fee(p.GetFeeMsat(), p.GetAmountMsat())+describeSaving(p))
	fields.AddField("Preimage", p.GetPreimage())
	fields.AddField("Payee says", p.GetPayeeMessage())
	if fields.AddField("Txid", p.GetTxid()); p.GetTxid() != "" {
		const deepest = 6
		fields.AddField("Confirmations", fmt.Sprint(p.GetConfirmations(), map[bool]string{true: " or more"}[p.GetConfirmations() >= deepest]))
	}
}

// describeSaving follows a fee.
func describeSaving(p *patiencerpc.Payment) string {
	than := map[bool]string{true: "paying at once", false: "lnd"}[p.GetSaving().GetBasis() == "on_offer"]
	switch saving := p.GetSaving().GetAgainstMsat() - p.GetFeeMsat(); {
	case p.GetSaving() == nil || saving == 0:
		return ""
	case saving > 0:
		return fmt.Sprintf(", %s less than %s", console.Rounded(saving), than)
	default:
		return fmt.Sprintf(", %s more than %s", console.Rounded(-saving), than)
	}
}

// alias is that of a node, or of a channel's peer, or empty.
func alias(p *patiencerpc.Payment, name string) string {
	return console.Cut(strings.TrimSpace(textfile.Inert(p.GetAliases()[name])), maxAlias)
}

// named lists nodes or channels by their aliases. Anyone can choose one, so a short key or id follows.
func named(p *patiencerpc.Payment, between string, names ...string) string {
	var all []string
	for _, name := range names {
		short := console.Channel(name)
		if alias(p, name) == "" {
			all = append(all, short)
			continue
		}
		if short == name {
			short = shortKey(name)
		}
		all = append(all, alias(p, name)+" ("+short+")")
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
