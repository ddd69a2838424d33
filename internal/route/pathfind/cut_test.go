package pathfind_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// On a large network with little balance, most senders are shut into a pocket.
func TestACutOffSenderHasNoRouteUntilAWayOutRefills(t *testing.T) {
	const nodes = 60
	rng, n := rand.New(rand.NewPCG(1, 5)), pathfind.NewNetwork()
	end := func(node int) pathfind.End {
		return pathfind.End{
			Node: ln.NodeID(fmt.Sprint(node % nodes)), Balance: ln.Msat(rng.IntN(1500)),
			Policy: &pathfind.Policy{BaseFee: ln.Msat(rng.IntN(20)), Disabled: rng.IntN(10) == 0},
		}
	}
	for id := range 2 * nodes {
		require.NoError(t, n.Set(pathfind.Channel{ID: ln.ChannelID(id), Ends: [2]pathfind.End{end(id), end(id + 1 + rng.IntN(nodes-1))}}))
	}
	var held, refilled int
	for range 2000 {
		q := pathfind.Query{From: pathfind.Node(rng.IntN(nodes)), To: pathfind.Node(rng.IntN(nodes)), Amount: 800, FeeLimit: 1000}
		watched := q
		watched.Watch = true
		result, moved := search(n, n.Balances(), watched), n.Balances().Clone()
		require.Equal(t, search(n, moved, q).Route, result.Route)
		for range 20 {
			d := pathfind.Dir(rng.IntN(len(moved)))
			moved.Apply(pathfind.Route{{Dir: d, Amount: moved[d]}})
		}
		switch after := search(n, moved, q).Route; {
		case len(result.Route) > 0:
		case result.Holds(moved, nil):
			require.Empty(t, after)
			held++
		case len(after) > 0:
			refilled++
		}
	}
	require.Greater(t, min(held, refilled), 50)
}
