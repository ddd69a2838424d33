package network

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/lab/routebench"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// BenchmarkNextRoute works up to a route that arrives, for each of some payments, on
// the whole graph. Each choice is timed beside one search of lnd's, with its defaults.
func BenchmarkNextRoute(b *testing.B) {
	const amount, payments = 500_000 * ln.Sat, 20
	w, whole := onWholeGraph(b, Keysend, amount)

	var ours, weighing, lnds time.Duration
	var choices int
	for random := rand.New(rand.NewPCG(1, 1)); b.Loop(); {
		for range payments {
			trial, err := newTrial(w, random, amount, 1)
			require.NoError(b, err)
			p, known, baseline := trial.payments[0], route.New(nil), newLnd(trial.world, trial.payments[0].from)
			question := firstQuestion(baseline, p)
			for arrived := false; !arrived; choices++ {
				var survey route.Survey
				question.Depth = route.Weighing
				weighing += timed(func() { survey = known.Survey(whole, question) })
				lnds += timed(func() {
					_, _, err = baseline.search(lndclient.SendRequest{Destination: p.to, Amount: amount, FeeLimit: p.cap()})
				})
				require.NoError(b, err)
				question.Depth = route.Next
				ours += timed(func() { survey = known.Survey(whole, question) })
				if arrived = survey.Best < 0; !arrived {
					htlc := trial.forward(survey.Ways[survey.Best].Route, question.Now).HTLC
					known.Learn(whole, question.To, htlc, false)
					arrived = htlc.Answer == lndclient.Settled || htlc.Crossed == 0
				}
			}
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ours.Seconds()*1000/float64(choices), "choice-ms")
	b.ReportMetric(lnds.Seconds()*1000/float64(choices), "lnd-search-ms")
	b.ReportMetric(float64(ours)/float64(lnds), "choice/lnd-search")
	b.ReportMetric(float64(weighing)/float64(lnds), "weighing/lnd-search")
}

// BenchmarkPlan times a payment's first plan, and one after each failure until its
// parts all arrive, beside one search of lnd's for a tenth. For the whole, lnd often has no route.
func BenchmarkPlan(b *testing.B) {
	const amount, payments, maxPlans = 5_000_000 * ln.Sat, 10, 10
	w, whole := onWholeGraph(b, Invoice, amount)

	var ours, lnds time.Duration
	var plans, found int
	for random := rand.New(rand.NewPCG(1, 1)); b.Loop(); {
		for range payments {
			trial, err := newTrial(w, random, amount, 1)
			require.NoError(b, err)
			p, known, baseline := trial.payments[0], route.New(nil), newLnd(trial.world, trial.payments[0].from)
			question := firstQuestion(baseline, p)
			question.HTLCPrice *= 5
			for last, failed := plans+maxPlans, true; failed && plans < last; plans++ {
				var plan route.Plan
				ours += timed(func() { plan, _ = known.Split(whole, question, nil, ln.MaxAmount) })
				lnds += timed(func() {
					_, _, err = baseline.search(lndclient.SendRequest{Destination: p.to, Amount: amount / 10, FeeLimit: p.cap() / 10})
				})
				require.NoError(b, err)
				if failed = false; len(plan.Parts) > 0 {
					found++
				}
				for _, part := range plan.Parts {
					htlc := trial.forward(part.Route, question.Now).HTLC
					known.Learn(whole, question.To, htlc, false)
					failed = failed || htlc.Answer != lndclient.Settled
				}
			}
		}
	}
	require.Greater(b, found, plans/2, "to find nothing takes no time")
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(found)/float64(plans), "found")
	b.ReportMetric(ours.Seconds()*1000/float64(plans), "plan-ms")
	b.ReportMetric(lnds.Seconds()*1000/float64(plans), "lnd-search-ms")
	b.ReportMetric(float64(ours)/float64(lnds), "plan/lnd-search")
}

// onWholeGraph keeps the channels that the simulation leaves out as too small.
func onWholeGraph(b *testing.B, payee Payee, amount ln.Msat) (world, *graph.Graph) {
	channels := readGraph(b)
	w, whole := world{topology: load(b, channels, payee, amount, 1), kind: Priced, redraw: 7 * day}, graph.New()
	if payee != Keysend {
		w.rekey(channels)
	}
	for _, c := range channels {
		require.NoError(b, whole.Set(c))
	}
	w.lnd = routebench.NewLND(channels)
	return w, whole
}

func firstQuestion(payer *lnd, p payment) route.Question {
	free := map[ln.ChannelID]ln.Msat{}
	for _, c := range newNode(payer, true).View().Channels {
		free[c.ID] = c.Sendable
	}
	return route.Question{
		From: p.from, To: route.Keysend(p.to), Amount: p.amount, Cap: p.cap(), HTLCPrice: ln.Sat / 2, Now: time.Now(),
		Open: func(channel ln.ChannelID, amount ln.Msat) bool { return amount <= free[channel] },
	}
}

func timed(work func()) time.Duration {
	start := time.Now()
	work()
	return time.Since(start)
}
