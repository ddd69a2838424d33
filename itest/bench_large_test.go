package itest

import (
	"context"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/lnpatience/patience/internal/lab/routebench"
	"github.com/lnpatience/patience/itest/internal/programs"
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
// has been weighed, with the mainnet graph and 90 days of history. Its baseline is the
// last release that searched the graph anew for each.
func BenchmarkDaemonCatchUp(b *testing.B) {
	r := newBenchRig(b)
	mainnet, gateways := r.mainnet()
	meter, err := r.payer.NewMeter(r.ctx, mainnet, archiveOf(r.payer, 2000, time.Hour))
	r.must(err)
	current, err := build()
	r.must(err)
	releases, err := current.Releases(r.ctx, os.Stderr)
	r.must(err)
	baseline := releases[slices.IndexFunc(releases, func(r programs.Release) bool { return r.Name == "4e7bdb3" })]

	seconds := map[string]float64{}
	run := func(name, patienced string, count, limit int, against string) {
		b.Run(name, func(b *testing.B) {
			r, flags := r.with(b), []string{"--pause", fmt.Sprint("--queue.maxwaiting=", limit)}
			for b.Loop() {
				daemon := r.startDaemon(meter.Address, flags...)
				daemon.Patienced = patienced
				r.restart(daemon, meter.Address, flags...)
				r.queueFillers(daemon, count, routebench.Amount, gateways)
				r.restart(daemon, meter.Address, flags...)
				r.awaitWeighed(daemon)
				seconds[name] = float64(r.cpuTicks(daemon)) / 100
				daemon.Kill()
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(seconds[name], "cpu-s")
			if seconds[against] > 0 {
				b.ReportMetric(seconds[name]/seconds[against], "this/"+against)
			}
		})
	}
	// A daemon that allows a huge queue collects garbage more often, so both sizes get that limit.
	run("10000-of-100000", current.Patienced, longQueue, hugeQueue, "")
	run("100000", current.Patienced, hugeQueue, hugeQueue, "10000-of-100000")
	run("10000", current.Patienced, longQueue, longQueue, "")
	run("baseline", baseline.Patienced, longQueue, longQueue, "10000")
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
