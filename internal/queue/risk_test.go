package queue

import (
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// While nothing changes, exactly the payments that go on to expire are at risk by
// half of their window, and each raises one alarm, also across a restart.
func TestRiskForetellsExpiry(t *testing.T) {
	outcomes := map[scheduler.State]int{}
	for seed := range uint64(30) {
		withRig(t, func(t *testing.T, r *rig) {
			synctest.Wait()
			r.db.Subscribe("test")
			random := rand.New(rand.NewPCG(seed, 13))
			within := time.Duration(20+random.IntN(1<<random.IntN(18))) * time.Second
			p := r.submit(Request{
				Payee: r.invoice(ln.Msat(100_000 << random.IntN(8))), Within: min(within, 20*time.Hour),
				MaxFee: new(units.RateFee(int64(random.IntN(6000)))),
			})
			window := p.Deadline.Sub(p.Created)
			time.Sleep(window / 2)
			synctest.Wait()
			half, err := r.Get(t.Context(), string(p.ID))
			require.NoError(t, err)
			r.stop()
			r.start()
			time.Sleep(window)
			end, err := r.Get(t.Context(), string(p.ID))
			require.NoError(t, err)
			outcomes[end.State]++

			want := []store.NewsType{store.Ended(scheduler.Paid)}
			if require.Equal(t, end.State == scheduler.Expired, half.Risk != "", "seed %d: %s", seed, half.Reason.Text); half.Risk != "" {
				want = []store.NewsType{store.AtRisk, store.Ended(scheduler.Expired)}
			}
			news, err := r.db.Unread("test", 9)
			require.NoError(t, err)
			require.Len(t, news, len(want), "seed %d", seed)
			for i := range news {
				require.Equal(t, want[i], news[i].Type)
			}
		})
	}
	require.Greater(t, min(outcomes[scheduler.Paid], outcomes[scheduler.Expired]), 3)
}

func TestAPauseIsARiskOnlyOnceItHasLasted(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		require.NoError(t, r.SetPaused(t.Context(), true))
		p := r.pay(500_000)
		time.Sleep(23 * time.Minute)
		require.Empty(t, r.expect(p, scheduler.Waiting, scheduler.CodePaused).Risk)
		time.Sleep(2 * time.Minute)
		require.Equal(t, "sending is paused", r.expect(p, scheduler.Waiting, scheduler.CodePaused).Risk)
		require.NoError(t, r.SetPaused(t.Context(), false))
		require.Empty(t, r.expect(p, scheduler.Waiting, scheduler.CodeLittleHistory).Risk)
	})
}

func TestALoweredCapHoldsAtTheLastCall(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		p := r.pay(500_000)
		_, err := r.Edit(t.Context(), string(p.ID), Change{MaxFee: new(units.FixedFee(1499 * ln.Sat))})
		require.NoError(t, err)
		time.Sleep(time.Hour)
		r.expect(p, scheduler.Expired, scheduler.CodeDeadline)
	})
}
