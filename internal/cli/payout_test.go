package cli

import (
	"encoding/csv"
	"encoding/json"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/patiencerpc"
)

func TestRebalance(t *testing.T) {
	d := newDaemon(t)
	d.width = 0
	p := waiting()
	p.Kind, p.Rebalance = patiencerpc.Kind_KIND_REBALANCE, &patiencerpc.Rebalance{FromChannelId: "1099511627777", ToChannelId: "769658139443265536"}
	p.Options[0].FeeMsat = 0
	got := d.answer(p).ok(strings.Fields("rebalance --from 1x0x1 --to 769658139443265536 --amount 1M --within 1h --idempotency-key k")...)
	d.requireLastRequest(&patiencerpc.PayRequest{Rebalance: p.GetRebalance(), AmountMsat: 1e9, WithinSeconds: 3600, IdempotencyKey: "k"})
	require.Contains(t, got, "refill 700000x1x0 from 1x0x1")
	require.Regexp(t, "bob .*ordinary traffic does the job: 87%", got)
	for args, why := range map[string]string{
		"--from 1x0x1 --to 2x0x1": "--amount", "--from any,x --to 2x0x1 --amount 1": "give it alone", "--from 1x0x1 --to 1:0:1 --amount 1": "same channel",
	} {
		d.fails(exitUsage, why, strings.Fields("rebalance "+args)...)
	}
}

func TestALostAnswerNamesTheKeyThatPreventsASecondPayment(t *testing.T) {
	d := newDaemon(t)
	begun := d.hang()
	done := d.launch(t.Context(), "pay", "a@x.org", "--amount", "5", "--fallback", "onchain")
	<-begun
	d.server.Stop()
	_, advice, found := strings.Cut((<-done).stderr, "again with --idempotency-key ")
	require.True(t, found)
	key, _, _ := strings.Cut(advice, ",")
	require.NotEmpty(t, key)
	d.requireLastRequest(&patiencerpc.PayRequest{Payee: "a@x.org", AmountMsat: 5000, FallbackOnchain: true, IdempotencyKey: key})
}

func TestAnOnchainPaymentGetsNoKeyThatWouldHideARepeat(t *testing.T) {
	const uri = "bitcoin:bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080?amount=0.01"
	d := newDaemon(t)
	p := paid()
	p.Kind, p.Preimage, p.FallbackAddress, p.Txid = patiencerpc.Kind_KIND_ONCHAIN, "", "bcrt1q", "ef01"
	require.Regexp(t, `(?s)Kind +onchain.*Fallback +bcrt1q.*Txid +ef01`, d.answer(p).ok("pay", uri, "--fallback", "onchain"))
	d.requireLastRequest(&patiencerpc.PayRequest{Payee: uri, FallbackOnchain: true})
}

func TestPauseAndBudget(t *testing.T) {
	d := newDaemon(t)
	paused := &patiencerpc.Status{Ready: true, Paused: true, Budget: &patiencerpc.Budget{AmountMsat: 5e6, FeesLimitMsat: new(int64(0))}}
	require.Contains(t, d.answer(paused).ok("pause"), "Paused.")
	d.requireLastRequest(&patiencerpc.SetPausedRequest{Paused: true})
	require.Regexp(t, `(?s)Paused +Nothing is sent.*5,000 sat, with no limit.*0 sat of the 0 sat allowed`, d.answer(paused).ok("status"))
	require.Contains(t, d.answer(&patiencerpc.Status{}).ok("resume"), "Resumed.")
	d.requireLastRequest(&patiencerpc.SetPausedRequest{})
}

// ended holds payments that were queued at testNow, and ended so many hours later.
func ended() *patiencerpc.ListPaymentsResponse {
	var all []*patiencerpc.Payment
	for i, hours := range []int64{1, 2, 9, 16, 16, 16, 0} {
		p := paid()
		p.Id, p.CreatedUnix, p.FinishedUnix = strconv.Itoa(i), testNow.Unix(), testNow.Unix()+3600*hours
		all = append(all, p)
	}
	all[0].Label, all[0].Description, all[0].Payee = "=1+1", "\x1b\n@x", "+a@x.org"
	all[1].FeeMsat = 1_900_001
	all[2].Kind, all[2].FeeMsat, all[2].Txid = patiencerpc.Kind_KIND_ONCHAIN, 1_500_000, "ef01"
	all[1].Saving = &patiencerpc.Saving{Basis: "on_offer", AgainstMsat: 1.5e6, WaitingMsat: -400_001}
	all[2].Saving = &patiencerpc.Saving{Basis: "lnd_quoted", AgainstMsat: 1.5e6}
	all[3].Saving = nil
	all[4].ReasonCode, all[4].Saving = "paid_elsewhere", nil
	all[5].State, all[5].FeeMsat = patiencerpc.State_STATE_EXPIRED, 0
	all[6].State, all[6].FeeMsat, all[6].FinishedUnix = patiencerpc.State_STATE_WAITING, 0, 0
	return &patiencerpc.ListPaymentsResponse{Payments: all}
}

func TestExportIsExactAndHoldsNoFormula(t *testing.T) {
	d := newDaemon(t)
	path := filepath.Join(t.TempDir(), "books.csv")
	require.NoError(t, os.WriteFile(path, nil, 0o600))
	require.NoError(t, os.Chmod(path, 0o400|0o200|0o040))
	require.Contains(t, d.answer(ended()).ok("export", "--output", path), "Wrote 7 payments")
	info, err := os.Stat(path)
	require.NoError(t, err)
	require.EqualValues(t, 0o600, info.Mode().Perm())
	text, err := os.ReadFile(filepath.Clean(path))
	require.NoError(t, err)
	rows, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	require.NoError(t, err)
	require.Equal(t, []string{"2027-01-15T09:00:00Z", "500000000", "50000", "2000000", "1500000", "'=1+1", "\ufffd @x", "'+a@x.org"}, rows[1][4:12])

	var document struct{ Payments []map[string]json.RawMessage }
	require.NoError(t, json.Unmarshal([]byte(d.answer(ended()).ok("export", "--format", "json")), &document))
	require.JSONEq(t, `"=1+1"`, string(document.Payments[0]["label"]))
	require.Len(t, document.Payments[2], len(rows[0]))
	for i, column := range rows[0] {
		require.Equal(t, rows[3][i], strings.Trim(strings.TrimPrefix(string(document.Payments[2][column]), "null"), `"`), column)
	}
	require.Contains(t, rows[3], "ef01")
	require.Contains(t, rows[2], paid().GetPreimage())
	d.fails(exitError, path, "import", path, "--yes")
	require.Len(t, d.requests, 2, "an export is not imported")
}

func TestPeriodsShareNoPayment(t *testing.T) {
	d := newDaemon(t)
	for args, want := range map[string]int{
		"--until 2027-01-15": 4, "--since 2027-01-16": 3, "--until 2027-01-15T10:00": 2, "--since 2027-01-15T10:00": 5,
		"--since 2027-01-15 --until 2027-01-15": 4, "--until 1h": 0,
	} {
		require.Equal(t, want+1, strings.Count(d.answer(ended()).ok(strings.Fields("export "+args)...), "\n"), args)
	}
	d.fails(exitUsage, "ambiguous", "report", "--since", "01/02/2027")
	d.fails(exitUsage, "before --until", "report", "--since", "1d", "--until", "2d")
}

func TestReportCountsLossesAndKeepsTheRestApart(t *testing.T) {
	d := newDaemon(t)
	var got savingsReport
	require.NoError(t, json.Unmarshal([]byte(d.answer(ended()).ok("report", "--json")), &got))
	require.Equal(t, savings{
		Payments: 5, AmountMsat: 2.5e9, FeeMsat: 3_550_001, Compared: 3, QuoteMsat: 4.5e6, SavingMsat: 1_049_999, Cheaper: 1, GainMsat: 1.45e6,
		Dearer: 1, LossMsat: 400_001, MeanWait: 44 * 3600 / 5, MedianWait: 9 * 3600, LongestWait: 16 * 3600,
		SearchingMsat: 400_000, SplittingMsat: 50_000, WaitingMsat: 599_999, ByBasis: map[string]int64{"lnd_checked": 1, "lnd_quoted": 1, "on_offer": 1},
	}, got.Total)
	require.Len(t, got.Kinds, 2)
	require.EqualValues(t, 9*3600, got.Kinds[0].MedianWait)
	require.Equal(t, []tally{{1, 5e8, 5e4}, {1, 5e8, 5e4}, {1, 5e8, 0}, {1, 5e8, 0}}, []tally{got.NoQuote, got.PaidElsewhere, got.Unpaid, got.Unfinished})
	require.Regexp(t, `(?s)total +5 +2,500,000 +3,550 +3 +4,500 +1,050.*losing 400 sat.*waiting saved 600 sat.*only quoted for 1.*ended unpaid +1`, d.answer(ended()).ok("report"))
	require.Contains(t, d.answer(&patiencerpc.ListPaymentsResponse{}).ok("report"), "No paid payment")
}
