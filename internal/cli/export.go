package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/files/sheet"
	"github.com/lnpatience/patience/internal/server/rpcjson"
	"github.com/lnpatience/patience/patiencerpc"
)

type exportCommand struct {
	stateOption
	period

	Format string `long:"format" choice:"csv" choice:"json" description:"(default: json with --json or for a FILE.json, otherwise csv)"`
	Output string `long:"output" value-name:"FILE" description:"Write to this file, which only you can read"`
}

func (c *exportCommand) run(ctx context.Context, a *app) error {
	if a.JSON && c.Format == "csv" {
		return usageErrorf("--json and --format csv conflict; leave out one")
	}
	if err := checkOutput("--output", c.Output, ""); err != nil {
		return err
	}
	payments, err := c.payments(ctx, a, c.States)
	if err != nil {
		return err
	}
	books := bookEntries{Payments: []bookEntry{}}
	for _, p := range payments {
		books.Payments = append(books.Payments, newBookEntry(p))
	}

	var text bytes.Buffer
	if a.JSON || c.Format == "json" || c.Format == "" && strings.EqualFold(filepath.Ext(c.Output), ".json") {
		err = (&app{out: &printer{to: &text}}).printDocument(books)
	} else {
		err = sheet.Write(&text, books.rows())
	}
	switch {
	case err != nil:
		return err
	case c.Output == "":
		a.out.write(text.String())
		return nil
	}
	// A file that is already there would keep its mode, and preimages are proof.
	if old, err := os.Stat(c.Output); err == nil && old.Mode().IsRegular() {
		if err := os.Chmod(c.Output, 0o600); err != nil && !errors.Is(err, errors.ErrUnsupported) {
			return fmt.Errorf("cannot keep the file to its owner: %w; give another --output", err)
		}
	}
	if err := saveFile(c.Output, text.Bytes()); err != nil {
		return err
	}
	if a.JSON {
		return a.printDocument(struct {
			Exported int `json:"exported"`
		}{len(payments)})
	}
	a.out.line(fmt.Sprintf("Wrote %s to %s.", count(int64(len(payments)), "payment"), c.Output))
	return nil
}

type bookEntries struct {
	Payments []bookEntry `json:"payments"`
}

// bookEntry has the columns of bookEntries.rows, in their order.
type bookEntry struct {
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
}

func newBookEntry(p *patiencerpc.Payment) bookEntry {
	stamp := func(unix int64) string {
		if unix == 0 {
			return ""
		}
		return time.Unix(unix, 0).UTC().Format(time.RFC3339)
	}
	var instalment, confirmations *int64
	if p.GetTxid() != "" {
		confirmations = new(int64(p.GetConfirmations()))
	}
	for _, i := range p.GetInstalments() {
		instalment = new(int64(i.GetNumber()))
	}
	return bookEntry{
		Comment: p.GetComment(), PayeeMessage: p.GetPayeeMessage(), Confirmations: confirmations,
		Instalment: instalment, FilledChannelIDs: strings.Join(p.GetRebalance().GetFilledChannelIds(), " "),
		ID: p.GetId(), State: rpcjson.EnumName(p.GetState()), Kind: rpcjson.EnumName(p.GetKind()),
		Created: stamp(p.GetCreatedUnix()), Finished: stamp(p.GetFinishedUnix()),
		AmountMsat: p.GetAmountMsat(), FeeMsat: p.GetFeeMsat(), MaxFeeMsat: p.GetMaxFeeMsat(),
		Label: p.GetLabel(), Description: p.GetDescription(), Payee: p.GetPayee(), Destination: p.GetDestination(),
		Invoice: p.GetInvoice(), PaymentHash: p.GetPaymentHash(), Preimage: p.GetPreimage(),
		FallbackAddress: p.GetFallbackAddress(), Txid: p.GetTxid(),
		FromChannelID: strings.Join(sources(p.GetRebalance()), " "), ToChannelID: p.GetRebalance().GetToChannelId(),
		IdempotencyKey: p.GetIdempotencyKey(), ReasonCode: p.GetReasonCode(), QuoteMsat: p.QuoteMsat, OnOfferMsat: p.OnOfferMsat,
	}
}

// rows keeps each payment on one line that is safe to print.
func (b bookEntries) rows() [][]string {
	rows := [][]string{{
		"id", "state", "kind", "created_utc", "finished_utc", "amount_msat", "fee_msat", "max_fee_msat", "quote_msat",
		"label", "description", "payee", "destination", "invoice", "payment_hash", "preimage", "fallback_address", "txid",
		"from_channel_id", "to_channel_id", "idempotency_key", "reason_code", "on_offer_msat", "instalment", "filled_channel_ids",
		"comment", "payee_message", "confirmations",
	}}
	msat := func(n int64) string { return strconv.FormatInt(n, 10) }
	optional := func(n *int64) string {
		if n == nil {
			return ""
		}
		return msat(*n)
	}
	for _, e := range b.Payments {
		row := []string{
			e.ID, e.State, e.Kind, e.Created, e.Finished, msat(e.AmountMsat), msat(e.FeeMsat), msat(e.MaxFeeMsat), optional(e.QuoteMsat),
			e.Label, e.Description, e.Payee, e.Destination, e.Invoice, e.PaymentHash, e.Preimage, e.FallbackAddress, e.Txid,
			e.FromChannelID, e.ToChannelID, e.IdempotencyKey, e.ReasonCode, optional(e.OnOfferMsat), optional(e.Instalment), e.FilledChannelIDs,
			e.Comment, e.PayeeMessage, optional(e.Confirmations),
		}
		for i, cell := range row {
			row[i] = inert(cell)
		}
		rows = append(rows, row)
	}
	return rows
}
