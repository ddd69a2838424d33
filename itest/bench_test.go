package itest

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

const (
	shortQueue, longQueue, hugeQueue = 10, 10_000, 100_000
	// fillerAmount fits the cheap channel, but not after the refills that come.
	fillerAmount  = 1_500_000 * ln.Sat
	refillRepeats = 31
	idlePolls     = 10
)

// BenchmarkDaemonQueue compares a short queue and a long one, beside real lnd.
// docs/methods/reliability.md gives the method.
func BenchmarkDaemonQueue(b *testing.B) {
	r := newBenchRig(b)
	dave := []ln.NodeID{r.Dave.ID}
	short, long := r.startDaemon(r.payer.RPCAddress), r.startDaemon(r.payer.RPCAddress)
	r.fill(short, shortQueue, fillerAmount, dave)
	r.fill(long, longQueue, fillerAmount, dave)

	b.Run("idle", func(b *testing.B) { r.with(b).compareIdleCalls(short, long) })
	r.restart(short, r.payer.RPCAddress)
	r.restart(long, r.payer.RPCAddress)
	r.requireWaiting(long, longQueue)
	b.Run("refill", func(b *testing.B) { r.with(b).compareRefills(short, long) })
}

// compareRefills takes turns between a direct call and the two daemons, on one
// node and one route. A daemon is frozen outside its turn, so that it slows no other.
func (r benchRig) compareRefills(short, long *regtest.Daemon) {
	var direct, call, withShort, withLong []time.Duration
	turns := []func(){
		func() {
			whole, sending := r.payDirectly()
			direct, call = append(direct, whole), append(call, sending)
		},
		func() { withShort = append(withShort, r.payThrough(short)) },
		func() { withLong = append(withLong, r.payThrough(long)) },
	}
	for _, daemon := range []*regtest.Daemon{short, long} {
		r.signal(daemon, syscall.SIGSTOP)
		defer r.signal(daemon, syscall.SIGCONT)
	}
	for r.b.Loop() {
		for repeat := range refillRepeats {
			for i := range turns {
				turns[(repeat+i)%len(turns)]()
			}
		}
	}
	r.requireWaiting(short, shortQueue)
	r.requireWaiting(long, longQueue)

	median := medianMillis
	r.b.ReportMetric(0, "ns/op")
	r.b.ReportMetric(median(direct), "direct-ms")
	r.b.ReportMetric(median(call), "direct-call-ms")
	r.b.ReportMetric(median(withShort), "10-waiting-ms")
	r.b.ReportMetric(median(withLong), "10000-waiting-ms")
	r.b.ReportMetric(median(withShort)/median(direct), "10/direct")
	r.b.ReportMetric(median(withShort)/median(call), "10/direct-call")
	r.b.ReportMetric(median(withLong)/median(withShort), "10000/10")
}

// payDirectly is the quickest that a script can be: it asks for the balance every
// millisecond, and pays as soon as that allows.
func (r benchRig) payDirectly() (whole, call time.Duration) {
	invoice, err := r.Dave.Invoice(r.ctx, amount)
	r.must(err)
	var called time.Time
	refilled, settled := r.timeRefill(invoice, func(ctx context.Context) {
		for {
			state, err := r.payer.Cheap.State(ctx, r.payer.Node)
			r.must(err)
			if ln.Msat(state.LocalBalance)*ln.Sat > amount {
				break
			}
			time.Sleep(time.Millisecond)
		}
		called = time.Now()
		_, err := r.payer.Router.SendPaymentV2(ctx, &routerrpc.SendPaymentRequest{
			PaymentRequest: invoice.Text, FeeLimitMsat: int64(cheapFee), TimeoutSeconds: 60, NoInflightUpdates: true,
			OutgoingChanIds: []uint64{uint64(r.payer.Cheap.ID)}, MaxParts: 1,
		})
		r.must(err)
	})
	return settled.Sub(refilled), settled.Sub(called)
}

func (r benchRig) payThrough(daemon *regtest.Daemon) time.Duration {
	r.signal(daemon, syscall.SIGCONT)
	defer r.signal(daemon, syscall.SIGSTOP)
	r.awaitQuiet(daemon)
	invoice, err := r.Dave.Invoice(r.ctx, amount)
	r.must(err)
	payment, err := daemon.Client.Pay(r.ctx, &patiencerpc.PayRequest{Payee: invoice.Text, WithinSeconds: 3600})
	r.must(err)
	require.Equal(r.b, waiting, payment.State, payment.Reason)

	refilled, settled := r.timeRefill(invoice, func(context.Context) {})
	r.must(regtest.Await(r.ctx, "the daemon to record the payment", func(ctx context.Context) error {
		now, err := daemon.Client.GetPayment(ctx, &patiencerpc.PaymentRef{Id: payment.Id})
		if err == nil && now.State != paid {
			return fmt.Errorf("it is %s", now.State)
		}
		return err
	}))
	return settled.Sub(refilled)
}

// timeRefill has bob send just what the invoice takes, and then runs react. It
// says when bob's lnd reported the refill settled, and when the payer's did the invoice.
func (r benchRig) timeRefill(invoice regtest.Invoice, react func(context.Context)) (refilled, settled time.Time) {
	ctx, cancel := context.WithTimeout(r.ctx, regtest.Timeout)
	defer cancel()
	outcomes, err := r.payer.Router.TrackPayments(ctx, &routerrpc.TrackPaymentsRequest{NoInflightUpdates: true})
	r.must(err)
	r.must(r.payer.Refill(ctx, amount+cheapFee))
	refilled = time.Now()
	react(ctx)
	outcome, err := outcomes.Recv()
	settled = time.Now()
	r.must(err)

	require.Equal(r.b, invoice.Hash.String(), outcome.PaymentHash)
	require.Equal(r.b, lnrpc.Payment_SUCCEEDED, outcome.Status, outcome.FailureReason)
	require.Equal(r.b, []ln.ChannelID{r.payer.Cheap.ID, r.CheapExit.ID}, path(outcome))
	r.must(r.payer.Cheap.AwaitIdle(ctx))
	r.must(r.CheapExit.AwaitIdle(ctx))
	return refilled, settled
}

// compareIdleCalls restarts both daemons behind meters, polling every second.
func (r benchRig) compareIdleCalls(short, long *regtest.Daemon) {
	daemons, sizes := []*regtest.Daemon{short, long}, []int{shortQueue, longQueue}
	var meters []*regtest.Meter
	for _, daemon := range daemons {
		meter, err := r.payer.NewMeter(r.ctx, nil, nil)
		r.must(err)
		r.restart(daemon, meter.Address, "--queue.poll=1s")
		meters = append(meters, meter)
	}
	for i, daemon := range daemons {
		r.requireWaiting(daemon, sizes[i])
	}
	for r.b.Loop() {
		before := []map[string]int{meters[0].Calls(), meters[1].Calls()}
		time.Sleep(idlePolls * time.Second)
		for i, meter := range meters {
			after, total, listed := meter.Calls(), 0, ""
			for _, method := range slices.Sorted(maps.Keys(after)) {
				if calls := after[method] - before[i][method]; calls > 0 {
					total, listed = total+calls, fmt.Sprintf("%s %d %s", listed, calls, method[strings.LastIndex(method, "/")+1:])
				}
			}
			r.b.Logf("%d waiting:%s", sizes[i], listed)
			r.b.ReportMetric(float64(total)/idlePolls, fmt.Sprintf("calls/poll-%d-waiting", sizes[i]))
		}
	}
	r.b.ReportMetric(0, "ns/op")
}

func (r benchRig) restart(daemon *regtest.Daemon, lndAddress string, flags ...string) {
	r.must(daemon.Stop())
	daemon.LndAddress, daemon.Flags = lndAddress, append(flags, benchFlags...)
	r.must(daemon.Start(r.ctx))
}
