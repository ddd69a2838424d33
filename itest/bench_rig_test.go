package itest

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/chaincfg"
	"github.com/lightningnetwork/lnd/lnwire"
	"github.com/lightningnetwork/lnd/zpay32"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/payee/payeetest"
	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

// benchRig is a market with one payer, which the benchmarks have to themselves.
type benchRig struct {
	*regtest.Market
	b     *testing.B
	ctx   context.Context
	payer *regtest.Payer
}

func newBenchRig(b *testing.B) benchRig {
	b.Helper()
	if _, err := os.Stat("/proc/self/stat"); err != nil || testing.Short() {
		b.Skip("the daemon's benchmarks run lnd, which -short skips, and need Linux's /proc")
	}
	r := benchRig{b: b, ctx: b.Context()}
	built, err := build()
	r.must(err)
	own, err := regtest.Start(r.ctx, built)
	r.must(err)
	b.Cleanup(func() { finishOwnNetwork(b, own) })
	r.Market, err = regtest.NewMarket(r.ctx, own, "alice")
	r.must(err)
	r.payer = r.Payers[0]
	return r
}

// finishOwnNetwork ends a network other than the shared one.
func finishOwnNetwork(tb testing.TB, own *regtest.Network) {
	if tb.Failed() {
		own.Finish(1)
		return
	}
	require.NoError(tb, own.Remove())
}

func (r benchRig) with(b *testing.B) benchRig {
	r.b = b
	return r
}

func (r benchRig) must(err error) {
	r.b.Helper()
	require.NoError(r.b, err)
}

// The fillers' payees do not exist, which a probe would find out.
var benchFlags = []string{"--debuglevel=info", "--search.noprobes"}

// startDaemon starts a daemon with the default settings.
func (r benchRig) startDaemon(lndAddress string, flags ...string) *regtest.Daemon {
	daemon, err := r.payer.NewDaemon(r.ctx, append(flags, benchFlags...)...)
	r.must(err)
	daemon.LndAddress = lndAddress
	r.must(daemon.Start(r.ctx))
	return daemon
}

func (r benchRig) signal(daemon *regtest.Daemon, signal syscall.Signal) {
	r.must(syscall.Kill(daemon.PID(), signal))
}

// fill queues payments until count are waiting for the cheap channel. Each has
// its own amount, and a payee behind one of the gateways.
func (r benchRig) fill(daemon *regtest.Daemon, count int, least ln.Msat, gateways []ln.NodeID) {
	r.queueFillers(daemon, count, least, gateways)
	r.requireWaiting(daemon, count)
}

func (r benchRig) queueFillers(daemon *regtest.Daemon, count int, least ln.Msat, gateways []ln.NodeID) {
	const maxBatch = 1000
	batch := &patiencerpc.PayBatchRequest{}
	for i := int(r.status(daemon).Payments["waiting"]); i < count; i++ {
		invoice, err := fillerInvoice(least+ln.Msat(i)*ln.Sat, gateways[i%len(gateways)])
		r.must(err)
		batch.Payments = append(batch.Payments, &patiencerpc.PayRequest{Payee: invoice})
		if len(batch.Payments) == maxBatch || i == count-1 {
			answer, err := daemon.Client.PayBatch(r.ctx, batch)
			r.must(err)
			require.True(r.b, answer.Queued, answer.Rows[0].Error)
			batch.Payments = nil
		}
	}
}

// fillerInvoice is signed by a node that exists only in the invoice's route hint.
func fillerInvoice(amount ln.Msat, gateway ln.NodeID) (string, error) {
	keyBytes, err := hex.DecodeString(string(gateway))
	if err != nil {
		return "", err
	}
	gatewayKey, err := btcec.ParsePubKey(keyBytes)
	if err != nil {
		return "", err
	}
	var hash [32]byte
	_, _ = rand.Read(hash[:]) // never fails
	features := lnwire.NewRawFeatureVector(lnwire.TLVOnionPayloadRequired, lnwire.PaymentAddrRequired, lnwire.MPPOptional)
	invoice, err := zpay32.NewInvoice(&chaincfg.RegressionNetParams, hash, time.Now(),
		zpay32.Amount(lnwire.MilliSatoshi(amount)), zpay32.Description("filler"), zpay32.Expiry(48*time.Hour),
		zpay32.PaymentAddr(hash), zpay32.Features(lnwire.NewFeatureVector(features, lnwire.Features)),
		zpay32.RouteHint([]zpay32.HopHint{{NodeID: gatewayKey, ChannelID: 1 << 62, CLTVExpiryDelta: 80}}))
	if err != nil {
		return "", err
	}
	payeeKey, _ := btcec.PrivKeyFromBytes(hash[:])
	return payeetest.Sign(payeeKey, invoice)
}

func (r benchRig) status(daemon *regtest.Daemon) *patiencerpc.Status {
	status, err := daemon.Client.GetStatus(r.ctx, &patiencerpc.GetStatusRequest{})
	r.must(err)
	return status
}

// requireWaiting waits until count payments are priced, and wait for a refill untried.
func (r benchRig) requireWaiting(daemon *regtest.Daemon, count int) {
	r.signal(daemon, syscall.SIGCONT)
	r.awaitQuiet(daemon)
	r.must(regtest.Await(r.ctx, "the fillers to wait for a refill", func(ctx context.Context) error {
		request, found := &patiencerpc.ListPaymentsRequest{States: []patiencerpc.State{waiting}}, 0
		for more := true; more; more = request.PageToken != "" {
			page, err := daemon.Client.ListPayments(ctx, request)
			if err != nil {
				return err
			}
			for _, p := range page.Payments {
				if p.Attempts > 0 || p.ReasonCode != "little_history" && p.ReasonCode != "cheaper_route" {
					return fmt.Errorf("after %d attempts, one waits because %s", p.Attempts, p.Reason)
				}
			}
			request.PageToken, found = page.NextPageToken, found+len(page.Payments)
		}
		if found != count {
			return regtest.Hopeless(fmt.Errorf("%d are waiting, not %d", found, count))
		}
		return nil
	}))
}

// awaitQuiet waits until the daemon has caught up with its work: it uses under a
// tenth of a core for a fifth of a second.
func (r benchRig) awaitQuiet(daemon *regtest.Daemon) {
	for limit := time.Now().Add(30 * time.Minute); time.Now().Before(limit); {
		before := r.cpuTicks(daemon)
		time.Sleep(200 * time.Millisecond)
		if r.cpuTicks(daemon)-before <= 1 {
			return
		}
	}
	r.b.Fatal("the daemon never falls quiet")
}

// cpuTicks is the daemon's user and system time, in hundredths of a second.
func (r benchRig) cpuTicks(daemon *regtest.Daemon) (ticks int) {
	_, afterName, _ := strings.Cut(r.proc(daemon, "stat"), ") ")
	for _, field := range strings.Fields(afterName)[11:13] {
		part, err := strconv.Atoi(field)
		r.must(err)
		ticks += part
	}
	return ticks
}

func (r benchRig) proc(daemon *regtest.Daemon, file string) string {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", daemon.PID(), file))
	r.must(err)
	return string(text)
}
