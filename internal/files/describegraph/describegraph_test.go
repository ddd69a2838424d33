package describegraph

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/files/lncli"
	"github.com/lnpatience/patience/ln"
)

const ends = `"channel_id": "7", "node1_pub": "02aa", "node2_pub": "03bb"`

func withEdge(fields string) string { return `{"edges": [{` + fields + `}]}` }

func withPolicy(fields string) string {
	return withEdge(ends + `, "capacity": "9", "node1_policy": {` + fields + `}`)
}

func TestCurrentLayout(t *testing.T) {
	channels, err := ReadFile("testdata/graph.json")
	require.NoError(t, err)
	require.Equal(t, []graph.Channel{{
		ID: 769658139443265536, Node1: "02aa", Node2: "03bb", Balance1: 500_000 * ln.Sat, Balance2: 500_000 * ln.Sat,
		Policy1: &graph.Policy{
			BaseFee: 1000, FeePPM: 250, InboundBaseFee: -5, InboundFeePPM: -100,
			MinHTLC: 1000, MaxHTLC: 495_000_000, TimeLockDelta: 80, Disabled: true,
		},
	}}, channels)
}

func TestOtherLayouts(t *testing.T) {
	discount := graph.Policy{InboundBaseFee: -5, InboundFeePPM: -100}
	for fields, want := range map[string]graph.Policy{
		`"fee_base_msat": 3, "fee_rate_milli_msat": 4.0`:            {BaseFee: 3, FeePPM: 4},
		`"min_htlc": "-1", "max_htlc_msat": "18446744073709551615"`: {MinHTLC: math.MaxInt64, MaxHTLC: math.MaxInt64},
		`"custom_records": {"55555": "fffffffbffffff9c"}`:           discount,
		`"custom_records": {"55555": "////+////5w="}`:               discount,
		`"custom_records": {"55555": "ff"}`:                         {},
	} {
		channels, err := parse(strings.NewReader(withPolicy(fields)))
		require.NoError(t, err, fields)
		require.Equal(t, want, *channels[0].Policy1, fields)
		require.NoError(t, graph.New().Set(channels[0]), fields)
	}
}

func TestUnquotedIDAndUnknownCapacity(t *testing.T) {
	channels, err := parse(strings.NewReader(withEdge(`"channel_id": 769658139443265537, "node1_pub": "02AA",
		"node2_pub": "03bb", "capacity": 0, "node2_policy": {"max_htlc_msat": 5000}`)))
	require.NoError(t, err)
	require.Equal(t, []graph.Channel{{
		ID: 769658139443265537, Node1: "02aa", Node2: "03bb", Balance1: 5000, Balance2: 5000, Policy2: &graph.Policy{MaxHTLC: 5000},
	}}, channels)
}

func TestBadInputIsExplained(t *testing.T) {
	edge := `{` + ends + `, "capacity": 1}`
	for _, tc := range []struct{ text, want string }{
		{``, "empty or cut short"},
		{`{"edges": [` + edge, "empty or cut short"},
		{`{"edges": [` + edge + `]`, "empty or cut short"},
		{`[lncli] rpc error`, "not a JSON object"},
		{`{"channels": []}`, `no "edges"`},
		{`{"edges": {}}`, "not a list"},
		{`{"edges": [1]}`, "an edge cannot be a JSON number"},
		{`{"edges": [{oops}]}`, "not valid JSON"},
		{`{"edges": []} {"edges": []}`, "more follows"},
		{`{"edges": [` + edge + `,` + edge + `]}`, `entry 2 of "edges": channel 7 is listed twice`},
		{`{"nodes": ["` + strings.Repeat("a", 5*lncli.MaxEntryBytes), "over 4 MiB"},
		{`{"nodes": ` + strings.Repeat("[", 20_000), "not valid JSON"},
		{withEdge(ends), "needs channel_id"},
		{withEdge(ends + `, "capacity": "-1"`), `capacity is "-1"`},
		{withEdge(ends + `, "capacity": 1, "node2_pub": "02AA"`), "are the same"},
		{withEdge(ends + `, "capacity": 1, "channel_id": 7.6e17`), "not a channel id"},
		{withPolicy(`"fee_rate_milli_msat": "4294967296"`), "fee_rate_milli_msat is"},
		{withPolicy(`"fee_base_msat": null`), `fee_base_msat is "null"`},
		{withPolicy(`"min_htlc": "1,000"`), "min_htlc is"},
		{withPolicy(`"disabled": "no"`), "node1_policy.disabled cannot be a JSON string"},
	} {
		_, err := parse(strings.NewReader(tc.text))
		require.ErrorContains(t, err, tc.want, "%.80s", tc.text)
	}
}

func TestMainnet(t *testing.T) {
	data := os.Getenv("PATIENCE_DATA")
	if data == "" {
		t.Skip("PATIENCE_DATA does not name the folder with the mainnet snapshot")
	}
	channels, err := ReadFile(filepath.Join(data, "mainnet-2026-02-03.describegraph.json.gz"))
	require.NoError(t, err)
	g := graph.New()
	for _, c := range channels {
		require.NoError(t, g.Set(c))
	}
	require.Equal(t, 50_808, g.Len())
}
