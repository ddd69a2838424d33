package store

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

func purchase(n int, rule RuleName, maxFee ln.Msat, at time.Time) *Payment {
	return &Payment{
		ID: PaymentID(fmt.Sprint("p", n)), Kind: Rebalance, Amount: ln.BTC, MaxFee: maxFee, Created: at, State: scheduler.Waiting, Batch: "rules",
		Circle: Circle{Peer: "02ab", Level: 5, Drained: "7", Ordered: Ordered{rule, 900, true}}, Instalments: Instalments{MinPiece: 1},
	}
}

func buyPiece(t *testing.T, s *Store, p *Payment, fee ln.Msat, at time.Time, hash ln.Hash) {
	p.Sent, p.Fee = p.Sent+ln.Sat, p.Fee+fee
	require.NoError(t, s.SavePiece(*p, Piece{Time: at, Amount: ln.Sat, Fee: fee, Hash: hash, Preimage: ln.Preimage{1}}))
}

// Two rules order, pay and end purchases at random, and the store is reopened now and then.
func TestNoThirtyDaysPassABudget(t *testing.T) {
	const budget = 1000
	type spending struct {
		rule RuleName
		at   time.Time
		fee  ln.Msat
	}
	random, path, at := rand.New(rand.NewPCG(1, 1)), tempPath(t), now
	s, names := open(t, path), []RuleName{AllPeers, "02ab"}
	var pending []*Payment
	var spent []spending
	refused := 0
	for step := range 600 {
		at = at.Add(time.Duration(random.IntN(24)) * time.Hour)
		switch i := random.IntN(len(pending) + 1); {
		case step%100 == 0:
			require.NoError(t, errors.Join(s.RemoveRule(AllPeers), s.Close()))
			s = open(t, path)
			require.NoError(t, errors.Join(s.SetRule(Rule{names[0], budget, 1}), s.SetRule(Rule{names[1], budget, 1})))
		case i == len(pending):
			p := purchase(step, names[random.IntN(2)], ln.Msat(random.IntN(budget)), at)
			if err := s.Admit([]*Payment{p}, nil); err == nil {
				pending = append(pending, p)
			} else if refused++; !errors.Is(err, ErrOverBudget) {
				t.Fatal(err)
			}
		case random.IntN(2) == 0:
			p := pending[i]
			spent = append(spent, spending{p.Rule, at, ln.Msat(random.Int64N(int64(p.MaxFee-p.Fee) + 1))})
			buyPiece(t, s, p, spent[len(spent)-1].fee, at, ln.Hash{byte(step), byte(step >> 8), 1})
		default:
			pending[i].State, pending[i].Finished = scheduler.Cancelled, at
			require.NoError(t, s.Save(at, *pending[i]))
			pending = append(pending[:i], pending[i+1:]...)
		}
	}
	var most ln.Msat
	for _, first := range spent {
		var sum ln.Msat
		for _, other := range spent {
			if after := other.at.Sub(first.at); other.rule == first.rule && after >= 0 && after <= BudgetSpan {
				sum += other.fee
			}
		}
		most = max(most, sum)
	}
	require.True(t, most > budget*0.8 && most <= budget && refused > 10, "at most %d, and %d refused", most, refused)
}

func TestAPurchaseThatMayYetBePaidKeepsItsFeeLimit(t *testing.T) {
	s, p := open(t, tempPath(t)), purchase(1, AllPeers, 100, now)
	require.ErrorIs(t, s.Admit([]*Payment{p}, nil), ErrOverBudget, "there is no rule")
	require.NoError(t, errors.Join(s.SetRule(Rule{AllPeers, 100, 1}), s.Admit([]*Payment{p}, nil)))
	p.State, p.Finished, p.Attempts, p.FeeLimit = scheduler.Cancelled, now, 1, 60
	require.NoError(t, s.Save(now, *p))
	use, err := s.RuleUse(AllPeers, now)
	require.NoError(t, err)
	require.Equal(t, RuleUse{Reserved: 60}, use)
	stored, err := s.Rebalances(now)
	require.NoError(t, err)
	require.Equal(t, p.Circle, stored[0].Circle)
}

func TestOnlyAPurchaseThatBoughtSomethingIsNews(t *testing.T) {
	s := open(t, tempPath(t))
	s.Subscribe("chat")
	lapsed, short := purchase(1, AllPeers, 50, now), purchase(2, AllPeers, 50, now)
	require.NoError(t, errors.Join(s.SetRule(Rule{AllPeers, 100, 1}), s.Admit([]*Payment{lapsed, short}, nil)))
	buyPiece(t, s, short, 7, now, ln.Hash{1})
	for _, p := range []*Payment{lapsed, short} {
		p.State, p.Finished = scheduler.Cancelled, now
		require.NoError(t, s.Save(now, *p))
	}
	stories, err := s.Stories("chat", now)
	require.NoError(t, err)
	require.Len(t, stories, 1)
	require.Equal(t, Ended(scheduler.Paid), stories[0].Type)
	require.Equal(t, []ln.Msat{ln.Sat, 7}, []ln.Msat{stories[0].Amount, stories[0].Fee})
}

func TestRefusalsAreKeptByTheHour(t *testing.T) {
	s, hour := open(t, tempPath(t)), now.Truncate(time.Hour)
	old, first, larger := Refusal{"a", hour.Add(-time.Hour), 1}, Refusal{"a", hour, 2}, Refusal{"a", hour.Add(time.Minute), 3}
	require.NoError(t, errors.Join(s.SaveRefusals([]Refusal{old, first}, old.Time), s.SaveRefusals([]Refusal{larger}, hour)))
	kept, err := s.Refusals()
	require.NoError(t, err)
	require.Equal(t, []Refusal{larger}, kept)
}
