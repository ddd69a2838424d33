package itest

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/lnpatience/patience/internal/lab/routebench"
	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

// BenchmarkDaemonReady times a start with the mainnet graph, beside a short history
// and a long one, of which all is within 90 days.
func BenchmarkDaemonReady(b *testing.B) {
	const repeats = 5
	r := newBenchRig(b)
	mainnet, _ := r.mainnet()
	times := map[int][]time.Duration{}
	for b.Loop() {
		for range repeats {
			for _, entries := range []int{1000, 300_000} {
				meter, err := r.payer.NewMeter(r.ctx, mainnet, archiveOf(r.payer, entries, 20*time.Second))
				r.must(err)
				daemon, err := r.payer.NewDaemon(r.ctx, benchFlags...)
				r.must(err)
				daemon.LndAddress, daemon.Impatient = meter.Address, true
				start := time.Now()
				r.must(daemon.Start(r.ctx))
				times[entries] = append(times[entries], time.Since(start))
				daemon.Kill()
			}
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(medianMillis(times[1000]), "1000-ms")
	b.ReportMetric(medianMillis(times[300_000]), "300000-ms")
	b.ReportMetric(medianMillis(times[300_000])/medianMillis(times[1000]), "300000/1000")
}

func medianMillis(times []time.Duration) float64 {
	slices.Sort(times)
	return times[len(times)/2].Seconds() * 1000
}

// BenchmarkDaemonCatchUp counts the CPU time from a restart until every waiting payment
// has been weighed, with the mainnet graph and 90 days of history.
func BenchmarkDaemonCatchUp(b *testing.B) {
	r := newBenchRig(b)
	mainnet, gateways := r.mainnet()
	meter, err := r.payer.NewMeter(r.ctx, mainnet, archiveOf(r.payer, 2000, time.Hour))
	r.must(err)
	seconds := map[int]float64{}
	for b.Loop() {
		daemon := r.startDaemon(meter.Address, "--pause")
		for _, count := range []int{1000, longQueue} {
			r.queueFillers(daemon, count, routebench.Amount, gateways)
			r.restart(daemon, meter.Address, "--pause")
			r.awaitWeighed(daemon)
			seconds[count] = float64(r.cpuTicks(daemon)) / 100
			b.ReportMetric(seconds[count], fmt.Sprintf("%d-cpu-s", count))
		}
		daemon.Kill()
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(seconds[longQueue]/seconds[1000], "10000/1000")
}

// awaitWeighed waits until no payment has a reason from before the history was in.
func (r benchRig) awaitWeighed(daemon *regtest.Daemon) {
	r.awaitQuiet(daemon)
	r.must(regtest.Await(r.ctx, "every payment to be weighed", func(ctx context.Context) error {
		for request := (&patiencerpc.ListPaymentsRequest{}); ; {
			page, err := daemon.Client.ListPayments(ctx, request)
			if err != nil {
				return err
			}
			if i := slices.IndexFunc(page.Payments, func(p *patiencerpc.Payment) bool { return p.ReasonCode != "paused" }); i >= 0 {
				return fmt.Errorf("one says: %s", page.Payments[i].Reason)
			}
			if request.PageToken = page.NextPageToken; request.PageToken == "" {
				return nil
			}
		}
	}))
}

// BenchmarkDaemonMemory reports the resident memory of a daemon that has loaded the
// mainnet graph, and then filled its queue.
func BenchmarkDaemonMemory(b *testing.B) {
	const hugeQueue = 100_000
	r := newBenchRig(b)
	mainnet, _ := r.mainnet()
	meter, err := r.payer.NewMeter(r.ctx, mainnet, nil)
	r.must(err)
	for b.Loop() {
		daemon := r.startDaemon(meter.Address, fmt.Sprint("--queue.maxwaiting=", hugeQueue))
		for _, count := range []int{shortQueue, longQueue, hugeQueue} {
			r.fill(daemon, count, fillerAmount, []ln.NodeID{r.Dave.ID})
			r.reportMemory(daemon, fmt.Sprint(count))
		}
		daemon.Kill()
	}
	b.ReportMetric(0, "ns/op")
}
