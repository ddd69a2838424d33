// Package books turns the API's payments into rows for bookkeeping, and a file of
// payouts into its requests. The command line and the API both use it.
package books

import (
	"strconv"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/files/sheet"
	"github.com/lnpatience/patience/internal/files/textfile"
	"github.com/lnpatience/patience/internal/server/rpcjson"
	"github.com/lnpatience/patience/patiencerpc"
)

// Entry has the columns of CSV, in their order.
type Entry struct {
	ID              string `json:"id"`
	State           string `json:"state"`
	Kind            string `json:"kind"`
	Created         string `json:"created_utc"`
	Finished        string `json:"finished_utc"`
	AmountMsat      int64  `json:"amount_msat"`
	FeeMsat         int64  `json:"fee_msat"`
	MaxFeeMsat      int64  `json:"max_fee_msat"`
	QuoteMsat       *int64 `json:"quote_msat"`
	Label           string `json:"label"`
	Description     string `json:"description"`
	Payee           string `json:"payee"`
	Destination     string `json:"destination"`
	Invoice         string `json:"invoice"`
	PaymentHash     string `json:"payment_hash"`
	Preimage        string `json:"preimage"`
	FallbackAddress string `json:"fallback_address"`
	Txid            string `json:"txid"`
	FromChannelID   string `json:"from_channel_id"`
	ToChannelID     string `json:"to_channel_id"`
	IdempotencyKey  string `json:"idempotency_key"`
	ReasonCode      string `json:"reason_code"`
	OnOfferMsat     *int64 `json:"on_offer_msat"`
	// Instalment numbers a row that is one.
	Instalment       *int64 `json:"instalment"`
	FilledChannelIDs string `json:"filled_channel_ids"`
	Comment          string `json:"comment"`
	PayeeMessage     string `json:"payee_message"`
	Confirmations    *int64 `json:"confirmations"`
	Batch            string `json:"batch"`
	Rule             string `json:"rule"`
	LndFeeMsat       *int64 `json:"lnd_fee_msat"`
	SavingMsat       *int64 `json:"saving_msat"`
	SavingBasis      string `json:"saving_basis"`
}

// NewEntry takes a payment that Select has returned.
func NewEntry(p *patiencerpc.Payment) Entry {
	stamp := func(unix int64) string {
		if unix == 0 {
			return ""
		}
		return time.Unix(unix, 0).UTC().Format(time.RFC3339)
	}
	var instalment, confirmations, saving *int64
	if p.GetSaving() != nil {
		saving = new(p.GetSaving().GetAgainstMsat() - p.GetFeeMsat())
	}
	if p.GetTxid() != "" {
		confirmations = new(int64(p.GetConfirmations()))
	}
	for _, i := range p.GetInstalments() {
		instalment = new(int64(i.GetNumber()))
	}
	return Entry{
		Comment: p.GetComment(), PayeeMessage: p.GetPayeeMessage(), Confirmations: confirmations, Batch: p.GetBatch(), Rule: p.GetRebalance().GetRule(),
		Instalment: instalment, FilledChannelIDs: strings.Join(p.GetRebalance().GetFilledChannelIds(), " "),
		ID: p.GetId(), State: rpcjson.EnumName(p.GetState()), Kind: rpcjson.EnumName(p.GetKind()),
		Created: stamp(p.GetCreatedUnix()), Finished: stamp(p.GetFinishedUnix()),
		AmountMsat: p.GetAmountMsat(), FeeMsat: p.GetFeeMsat(), MaxFeeMsat: p.GetMaxFeeMsat(),
		Label: p.GetLabel(), Description: p.GetDescription(), Payee: p.GetPayee(), Destination: p.GetDestination(),
		Invoice: p.GetInvoice(), PaymentHash: p.GetPaymentHash(), Preimage: p.GetPreimage(),
		FallbackAddress: p.GetFallbackAddress(), Txid: p.GetTxid(),
		FromChannelID: strings.Join(Sources(p.GetRebalance()), " "), ToChannelID: p.GetRebalance().GetToChannelId(),
		IdempotencyKey: p.GetIdempotencyKey(), ReasonCode: p.GetReasonCode(), QuoteMsat: p.QuoteMsat, OnOfferMsat: p.OnOfferMsat,
		LndFeeMsat: p.LndFeeMsat, SavingMsat: saving, SavingBasis: p.GetSaving().GetBasis(),
	}
}

// CSV keeps each payment on one line that is safe to print.
func CSV(payments []*patiencerpc.Payment, header bool) string {
	rows := [][]string{{
		"id", "state", "kind", "created_utc", "finished_utc", "amount_msat", "fee_msat", "max_fee_msat", "quote_msat",
		"label", "description", "payee", "destination", "invoice", "payment_hash", "preimage", "fallback_address", "txid",
		"from_channel_id", "to_channel_id", "idempotency_key", "reason_code", "on_offer_msat", "instalment", "filled_channel_ids",
		"comment", "payee_message", "confirmations", "batch", "rule", "lnd_fee_msat", "saving_msat", "saving_basis",
	}}
	msat := func(n int64) string { return strconv.FormatInt(n, 10) }
	optional := func(n *int64) string {
		if n == nil {
			return ""
		}
		return msat(*n)
	}
	if !header {
		rows = nil
	}
	for _, p := range payments {
		e := NewEntry(p)
		row := []string{
			e.ID, e.State, e.Kind, e.Created, e.Finished, msat(e.AmountMsat), msat(e.FeeMsat), msat(e.MaxFeeMsat), optional(e.QuoteMsat),
			e.Label, e.Description, e.Payee, e.Destination, e.Invoice, e.PaymentHash, e.Preimage, e.FallbackAddress, e.Txid,
			e.FromChannelID, e.ToChannelID, e.IdempotencyKey, e.ReasonCode, optional(e.OnOfferMsat), optional(e.Instalment), e.FilledChannelIDs,
			e.Comment, e.PayeeMessage, optional(e.Confirmations), e.Batch, e.Rule, optional(e.LndFeeMsat), optional(e.SavingMsat), e.SavingBasis,
		}
		for i, cell := range row {
			row[i] = textfile.Inert(cell)
		}
		rows = append(rows, row)
	}
	var text strings.Builder
	_ = sheet.Write(&text, rows) // Only the writer could fail.
	return text.String()
}

// Sources lists the channels that a rebalance may leave by.
func Sources(r *patiencerpc.Rebalance) []string {
	return append([]string{r.GetFromChannelId()}, r.GetAlsoFromChannelIds()...)
}
