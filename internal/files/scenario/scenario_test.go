package scenario

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

const (
	channel = `{"id": "AB", "node1": "A", "node2": "B", "balance1_msat": 9, "balance2_msat": 0,
		"policy1": {"base_msat": 1, "rate_ppm": 2}, "policy2": null}`
	payment = `{"id": "X", "from": "A", "to": "B", "amount_msat": 5}`
	sample  = `{"onchain_cost_msat": 7, "channels": [` + channel + `], "payments": [` + payment + `]}`
)

func TestReadsEveryField(t *testing.T) {
	s, err := parse([]byte(strings.NewReplacer(
		`"rate_ppm": 2`, `"rate_ppm": 2, "inbound_base_msat": -3, "inbound_rate_ppm": -4, "min_htlc_msat": 5.0,
			"max_htlc_msat": 6e3, "time_lock_delta": "40", "disabled": true`,
		payment, payment+`, {"id": 2, "from": "B", "to": "A", "amount_msat": 2100000000000000000, "joins": false, "onchain_cost_msat": 0}`,
	).Replace(sample)))
	require.NoError(t, err)
	c, _ := s.Graph.Channel(1)
	require.Equal(t, graph.Channel{ID: 1, Node1: "A", Node2: "B", Balance1: 9, Policy1: &graph.Policy{
		BaseFee: 1, FeePPM: 2, InboundBaseFee: -3, InboundFeePPM: -4, MinHTLC: 5, MaxHTLC: 6000, TimeLockDelta: 40, Disabled: true,
	}}, c)
	require.Equal(t, "AB", s.ChannelName(1))
	require.Empty(t, s.Nodes(1), "the channel does not work both ways")
	require.Equal(t, []coalition.Payment{
		{ID: "X", From: "A", To: "B", Amount: 5, OnchainCost: 7},
		{ID: "2", From: "B", To: "A", Amount: ln.MaxAmount, Outsider: true},
	}, s.Payments)
}

func TestBadScenariosNameTheCause(t *testing.T) {
	for _, c := range []struct{ old, new, why string }{
		{sample, " ", "empty"},
		{sample, "[]", "not a JSON object"},
		{sample, sample + "{}", "line 2: not valid JSON"},
		{sample, strings.Repeat("[", 1e5), "not valid JSON"},
		{`"payments"`, `"paymnets"`, `unknown field "paymnets"`},
		{`[` + payment + `]`, `null`, `"payments" must be a list`},
		{`"onchain_cost_msat": 7,`, ``, `"onchain_cost_msat" is missing`},
		{`"balance2_msat": 0,`, ``, `channel 1 ("AB"): "balance2_msat" is missing`},
		{`"rate_ppm"`, `"ppm"`, `policy1: unknown field "ppm"`},
		{`"rate_ppm": 2`, `"rate_ppm": 4294967296`, "from 0 to 4294967295"},
		{`"node2": "B"`, `"node2": "A"`, "both ends"},
		{channel, channel + "," + channel, `channel 2 ("AB"): duplicate id`},
		{payment, payment + "," + payment, `payment 2 ("X"): duplicate id`},
		{payment, strings.Repeat(payment+",", MaxPayments) + payment, "at most 1000 payments"},
		{`"to": "B"`, `"to": "b"`, `unknown node "b"`},
		{`"to": "B"`, `"to": "A"`, "to itself"},
		{`"id": "X"`, `"id": ""`, "id is empty"},
		{`"id": "X"`, `"id": null`, "must be text"},
		{`"id": "X"`, `"id": "` + strings.Repeat("x", 129) + `"`, "over 128 bytes"},
		{`: 5}`, `: -5}`, "amount_msat is negative"},
		{`: 5}`, `: 0}`, "amount is 0"},
		{`: 5}`, `: 5.5}`, "whole number"},
		{`: 5}`, `: "5.000"}`, "whole number"},
		{`: 5}`, `: null}`, "whole number"},
		{`: 5}`, `: 1e999999999}`, "whole number"},
		{`: 5}`, `: 2100000000000000001}`, "whole number"},
		{`: 5}`, `: 5, "amount_msat": 6}`, "given twice"},
		{`: 5}`, `: 5, "joins": "no"}`, "true or false"},
	} {
		_, err := parse([]byte(strings.Replace(sample, c.old, c.new, 1)))
		require.ErrorContains(t, err, c.why)
	}
}

func TestBalancesFollowTheAssumption(t *testing.T) {
	const capacity = 1_000_000 * ln.Sat
	read := func(b Balances, seed uint64) [2]ln.Msat {
		s, err := ReadGraph("testdata/graph.json", b, seed)
		require.NoError(t, err)
		require.Equal(t, "12", s.ChannelName(12))
		require.Len(t, s.Nodes(2), 2)
		c, _ := s.Graph.Channel(12)
		return [2]ln.Msat{c.Balance1, c.Balance2}
	}
	require.Equal(t, [2]ln.Msat{capacity / 2, capacity / 2}, read(Half, 1))
	require.Equal(t, [2]ln.Msat{capacity, capacity}, read(Full, 1))
	require.Contains(t, [][2]ln.Msat{{capacity, 0}, {0, capacity}}, read(OneSide, 1))
	split := read(Uniform, 1)
	require.Equal(t, capacity, split[0]+split[1])
	require.Equal(t, split, read(Uniform, 1))
	require.NotEqual(t, split, read(Uniform, 2))
	_, err := ReadGraph("testdata/graph.json", "most", 1)
	require.ErrorContains(t, err, "unknown balances")
}

func readPayments(t *testing.T, text string) ([]coalition.Payment, error) {
	t.Helper()
	s, err := parse([]byte(strings.NewReplacer(`"A"`, `"a"`, `"B"`, `"b"`).Replace(sample)))
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "payments.csv")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	_, err = s.ReadPayments(path, 99)
	return s.Payments, err
}

func TestPaymentsInEitherUnit(t *testing.T) {
	for _, text := range []string{
		"id,from,to,amount,joins,onchain_cost\nx,a,b,1500,,\ny,B,A,2k,no,3\n",
		"ID;From;To;Amount (msat);Joins;On-chain cost (msat)\nx;a;b;1500000;TRUE;\ny;b;a;2000000 msat;FALSE;3000\n",
	} {
		got, err := readPayments(t, text)
		require.NoError(t, err)
		require.Equal(t, []coalition.Payment{
			{ID: "x", From: "a", To: "b", Amount: 1_500_000, OnchainCost: 99},
			{ID: "y", From: "b", To: "a", Amount: 2_000_000, OnchainCost: 3000, Outsider: true},
		}, got)
	}
}

func TestBadPaymentsNameTheRow(t *testing.T) {
	for row, why := range map[string]string{
		"x,a,b,1": "duplicate id", "y,a,c,1": "unknown node", "y,a,b,-1": "negative", "y,a,b,0": "amount is 0",
		"y,a,b,1.500": "ambiguous", "y,a,b,1.5": "whole number", "y,a,b,5k": "plain number",
		"y,a,b,1.23457E+06": "may have rounded",
	} {
		_, err := readPayments(t, fmt.Sprintf("id,from,to,amount_msat\nx,a,b,1\n%s\n", row))
		require.ErrorContains(t, err, "payments.csv: row 3: ")
		require.ErrorContains(t, err, why)
	}
}
