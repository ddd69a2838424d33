package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/files/payouts"
	"github.com/lnpatience/patience/patiencerpc"
)

const threePayouts = "payee,amount,deadline,cap,label\na@x.org,250k,3d,500ppm,rent\nb@x.org,1000,2027-01-31,2,\nc@x.org,7\n"

func payoutFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "payouts.csv")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func threeAnswers(queued bool) *patiencerpc.PayBatchResponse {
	const state = patiencerpc.State_STATE_WAITING
	return &patiencerpc.PayBatchResponse{Queued: queued, Rows: []*patiencerpc.PayBatchResponse_Row{
		{Payment: &patiencerpc.Payment{Payee: "a@x.org", State: state, AmountMsat: 250e6, MaxFeeMsat: 125e3, Label: "rent"}},
		{Payment: &patiencerpc.Payment{Payee: "b@x.org", State: state, AmountMsat: 1e6, MaxFeeMsat: 2e3}},
		{Payment: &patiencerpc.Payment{Payee: "c@x.org", State: patiencerpc.State_STATE_EXPIRED, AmountMsat: 7e3, MaxFeeMsat: 1e4, Existing: true}},
	}}
}

func TestImportQueuesWhatItPreviewed(t *testing.T) {
	d := newDaemon(t)
	var got batchAnswer
	text := d.answer(threeAnswers(false), threeAnswers(true)).ok("import", payoutFile(t, threePayouts), "--yes", "--json", "--fallback", "onchain")
	require.NoError(t, json.Unmarshal([]byte(text), &got))
	want := &patiencerpc.PayBatchRequest{Payments: []*patiencerpc.PayRequest{
		{Payee: "a@x.org", AmountMsat: 250e6, WithinSeconds: 259200, MaxFee: &patiencerpc.FeeLimit{Limit: &patiencerpc.FeeLimit_Ppm{Ppm: 500}}, Label: "rent"},
		{Payee: "b@x.org", AmountMsat: 1e6, DeadlineUnix: 1801439999, MaxFee: &patiencerpc.FeeLimit{Limit: &patiencerpc.FeeLimit_Msat{Msat: 2000}}},
		{Payee: "c@x.org", AmountMsat: 7e3},
	}}
	for i, p := range want.GetPayments() {
		p.IdempotencyKey, p.FallbackOnchain = got.Payments[i].IdempotencyKey, true
		require.NotEmpty(t, p.GetIdempotencyKey())
	}
	d.requireLastRequest(want)
	got.Payments = nil
	require.Equal(t, batchAnswer{Queued: true, New: 2, Known: 1, KnownUnpaid: 1, AmountMsat: 251e6, MaxFeeMsat: 127e3, IgnoredColumns: []string{}, Notes: []string{}}, got)
}

func TestImportPassesOnAndShowsARowsOptions(t *testing.T) {
	d, answer := newDaemon(t), threeAnswers(false)
	answer.Rows = answer.Rows[:1]
	answer.Rows[0].Payment.TargetFeeMsat, answer.Rows[0].Payment.MinInstalmentMsat = new(int64(20e3)), 50e6
	file := payoutFile(t, "payee,amount,label,target,instalments,payee_comment,avoid,out,fallback,coalition\n"+
		"a@x.org,250k,Caf\xe9,20,50k,hello,hub,bob,no,yes\nTotal,250k\n")
	r := d.answer(answer).run("import", file, "--dry-run", "--fallback", "onchain")
	require.Contains(t, r.stdout, "target fee 20 sat; instalments of at least 50,000 sat")
	require.Regexp(t, `(?s)not UTF-8.*row 3 is a total of 250,000 sat`, r.stderr)
	list, err := payouts.ReadFile(file, "", "")
	require.NoError(t, err)
	d.requireLastRequest(&patiencerpc.PayBatchRequest{Payments: []*patiencerpc.PayRequest{{
		Payee: "a@x.org", AmountMsat: 250e6, Label: "Café", IdempotencyKey: list.Payouts[0].Key, MinInstalmentMsat: 50e6, Comment: "hello",
		TargetFee: &patiencerpc.FeeLimit{Limit: &patiencerpc.FeeLimit_Msat{Msat: 20e3}}, Avoid: []string{"hub"}, Out: []string{"bob"}, Coalition: true,
	}}})
}

func TestImportQueuesOnlyWhenConfirmed(t *testing.T) {
	d, file := newDaemon(t), payoutFile(t, threePayouts)
	preview := d.answer(threeAnswers(false)).ok("import", file, "--dry-run", "--yes")
	require.Regexp(t, `(?s)251,000 sat.*at most 127 sat.*--batch NAME.*--retry.*nothing was queued`, preview)
	d.answer(threeAnswers(false)).fails(exitError, "add --yes", "import", file, "--json")
	for _, typed := range []string{"", "\n", "no\n"} {
		d.keyboard = strings.NewReader(typed)
		d.answer(threeAnswers(false)).fails(exitError, "not confirmed", "import", file, "--json")
	}
	require.Len(t, d.requests, 5, "only previews")

	d.keyboard = strings.NewReader("Y\n")
	r := d.answer(threeAnswers(false), threeAnswers(true)).run("import", file)
	require.Equal(t, "Queue 2 payments of 251,000 sat in all? [y/N] ", r.stderr)
	require.Contains(t, r.stdout, "Queued 2 payments")
}

func TestImportReportsEveryBadRowAndQueuesNothing(t *testing.T) {
	d := newDaemon(t)
	refused := threeAnswers(false)
	refused.Rows[1] = &patiencerpc.PayBatchResponse_Row{Error: "no such\x1b user"}
	r := d.answer(refused).run("import", payoutFile(t, threePayouts+"d@x.org,1.500,01/02/2027\n"), "--yes")
	require.Regexp(t, `^row 3: no such. user\nrow 5: amount is "1.500".*\nrow 5: deadline: "01/02/2027".*\n.*2 bad rows`, r.stderr)
	require.NotContains(t, r.stderr, "\x1b")
	require.Equal(t, exitError, r.code)
	require.Len(t, d.requests, 1)

	d.answer(threeAnswers(false), refused).fails(exitError, "nothing was queued", "import", payoutFile(t, threePayouts), "--yes", "--json")
}
