package cli

import (
	"encoding/json"
	"os"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/patiencerpc"
)

var keyA, keyD, keyE = strings.Repeat("02a", 22), strings.Repeat("02d", 22), strings.Repeat("03e", 22)

// coalitionAnswers gives each command's answers, with text wherever a peer chooses it.
func coalitionAnswers(text string) [][]any {
	const paid = patiencerpc.LegOutcome_LEG_OUTCOME_PAID
	self, number := &patiencerpc.Status{NodeId: keyA}, testNow.Unix()-600
	settled := &patiencerpc.Round{
		Number: number, Phase: patiencerpc.RoundPhase_ROUND_PHASE_SETTLED, Reason: "1 of the round's 4 legs did not run",
		Offered: []string{"3f9a1c0b77e2", "77e23f9a1c0b"}, PlannedSavingMsat: 10_080_000, SavingMsat: 10_080_000,
		Legs: []*patiencerpc.Round_Leg{
			{PaymentId: "3f9a1c0b77e2", Member: keyA, Destination: keyD, AmountMsat: 6e9, Arrival: 2, FcfsCostMsat: 2e6, CostMsat: 1.2e6, Outcome: paid, TransferMsat: 8e5, FinalCostMsat: 2e6},
			{Member: keyE, Destination: keyD, AmountMsat: 8e9, Arrival: 1, FcfsCostMsat: 2e6, CostMsat: 2.4e6, PlannedShareMsat: 5.04e6, Outcome: paid, TransferMsat: -5.44e6, FinalCostMsat: -3.04e6, PaymentId: text},
			{PaymentId: "0b77e23f9a1c", Member: keyD, Destination: keyA, AmountMsat: 1e9, FcfsCostMsat: 1e7, CostMsat: 3.2e5, PlannedShareMsat: 5.04e6, Outcome: paid, TransferMsat: 4.64e6, FinalCostMsat: 4.96e6},
			{PaymentId: "77e23f9a1c0b", Member: keyA, Destination: keyE, AmountMsat: 1e8, Arrival: 3, Outcome: patiencerpc.LegOutcome_LEG_OUTCOME_DROPPED},
		},
		LeftOut: []*patiencerpc.Round_LeftOut{{Member: strings.Repeat("03f", 22), Reason: text}},
		Debts:   []*patiencerpc.Round_Debt{{Debtor: keyD, Creditor: keyE, AmountMsat: 4.64e6}, {Debtor: keyA, Creditor: keyE, AmountMsat: 8e5}},
	}
	return [][]any{
		{"coalition status", &patiencerpc.Coalition{
			Enabled: true, PeriodSeconds: 600, NextRoundUnix: testNow.Unix() + 240, LossLimitMsat: 1e6, CreditLimitMsat: 1e7,
			SavedMsat: 1.5e6, RebateFeesMsat: 1001, SettledRounds: 2, Members: []*patiencerpc.Coalition_Member{
				{NodeId: keyA, Self: true, Broker: true}, {NodeId: keyD, OwesMsat: 5e4},
				{NodeId: keyE, OwesMsat: -8e5, LastHeardUnix: number, Note: text},
			},
		}},
		{"coalition rounds", &patiencerpc.ListRoundsResponse{Rounds: []*patiencerpc.Round{
			settled, {Number: number - 600, Phase: patiencerpc.RoundPhase_ROUND_PHASE_ABANDONED, Reason: text},
		}}, &patiencerpc.ListRoundsResponse{}},
		{"coalition show 1799999400", settled, self},
		{"coalition ledger --limit 2", &patiencerpc.Ledger{
			Accounts: []*patiencerpc.Ledger_Account{{NodeId: keyA, BalanceMsat: -7.5e5}, {NodeId: keyD, BalanceMsat: -5e4}, {NodeId: keyE, BalanceMsat: 8e5}},
			Entries: []*patiencerpc.Ledger_Entry{
				{Seq: 9, TimeUnix: number, Kind: "round", Reference: "1799999400", Debited: keyA, Credited: keyE, AmountMsat: 8e5},
				{Seq: 8, TimeUnix: number - 60, Kind: "rebate", Reference: text, Debited: keyD, Credited: keyA, AmountMsat: 2e5, FeeMsat: 1001},
				{Seq: 7},
			},
		}, self},
	}
}

func (d *daemon) runCoalition(text string) string {
	var got strings.Builder
	for _, answers := range coalitionAnswers(text) {
		args, _ := answers[0].(string)
		got.WriteString("$ patience " + args + "\n" + d.answer(answers[1:]...).ok(strings.Fields(args)...) + "\n")
	}
	return got.String()
}

func TestCoalitionOutputFitsEightyColumns(t *testing.T) {
	got := newDaemon(t).runCoalition("a peer's text, which runs on past the end of any column")
	for line := range strings.SplitSeq(got, "\n") {
		require.LessOrEqual(t, console.Cells(line), 80, line)
	}
	if *update {
		require.NoError(t, os.WriteFile("testdata/coalition.txt", []byte(got), 0o600))
	}
	want, err := os.ReadFile("testdata/coalition.txt")
	require.NoError(t, err)
	require.Equal(t, string(want), got)
}

func TestPeersTextStaysText(t *testing.T) {
	got := newDaemon(t).runCoalition("\x1b[2J\r\nX\u009b\u202e")
	require.Equal(t, 5, strings.Count(got, "[2J"))
	require.NotContains(t, got, "\nX")
	for _, r := range got {
		require.True(t, r == '\n' || unicode.IsGraphic(r), "%+q", r)
	}
}

// requireLastEncoded is for requests whose type the fake daemon does not know.
func (d *daemon) requireLastEncoded(want proto.Message) {
	d.t.Helper()
	encoded, err := proto.Marshal(want)
	require.NoError(d.t, err)
	unknown := &patiencerpc.PaymentRef{}
	require.NoError(d.t, proto.Unmarshal(encoded, unknown))
	d.requireLastRequest(unknown)
}

func TestCoalitionListingsFollowPages(t *testing.T) {
	d := newDaemon(t)
	rounds := func(first, last int64) *patiencerpc.ListRoundsResponse {
		page := &patiencerpc.ListRoundsResponse{}
		for n := first; n >= last; n-- {
			page.Rounds = append(page.Rounds, &patiencerpc.Round{Number: n})
		}
		return page
	}
	var got struct {
		Rounds, Entries []struct{}
		Accounts        []struct {
			BalanceMsat int64 `json:"balance_msat"`
		}
	}
	require.NoError(t, json.Unmarshal([]byte(d.answer(rounds(150, 51), rounds(50, 1), rounds(0, 1)).ok("coalition", "rounds", "--json")), &got))
	require.Len(t, got.Rounds, 150)
	require.Contains(t, d.answer(rounds(150, 51), rounds(50, 30)).ok("coalition", "rounds", "--limit", "120"), "120 rounds")
	d.requireLastEncoded(&patiencerpc.ListRoundsRequest{Limit: 21, Before: 51})
	require.Regexp(t, "20 rounds.*\nThere are older", d.answer(rounds(50, 30)).ok("coalition", "rounds"))
	require.NotContains(t, d.answer(rounds(20, 1), rounds(0, 1)).ok("coalition", "rounds"), "older")

	page := func(seq int64) *patiencerpc.Ledger {
		return &patiencerpc.Ledger{Accounts: []*patiencerpc.Ledger_Account{{BalanceMsat: seq}}, Entries: []*patiencerpc.Ledger_Entry{{Seq: seq}}}
	}
	require.NoError(t, json.Unmarshal([]byte(d.answer(page(2), page(1), &patiencerpc.Ledger{}).ok("coalition", "ledger", "--json")), &got))
	require.Len(t, got.Entries, 2)
	require.EqualValues(t, 2, got.Accounts[0].BalanceMsat)
}

func TestCoalitionSaysWhatToDo(t *testing.T) {
	d := newDaemon(t)
	for args, why := range map[string]string{
		"coalition": "give one of", "coalition rouds": "give one of", "coalition show": "NUMBER", "coalition show x": "not a round's number",
		"coalition show 0": "not a round's number", "coalition ledger --limit=-1": "negative", "coalition status x": "unexpected argument",
	} {
		d.fails(exitUsage, why, strings.Fields(args)...)
	}
	require.Empty(t, d.requests)
	require.Contains(t, d.answer(&patiencerpc.Coalition{}).ok("coalition", "status"), "--coalition.broker")
	require.Contains(t, d.answer(&patiencerpc.Coalition{}).ok("coalition", "status", "--json"), `"enabled": false`)
	require.Contains(t, d.answer(&patiencerpc.ListRoundsResponse{}).ok("coalition", "rounds"), "No rounds")
	require.Contains(t, d.answer(&patiencerpc.Ledger{}).ok("coalition", "ledger"), "empty")
	d.answer(status.Error(codes.NotFound, "no round 7")).fails(exitError, "no round 7", "coalition", "show", "7")
	d.requireLastEncoded(&patiencerpc.GetRoundRequest{Number: 7})
}

func TestPayOffersToTheCoalition(t *testing.T) {
	d := newDaemon(t)
	p := waiting()
	p.Coalition = "offered"
	require.Regexp(t, `Coalition +offered`, d.answer(p).ok("pay", "lnbcrt1", "--coalition"))
	d.requireLastRequest(&patiencerpc.PayRequest{Payee: "lnbcrt1", Coalition: true})
}
