package network

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/lab/routebench"
	"github.com/lnpatience/patience/internal/lab/traffic"
	"github.com/lnpatience/patience/ln"
)

func TestAPolicyNamesLndsSettings(t *testing.T) {
	tuned, ok, err := tuningOf("lnd:pref=-1:cost=20:ppm=0:shards=16:parts=32:ladder=10", Keysend)
	require.True(t, ok && err == nil)
	want := defaultTuning
	want.timePref, want.shards, want.parts, want.ladder = -1, 16, 32, 10
	want.AttemptCost, want.AttemptCostPPM = 20_000, 0
	require.Equal(t, want, tuned)

	_, ok, err = tuningOf(Patience, Keysend)
	require.True(t, !ok && err == nil)
	for policy, cause := range map[Policy]string{"lnd:cost=x": `"cost" needs a number`, "lnd:pref=2": "from -1 to 1", "lnd:speed=1": `no setting "speed"`} {
		_, _, err = tuningOf(policy, Keysend)
		require.ErrorContains(t, err, cause)
	}
}

func TestEveryPresetCanBeRead(t *testing.T) {
	for policy := range presets {
		for _, payee := range []Payee{Keysend, Invoice} {
			tuned, ok, err := tuningOf(policy, payee)
			require.True(t, ok && err == nil, policy)
			require.Equal(t, payee == Invoice && splitPresets[policy] != "", tuned.shards > 0, policy)
		}
	}
}

// The only route costs 1,000 ppm, a fifth of the cap.
func TestAScriptPaysOnceItsLimitAllows(t *testing.T) {
	w, _ := chain(t, Traffic, func(world) bool { return true })
	for policy, want := range map[Policy]time.Duration{
		"lnd:ladder=10": 0, "lnd:rising=1": 280 * time.Minute, "lnd:rising=2:pause=60": 10 * time.Hour, "lnd:ladder=50:climb=20": 790 * time.Minute,
	} {
		require.Equal(t, want, payOverChain(t, w, policy).Delay.Truncate(time.Minute), policy)
	}
}

func TestAResultIsKeptUnderItsKey(t *testing.T) {
	dir, runs := t.TempDir(), 0
	for _, step := range []struct {
		key  string
		want int
	}{{"a", 1}, {"b", 2}, {"a", 1}} {
		got, err := cached(dir, step.key, func() (int, error) { runs++; return runs, nil })
		require.NoError(t, err)
		require.Equal(t, step.want, got)
	}
}

// On a small generated graph, no policy pays less than one that knows the future, and a payment moves the balances.
func TestTheTrafficWorldKeepsItsYardsticksInOrder(t *testing.T) {
	channels := routebench.Generate(150, 6)
	b := bench{world: world{kind: Traffic, redraw: 7 * day, seed: 1}, amount: 100_000 * ln.Sat, payments: 4}
	b.topology, b.record = load(t, channels, Keysend, b.amount, b.seed), traffic.Generate(channels, traffic.Pace{Payments: 5, Rebalances: 2}, b.seed)
	rows := b.rows(t, false, Hindsight, Seer, Open, Patience, "lnd:ladder=10")
	for _, row := range rows {
		require.Zero(t, row.Missed, row.Policy)
		for i, fee := range row.Fees {
			require.GreaterOrEqual(t, *fee, *rows[0].Fees[i], row.Policy)
		}
	}

	w, c := newLnd(b.world, "").world, b.channels[slices.IndexFunc(b.channels, func(c *channel) bool {
		return b.recorded(c) != nil && b.balance(c, c.Node1, epoch) > b.amount && !b.down(c.Node2, epoch)
	})]
	w.settle(w.forward(graph.Route{Hops: []graph.Hop{{Channel: c.ID, From: c.Node1, To: c.Node2, Amount: b.amount}}}, epoch), epoch)
	require.Equal(t, b.balance(c, c.Node1, epoch)-b.amount, w.balance(c, c.Node1, epoch))
}
