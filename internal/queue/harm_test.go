package queue

import (
	"context"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

const heldUntil = 900_000

// holdAt has the peers behind some of our channels keep every HTLC.
func (r *rig) holdAt(channels ...ln.ChannelID) {
	n := r.node
	n.change(func() {
		n.meddle = func(ctx context.Context, req lndclient.RouteRequest) *lndclient.HTLC {
			first := req.Route.Hops[0]
			if !slices.Contains(channels, first.Channel) {
				return nil
			}
			n.change(func() {
				c := &n.view.Channels[first.Channel-1]
				c.Outgoing, c.Pending = append(slices.Clone(c.Outgoing), req.Hash), append(slices.Clone(c.Pending), lndclient.PendingHTLC{Hash: req.Hash, Amount: first.Amount, Expiry: heldUntil})
				n.records[req.Hash] = lndclient.Payment{Outcome: lndclient.InFlight}
				n.move(first.Channel, -first.Amount)
			})
			<-ctx.Done()
			return &lndclient.HTLC{Route: req.Route, Answer: lndclient.Unreadable}
		}
	})
}

// answerAll gives one answer to every HTLC, and returns their count.
func (r *rig) answerAll(answer lndclient.Answer, crossed int) (count func() int) {
	n, sent := r.node, 0
	n.change(func() {
		n.meddle = func(_ context.Context, req lndclient.RouteRequest) *lndclient.HTLC {
			n.change(func() { sent++ })
			time.Sleep(time.Second)
			return &lndclient.HTLC{Route: req.Route, Answer: answer, Crossed: crossed}
		}
	})
	return func() (count int) {
		synctest.Wait()
		n.change(func() { count = sent })
		return count
	}
}

func (r *rig) resize(id ln.ChannelID, capacity ln.Msat, slots int) {
	r.node.change(func() {
		c := &r.node.view.Channels[id-1]
		c.Spare, c.Sendable, c.MaxSpare, c.MaxSendable, c.Slots = capacity, capacity, capacity, capacity, slots
	})
}

func (r *rig) pending(id ln.ChannelID) []lndclient.PendingHTLC {
	synctest.Wait()
	return r.node.View().Channels[id-1].Pending
}

func (r *rig) listen() func() (kinds []store.NewsType) {
	r.stop()
	r.db.Subscribe("test")
	r.start()
	return func() (kinds []store.NewsType) {
		synctest.Wait()
		news, err := r.db.Unread("test", 1000)
		require.NoError(r.t, err)
		for _, n := range news {
			if n.Payment == "" {
				kinds = append(kinds, n.Type)
			}
		}
		return kinds
	}
}

func TestAHubThatHoldsHTLCsIsAvoided(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.node.refill(cheap, ln.BTC)
		r.holdAt(cheap)
		first := r.pay(500_000)
		for i := range 20 {
			if time.Sleep(10 * time.Minute); i == 10 {
				r.restartWith(r.search)
			}
			r.pay(500_000)
		}
		time.Sleep(time.Hour)
		r.expectState(first, scheduler.Sending)
		require.Len(t, r.pending(cheap), 2, "the payment, and one probe that could have cleared the hub")
		require.Len(t, r.node.paid, 20)
	})
}

func TestStuckProbesAreBoundedAndShown(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		news := r.listen()
		r.resize(dear, 5_000_000*ln.Sat, 0)
		r.holdAt(dear)
		r.submit(Request{Payee: r.invoice(500_000), Within: 20 * time.Hour})
		time.Sleep(4 * time.Hour)
		require.Len(t, r.pending(dear), 1)
		require.Equal(t, []store.NewsType{store.ProbeStuck}, news())
		for range 2 {
			footprint, err := r.Footprint(t.Context())
			require.NoError(t, err)
			require.Len(t, footprint.Locks, 1)
			require.Equal(t, "stuck HTLCs lock 501,500 sat in channel 0x0x2, until block 900000 at the latest (0 of payments, 1 of probes)", footprint.Locks[0].Text)
			r.restartWith(r.search)
			time.Sleep(2 * time.Minute)
		}
	})
}

func TestTheBoundsHoldHoweverManyPaymentsWait(t *testing.T) {
	t.Parallel()
	for seed := range uint64(12) {
		withRig(t, func(t *testing.T, r *rig) {
			random, news := rand.New(rand.NewPCG(seed, 19)), r.listen()
			slots, largest := []int{2, 8, 30, 483}[seed%4], []int64{2000, 200_000, 900_000}[seed%3]
			const capacity = 5_000_000 * ln.Sat
			r.resize(cheap, capacity, slots)
			r.resize(dear, capacity, slots)
			r.holdAt(cheap, dear)
			// lnd's own search is left out, since the fake's ignores the hubs.
			r.setFate(fail)
			queued := map[ln.Hash]bool{}
			for i := range 40 {
				p := r.submit(Request{Payee: r.invoice(ln.Msat(largest/2 + random.Int64N(largest/2))), Within: time.Duration(2+random.IntN(60)) * time.Minute})
				if queued[p.Hash] = true; i == 20 {
					r.restartWith(r.search)
				}
				time.Sleep(time.Duration(random.IntN(3)*random.IntN(60)) * time.Second)
			}
			time.Sleep(2 * time.Hour)
			for _, id := range []ln.ChannelID{cheap, dear} {
				var paying, probing []ln.Msat
				for _, htlc := range r.pending(id) {
					if queued[htlc.Hash] {
						paying = append(paying, htlc.Amount)
					} else {
						probing = append(probing, htlc.Amount)
					}
				}
				require.NotEmpty(t, paying)
				require.LessOrEqual(t, len(paying)+len(probing), (slots+1)/3, seed)
				require.Less(t, sum(paying[:len(paying)-1]), capacity/2, seed)
				require.True(t, len(probing) <= 1 || sum(probing) <= capacity/5, seed)
			}
			require.Contains(t, news(), store.BoundReached, seed)
			require.Contains(t, r.expect(r.pay(1000), scheduler.Waiting, scheduler.CodeNoLiquidity).Reason.Text, "so the daemon sends nothing more over it")
		})
	}
}

func sum(amounts []ln.Msat) (total ln.Msat) {
	for _, amount := range amounts {
		total += amount
	}
	return total
}

func TestNoAnswerLeadsToTheSameHTLCWithoutAGrowingPause(t *testing.T) {
	t.Parallel()
	for answer, positions := range map[lndclient.Answer][]int{
		lndclient.Incomplete: {2}, lndclient.NodeFailure: {1, 2}, lndclient.TooFar: {0}, lndclient.Unreadable: {0}, lndclient.Faulty: {0, 1, 2},
		lndclient.Empty: {0, 1}, lndclient.Unreachable: {0, 1}, lndclient.Disabled: {0, 1}, lndclient.WrongPolicy: {0, 1},
	} {
		for _, crossed := range positions {
			withRig(t, func(t *testing.T, r *rig) {
				r.node.refill(cheap, ln.BTC)
				r.setFate(fail)
				count := r.answerAll(answer, crossed)
				p := r.submit(Request{Payee: r.invoice(500_000), Within: 20 * time.Hour})
				time.Sleep(time.Hour)
				early := count()
				time.Sleep(18 * time.Hour)
				r.expectState(p, scheduler.Waiting)
				require.Less(t, early, 30, "%s after %d hops", answer, crossed)
				require.LessOrEqual(t, count()-early, 18*6, "%s after %d hops: the pause grows to 10 minutes", answer, crossed)
			})
		}
	}
}

func TestThePayeesPermanentErrorEndsThePayment(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.node.refill(cheap, ln.BTC)
		count := r.answerAll(lndclient.Refused, 2)
		p := r.pay(500_000)
		time.Sleep(time.Minute)
		require.Equal(t, lndclient.Refusal, r.expect(p, scheduler.Failed, scheduler.CodeRejected).Reason.Text)
		require.Equal(t, 1, count())
	})
}

func TestNoPathEscapesTheHourlyLimit(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.search = config.Search{PerHour: 10, InFlight: 16}
		news := r.listen()
		r.node.refill(cheap, ln.BTC)
		r.setFate(fail)
		count := r.answerAll(lndclient.Incomplete, 2)
		for range 40 {
			r.submit(Request{Payee: r.invoice(500_000), Within: 50 * time.Minute})
		}
		time.Sleep(40 * time.Minute)
		require.LessOrEqual(t, count(), 10+40, "a route that has worked gets one try for each payment")
		time.Sleep(10 * time.Minute)
		require.LessOrEqual(t, count()+len(r.node.searches), 10+100+16)
		require.Equal(t, []store.NewsType{store.BoundReached}, news())
	})
}
