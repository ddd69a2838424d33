package round

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/coalition/ledger"
	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/ln"
)

// paper is the paper's example, with D as the broker. B pays nothing.
func paper(t testing.TB) *world {
	w := newWorld(t, 1, "D", "A", "B", "E")
	w.open("A", "E", 10*coin, 2*coin, 100_000, 100_000)
	w.open("E", "C", 10*coin, 0, 200_000, 200_000)
	w.open("C", "D", 10*coin, 0, 200_000, 200_000)
	w.open("E", "B", 11*coin, 0, 300_000, 200_000)
	w.open("B", "D", 10*coin, 0, 300_000, 300_000)
	w.open("A", "B", 9*coin, 0, 400_000, 400_000)
	w.open("B", "C", 7*coin, 0, 400_000, 400_000)
	w.offer("D", "A", coin, 10*coin)
	w.offer("E", "D", 8*coin, 10*coin)
	w.offer("A", "C", 6*coin, 10*coin)
	w.offer("A", "E", coin/10, 10*coin)
	return w
}

func (w *world) runUntil(done func() bool) {
	for limit := w.now.Add(period); !done(); w.run(tick) {
		require.True(w.t, w.now.Before(limit), "it never happened")
	}
}

func (n *node) reaches(phase wire.Phase) func() bool {
	return func() bool { rounds := n.history(); return len(rounds) > 0 && rounds[0].Phase == phase }
}

func (n *node) hear(from ln.NodeID, message *wire.Message) {
	require.True(n.t, n.step(func(m *Machine) error { return m.Handle(from, message, n.now) }))
}

func TestThePapersExample(t *testing.T) {
	w := paper(t)
	w.finish()
	require.Equal(t, []string{"X2", "X1", "X0", "X3"}, w.sent)
	r := w.byID["B"].history()[0]
	fees, costs := map[string]ln.Msat{}, map[string]ln.Msat{}
	for i, transfer := range ledger.Transfers(Legs(r.Plan, r.Ran)) {
		id := r.Plan.Payment(i).Id
		fees[id], costs[id] = w.payments[id].fee, w.payments[id].fee+transfer
	}
	require.Equal(t, map[string]ln.Msat{"X0": 320_000, "X1": 2_400_000, "X2": 1_200_000, "X3": 0}, fees)
	require.Equal(t, map[string]ln.Msat{"X0": 4_960_000, "X1": -3_040_000, "X2": 2_000_000, "X3": 0}, costs)
	balances, _ := w.byID["E"].Balances()
	require.Equal(t, ledger.Balances{"A": -800_000, "D": -4_640_000, "E": 5_440_000}, balances)
}

func TestAnyNodeMayDieAtAnyMoment(t *testing.T) {
	for _, id := range []ln.NodeID{"D", "A", "B", "E"} {
		for moment := time.Second; moment < 6*time.Second; moment += tick {
			w := paper(t)
			w.run(moment)
			w.byID[id].crash(2 * period)
			w.run(4 * timeout)
			for _, p := range w.payments {
				// A dead broker's first call may never come.
				if owner := w.byID[ln.NodeID(p.Payment.From)]; !owner.down() && len(owner.history()) > 0 {
					require.False(t, p.held(), "%s died at %s", id, moment)
				}
			}
			w.finish()
		}
	}
}

func TestASilentMemberCostsOneTimeout(t *testing.T) {
	w := paper(t)
	w.byID["B"].crash(period)
	w.run(time.Second + timeout + time.Second)
	require.Equal(t, []string{"X2"}, w.sent)
	require.Contains(t, w.byID["A"].history()[0].Plan.LeftOut["B"], "did not answer the call")
	w.finish()
}

func TestADebtReachesItsOtherSideWithoutTheBroker(t *testing.T) {
	w := paper(t)
	w.intercept = func(from *node, e *wire.Envelope) bool {
		return e.Message.GetResult() == nil || from.Self != "D" || e.To == "A"
	}
	w.run(period)
	require.Len(t, w.byID["E"].entries, 2)
	w.finish()
}

func TestALegThatStaysStuckCountsAsFailed(t *testing.T) {
	w := paper(t)
	w.runUntil(func() bool { return len(w.sent) == 2 })
	w.payments["X1"].resolves, w.payments["X1"].succeeds, w.payments["X1"].released = w.now.Add(2*reportWait), false, "its leg failed"
	w.run(timeout + time.Second)
	require.Contains(t, w.payments["X0"].released, "E did not report its leg")
	w.now = w.now.Add(reportWait)
	w.finish()
	require.Equal(t, []bool{true, false, false, false}, w.byID["E"].history()[0].Ran)
}

func TestLimitsKeepAMemberOut(t *testing.T) {
	for want, change := range map[string]func(*world){
		"our loss limit is 799.9990 sat": func(w *world) { w.byID["E"].LossLimit = 799_999 },
		"differ from the broker's":       func(w *world) { w.byID["E"].CreditLimit++ },
		"reaches the credit limit": func(w *world) {
			for _, id := range []ln.NodeID{"A", "B"} {
				debt := ledger.Entry{Debited: "E", Credited: id, Amount: 500 * coin}
				w.byID[id].entries, w.byID["E"].entries = append(w.byID[id].entries, debt), append(w.byID["E"].entries, debt)
			}
		},
	} {
		w := paper(t)
		change(w)
		w.finish()
		require.Contains(t, w.payments["X1"].released, want)
	}
	w := paper(t)
	w.byID["E"].LossLimit = 800_000
	w.finish()
	require.Len(t, w.sent, 4)
}

func TestATamperedPlanIsRefused(t *testing.T) {
	for _, c := range []struct {
		signer ln.NodeID
		change func(*wire.Plan)
		want   string
	}{
		{"A", func(*wire.Plan) {}, "signature"},
		{"D", func(p *wire.Plan) { p.Legs[1].Share-- }, "do not follow"},
		{"D", func(p *wire.Plan) { p.Legs[0], p.Legs[1] = p.Legs[1], p.Legs[0] }, "do not follow"},
		{"D", func(p *wire.Plan) { p.Legs[1].Payment = 99 }, "do not follow"},
		{"D", func(p *wire.Plan) { p.Payments[1].OnchainCost++ }, "not the ones we offered"},
		{"D", func(p *wire.Plan) { p.Payments[0].From = "C" }, "not a member"},
		{"D", func(p *wire.Plan) { p.Channels[1].Balance1++ }, "not the one we gave"},
		{"D", func(p *wire.Plan) { p.LeftOut = map[string]string{"B": strings.Repeat("x", maxReason+1)} }, "overlong"},
		{"D", func(p *wire.Plan) { p.Members = make([]string, MaxMembers+1) }, "overlong"},
	} {
		w := paper(t)
		w.intercept = func(_ *node, e *wire.Envelope) bool {
			if proposal := e.Message.GetProposal(); proposal != nil && e.To == "E" {
				e.Message.Body = &wire.Message_Proposal{Proposal: resign(t, c.signer, proposal, new(wire.Plan), c.change)}
			}
			return true
		}
		w.run(period)
		require.Contains(t, w.payments["X1"].released, c.want)
		w.finish()
	}
}

func TestAFalseResultBooksNothing(t *testing.T) {
	w := paper(t)
	a := w.byID["A"]
	w.runUntil(a.reaches(wire.Phase_PHASE_PROPOSED))
	result := func(signer ln.NodeID) *wire.Message {
		return &wire.Message{Round: firstRound, Body: &wire.Message_Result{Result: resign(t, signer, &wire.Signed{}, new(wire.Result), func(r *wire.Result) {
			r.Round, r.Plan, r.Ran = firstRound, a.history()[0].Verdict.Plan, []bool{true, true, true, true}
		})}}
	}
	a.hear("E", result("E"))
	require.True(t, w.payments["X2"].held())
	a.hear("D", result("D"))
	require.Contains(t, w.payments["X2"].released, "disputes")
	require.Empty(t, a.entries)
}

func TestACallReplayedAfterARestartIsIgnored(t *testing.T) {
	w := newWorld(t, 1, "D", "A")
	a := w.byID["A"]
	w.run(2 * timeout)
	require.Empty(t, a.history(), "an empty round is not kept")
	a.crash(0)
	a.hear("D", &wire.Message{Round: firstRound, Body: &wire.Message_Call{Call: &wire.Call{Terms: a.digest()}}})
	require.Empty(t, a.history())
}

func TestARoundThatWasLeftSendsNothing(t *testing.T) {
	for name, late := range map[string]func(*wire.Turn) *wire.Message{
		"turn": func(turn *wire.Turn) *wire.Message {
			return &wire.Message{Round: firstRound, Body: &wire.Message_Turn{Turn: turn}}
		},
		"close": func(turn *wire.Turn) *wire.Message {
			return &wire.Message{Round: firstRound, Body: &wire.Message_Close{Close: &wire.Close{Reason: "late", Unresolved: turn}}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := paper(t)
			a := w.byID["A"]
			w.runUntil(a.reaches(wire.Phase_PHASE_PROPOSED))
			w.byID["D"].crash(2 * period)
			w.runUntil(a.reaches(wire.Phase_PHASE_SETTLING))
			// The user queues the payment again, under the same id.
			w.payments["X2"].released = ""
			a.hear("D", late(&wire.Turn{Plan: a.history()[0].Verdict.Plan}))
			w.run(time.Second)
			require.Empty(t, w.sent)
			require.Equal(t, map[uint32]bool{0: false}, a.history()[0].Paid)
			w.finish()
		})
	}
}

func TestBackToBackRoundsHoldNoOtherPayment(t *testing.T) {
	w := newWorld(t, 1, "D", "A")
	for _, n := range w.nodes {
		n.Period = time.Second
	}
	w.intercept = func(from *node, _ *wire.Envelope) bool { return from.Self == "D" }
	p := w.offer("A", "D", maxAmount+1, coin)
	w.run(time.Second + 3*timeout)
	require.Contains(t, p.released, "no round took it")
}

func TestOneBadInvoiceSpoilsNoOtherPayment(t *testing.T) {
	w := paper(t)
	bad := w.offer("A", "C", coin, coin)
	bad.Hints = []graph.Channel{{ID: 99, Node1: "C", Node2: "C"}}
	w.finish()
	require.Equal(t, []string{"X2", "X1", "X0", "X3"}, w.sent)
}

func TestARoundClosesAfterAMemberIsRemoved(t *testing.T) {
	w := paper(t)
	w.runUntil(func() bool { return len(w.sent) == 1 })
	w.byID["B"].crash(100 * period)
	w.nodes = []*node{w.byID["D"], w.byID["A"], w.byID["E"]}
	for _, n := range w.nodes {
		n.Members = []ln.NodeID{"A", "D", "E"}
		n.crash(0)
	}
	w.finish()
	require.Len(t, w.sent, 4)
}

func TestAPlanOfManyChunksRuns(t *testing.T) {
	w := paper(t)
	for i := range 2 * MaxChannels {
		w.open(ln.NodeID(fmt.Sprintf("%066d", i)), ln.NodeID(fmt.Sprintf("%066d", i+1)), ln.BTC, ln.BTC, 1000, 1000)
	}
	w.faults.repeat = 0.3
	w.run(period)
	w.finish()
	require.Len(t, w.sent, 4)
}
