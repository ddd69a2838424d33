package routebench_test

import (
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcutil"
	"github.com/lightningnetwork/lnd/lnwire"
	"github.com/lightningnetwork/lnd/routing"
	"github.com/lightningnetwork/lnd/routing/route"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/lab/routebench"
	"github.com/lnpatience/patience/ln"
)

func TestTheReplicaChoosesAsLNDDoes(t *testing.T) {
	channels := routebench.Generate(300, 5)
	for i := 0; i < len(channels); i += 7 {
		channels[i].Policy1.Disabled, channels[i+1].Policy2.TimeLockDelta, channels[i+2].Policy2.MaxHTLC = true, 600, routebench.Amount
	}
	sameChoices(t, routebench.WithDiscounts(channels), 300)
}

func TestTheReplicaChoosesAsLNDDoesOnMainnet(t *testing.T) {
	if testing.Short() || os.Getenv("PATIENCE_DATA") == "" {
		t.Skip("it needs the mainnet snapshot in PATIENCE_DATA, and no -short")
	}
	channels, _, err := routebench.Channels()
	require.NoError(t, err)
	sameChoices(t, routebench.WithDiscounts(channels), 300)
}

// sameChoices gives each pair a chance of its own, since lnd breaks ties by the order of a map.
func sameChoices(t *testing.T, channels []graph.Channel, count int) {
	lnd, replica, random := routebench.NewLND(channels), routebench.NewReplica(channels).Clone(), rand.New(rand.NewPCG(1, 1))
	s := routebench.Search{Bandwidth: map[ln.ChannelID]ln.Msat{}, Probability: func(from, to route.Vertex, amount lnwire.MilliSatoshi, capacity btcutil.Amount) float64 {
		luck := float64(int(from[1]^to[2])<<8|int(from[3]^to[4])) / (1 << 16)
		return max(0, luck-float64(amount.ToSatoshis())/float64(capacity)/10)
	}}
	for _, c := range channels {
		s.Bandwidth[c.ID] = ln.Msat(random.Float64() * float64(c.Balance1))
	}
	var routes int
	var lnds, ours time.Duration
	for _, q := range routebench.Queries(channels, count) {
		q.FeeLimit, s.TimePref = 10*ln.Sat<<random.IntN(8), float64(random.IntN(3)-1)
		s.PathFindingConfig = routing.PathFindingConfig{AttemptCost: 1000 << random.IntN(8), AttemptCostPPM: random.Int64N(100), MinProbability: 0.01}
		start := time.Now()
		want, wanted, err := lnd.Route(q, s)
		require.NoError(t, err)
		between := time.Now()
		got, ok := replica.Route(q, s)
		lnds, ours = lnds+between.Sub(start), ours+time.Since(between)
		require.Equal(t, wanted, ok, q)
		require.Equal(t, want.Fee, got.Fee, q)
		require.Len(t, got.Hops, len(want.Hops), q)
		for i, hop := range want.Hops {
			// Parallel channels with the same sum of fees tie too.
			if got.Hops[i].Channel != hop.Channel {
				got.Hops[i].Channel, got.Hops[i].Amount = hop.Channel, hop.Amount
			}
		}
		if require.Equal(t, want, got, q); ok {
			routes++
		}
	}
	require.Greater(t, routes, count/5)
	t.Logf("%d of %d searches found a route. lnd took %v, and the replica %v.", routes, count, lnds, ours)
}
