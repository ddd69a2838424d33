// Package rebate pays the coalition's debts over Lightning, exactly once.
//
// The debtor asks for an invoice, stores it, and gives it to its own queue, which
// pays a hash at most once. It has one such invoice at a time for each creditor.
// Each side books the rebate on the word of its own lnd, never of the other side.
package rebate

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/coalition/ledger"
	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

const (
	invoiceLife = 15 * time.Minute
	payWithin   = 10 * time.Minute
	// maxInvoices bounds what one debtor can make us issue and watch.
	maxInvoices = 20
	maxPause    = 6 * time.Hour
)

// Node is what rebates need of lnd; *lndclient.Node states the contract.
type Node interface {
	AddInvoice(ctx context.Context, amount ln.Msat, memo string, life time.Duration) (string, error)
	InvoiceState(context.Context, ln.Hash) (lndclient.InvoiceState, error)
}

// Queue is where rebates are paid; *queue.Queue states the contract.
type Queue interface {
	Submit(ctx context.Context, req queue.Request, dryRun bool) (queue.Detail, error)
}

// Config holds what a Clerk works with.
type Config struct {
	config.Coalition
	Self    ln.NodeID
	Network ln.Network
	Node    Node
	Queue   Queue
	Store   *store.Store
}

// Clerk settles this node's debts and collects its claims. It is not safe for
// concurrent use. After an error it can simply be called again.
type Clerk struct {
	Config
	debts map[ln.NodeID]*debt
	// replies holds the invoice for each debtor's latest request.
	replies map[ln.NodeID]*wire.RebateInvoice
}

// debt is what the Clerk remembers of its tries to pay one creditor.
type debt struct {
	amount  ln.Msat
	request *wire.RebateRequest
	next    time.Time
	pause   time.Duration
	note    string
}

// New returns a Clerk.
func New(cfg Config) *Clerk {
	return &Clerk{cfg, map[ln.NodeID]*debt{}, map[ln.NodeID]*wire.RebateInvoice{}}
}

// Note says why a debt to a creditor stands.
func (c *Clerk) Note(creditor ln.NodeID) string {
	if d := c.debts[creditor]; d != nil {
		return d.note
	}
	return ""
}

// Outbox lists what the members should have from us now.
func (c *Clerk) Outbox() []wire.Envelope {
	var outbox []wire.Envelope
	for _, member := range slices.Sorted(maps.Keys(c.Members)) {
		if d := c.debts[member]; d != nil && d.request != nil {
			outbox = append(outbox, wire.Envelope{To: member, Message: &wire.Message{Body: &wire.Message_RebateRequest{RebateRequest: d.request}}})
		}
		if reply := c.replies[member]; reply != nil {
			outbox = append(outbox, wire.Envelope{To: member, Message: &wire.Message{Body: &wire.Message_RebateInvoice{RebateInvoice: reply}}})
		}
	}
	return outbox
}

// Tick books the rebates that have ended, and asks for the invoices that are due.
func (c *Clerk) Tick(ctx context.Context, now time.Time) error {
	open, err := c.Store.Rebates()
	if err != nil {
		return err
	}
	paying := map[ln.NodeID]bool{}
	for _, r := range open {
		if r.Debtor == c.Self {
			paying[r.Creditor] = true
			err = errors.Join(err, c.pay(ctx, r, now))
		} else {
			err = errors.Join(err, c.collect(ctx, r, now))
		}
	}
	balances, readErr := c.Store.Balances()
	if readErr != nil {
		return readErr
	}
	for creditor := range c.Members {
		if creditor != c.Self && !paying[creditor] {
			c.ask(creditor, balances[creditor], now)
		}
	}
	return err
}

func (c *Clerk) ask(creditor ln.NodeID, owed ln.Msat, now time.Time) {
	if owed <= 0 {
		delete(c.debts, creditor)
		return
	}
	d := c.debts[creditor]
	if d == nil || d.amount != owed {
		d = &debt{amount: owed, pause: c.Timeout}
		c.debts[creditor] = d
	}
	switch {
	case owed < c.MinRebate:
		d.note = fmt.Sprintf("carried forward, since it is under %s", c.MinRebate)
	case !now.Before(d.next):
		// A new nonce also wakes a creditor that had not yet heard of the debt.
		d.request = &wire.RebateRequest{Amount: int64(owed), Nonce: now.UnixMilli()}
		d.next, d.pause = now.Add(d.pause), min(2*d.pause, maxPause)
		if d.note == "" {
			d.note = "waiting for the member's invoice"
		}
	}
}

// Handle acts on a message about a rebate, and ignores any other.
func (c *Clerk) Handle(ctx context.Context, from ln.NodeID, message *wire.Message) error {
	request, reply := message.GetRebateRequest(), message.GetRebateInvoice()
	if request == nil && reply == nil || from == c.Self {
		return nil
	}
	balances, err := c.Store.Balances()
	if err != nil {
		return err
	}
	open, err := c.Store.Rebates()
	if err != nil {
		return err
	}
	if request != nil {
		open = slices.DeleteFunc(open, func(r store.Rebate) bool { return r.Debtor != from })
		return c.issue(ctx, from, request, -balances[from], len(open))
	}
	if slices.ContainsFunc(open, func(r store.Rebate) bool { return r.Creditor == from }) {
		return nil
	}
	return c.accept(from, reply, balances[from])
}

func (c *Clerk) issue(ctx context.Context, debtor ln.NodeID, request *wire.RebateRequest, owed ln.Msat, open int) error {
	amount := min(ln.Msat(request.Amount), owed)
	if amount <= 0 || open >= maxInvoices || c.replies[debtor].GetNonce() == request.Nonce {
		return nil
	}
	text, err := c.Node.AddInvoice(ctx, amount, "Patience coalition rebate", invoiceLife)
	if err != nil {
		return err
	}
	invoice, err := payee.ParseInvoice(text, c.Network)
	if err != nil {
		return err
	}
	if err := c.Store.OpenRebate(store.Rebate{Hash: invoice.Hash, Debtor: debtor, Creditor: c.Self, Amount: amount, Invoice: text}); err != nil {
		return err
	}
	c.replies[debtor] = &wire.RebateInvoice{Nonce: request.Nonce, Invoice: text}
	return nil
}

func (c *Clerk) accept(creditor ln.NodeID, reply *wire.RebateInvoice, owed ln.Msat) error {
	d := c.debts[creditor]
	if d == nil || d.request == nil || d.request.Nonce != reply.Nonce {
		return nil
	}
	invoice, fault := payee.ParseInvoice(reply.Invoice, c.Network)
	if usable := fault == nil && invoice.Destination == creditor && invoice.Amount > 0 && invoice.Amount <= owed; !usable {
		d.request, d.note = nil, "the member's invoice was not for its own node, or not for this debt"
		return nil
	}
	// An invoice that we have met before must not settle a second debt.
	if _, err := c.Store.ByHash(invoice.Hash); !errors.Is(err, store.ErrNotFound) {
		return err
	}
	err := c.Store.OpenRebate(store.Rebate{Hash: invoice.Hash, Debtor: c.Self, Creditor: creditor, Amount: invoice.Amount, Invoice: invoice.Text})
	if err == nil {
		d.request = nil
	}
	return err
}

// pay moves an outgoing rebate on. The invoice is the idempotency key, so asking
// the queue again returns the same payment.
func (c *Clerk) pay(ctx context.Context, r store.Rebate, now time.Time) error {
	note := func(text string) {
		if c.debts[r.Creditor] == nil {
			c.debts[r.Creditor] = &debt{pause: c.Timeout}
		}
		c.debts[r.Creditor].note = text
	}
	carry := func(why string) error {
		note("carried forward: " + why)
		return c.Store.CloseRebate(r.Hash)
	}
	limit := new(units.FixedFee(c.RebateFee.Of(r.Amount)))
	request := queue.Request{
		Payee: r.Invoice, Within: payWithin, MaxFee: limit, TargetFee: limit,
		Label: fmt.Sprintf("coalition rebate to %.10s", r.Creditor),
	}
	p, err := c.Queue.Submit(ctx, request, true)
	if err == nil && !p.Existing {
		if code := p.Reason.Code; code == scheduler.CodeOverCap || code == scheduler.CodeNoLiquidity {
			return carry(p.Reason.Text)
		}
		p, err = c.Queue.Submit(ctx, request, false)
	}
	switch {
	case errors.Is(err, queue.ErrInvalid):
		return carry(err.Error())
	case err != nil:
		return err
	case p.State == scheduler.Paid:
		delete(c.debts, r.Creditor)
		return c.Store.CloseRebate(r.Hash, entry(r, p.Fee, now))
	case p.State.Final() && p.Reason.Code != scheduler.CodeOutcomeUnknown:
		return carry(p.Reason.Text)
	default:
		note(fmt.Sprintf("payment %s is %s: %s", p.ID, p.State, p.Reason.Text))
		return nil
	}
}

func (c *Clerk) collect(ctx context.Context, r store.Rebate, now time.Time) error {
	switch state, err := c.Node.InvoiceState(ctx, r.Hash); {
	case err != nil || state == lndclient.InvoiceOpen:
		return err
	case state == lndclient.InvoiceSettled:
		return c.Store.CloseRebate(r.Hash, entry(r, 0, now))
	default:
		return c.Store.CloseRebate(r.Hash)
	}
}

func entry(r store.Rebate, fee ln.Msat, now time.Time) ledger.Entry {
	return ledger.Entry{Time: now, Kind: ledger.Rebate, Reference: r.Hash.String(), Debited: r.Creditor, Credited: r.Debtor, Amount: r.Amount, Fee: fee}
}
