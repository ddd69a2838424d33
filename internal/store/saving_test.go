package store

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

func TestASavingsCausesAddUp(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	price := func() *ln.Msat {
		if random.IntN(4) == 0 {
			return nil
		}
		return new(ln.Msat(2 * random.IntN(1000)))
	}
	for range 2000 {
		p := Payment{Amount: 1000, Fee: ln.Msat(random.IntN(2000)), OnOffer: price(), State: scheduler.Paid, Reason: scheduler.Reason{Code: scheduler.CodePaid}}
		p.Arrival = Arrival{LndFee: price(), AtOnce: price(), OneRoute: price(), Waited: random.IntN(2) == 0}
		want := p.OnOffer
		if p.LndFee != nil {
			if want = p.LndFee; random.IntN(2) == 0 {
				p.State, p.Sent, want = scheduler.Expired, 500, new(*p.LndFee/2)
			}
		}
		saving, known := p.Saving()
		if require.Equal(t, want != nil, known); !known {
			continue
		}
		require.Equal(t, *want, saving.Against)
		require.Equal(t, *want-p.Fee, saving.Searching+saving.Splitting+saving.Waiting)
		require.GreaterOrEqual(t, saving.Splitting, ln.Msat(0))
		if p.LndFee != nil && !p.Waited {
			require.Zero(t, saving.Waiting)
		}
	}
	_, known := (&Payment{State: scheduler.Paid, Reason: scheduler.Reason{Code: scheduler.CodePaidElsewhere}, Arrival: Arrival{LndFee: new(ln.Sat)}}).Saving()
	require.False(t, known)
}
