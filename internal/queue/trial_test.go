package queue

import (
	"context"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// QueryRoute takes the first of lndPrefers that has not failed.
func (n *fakeNode) QueryRoute(ctx context.Context, q lndclient.RouteQuery) (graph.Route, bool, error) {
	n.mu.Lock()
	if n.pathfinderHangs {
		n.mu.Unlock()
		<-ctx.Done()
		return graph.Route{}, false, ctx.Err()
	}
	defer n.mu.Unlock()
	for _, via := range n.lndPrefers {
		fee, peer := q.Amount*ln.Msat(feePPM[via])/1e6, ln.NodeID("peer"+via.String())
		if fee <= q.FeeLimit && !slices.Contains(q.Shunned, peer) && !slices.Contains(n.failedAt, via) {
			return graph.Route{Fee: fee, Hops: []graph.Hop{{Channel: via, From: "us", To: peer, Amount: q.Amount + fee}, {Channel: via + 10, From: peer, To: q.To, Amount: q.Amount}}}, true, nil
		}
	}
	return graph.Route{}, false, nil
}

func (r *rig) lndPrefers(channels ...ln.ChannelID) {
	r.node.change(func() { r.node.view.CanQuery, r.node.lndPrefers = true, channels })
}

// rehearse starts a trial, and returns a way to read its latest findings.
func (r *rig) rehearse(req Request) func() store.Findings {
	var mu sync.Mutex
	var latest store.Findings
	ctx, stop := context.WithCancel(r.t.Context())
	r.t.Cleanup(stop)
	go func() {
		_ = r.Rehearse(ctx, req, store.Trial{ID: NewID(), Started: time.Now()}, func(found store.Findings) {
			mu.Lock()
			defer mu.Unlock()
			latest = found
		})
	}()
	return func() store.Findings {
		synctest.Wait()
		mu.Lock()
		defer mu.Unlock()
		return latest
	}
}

func TestATrialWaitsAsAPaymentWouldAndPaysNothing(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.budget = config.Budget{Amount: new(ln.Msat(0)), Fees: new(ln.Msat(0))}
		r.restartWith(r.search)
		r.lndPrefers(cheap, dear)
		r.node.refill(cheap, ln.BTC)
		r.close(cheap, lndclient.Empty)
		found := r.rehearse(Request{Payee: r.invoice(500_000), Within: 20 * time.Hour})
		require.True(t, found().Waited && found().LndChecked, found())
		require.Equal(t, []ln.Msat{1500 * ln.Sat, 1500 * ln.Sat}, []ln.Msat{*found().LndFee, *found().AtOnce})
		require.Nil(t, found().Fee)

		time.Sleep(time.Hour)
		r.close(cheap, "")
		time.Sleep(2 * time.Hour)
		require.Equal(t, store.TrialDone, found().State)
		require.Equal(t, 50*ln.Sat, *found().Fee)
		require.Len(t, r.probed(), found().HTLCs)
		require.Equal(t, found().HTLCs, r.htlcs())
		require.Zero(t, r.node.sends)
		require.Empty(t, r.node.records)
	})
}

func TestTrialsKeepToTheHoursLimitAndToAPause(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.restartWith(config.Search{PerHour: 10, InFlight: 4})
		r.lndPrefers(dear)
		require.NoError(t, r.SetPaused(t.Context(), true))
		var trials []func() store.Findings
		for range 12 {
			trials = append(trials, r.rehearse(Request{Payee: r.invoice(1000), Within: 20 * time.Hour}))
		}
		require.Contains(t, trials[0]().Reason, "paused")
		require.Empty(t, r.probed())
		require.NoError(t, r.SetPaused(t.Context(), false))
		time.Sleep(59 * time.Minute)
		require.Len(t, r.probed(), 5)
		r.expect(r.pay(1000), scheduler.Paid, scheduler.CodePaid)
		time.Sleep(8 * time.Hour)
		for _, found := range trials {
			require.Equal(t, store.TrialDone, found().State, found().Reason)
		}
	})
}

func TestATrialSaysWhenNothingWorked(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.lndPrefers(dear)
		r.close(dear, lndclient.Empty)
		found := r.rehearse(Request{Payee: r.invoice(500_000), Within: time.Hour})
		time.Sleep(time.Hour)
		require.Equal(t, store.TrialNoRoute, found().State, found().Reason)
		require.Nil(t, found().LndFee)
		require.Contains(t, found().LndNote, "gave up after 1")
		require.Zero(t, r.node.sends)
	})
}

func TestASavingIsCountedAgainstLndsPriceOnArrival(t *testing.T) {
	const sat = ln.Sat
	for name, test := range map[string]struct {
		play func(*rig) Detail
		want store.Saving
	}{
		"lnd would have done the same": {func(r *rig) Detail {
			r.lndPrefers(cheap, dear)
			r.node.refill(cheap, ln.BTC)
			return r.pay(500_000)
		}, store.Saving{Basis: store.LndChecked, Against: 50 * sat}},
		"a search": {func(r *rig) Detail {
			r.lndPrefers(dear)
			r.node.refill(cheap, ln.BTC)
			return r.pay(500_000)
		}, store.Saving{Basis: store.LndQuoted, Against: 1500 * sat, Searching: 1450 * sat}},
		"a wait across a restart, where lnd's first route is empty too": {func(r *rig) Detail {
			r.lndPrefers(cheap, dear)
			p := r.expect(r.payPastADryHop(), scheduler.Waiting, scheduler.CodeCheaperRoute)
			r.restartWith(r.search)
			r.close(cheap, "")
			time.Sleep(time.Hour)
			return p
		}, store.Saving{Basis: store.LndChecked, Against: 1500 * sat, Waiting: 1450 * sat}},
		"a macaroon without QueryRoutes": {func(r *rig) Detail {
			p := r.expect(r.payPastADryHop(), scheduler.Waiting, scheduler.CodeCheaperRoute)
			r.close(cheap, "")
			time.Sleep(time.Hour)
			return p
		}, store.Saving{Basis: store.PassedOver, Against: 1500 * sat, Waiting: 1450 * sat}},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, func(t *testing.T, r *rig) {
				paid := r.expect(test.play(r), scheduler.Paid, scheduler.CodePaid)
				got, known := paid.Saving()
				require.True(t, known)
				require.Equal(t, test.want, got)
			})
		})
	}
}

func TestAnLndThatNeverNamesItsPriceCostsNoDeadline(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.lndPrefers()
		r.node.change(func() { r.node.pathfinderHangs = true })
		r.node.refill(cheap, ln.BTC)
		requests := make([]Request, 40)
		for i := range requests {
			requests[i] = Request{Payee: r.invoice(1000), Within: 2 * time.Minute}
		}
		rows, _, err := r.SubmitAll(t.Context(), "", requests, false)
		require.NoError(t, err)
		time.Sleep(time.Minute)
		for _, row := range rows {
			require.Nil(t, r.expect(row.Detail, scheduler.Paid, scheduler.CodePaid).LndFee)
		}
	})
}
