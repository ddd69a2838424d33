package stock

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

var (
	start   = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	noLimit = Limits{Room: ln.MaxAmount, Budget: ln.MaxAmount, Rate: 1}
)

const capacity = 2_000_000 * ln.Sat

// soldOut has just sold 1,000,000 sat at a rate, and is empty.
func soldOut(rate Rate) *Stock {
	s := &Stock{Peer: "shop", Capacity: capacity, Rate: rate}
	for minutes := range 4 {
		s.Forwards = append(s.Forwards, estimator.Flow{Time: start.Add(time.Duration(minutes-4) * time.Minute), Amount: -250_000 * ln.Sat, Fee: rate.Of(250_000 * ln.Sat)})
	}
	return forecast(s, start)
}

func forecast(s *Stock, now time.Time) *Stock {
	s.Demand = Fit([]*Stock{s}, now).Demand(s)
	return s
}

func randomCurve(random *rand.Rand) (c Curve) {
	for upto, rate := ln.Msat(0), Rate(20); len(c) < random.IntN(6); c = append(c, Step{upto, rate}) {
		upto, rate = upto+1+ln.Msat(random.IntN(10)), rate-Rate(random.IntN(4))
	}
	return c
}

func TestACurveAgreesWithCountingEachSat(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		c, floor := randomCurve(random), Step{ln.Msat(random.IntN(60)), Rate(random.IntN(25))}
		raised, level, amount := c.atLeast(floor), ln.Msat(random.IntN(60)), ln.Msat(random.IntN(60))
		var sum Rate
		for sat := ln.Msat(1); sat <= 120; sat++ {
			want := c.At(sat)
			if sat <= floor.Upto {
				want = max(want, floor.Rate)
			}
			require.Equal(t, want, raised.At(sat), "%v and %v at %d", c, floor, sat)
			require.Equal(t, sat <= c.Above(floor.Rate), c.At(sat) > floor.Rate)
			if top := max(level, amount); sat <= top && sat > top-amount {
				sum += c.At(sat)
			}
		}
		require.EqualValues(t, sum, c.Taking(level, amount))
	}
}

func TestAdvice(t *testing.T) {
	for name, row := range map[string]struct {
		change func(*Stock, *Limits)
		want   Code
		staked bool
		// The bid's rate is above least, and at most most.
		least, most Rate
	}{
		"what has sold is bought":     {func(*Stock, *Limits) {}, Buy, false, 400 * PPM, 900 * PPM},
		"up to the rule's own rate":   {func(_ *Stock, l *Limits) { l.Rate = 120 * PPM }, Buy, false, 119 * PPM, 120 * PPM},
		"a lower fee counts at once":  {func(s *Stock, _ *Limits) { s.Rate = 100 * PPM }, Buy, false, 40 * PPM, 90 * PPM},
		"a higher one gets the stake": {func(s *Stock, _ *Limits) { s.Rate = 5000 * PPM }, Buy, true, 1000 * PPM, 4500 * PPM},
		"1 ppm is left alone":         {func(s *Stock, _ *Limits) { *s = *soldOut(PPM) }, LowFee, false, -1, 0},
		"a full channel":              {func(s *Stock, _ *Limits) { s.Level = capacity / 10 * 8 }, Stocked, false, -1, 0},
		"a node that never forwarded": {func(s *Stock, _ *Limits) { s.Forwards = nil; forecast(s, start) }, NoDemand, false, -1, 0},
		"a budget that is spent":      {func(_ *Stock, l *Limits) { l.Budget = 100 }, Budget, false, -1, 0},
	} {
		t.Run(name, func(t *testing.T) {
			s, limits := soldOut(1000*PPM), noLimit
			row.change(s, &limits)
			advice := s.Advise(limits, start)
			require.Equal(t, row.want, advice.Code, advice.Text)
			require.Equal(t, row.staked, advice.Staked)
			require.Greater(t, advice.Rate(), row.least)
			require.LessOrEqual(t, advice.Rate(), row.most+PPM/100)
			require.LessOrEqual(t, advice.MaxFee, s.Worth(s.Level, advice.Amount))
		})
	}
}

// With steady traffic both ways, a balance is a fair walk, which reaches zero before the top with the chance 1 − level / capacity.
func TestStockThatTrafficMayFillIsWorthLess(t *testing.T) {
	random, s := rand.New(rand.NewPCG(2, 2)), &Stock{Peer: "both", Capacity: capacity}
	for at := start.Add(-Month); at.Before(start); at = at.Add(time.Duration(random.ExpFloat64() * float64(4*time.Hour))) {
		amount := ln.Msat(random.ExpFloat64()*float64(60_000*ln.Sat)) + 1
		s.Forwards = append(s.Forwards, estimator.Flow{Time: at, Amount: amount * ln.Msat(2*(len(s.Forwards)%2)-1)})
	}
	forecast(s, start)
	require.Greater(t, s.Demand.Ever.At(capacity/10), Rate(0.7))
	require.Less(t, s.Demand.Ever.At(capacity/10*9), Rate(0.3))
}

// The peer takes every fee that it can, sends refusals for nothing, and pays for real forwards only now and then.
func TestAPeerNeverTakesMoreThanItHasPaidAndTheStake(t *testing.T) {
	for seed := range uint64(20) {
		random, s := rand.New(rand.NewPCG(seed, 3)), &Stock{Peer: "fake", Capacity: capacity}
		var earned, spent ln.Msat
		for now := start; now.Sub(start) < Memory; now = now.Add(time.Duration(random.Int64N(int64(4 * units.Day)))) {
			s.Rate, s.Level = Rate(random.IntN(5000))*PPM, 0
			if amount := ln.Msat(1 + random.Int64N(int64(capacity))); seed%2 == 0 && random.IntN(4) == 0 {
				s.Forwards, earned = append(s.Forwards, estimator.Flow{Time: now, Amount: -amount, Fee: s.Rate.Of(amount)}), earned+s.Rate.Of(amount)
			} else {
				s.Refusals, _ = NoteRefusal(s.Refusals, estimator.Flow{Time: now, Amount: -amount, Refused: true})
			}
			for advice := forecast(s, now).Advise(noLimit, now); advice.Code == Buy; advice = s.Advise(noLimit, now) {
				s.Purchases = append(s.Purchases, Purchase{Rule: "all", Ended: now, Amount: advice.Amount, Fee: advice.MaxFee, Terms: advice.Bid})
				s.Level, spent = advice.Level, spent+advice.MaxFee
				require.LessOrEqual(t, spent, earned+Stake)
			}
		}
		require.Greater(t, spent, Stake/2, "refusals are demand too")
	}
}

func TestNoOrdersMakeACircle(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	for range 200 {
		var stocks []*Stock
		for i := range 6 {
			stocks = append(stocks, &Stock{Peer: ln.NodeID(fmt.Sprint(i))})
		}
		// reaches is the plain closure of the moves so far.
		var reaches [6][6]bool
		for range 20 {
			from, to := random.IntN(6), random.IntN(6)
			circle := from == to || reaches[to][from]
			if require.Equal(t, circle, Downstream(stocks[to].Peer, stocks, start)[stocks[from].Peer]); circle {
				continue
			}
			stocks[to].Purchases = append(stocks[to].Purchases, Purchase{Rule: "all", Ended: start, From: []ln.NodeID{stocks[from].Peer}})
			for a := range 6 {
				for b := range 6 {
					reaches[a][b] = reaches[a][b] || (a == from || reaches[a][from]) && (b == to || reaches[to][b])
				}
			}
		}
		require.Len(t, Downstream("0", stocks, start.Add(Month)), 1)
	}
}

func TestWhatWasBoughtHasAPriceForAWeek(t *testing.T) {
	const level = 500_000 * ln.Sat
	bought := []Purchase{{Ended: start, Amount: level, Fee: 100 * ln.Sat, Terms: Bid{Level: level}}}
	require.Equal(t, 100*ln.Sat, Sales{Rate: 1000 * PPM}.Price(bought, start).Taking(level, level))
	require.Equal(t, ln.Sat/2, Sales{Rate: PPM}.Price(bought, start).Taking(level, level), "it could never earn more")
	require.Zero(t, Sales{Rate: 1000 * PPM}.Price(bought, start).Taking(2*level, level), "traffic has brought that")
	require.Empty(t, Sales{Rate: 1000 * PPM}.Price(bought, start.Add(Week)))
}

func TestAnOpenPurchaseFollowsItsStock(t *testing.T) {
	s := soldOut(1000 * PPM)
	open := Purchase{Rule: "all", Terms: s.Advise(noLimit, start).Bid}
	require.Empty(t, s.Outdated(open, start))
	s.Rate /= 2
	require.Contains(t, s.Outdated(open, start), "worth only")
	s.Rate, s.Level = 2*s.Rate, open.Terms.Level
	require.Contains(t, s.Outdated(open, start), "traffic has refilled")
}

func TestOnlyEachHoursLargestRefusalIsKept(t *testing.T) {
	random, largest := rand.New(rand.NewPCG(5, 5)), make([]ln.Msat, 24)
	var kept []estimator.Flow
	for range 1000 {
		after, amount := time.Duration(random.Int64N(int64(units.Day))), ln.Msat(1+random.IntN(1000))
		var changed bool
		kept, changed = NoteRefusal(kept, estimator.Flow{Time: start.Add(after), Amount: -amount})
		require.Equal(t, amount > largest[after/time.Hour], changed)
		largest[after/time.Hour] = max(largest[after/time.Hour], amount)
	}
	require.True(t, slices.EqualFunc(kept, largest, func(f estimator.Flow, amount ln.Msat) bool { return -f.Amount == amount }))
}
