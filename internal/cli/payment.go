package cli

import (
	"fmt"
	"strings"

	"github.com/lnpatience/patience/internal/server/rpcjson"
	"github.com/lnpatience/patience/patiencerpc"
)

// paymentArg is the argument of the commands that act on one payment.
type paymentArg struct {
	ID string `positional-arg-name:"ID" description:"The payment's id, or the start of it"`
}

func (p paymentArg) ref() *patiencerpc.PaymentRef {
	return &patiencerpc.PaymentRef{Id: strings.TrimSpace(p.ID)}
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
	fields.addField("Coalition", p.GetCoalition())
	fields.addField("Kind", kindName(p))
	fields.addField("Payee", recipient(p))
	fields.addField("Floor", describeFloor(p.GetRebalance().GetFloor()))
	fields.addField("Fallback", p.GetFallbackAddress())
	fields.addField("Amount", sat(p.GetAmountMsat()))
	if least := p.GetMinInstalmentMsat(); least > 0 {
		fields.addField("Instalments", "of at least "+sat(least))
	}
	fields.addField("Label", p.GetLabel())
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
	fields.addField("Filled", strings.Join(p.GetRebalance().GetFilledChannelIds(), ", "))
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

func kindName(p *patiencerpc.Payment) string {
	if p.GetKind() == patiencerpc.Kind_KIND_UNSPECIFIED {
		return ""
	}
	return rpcjson.EnumName(p.GetKind())
}

// recipient says where the money goes, unless only a long invoice can.
func recipient(p *patiencerpc.Payment) string {
	if r := p.GetRebalance(); r != nil {
		return describeRebalance(r)
	}
	if p.GetKind() == patiencerpc.Kind_KIND_INVOICE {
		return ""
	}
	return p.GetPayee()
}

func (a *app) printOptions(p *patiencerpc.Payment) {
	options := p.GetOptions()
	if len(options) == 0 {
		return
	}
	t := newTable(column{"CHANNEL", plain}, column{"PEER", clipped}, column{"FEE", number},
		column{"SHORT BY", number}, column{"OUTLOOK", wrapped})
	for _, option := range options {
		channel := "split"
		switch ids := option.GetChannelIds(); {
		case len(ids) == 1:
			channel = ids[0]
		case len(ids) > 1:
			channel = fmt.Sprintf("split over %d", len(ids))
		}
		prospect := a.outlook(option)
		if option.GetParts() > 0 {
			prospect = fmt.Sprintf("in %d parts; %s", option.GetParts(), prospect)
		} else if option.GetAfterRefill() {
			prospect = "an estimate, in parts; " + prospect
		}
		if channel == p.GetRebalance().GetToChannelId() && option.GetFeeMsat() == 0 {
			prospect = "ordinary traffic does the job: " + prospect
		}
		t.add(channel, option.GetPeer(), bareSat(option.GetFeeMsat()), shortfall(option.GetShortfallMsat()), prospect)
	}
	if next := p.GetNextInstalmentMsat(); next > 0 {
		a.out.heading(fmt.Sprintf("Options for an instalment of %s, cheapest first, in sat:", sat(next)))
	} else {
		a.out.heading("Options, cheapest first, in sat:")
	}
	a.out.table(t)
}

func shortfall(msat int64) string {
	if msat <= 0 {
		return absent
	}
	return bareSat(msat)
}

func (a *app) outlook(option *patiencerpc.Option) string {
	var parts []string
	if option.GetOverCap() {
		parts = append(parts, "over the cap")
	}
	if option.GetOffline() {
		parts = append(parts, "peer offline")
	}
	if option.GetObstacle() != "" {
		parts = append(parts, option.GetObstacle())
	}
	switch points := option.GetForecast().GetWithin(); {
	case option.GetOpen():
		parts = append(parts, "open now")
	case option.GetClosedHop() != nil && len(points) > 0:
		last := points[len(points)-1]
		parts = append(parts, fmt.Sprintf("%s to open within %s", chance(last.GetProbability()), span(last.GetSeconds())))
	case option.GetForecast() != nil:
		parts = append(parts, describeForecast(option.GetForecast()))
	case len(parts) == 0:
		parts = append(parts, "not worth waiting for")
	}
	switch {
	case option.GetClosedHop() != nil || option.RouteChance == nil:
	case option.GetSeenUnix() != 0:
		parts = append(parts, fmt.Sprintf("route seen to work %s ago", span(max(a.now().Unix()-option.GetSeenUnix(), 1))))
	default:
		parts = append(parts, fmt.Sprintf("price only in gossip, %s likely to work", chance(option.GetRouteChance())))
	}
	if ahead := option.GetAheadMsat(); ahead > 0 {
		parts = append(parts, sat(ahead)+" queued ahead")
	}
	if smaller := option.GetSmallerMsat(); smaller > 0 && !option.GetOpen() {
		parts = append(parts, sat(smaller)+" in smaller payments may go first")
	}
	return strings.Join(parts, "; ")
}

func describeForecast(forecast *patiencerpc.Forecast) string {
	points := forecast.GetWithin()
	switch {
	case forecast.GetLoading():
		return "lnd's history is still being read"
	case len(points) == 0:
		return "no history to forecast from"
	}
	last := points[len(points)-1]
	text := fmt.Sprintf("%s within %s", chance(last.GetProbability()), span(last.GetSeconds()))
	if forecast.MedianSeconds != nil {
		text += ", median " + span(forecast.GetMedianSeconds())
	}
	basis := "from"
	if !forecast.GetEnoughHistory() {
		basis = "too little history to rely on:"
	}
	return fmt.Sprintf("%s (%s %s in %s)", text, basis, count(forecast.GetHistoryEvents(), "flow"), span(forecast.GetHistorySeconds()))
}
