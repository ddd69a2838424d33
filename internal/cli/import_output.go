package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/files/payouts"
	"github.com/lnpatience/patience/internal/server/rpcjson"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

// payeeCells is enough for most addresses, and to tell invoices apart.
const payeeCells = 40

// batchAnswer is what an import did or would do. Its sums are of the new rows.
type batchAnswer struct {
	Queued         bool           `json:"queued"`
	New            int64          `json:"new"`
	Known          int64          `json:"known"`
	KnownUnpaid    int64          `json:"known_unpaid"`
	Skipped        int64          `json:"skipped"`
	AmountMsat     int64          `json:"amount_msat"`
	MaxFeeMsat     int64          `json:"max_fee_msat"`
	IgnoredColumns []string       `json:"ignored_columns"`
	Payments       []batchPayment `json:"payments"`
	Batch          string         `json:"batch"`
	Notes          []string       `json:"notes"`
}

type batchPayment struct {
	ID              string   `json:"id"`
	State           string   `json:"state"`
	Existing        bool     `json:"existing"`
	Payee           string   `json:"payee"`
	AmountMsat      int64    `json:"amount_msat"`
	MaxFeeMsat      int64    `json:"max_fee_msat"`
	DeadlineUnix    int64    `json:"deadline_unix"`
	Label           string   `json:"label"`
	FallbackAddress string   `json:"fallback_address"`
	IdempotencyKey  string   `json:"idempotency_key"`
	Notices         []string `json:"notices"`
	Destination     string   `json:"destination"`
	OnchainFeeMsat  *int64   `json:"onchain_fee_msat"`

	TargetFeeMsat     *int64   `json:"target_fee_msat"`
	MinInstalmentMsat int64    `json:"min_instalment_msat"`
	Comment           string   `json:"comment"`
	Avoid             []string `json:"avoid"`
	Out               []string `json:"out"`
	Coalition         string   `json:"coalition"`
}

func newBatchAnswer(list *payouts.List, response *patiencerpc.PayBatchResponse) (*batchAnswer, error) {
	answer := &batchAnswer{Queued: response.GetQueued(), IgnoredColumns: append([]string{}, list.Ignored...), Skipped: int64(len(list.Skipped)), Payments: []batchPayment{}}
	answer.Notes = append([]string{}, list.Notes...)
	for i, row := range response.GetRows() {
		p := row.GetPayment()
		answer.Payments = append(answer.Payments, batchPayment{
			ID: p.GetId(), State: rpcjson.EnumName(p.GetState()), Existing: p.GetExisting(), Payee: p.GetPayee(),
			AmountMsat: p.GetAmountMsat(), MaxFeeMsat: p.GetMaxFeeMsat(), DeadlineUnix: p.GetDeadlineUnix(), Label: p.GetLabel(),
			FallbackAddress: p.GetFallbackAddress(), IdempotencyKey: list.Payouts[i].Key, Notices: append([]string{}, p.GetNotices()...),
			Destination: p.GetDestination(), OnchainFeeMsat: p.OnchainFeeMsat,
			TargetFeeMsat: p.TargetFeeMsat, MinInstalmentMsat: p.GetMinInstalmentMsat(), Comment: p.GetComment(),
			Avoid: append([]string{}, p.GetAvoid()...), Out: append([]string{}, p.GetOut()...), Coalition: p.GetCoalition(),
		})
		if p.GetExisting() {
			answer.Known++
			if endedUnpaid(p) {
				answer.KnownUnpaid++
			}
			continue
		}
		answer.New++
		answer.Batch = p.GetBatch()
		answer.AmountMsat += p.GetAmountMsat()
		answer.MaxFeeMsat += p.GetMaxFeeMsat()
		if !answer.Queued && max(answer.AmountMsat, answer.MaxFeeMsat) > int64(ln.MaxAmount) {
			return nil, errors.New("nothing was queued, because the rows add up to more than 21 million bitcoin; check their units")
		}
	}
	return answer, nil
}

func endedUnpaid(p *patiencerpc.Payment) bool {
	return isFinal(p.GetState()) && p.GetState() != patiencerpc.State_STATE_PAID
}

func (a *app) printBatch(b *batchAnswer) {
	t := console.NewTable(console.Clipped("PAYEE"), console.Number("AMOUNT"), console.Number("CAP"),
		console.Plain("DUE (UTC)"), console.Plain("KNOWN"), console.Clipped("LABEL"))
	var onchain int64
	var chainFee string
	for _, p := range b.Payments {
		known := console.Absent
		if p.Existing {
			known = p.State
		} else if p.FallbackAddress != "" {
			onchain++
		}
		if p.OnchainFeeMsat != nil {
			chainFee = ", for about " + console.Sat(*p.OnchainFeeMsat) + " each now"
		}
		t.Add(console.Cut(p.Payee, payeeCells), console.BareSat(p.AmountMsat), console.BareSat(p.MaxFeeMsat),
			time.Unix(p.DeadlineUnix, 0).UTC().Format("2006-01-02 15:04"), known, cmp.Or(p.Label, console.Absent))
		if options := p.options(); options != "" {
			t.Note(options)
		}
	}
	a.Out.Table(t)

	totals := console.NewFields()
	totals.AddField("New", console.Count(b.New, "payment"))
	totals.AddField("Amount", console.Sat(b.AmountMsat))
	totals.AddField("Fees", "at most "+console.Fee(b.MaxFeeMsat, b.AmountMsat))
	if onchain > 0 {
		totals.AddField("Fallback", console.Count(onchain, "payment")+" may go on chain"+chainFee)
	}
	if b.Skipped > 0 {
		totals.AddField("Skipped", console.Count(b.Skipped, "row")+" marked as paid or called off")
	}
	if b.Known > 0 {
		totals.AddField("Known", console.Count(b.Known, "row")+", not queued again; the first terms stand. "+
			"To pay an address or a node the same again, give a new --batch NAME.")
	}
	if b.KnownUnpaid > 0 {
		totals.AddField("Unpaid", fmt.Sprintf("%d of the known ended unpaid; to queue only those again, add --retry.", b.KnownUnpaid))
	}
	for _, note := range batchNotes(b.Payments) {
		totals.AddField("Note", note)
	}
	a.Out.Line("")
	a.Out.Table(totals)
}

// options words the terms that most rows lack.
func (p batchPayment) options() string {
	var terms []string
	if p.TargetFeeMsat != nil {
		terms = append(terms, "target fee "+console.Sat(*p.TargetFeeMsat))
	}
	if p.MinInstalmentMsat > 0 {
		terms = append(terms, "instalments of at least "+console.Sat(p.MinInstalmentMsat))
	}
	if p.Comment != "" {
		terms = append(terms, fmt.Sprintf("comment %q", p.Comment))
	}
	if len(p.Avoid) > 0 {
		terms = append(terms, "avoids "+console.Count(int64(len(p.Avoid)), "node"))
	}
	if len(p.Out) > 0 {
		terms = append(terms, "leaves by "+strings.Join(p.Out, " or "))
	}
	if p.Coalition != "" {
		terms = append(terms, "offered to the coalition")
	}
	return strings.Join(terms, "; ")
}

// batchNotes gives each of the daemon's notices once, with whom it is about.
func batchNotes(payments []batchPayment) []string {
	var notes []string
	payees := map[string][]string{}
	for _, p := range payments {
		for _, notice := range p.Notices {
			if payees[notice] == nil {
				notes = append(notes, notice)
			}
			payees[notice] = append(payees[notice], p.Payee)
		}
	}
	for i, notice := range notes {
		who := console.Cut(payees[notice][0], payeeCells)
		if others := len(payees[notice]) - 1; others > 0 {
			who += fmt.Sprintf(" and %d more", others)
		}
		notes[i] = who + ": " + notice
	}
	return notes
}
