package itest

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

// payouts is a fixture whose daemon may pay every kind of payee.
type payouts struct {
	*fixture
	shop *shop
	// earlier is the index of the last payment in the payer's lnd before the test.
	earlier uint64
	trap    atomic.Pointer[trap]
}

func startPayouts(t *testing.T, s setup) *payouts {
	t.Helper()
	w := sharedWorld(t)
	if !s.alone {
		t.Parallel()
	}
	f := &payouts{fixture: &fixture{world: w, t: t, ctx: t.Context(), payer: <-w.idlePayers}}
	t.Cleanup(func() { w.idlePayers <- f.payer })
	f.must(f.payer.Reset(f.ctx, cmp.Or(s.cheap, regtest.DryBalance), cmp.Or(s.dear, regtest.FullBalance)))
	f.shop = openShop(f.fixture)
	before, err := f.payer.Payments(f.ctx)
	f.must(err)
	for _, p := range before {
		f.earlier = p.PaymentIndex
	}
	flags := append([]string{"--queue.poll=1h", "--lnurl.allowprivate", "--lnurl.cafile=" + f.shop.caFile}, s.flags...)
	f.daemon, err = f.payer.NewPayoutDaemon(f.ctx, flags...)
	f.must(err)
	f.daemon.LndAddress = f.relay()
	t.Cleanup(func() {
		f.daemon.Kill()
		if t.Failed() {
			t.Logf("the last output of the daemon in %s:\n%s", f.daemon.DataDir, f.daemon.LogTail())
		}
	})
	f.must(f.daemon.Start(f.ctx))
	return f
}

func (f *payouts) restart() {
	f.t.Helper()
	f.daemon.Kill()
	f.must(f.daemon.Start(f.ctx))
}

func msat(amount ln.Msat) string { return fmt.Sprintf("%dmsat", int64(amount)) }

// payTo queues an amount for a payee, for an hour unless the flags say otherwise.
func (f *payouts) payTo(payee string, amount ln.Msat, flags ...string) string {
	f.t.Helper()
	return f.pay(regtest.Invoice{Text: payee}, append(flags, "--amount", msat(amount))...).ID
}

// sent is every payment in the test for which an HTLC left the payer, but for probes.
func (f *payouts) sent() []*lnrpc.Payment {
	f.t.Helper()
	all, err := f.payer.Payments(f.ctx)
	f.must(err)
	return slices.DeleteFunc(all, func(p *lnrpc.Payment) bool {
		return p.PaymentIndex <= f.earlier || len(p.Htlcs) == 0 || p.Status != lnrpc.Payment_SUCCEEDED && regtest.IsProbe(f.ctx, p, f.Dave, f.payer.Node)
	})
}

// awaitPaidTo is awaitPaid for an invoice that the test did not make itself.
func (f *payouts) awaitPaidTo(payee *regtest.Node, amount ln.Msat, id string) *lnrpc.Payment {
	f.t.Helper()
	hash, err := hex.DecodeString(f.await(id, paid).PaymentHash)
	f.must(err)
	require.Len(f.t, hash, len(ln.Hash{}))
	return f.awaitPaid(id, regtest.Invoice{Payee: payee, Hash: ln.Hash(hash), Amount: amount})
}

// awaitOnlyPayment also checks that nothing else was sent, under any hash.
func (f *payouts) awaitOnlyPayment(payee *regtest.Node, amount, fee ln.Msat, id string) *lnrpc.Payment {
	f.t.Helper()
	record := f.awaitPaidTo(payee, amount, id)
	require.EqualValues(f.t, fee, record.FeeMsat, history(f.get(id)))
	require.Len(f.t, f.sent(), 1)
	return record
}

// awaitReason waits until a waiting payment's reason matches a pattern.
func (f *payouts) awaitReason(id, pattern string) (payment *patiencerpc.Payment) {
	f.t.Helper()
	f.eventually("a reason like "+pattern, func() error {
		if payment = f.await(id, waiting); !regexp.MustCompile(pattern).MatchString(payment.Reason) {
			return errors.New(history(payment))
		}
		return nil
	})
	return payment
}

// soon puts the last call 3 seconds away, and the deadline 5 seconds after it.
var soon = []string{"--within", "8s"}

func (f *payouts) requireWaited(id string) {
	f.t.Helper()
	payment := f.get(id)
	require.GreaterOrEqual(f.t, payment.FinishedUnix-payment.CreatedUnix, int64(3), history(payment))
}

// moment is a place in a call to lnd at which to kill the daemon.
type moment string

const (
	beforeLnd   moment = "before lnd has the request"
	beforeReply moment = "before the daemon has the reply"
)

var (
	moments = []moment{beforeLnd, beforeReply}
	spends  = regexp.MustCompile(`/Send(Payment|ToRoute|Coins|Many)`)
)

// trap stops the next call that spends money, until its caller is gone.
type trap struct {
	at     moment
	sprung atomic.Bool
}

func (t *trap) spring(ctx context.Context, at moment) error {
	if t == nil || t.at != at {
		return nil
	}
	t.sprung.Store(true)
	<-ctx.Done()
	return ctx.Err()
}

// killAt runs a command that makes the daemon send, and kills it at a moment.
func (f *payouts) killAt(at moment, command ...string) {
	f.t.Helper()
	t := &trap{at: at}
	f.trap.Store(t)
	f.run(command...)
	f.eventually("the daemon to call lnd", func() error {
		if !t.sprung.Load() {
			return fmt.Errorf("its payments are %+v", f.list())
		}
		return nil
	})
	require.Positive(f.t, f.status().Payments["sending"])
	f.daemon.Kill()
}

// trapped is a call that a trap may stop.
type trapped struct {
	grpc.ServerStream
	trap *trap
}

func (c trapped) RecvMsg(message any) error {
	return errors.Join(c.ServerStream.RecvMsg(message), c.trap.spring(c.Context(), beforeLnd))
}

func (c trapped) SendMsg(message any) error {
	if err := c.trap.spring(c.Context(), beforeReply); err != nil {
		return err
	}
	return c.ServerStream.SendMsg(message)
}

// relay starts a gRPC proxy to the payer's lnd that serves traps. Unlike a
// frozen line, it lets through the calls that come before the one that spends.
func (f *payouts) relay() string {
	f.t.Helper()
	address, err := f.payer.NewRelay(f.ctx, func(method string, caller grpc.ServerStream) grpc.ServerStream {
		if spends.MatchString(method) {
			return trapped{caller, f.trap.Swap(nil)}
		}
		return caller
	})
	f.must(err)
	return address
}
