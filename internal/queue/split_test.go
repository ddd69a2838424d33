package queue

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/payee/payeetest"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// inParts is a request for an invoice that may be split.
func (r *rig) inParts(sat, capSat ln.Msat) Request {
	text, err := payeetest.Invoice(payeeKey, sat*ln.Sat, time.Now(), payeetest.Splittable)
	require.NoError(r.t, err)
	return Request{Payee: text, MaxFee: new(units.FixedFee(capSat * ln.Sat))}
}

// narrowCheap gives our cheap channel a balance that it can never exceed.
func (r *rig) narrowCheap(sat ln.Msat) {
	r.node.change(func() {
		c := &r.node.view.Channels[cheap-1]
		c.Sendable, c.Spare, c.MaxSendable, c.MaxSpare = sat*ln.Sat, sat*ln.Sat, sat*ln.Sat, sat*ln.Sat
	})
}

func (r *rig) setBeyond(via ln.ChannelID, sat ln.Msat) {
	r.node.change(func() { r.node.beyond[via] = sat * ln.Sat })
}

func (r *rig) withoutProbes() {
	r.stop()
	r.search.NoProbes = true
	r.start()
}

func (r *rig) strandedParts() (count int) {
	r.node.change(func() { count = r.node.stranded })
	return count
}

func TestACheapChannelTakesWhatItCanUnderAnyCap(t *testing.T) {
	for _, capSat := range []ln.Msat{700, 1200, 5000} {
		withRig(t, func(t *testing.T, r *rig) {
			r.narrowCheap(210_000)
			preview, err := r.Submit(t.Context(), r.inParts(400_000, capSat), true)
			require.NoError(t, err)
			require.Len(t, preview.Options[slices.IndexFunc(preview.Options, func(o Option) bool { return o.Plan != nil })].Plan.Parts, 2)
			require.Empty(t, r.probed())

			paid := r.expect(r.submit(r.inParts(400_000, capSat)), scheduler.Paid, scheduler.CodePaid)
			require.Equal(t, 620*ln.Sat, paid.Fee)
			require.Equal(t, 1, paid.Attempts)
		})
	}
}

// With balances that the daemon has right, only --queue.minsaving can make it pass over a cheaper plan.
func TestAHigherCapNeverRaisesTheFee(t *testing.T) {
	t.Parallel()
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 0))
		room, amount := ln.Msat(20_000+random.IntN(400_000)), ln.Msat(30_000+random.IntN(400_000))
		lowest := ln.MaxAmount
		for _, capSat := range []ln.Msat{100, 400, 900, 1500, 20_000} {
			withRig(t, func(t *testing.T, r *rig) {
				r.narrowCheap(room)
				p := r.submit(r.inParts(amount, capSat))
				time.Sleep(25 * time.Hour)
				detail, err := r.Get(t.Context(), string(p.ID))
				require.NoError(t, err)
				if lowest < ln.MaxAmount || detail.State == scheduler.Paid {
					require.Equal(t, scheduler.Paid, detail.State, "seed %d, cap %d", seed, capSat)
					require.LessOrEqual(t, detail.Fee, lowest, "seed %d, cap %d", seed, capSat)
					lowest = detail.Fee
				}
			})
		}
		require.Less(t, lowest, ln.MaxAmount)
	}
}

func TestLndMayNotSplitWhatIsOverTheCapInParts(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.narrowCheap(210_000)
		r.node.change(func() { r.node.move(dear, 250_000*ln.Sat-r.node.view.Channels[dear-1].Sendable) })
		p := r.submit(r.inParts(400_000, 300))
		require.Contains(t, r.expect(p, scheduler.Waiting, scheduler.CodeOverCap).Reason.Text, "620 sat")
		time.Sleep(25 * time.Hour)
		r.expect(p, scheduler.Expired, scheduler.CodeDeadline)
		require.False(t, slices.ContainsFunc(r.node.searches, func(req lndclient.SendRequest) bool { return req.Split }))
	})
}

func TestPaymentsThatAwaitPlansStillGoInTheCheapestOrder(t *testing.T) {
	for _, smallSplits := range []bool{false, true} {
		withRig(t, func(t *testing.T, r *rig) {
			small := r.inParts(200_000, 2000)
			if !smallSplits {
				small.Payee = r.invoice(200_000)
			}
			first, large := r.submit(small), r.submit(r.inParts(500_000, 2000))
			synctest.Wait()
			r.node.refill(cheap, 600_000*ln.Sat)
			require.Equal(t, 50*ln.Sat, r.expect(large, scheduler.Paid, scheduler.CodePaid).Fee)
			r.expect(first, scheduler.Waiting, scheduler.CodeLittleHistory)
		})
	}
}

func TestAnEmptyHopIsSoundedByHalves(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.node.refill(cheap, ln.BTC)
		r.setBeyond(cheap, 0)
		r.submit(r.inParts(400_000, 2000))
		synctest.Wait()
		require.NotEmpty(t, r.probed())
		require.LessOrEqual(t, len(r.probed()), 7)
	})
}

func TestAFailedPartIsReplacedInTheSameAttempt(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.narrowCheap(210_000)
		r.setBeyond(cheap, 110_000)
		p := r.expect(r.submit(r.inParts(400_000, 2000)), scheduler.Paid, scheduler.CodePaid)
		require.Equal(t, 1, p.Attempts)
		require.InDelta(t, float64(900*ln.Sat), float64(p.Fee), float64(40*ln.Sat))
		require.Zero(t, r.strandedParts())
	})
}

func TestASetThatCannotBeCompletedIsEndedInLnd(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.narrowCheap(210_000)
		r.node.change(func() { r.node.closed[cheap] = lndclient.Disabled })
		p := r.submit(r.inParts(400_000, 700))
		require.Contains(t, r.expect(p, scheduler.Sending, scheduler.CodeStuck).Reason.Text, "200,000 sat of it found no route")
		time.Sleep(2 * time.Minute)
		r.expect(p, scheduler.Waiting, scheduler.CodeOverCap)
		record, err := r.node.Lookup(t.Context(), p.Hash)
		require.NoError(t, err)
		require.Equal(t, lndclient.NoRoute, record.Outcome)
		require.Equal(t, 1, r.strandedParts())
	})
}

func TestADoubtfulSetIsProbedOrElseRiskedOnceAtTheLastCall(t *testing.T) {
	for _, probes := range []bool{true, false} {
		withRig(t, func(t *testing.T, r *rig) {
			if !probes {
				r.withoutProbes()
			}
			r.node.refill(cheap, ln.BTC)
			r.setBeyond(cheap, 0)
			p := r.submit(r.inParts(400_000, 700))
			time.Sleep(50 * time.Minute)
			r.expect(p, scheduler.Waiting, scheduler.CodeOverCap)
			require.Zero(t, r.strandedParts())
			time.Sleep(15 * time.Minute)
			sets := slices.DeleteFunc(r.expect(p, scheduler.Expired, scheduler.CodeDeadline).History, func(e store.Event) bool {
				return !strings.Contains(e.Reason.Text, " parts at a fee of ")
			})
			require.Len(t, sets, map[bool]int{false: 1}[probes])
			require.Equal(t, probes, r.strandedParts() == 0)
		})
	}
}

func TestAPartialRefillIsWaitedForAndUsed(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.narrowCheap(210_000)
		r.node.change(func() {
			r.node.move(cheap, -210_000*ln.Sat)
			for hour := range 500 {
				r.node.flows = append(r.node.flows, estimator.Flow{Time: time.Now().Add(time.Duration(hour-500) * time.Hour), Amount: ln.Msat(1-2*(hour%2)) * 205_000 * ln.Sat})
			}
		})
		req := r.inParts(400_000, 2000)
		req.Within = 20 * time.Hour
		p := r.submit(req)
		require.Contains(t, r.expect(p, scheduler.Waiting, scheduler.CodeCheaperRoute).Reason.Text, "0x0x1 with bob: 620 sat instead of 1,200 sat")
		r.node.refill(cheap, 205_000*ln.Sat)
		require.Equal(t, 620*ln.Sat, r.expect(p, scheduler.Paid, scheduler.CodePaid).Fee)
	})
}

func TestPlanningHoldsUpNoOtherPayment(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.narrowCheap(210_000)
		goOn := make(chan struct{})
		r.node.study = func() { <-goOn }
		large := r.submit(r.inParts(400_000, 2000))
		r.expect(r.pay(1000), scheduler.Paid, scheduler.CodePaid)
		require.Zero(t, large.Attempts)
		close(goOn)
		r.expect(large, scheduler.Paid, scheduler.CodePaid)
	})
}

func TestARestartCompletesASetThatThePayeeStillHolds(t *testing.T) {
	for away, attempts := range map[time.Duration]int{0: 1, 90 * time.Second: 2, time.Hour / 4: 2} {
		withRig(t, func(t *testing.T, r *rig) {
			r.narrowCheap(210_000)
			fates := []fate{succeed, lose}
			r.node.fate = func() (f fate) { f, fates = fates[0], append(fates[1:], succeed); return f }
			p := r.submit(r.inParts(400_000, 2000))
			synctest.Wait()
			parts, err := r.db.Parts(p.ID)
			require.NoError(t, err)
			require.Len(t, parts, 2)
			r.stop()
			time.Sleep(away)
			r.start()
			time.Sleep(3 * time.Minute)
			p = r.expect(p, scheduler.Paid, scheduler.CodePaid)
			require.Equal(t, attempts, p.Attempts)
			require.Equal(t, 620*ln.Sat, p.Fee)
		})
	}
}

func TestPartsAndInstalmentsSurviveAnyFaults(t *testing.T) {
	t.Parallel()
	var inSeveral, endedShort int
	for seed := range uint64(25) {
		withRig(t, func(t *testing.T, r *rig) {
			random, luck := rand.New(rand.NewPCG(seed, 0)), rand.New(rand.NewPCG(seed, 1))
			r.node.change(func() {
				r.node.fate = func() fate { return []fate{succeed, succeed, succeed, succeed, lose, dropAndSucceed}[luck.IntN(6)] }
			})
			r.serve = func(amount ln.Msat) (string, error) {
				return payeetest.Invoice(payeeKey, amount, time.Now(), payeetest.Splittable)
			}
			r.narrowCheap(300_000)
			var payments []Detail
			for range 40 {
				switch amount, capSat := ln.Msat(100_000+random.IntN(400_000)), ln.Msat(100+random.IntN(1500)); random.IntN(7) {
				case 0:
					payments = append(payments, r.submit(r.inParts(amount, capSat)))
				case 1:
					req := r.inParts(amount, capSat)
					req.Payee, req.Amount, req.MinPiece = []string{toAlice.Payee, payeeID}[random.IntN(2)], amount*ln.Sat, 30_000*ln.Sat
					payments = append(payments, r.submit(req))
				case 2:
					r.narrowCheap(ln.Msat(random.IntN(300_000)))
				case 3:
					r.setBeyond([]ln.ChannelID{cheap, dear}[random.IntN(2)], ln.Msat(random.IntN(900_000)))
				case 4:
					r.stop()
					r.start()
				default:
					time.Sleep(time.Duration(random.Int64N(int64(time.Second << random.IntN(10)))))
				}
			}
			time.Sleep(2 * time.Hour)

			var sent ln.Msat
			for _, p := range payments {
				p, err := r.Get(t.Context(), string(p.ID))
				require.NoError(t, err)
				require.True(t, p.State.Final(), "seed %d: %s", seed, p.Reason.Text)
				require.LessOrEqual(t, p.Fee, p.MaxFee)
				if p.MinPiece == 0 && p.State == scheduler.Paid {
					sent += p.Amount
					require.Equal(t, []ln.Msat{p.Fee}, r.node.paid[p.Hash])
				}
				left, capLeft := p.Amount, p.MaxFee
				for _, piece := range p.Pieces {
					require.Equal(t, []ln.Msat{piece.Fee}, r.node.paid[piece.Hash])
					require.GreaterOrEqual(t, piece.Amount, p.MinPiece)
					require.LessOrEqual(t, float64(piece.Fee)/float64(piece.Amount), float64(capLeft)/float64(left))
					left, capLeft, sent = left-piece.Amount, capLeft-piece.Fee, sent+piece.Amount
				}
				if len(p.Pieces) > 1 {
					inSeveral++
				}
				if p.MinPiece > 0 {
					require.Equal(t, []ln.Msat{p.Amount - left, p.MaxFee - capLeft}, []ln.Msat{p.Sent, p.Fee})
					require.Equal(t, left == 0, p.State == scheduler.Paid)
				}
				if p.Sent > 0 && left > 0 {
					require.Contains(t, p.Reason.Text, p.Sent.String()+" of "+p.Amount.String()+" went")
					endedShort++
				}
			}
			require.Equal(t, r.node.received, sent, "seed %d", seed)
			require.False(t, r.node.overpaid)
			for _, record := range r.node.records {
				require.NotEqual(t, lndclient.InFlight, record.Outcome, "seed %d", seed)
			}
		})
	}
	require.Greater(t, inSeveral, 15)
	require.Greater(t, endedShort, 5)
}
