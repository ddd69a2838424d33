package cli

import (
	"fmt"
	"strings"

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
	a.out.table(a.summary(p))
	a.printOptions(p)
	return nil
}

func (a *app) summary(p *patiencerpc.Payment) *table {
	fields := newFields()
	fields.addField("Payment", p.GetId())
	if p.GetId() != "" {
		fields.addField("State", rpcjson.EnumName(p.GetState()))
	}
	fields.addField("Why", p.GetReason())
	fields.addField("At risk", p.GetRisk())
	fields.addField("Coalition", p.GetCoalition())
	fields.addField("Kind", kindName(p))
	fields.addField("Payee", recipient(p))
	fields.addField("Floor", describeFloor(p.GetRebalance().GetFloor()))
	if p.GetRebalance() == nil {
		fields.addField("Destination", named(p, "", p.GetDestination()))
	}
	fields.addField("Leaves by", named(p, " or ", p.GetOut()...))
	fields.addField("Avoids", named(p, ", ", p.GetAvoid()...))
	if fields.addField("Fallback", p.GetFallbackAddress()); p.OnchainFeeMsat != nil {
		fields.addField("On-chain fee", "about "+sat(p.GetOnchainFeeMsat())+" now")
	}
	fields.addField("Amount", sat(p.GetAmountMsat()))
	if least := p.GetMinInstalmentMsat(); least > 0 {
		fields.addField("Instalments", "of at least "+sat(least))
	}
	fields.addField("Label", p.GetLabel())
	fields.addField("Batch", p.GetBatch())
	fields.addField("Comment", p.GetComment())
	fields.addField("Description", p.GetDescription())
	fields.addField("Fee cap", sat(p.GetMaxFeeMsat()))
	if p.TargetFeeMsat != nil {
		fields.addField("Target fee", sat(p.GetTargetFeeMsat()))
	}
	deadline := a.clockTime(p.GetDeadlineUnix())
	if !isFinal(p.GetState()) {
		deadline += " (" + a.fromNow(p.GetDeadlineUnix()) + ")"
	}
	fields.addField("Deadline", deadline)
	if p.OnOfferMsat != nil {
		fields.addField("Fee at once", fmt.Sprintf("%s, seen to work at %s", sat(p.GetOnOfferMsat()), a.clockTime(p.GetOnOfferUnix())))
	} else if p.QuoteMsat != nil {
		fields.addField("Fee at once", "about "+sat(p.GetQuoteMsat())+", by gossip")
	}
	addReceipt(fields, p)
	for _, notice := range p.GetNotices() {
		fields.addField("Note", notice)
	}
	return fields
}

func addReceipt(fields *table, p *patiencerpc.Payment) {
	if len(p.GetInstalments()) > 0 {
		fields.addField("Sent", fmt.Sprintf("%s of %s in %s, with fees of %s",
			sat(p.GetSentMsat()), sat(p.GetAmountMsat()), count(int64(len(p.GetInstalments())), "instalment"), sat(p.GetFeeMsat())))
	}
	fields.addField("Filled", named(p, ", ", p.GetRebalance().GetFilledChannelIds()...))
	if p.GetState() != patiencerpc.State_STATE_PAID || len(p.GetInstalments()) > 0 {
		return
	}
	fee := sat(p.GetFeeMsat())
	switch saving := p.GetOnOfferMsat() - p.GetFeeMsat(); {
	case p.OnOfferMsat == nil:
	case saving > 0:
		fee += fmt.Sprintf(" (%s less than paying at once)", sat(saving))
	case saving < 0:
		fee += fmt.Sprintf(" (%s more than paying at once)", sat(-saving))
	}
	fields.addField("Fee paid", fee)
	fields.addField("Preimage", p.GetPreimage())
	fields.addField("Payee says", p.GetPayeeMessage())
	if fields.addField("Txid", p.GetTxid()); p.GetTxid() != "" {
		const deepest = 6
		fields.addField("Confirmations", fmt.Sprint(p.GetConfirmations(), map[bool]string{true: " or more"}[p.GetConfirmations() >= deepest]))
	}
}

// alias is that of a node, or of a channel's peer, or empty.
func alias(p *patiencerpc.Payment, name string) string {
	return cut(strings.TrimSpace(textfile.Inert(p.GetAliases()[name])), maxAlias)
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

// recipient says where the money goes, unless only a long invoice can.
func recipient(p *patiencerpc.Payment) string {
	if p.GetRebalance() != nil {
		return describeRebalance(p)
	}
	if p.GetKind() == patiencerpc.Kind_KIND_INVOICE {
		return ""
	}
	return p.GetPayee()
}
