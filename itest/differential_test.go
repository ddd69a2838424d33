package itest

import (
	"errors"
	"flag"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

var differentialSeeds = flag.Uint64("seeds", 0, "have TestDifferential try the seeds from 1 to `N`, instead of its usual few")

// usualSeeds are quick, and lnd pays them all.
var usualSeeds = []uint64{2, 3, 6, 14}

const (
	// lndsInvoiceLife, in seconds, frees the parts that lnd strands when it gives up.
	lndsInvoiceLife = 20
	// daemonsTime is in seconds too.
	daemonsTime = 60
)

var waitsForAPrice = []string{"cheaper_route", "little_history"}

func rate(ppm int64, percent ln.Msat) laneTerms {
	return laneTerms{Policy: regtest.Policy{PPM: ppm}, percent: percent}
}

func TestDifferential(t *testing.T) {
	w := newArena(t)
	t.Run("parallel last hops", func(t *testing.T) {
		require.Equal(t, 255*ln.Sat, w.in(t).contest(scene{
			terms: map[lane]laneTerms{"a-shop": rate(170, 90), "a-shop-2": rate(170, 90), "b-shop": rate(2600, 50)},
			payee: "shop", amount: 1_500_000 * ln.Sat, maxFee: 2000 * ln.Sat,
		}))
	})
	t.Run("an inbound discount has ended unheard", func(t *testing.T) {
		discounted := laneTerms{Policy: regtest.Policy{InboundPPM: -300}}
		require.Equal(t, 200*ln.Sat, w.in(t).contest(scene{
			terms: map[lane]laneTerms{"us-b": discounted, "b-erin": rate(500, 50), "c-erin": rate(2000, 50)}, stale: map[lane]laneTerms{"us-b": {}},
			payee: "erin", amount: 400_000 * ln.Sat, maxFee: 2000 * ln.Sat,
		}))
	})
	t.Run("our own limit on time locks", func(t *testing.T) {
		slow := laneTerms{Policy: regtest.Policy{PPM: 100, Delta: 300}}
		require.Equal(t, 200*ln.Sat, w.in(t).contest(scene{
			terms: map[lane]laneTerms{"b-shop": slow, "b-c": rate(0, 50), "c-shop": rate(500, 50)}, maxTimeLock: 300,
			payee: "shop", amount: 400_000 * ln.Sat, maxFee: 2000 * ln.Sat,
		}))
	})
	t.Run("a provider fails every probe", func(t *testing.T) { w.in(t).waitsForRefill(true, "empty") })
	t.Run("lnd logs no error", func(t *testing.T) { w.in(t).lndLogsNoError() })

	seeds := usualSeeds
	if *differentialSeeds > 0 {
		seeds = nil
		for seed := range *differentialSeeds {
			seeds = append(seeds, seed+1)
		}
	}
	for _, seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { w.in(t).contest(randomScene(seed)) })
	}
	// These come last, since they mine blocks.
	w.testRebalances(t)
}

// contest has lnd pay a scene, then the daemon from the same state, and then lnd again with
// what the daemon has left in mission control. It returns the daemon's fee.
func (w arena) contest(s scene) ln.Msat {
	w.t.Log(s)
	w.lay(s)
	lndsFee, ok := w.lndPays(w.bill(s, lndsInvoiceLife), s.maxFee)
	if !ok && *differentialSeeds > 0 {
		w.t.Skip("lnd does not pay it")
	}
	require.True(w.t, ok, "lnd must pay it")

	w.lay(s)
	maxFee := s.maxFee
	if s.tight {
		maxFee = lndsFee
	}
	fee := w.daemonPays(w.bill(s, daemonsTime+10), maxFee)
	require.LessOrEqual(w.t, fee, lndsFee, "the daemon has paid more than lnd")

	w.refund(s)
	_, ok = w.lndPays(w.bill(s, lndsInvoiceLife), s.maxFee)
	require.True(w.t, ok, "lnd can no longer pay it")
	return fee
}

func (w arena) startDaemon(without ...string) {
	daemon, err := w.us.NewPayoutDaemon(w.ctx, "--queue.poll=1h", "--queue.expirymargin=1s")
	w.must(err)
	w.daemon = daemon
	w.t.Cleanup(daemon.Kill)
	w.must(daemon.Bake(w.ctx, without...))
	w.must(daemon.Start(w.ctx))
}

func (w arena) daemonPays(invoice regtest.Invoice, maxFee ln.Msat) ln.Msat {
	w.startDaemon()
	defer w.daemon.Kill()
	id := w.pay(invoice, "--within", fmt.Sprint(daemonsTime, "s"), "--max-fee", msat(maxFee)).ID
	w.awaitEnd(id)
	return ln.Msat(w.awaitPaid(id, invoice).FeeMsat)
}

// awaitEnd brings the last call forward for a payment that waits for a better price,
// since nothing will change meanwhile.
func (w arena) awaitEnd(id string) {
	defer func() {
		attempts, _ := w.daemon.CLI(w.ctx, "attempts", id)
		w.t.Logf("the daemon:\n%s%s", history(w.get(id)), attempts)
	}()
	hurried := false
	w.eventually("the payment to end", func() error {
		payment := w.get(id)
		if payment.State != waiting && payment.State != sending {
			return nil
		}
		if !hurried && slices.Contains(waitsForAPrice, payment.ReasonCode) {
			_, err := w.daemon.CLI(w.ctx, "send-now", id)
			hurried = err == nil
		}
		return errors.New(payment.Reason)
	})
}

// waitsForRefill queues a payment whose cheap channel is short, and refills that only once
// a probe of the dear route has had an answer and been deleted.
func (w arena) waitsForRefill(screening bool, answer string) {
	s := scene{
		terms: map[lane]laneTerms{"us-c": {percent: 4}, "b-c": rate(2400, 50), "c-erin": rate(670, 50)},
		payee: "erin", amount: 400_000 * ln.Sat, screening: screening,
	}
	w.lay(s)
	earlier, err := w.us.Payments(w.ctx)
	w.must(err)
	w.startDaemon()
	invoice := w.bill(s, 24*3600)
	id := w.pay(invoice, "--within", "12h", "--max-fee", "2000").ID
	w.eventually("a probe's answer", func() error {
		if attempts := w.run("attempts", id); !regexp.MustCompile(`,true,\d+,\d+,` + answer).MatchString(attempts) {
			return errors.New(attempts)
		}
		return nil
	})
	w.await(id, waiting, waitsForAPrice...)
	w.awaitRecords(len(earlier))
	topUp, err := w.us.Invoice(w.ctx, 2*s.amount)
	w.must(err)
	_, err = w.nodes["c"].Pay(w.ctx, topUp, w.channels["us-c"])
	w.must(err)
	w.awaitPaidFor(268*ln.Sat, id, invoice)
}

func (w arena) lndLogsNoError() {
	w.must(w.us.RunWith(w.ctx))
	before, err := w.us.Log()
	w.must(err)
	w.waitsForRefill(false, "unknown_hash")
	after, err := w.us.Log()
	w.must(err)
	var complaints []string
	for line := range strings.Lines(after[len(before):]) {
		// lnd logs every payment that its payee refuses, and so a probe that arrives.
		if strings.Contains(line, "[ERR]") && !strings.Contains(line, "final_outcome=incorrect_payment_details") {
			complaints = append(complaints, line)
		}
	}
	require.Empty(w.t, complaints)
}

func startOwnNetwork(t *testing.T) *regtest.Network {
	if testing.Short() {
		t.Skip("-short skips the tests that run lnd")
	}
	t.Parallel()
	built, err := build()
	require.NoError(t, err)
	require.NoError(t, built.DependOnSources())
	own, err := regtest.Start(t.Context(), built)
	require.NoError(t, err)
	t.Cleanup(func() { finishOwnNetwork(t, own) })
	return own
}
