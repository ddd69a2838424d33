package round

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/ln"
)

var seeds = flag.Uint64("seeds", 152, "how many coalitions to simulate under faults")

// simulate runs four rounds among 2 to 20 members. A few of them pay, over
// channels that are short of liquidity, so that the order matters.
func simulate(t *testing.T, seed uint64, prepare func(*world)) *world {
	var members []ln.NodeID
	for i := range 2 + seed%(MaxMembers-1) {
		members = append(members, ln.NodeID(fmt.Sprint("m", i)))
	}
	w := newWorld(t, seed, members...)
	var payers []ln.NodeID
	for _, i := range w.random.Perm(len(members))[:min(len(members), 4)] {
		payers = append(payers, members[i])
	}
	places := append([]ln.NodeID{"o1", "o2", "o3"}, payers...)
	amount := func(most ln.Msat) ln.Msat { return 1 + ln.Msat(w.random.Int64N(int64(most))) }
	for i, a := range places {
		for _, b := range places[:i] {
			if w.chance(0.6) {
				local := pick(w, []ln.Msat{0, 12 * coin, amount(12 * coin)})
				w.open(a, b, local, 12*coin-local, w.random.Uint32N(200_000), w.random.Uint32N(200_000))
			}
		}
	}
	prepare(w)
	for range 4 {
		for range 5 + w.random.IntN(3) {
			if from, to := pick(w, payers), pick(w, places[2:]); from != to {
				w.offer(from, to, 2*coin+amount(6*coin), amount(6*coin))
			}
		}
		w.run(period)
	}
	w.finish()
	return w
}

func injectFaults(w *world) {
	some := func(most float64) float64 { return pick(w, []float64{0, most / 4, most}) }
	perNode := 1 / float64(len(w.nodes))
	w.faults = faults{
		loss: some(0.25), repeat: some(0.4), delay: some(0.3), crash: some(0.008) * perNode, cut: some(0.008) * perNode,
		replay: some(0.5) * perNode, write: some(0.05), leg: some(0.3), stuck: some(0.2), estimates: w.chance(0.5),
	}
	creditLimit := pick(w, []ln.Msat{coin / 2, 1000 * coin})
	for _, n := range w.nodes {
		n.CreditLimit, n.LossLimit, n.secretive = creditLimit, pick(w, []ln.Msat{0, coin, 100 * coin, 100 * coin}), w.chance(0.2)
	}
	if w.chance(0.15) {
		pick(w, w.nodes[1:]).CreditLimit++
	}
	if victim := pick(w, w.nodes).Self; w.chance(0.2) {
		w.intercept = func(from *node, e *wire.Envelope) bool {
			if proposal := e.Message.GetProposal(); proposal != nil && e.To == victim {
				e.Message.Body = &wire.Message_Proposal{Proposal: resign(w.t, from.Self, proposal, new(wire.Plan), func(p *wire.Plan) { p.Legs[0].FcfsCost++ })}
			}
			return true
		}
	}
}

func TestInvariantsHoldUnderFaults(t *testing.T) {
	endings := []string{
		"ran as planned", "legs did not run", "broker was silent", "did not answer the plan", "do not follow from its inputs",
		"loss limit", "reaches the credit limit", "differ from the broker's", "would lack the balance", "no order saves",
	}
	reached := map[string]int{}
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w := simulate(t, seed, injectFaults)
			reached["legs sent"] += len(w.sent)
			for _, n := range w.nodes {
				reached["ledger entries"] += len(n.entries)
				if len(w.nodes) == MaxMembers {
					reached["ledger entries among 20"] += len(n.entries)
				}
				for _, r := range n.history() {
					for _, ending := range endings {
						reached[ending] += strings.Count(r.Note, ending)
					}
				}
			}
		})
	}
	t.Log(reached)
	for what, times := range reached {
		require.Positive(t, times, "the simulation never reached: %s", what)
	}
}

// The paper's round always has a saving, so these faults all strike a real plan.
func TestThePapersRoundSurvivesFaults(t *testing.T) {
	withDebts := uint64(0)
	for seed := range 4 * *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w := paper(t)
			w.random = rand.New(rand.NewPCG(seed, 1))
			injectFaults(w)
			w.faults.estimates = false
			for _, n := range w.nodes {
				n.LossLimit = coin
			}
			w.run(2 * period)
			w.finish()
			if len(w.byID["E"].entries) > 0 {
				withDebts++
			}
		})
	}
	t.Log(withDebts, "runs left debts")
	require.Greater(t, withDebts, *seeds/2)
}

func TestWithoutFaultsEachLegGetsItsShare(t *testing.T) {
	settled := 0
	for seed := range uint64(2 * (MaxMembers - 1)) {
		for _, n := range simulate(t, seed, func(*world) {}).nodes {
			var shares, saved ln.Msat
			for _, r := range n.history() {
				if r.Plan == nil {
					require.Contains(t, r.Note, "no order saves", "seed %d", seed)
					continue
				}
				require.Equal(t, "the round ran as planned", r.Note, "seed %d", seed)
				settled++
				for i, leg := range r.Plan.Legs {
					if r.Plan.Owner(i) == n.Self {
						shares, saved = shares+ln.Msat(leg.Share), saved+ln.Msat(leg.FcfsCost-leg.Cost)
					}
				}
			}
			balances, _ := n.Balances()
			require.Equal(t, shares, saved+balances[n.Self], "seed %d", seed)
		}
	}
	require.Greater(t, settled, 100)
}

func TestASeedRepeatsItsRun(t *testing.T) {
	for seed := range uint64(8) {
		first, second := simulate(t, seed, injectFaults), simulate(t, seed, injectFaults)
		require.Equal(t, first.recorded, second.recorded)
		require.Greater(t, first.now.Sub(time.Unix(firstRound, 0)), 3*period)
	}
}
