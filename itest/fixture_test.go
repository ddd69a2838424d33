package itest

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

// The usual payment, what it costs through each hub, and an inflow that lets
// the cheap channel carry one such payment but not two.
const (
	amount   = 500_000 * ln.Sat
	cheapFee = 50 * ln.Sat
	dearFee  = 1500 * ln.Sat
	refill   = 600_000 * ln.Sat
)

const (
	waiting   = patiencerpc.State_STATE_WAITING
	sending   = patiencerpc.State_STATE_SENDING
	paid      = patiencerpc.State_STATE_PAID
	expired   = patiencerpc.State_STATE_EXPIRED
	failed    = patiencerpc.State_STATE_FAILED
	cancelled = patiencerpc.State_STATE_CANCELLED
)

// fixture is one test's payer, and a new daemon beside it. Its methods fail
// the test instead of returning errors.
type fixture struct {
	*world
	t      *testing.T
	ctx    context.Context
	payer  *regtest.Payer
	daemon *regtest.Daemon
	// line carries all traffic between the daemon and its lnd.
	line *regtest.Proxy
}

// setup is what a test may choose. The zero value is a parallel test with a
// dry cheap channel and a full dear one.
type setup struct {
	cheap, dear ln.Msat
	flags       []string
	// alone is for a test that changes what other tests see: fees, or the chain.
	alone bool
}

func start(t *testing.T, s setup) *fixture {
	t.Helper()
	w := sharedWorld(t)
	if !s.alone {
		t.Parallel()
	}
	payer := <-w.idlePayers
	t.Cleanup(func() { w.idlePayers <- payer })
	f := &fixture{world: w, t: t, ctx: t.Context(), payer: payer}
	if s.cheap == 0 {
		s.cheap = regtest.DryBalance
	}
	if s.dear == 0 {
		s.dear = regtest.FullBalance
	}
	f.must(f.payer.Reset(f.ctx, s.cheap, s.dear))

	var err error
	f.line, err = f.payer.NewProxy(f.ctx)
	f.must(err)
	f.daemon = f.newDaemon(f.payer.Node, s.flags...)
	f.daemon.LndAddress = f.line.Address
	f.must(f.daemon.Start(f.ctx))
	return f
}

// newDaemon prepares a daemon that polls too seldom to pass any test by
// polling: events and timers must drive it.
func (f *fixture) newDaemon(node *regtest.Node, flags ...string) *regtest.Daemon {
	f.t.Helper()
	daemon, err := node.NewDaemon(f.ctx, append([]string{"--queue.poll=1h"}, flags...)...)
	f.must(err)
	f.t.Cleanup(func() {
		daemon.Kill()
		if f.t.Failed() {
			f.t.Logf("the last output of the daemon in %s:\n%s", daemon.DataDir, daemon.LogTail())
		}
	})
	return daemon
}

func (f *fixture) must(err error) {
	f.t.Helper()
	require.NoError(f.t, err)
}

// invoice is the usual payment, to dave.
func (f *fixture) invoice() regtest.Invoice {
	f.t.Helper()
	return f.invoiceFrom(f.Dave, &lnrpc.Invoice{ValueMsat: int64(amount)})
}

func (f *fixture) invoiceFrom(payee *regtest.Node, terms *lnrpc.Invoice) regtest.Invoice {
	f.t.Helper()
	invoice, err := payee.AddInvoice(f.ctx, terms)
	f.must(err)
	return invoice
}

func (f *fixture) refill() {
	f.t.Helper()
	f.must(f.payer.Refill(f.ctx, refill))
}

// holdAt keeps the invoice's HTLCs at a hub until Release, or the test's end.
func (f *fixture) holdAt(hub *regtest.Node, invoice regtest.Invoice) *regtest.Hold {
	hold := hub.Hold(invoice)
	f.t.Cleanup(hold.Release)
	return hold
}

// patience runs a command with --json and decodes its answer.
func patience[Answer any](f *fixture, args ...string) (answer Answer) {
	f.t.Helper()
	output, err := f.daemon.CLI(f.ctx, append(args, "--json")...)
	f.must(err)
	require.NoError(f.t, json.Unmarshal([]byte(output), &answer), output)
	return answer
}

func (f *fixture) run(args ...string) string {
	f.t.Helper()
	output, err := f.daemon.CLI(f.ctx, args...)
	f.must(err)
	return output
}

// refusal runs a command that must fail, and returns its complaint.
func (f *fixture) refusal(args ...string) string {
	f.t.Helper()
	output, err := f.daemon.CLI(f.ctx, args...)
	var refusal *regtest.CLIError
	require.ErrorAs(f.t, err, &refusal, "it printed: %s", output)
	require.NotEmpty(f.t, refusal.Stderr)
	return refusal.Stderr
}

// printedPayment is a payment as the command line prints it.
type printedPayment struct {
	ID       string   `json:"id"`
	State    string   `json:"state"`
	Fee      ln.Msat  `json:"fee_msat"`
	Reason   string   `json:"reason"`
	Existing bool     `json:"existing"`
	Notices  []string `json:"notices"`
}

// pay queues an invoice, for an hour unless the flags say otherwise.
func (f *fixture) pay(invoice regtest.Invoice, flags ...string) printedPayment {
	f.t.Helper()
	if !slices.Contains(flags, "--within") {
		flags = append(flags, "--within", "1h")
	}
	return patience[printedPayment](f, append([]string{"pay", invoice.Text}, flags...)...)
}

// queue is pay for an invoice that must wait.
func (f *fixture) queue(invoice regtest.Invoice, flags ...string) string {
	f.t.Helper()
	payment := f.pay(invoice, flags...)
	require.Equal(f.t, "waiting", payment.State, payment.Reason)
	return payment.ID
}

func (f *fixture) list() []printedPayment {
	f.t.Helper()
	return patience[struct {
		Payments []printedPayment `json:"payments"`
	}](f, "list").Payments
}

// sendable is what `patience wait` says that each channel can send.
func (f *fixture) sendable() map[string]ln.Msat {
	f.t.Helper()
	answer := patience[struct {
		Channels []struct {
			ID       string  `json:"channel_id"`
			Sendable ln.Msat `json:"sendable_msat"`
		} `json:"channels"`
	}](f, "wait", "--amount", "1000")
	byID := map[string]ln.Msat{}
	for _, channel := range answer.Channels {
		require.NotContains(f.t, byID, channel.ID, "a channel is listed twice")
		byID[channel.ID] = channel.Sendable
	}
	return byID
}

func (f *fixture) status() *patiencerpc.Status {
	f.t.Helper()
	status, err := f.daemon.Client.GetStatus(f.ctx, &patiencerpc.GetStatusRequest{})
	f.must(err)
	return status
}

func (f *fixture) get(id string) *patiencerpc.Payment {
	f.t.Helper()
	payment, err := f.daemon.Client.GetPayment(f.ctx, &patiencerpc.PaymentRef{Id: id})
	f.must(err)
	return payment
}

// eventually waits until check has no complaint.
func (f *fixture) eventually(what string, check func() error) {
	f.t.Helper()
	f.must(regtest.Await(f.ctx, what, func(context.Context) error { return check() }))
}

// unless is a complaint for eventually, which shows what was seen.
func unless(holds bool, seen fmt.Stringer) error {
	if holds {
		return nil
	}
	return fmt.Errorf("it is %s", seen)
}

// await waits for a state, with one of the reason codes if any are given.
func (f *fixture) await(id string, state patiencerpc.State, codes ...string) (payment *patiencerpc.Payment) {
	f.t.Helper()
	f.eventually(fmt.Sprint(state, codes), func() error {
		payment = f.get(id)
		if payment.State == state && (len(codes) == 0 || slices.Contains(codes, payment.ReasonCode)) {
			return nil
		}
		err := fmt.Errorf("the payment is %s (%s) after:\n%s", payment.State, payment.ReasonCode, history(payment))
		if payment.State != waiting && payment.State != sending {
			return regtest.Hopeless(err)
		}
		return err
	})
	require.NotEmpty(f.t, payment.Reason, "every state has a reason")
	return payment
}

func history(payment *patiencerpc.Payment) string {
	var text strings.Builder
	for _, event := range payment.History {
		fmt.Fprintf(&text, "  +%ds %s %s: %s\n", event.TimeUnix-payment.CreatedUnix, event.State, event.ReasonCode, event.Reason)
	}
	return text.String()
}

// awaitPaid waits until the daemon has paid, and checks its account against
// both ends: one payment in the payer's lnd, and the amount once at the payee.
func (f *fixture) awaitPaid(id string, invoice regtest.Invoice) *lnrpc.Payment {
	f.t.Helper()
	payment := f.await(id, paid, "paid")
	record := f.record(invoice)
	require.Equal(f.t, lnrpc.Payment_SUCCEEDED, record.GetStatus())
	require.Equal(f.t, record.FeeMsat, payment.FeeMsat)
	require.Equal(f.t, record.PaymentPreimage, payment.Preimage)
	require.LessOrEqual(f.t, record.FeeMsat, payment.MaxFeeMsat)
	require.Len(f.t, f.requireReceivedOnce(invoice).Htlcs, len(settledParts(record)))
	return record
}

// awaitPaidFor is awaitPaid with an exact fee, in a single part.
func (f *fixture) awaitPaidFor(fee ln.Msat, id string, invoice regtest.Invoice) *lnrpc.Payment {
	f.t.Helper()
	record := f.awaitPaid(id, invoice)
	require.Equal(f.t, fee.String(), ln.Msat(record.FeeMsat).String(), history(f.get(id)))
	require.Len(f.t, settledParts(record), 1)
	return record
}

// record is lnd's payment of the invoice, or nil.
func (f *fixture) record(invoice regtest.Invoice) *lnrpc.Payment {
	f.t.Helper()
	record, err := f.payer.Payment(f.ctx, invoice)
	f.must(err)
	return record
}

func (f *fixture) requireReceivedOnce(invoice regtest.Invoice) *lnrpc.Invoice {
	f.t.Helper()
	received, err := invoice.Record(f.ctx)
	f.must(err)
	require.Equal(f.t, lnrpc.Invoice_SETTLED, received.State)
	var total ln.Msat
	for _, htlc := range received.Htlcs {
		total += ln.Msat(htlc.AmtMsat)
	}
	require.Equal(f.t, invoice.Amount, total, "the sum of all HTLCs that reached the payee")
	return received
}

// requireUnsent checks that no HTLC for the invoice has left the payer.
func (f *fixture) requireUnsent(invoice regtest.Invoice) {
	f.t.Helper()
	require.Empty(f.t, f.record(invoice).GetHtlcs())
	received, err := invoice.Record(f.ctx)
	f.must(err)
	require.Empty(f.t, received.Htlcs)
}

// proveAlive has the daemon make a small payment. A test calls it before it
// claims that something did not happen: by then the daemon has had its turn.
func (f *fixture) proveAlive() {
	f.t.Helper()
	invoice := f.invoiceFrom(f.Carol, &lnrpc.Invoice{ValueMsat: int64(1000 * ln.Sat)})
	f.awaitPaidFor(0, f.pay(invoice).ID, invoice)
}

func settledParts(record *lnrpc.Payment) []*lnrpc.HTLCAttempt {
	return slices.DeleteFunc(slices.Clone(record.Htlcs), func(htlc *lnrpc.HTLCAttempt) bool {
		return htlc.Status != lnrpc.HTLCAttempt_SUCCEEDED
	})
}

// path is the channels of a payment in one part.
func path(record *lnrpc.Payment) (ids []ln.ChannelID) {
	for _, hop := range settledParts(record)[0].Route.Hops {
		ids = append(ids, ln.ChannelID(hop.ChanId))
	}
	return ids
}

// option is the way to pay through one channel, or nil.
func option(payment *patiencerpc.Payment, channel *regtest.Channel) *patiencerpc.Option {
	for _, o := range payment.Options {
		if slices.Equal(o.ChannelIds, []string{channel.ID.String()}) {
			return o
		}
	}
	return nil
}

func (f *fixture) writeFile(lines ...string) string {
	f.t.Helper()
	path := filepath.Join(f.t.TempDir(), "payouts.csv")
	f.must(os.WriteFile(path, []byte(strings.Join(lines, "\n")), 0o600))
	return path
}
