package cli

import (
	"context"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/lnpatience/patience/patiencerpc"
)

func TestPaySendsTheTermsGiven(t *testing.T) {
	d := newDaemon(t)
	d.answer(waiting()).ok("pay", "lnbcrt1")
	d.requireLastRequest(&patiencerpc.PayRequest{Payee: "lnbcrt1"})

	d.answer(waiting()).ok("pay", "lnbcrt1", "--within", "6h", "--max-fee", "0", "--target-fee", "0.01%",
		"--amount", "500k", "--label", `"rent"`, "--idempotency-key", "k", "--retry")
	d.requireLastRequest(&patiencerpc.PayRequest{
		Payee: "lnbcrt1", WithinSeconds: 21600, AmountMsat: 500_000_000, Label: `"rent"`, IdempotencyKey: "k", Retry: true,
		MaxFee:    &patiencerpc.FeeLimit{Limit: &patiencerpc.FeeLimit_Msat{}},
		TargetFee: &patiencerpc.FeeLimit{Limit: &patiencerpc.FeeLimit_Ppm{Ppm: 100}},
	})
}

func TestWaitSendsTheQuestionAsked(t *testing.T) {
	d := newDaemon(t)
	d.answer(forecasts()).ok("wait", "--amount", "1M", "--within", "1d,1h", "--within", "60m", "--channel", "1x0x1", "--json")
	d.requireLastRequest(&patiencerpc.ForecastChannelsRequest{AmountMsat: 1e9, WithinSeconds: []int64{3600, 86400}, ChannelId: "1099511627777"})
	require.Contains(t, d.answer(waiting()).ok("wait", "lnbcrt1", "--within", "1h"), "nothing was queued")
	d.requireLastRequest(&patiencerpc.PayRequest{Payee: "lnbcrt1", WithinSeconds: 3600})
}

func TestBadUsageReachesNoDaemon(t *testing.T) {
	d := newDaemon(t)
	for args, why := range map[string]string{
		"": "give a command", "pya": "unknown command", "pay": "PAYEE", "show": "ID", "status --nope": "unknown flag",
		"pay a b": "unexpected argument", "pay a --within 6": "needs a unit", "pay a --within 0s": "at least 1s",
		"pay a --max-fee 1,500": "ambiguous", "pay a --amount 0": "above zero", "pay a --dry-run --follow": "nothing to follow",
		"pay a --label \xff": "UTF-8", "list --state lost": "not one of", "list --state unspecified": "not one of",
		"wait": "give an invoice", "wait 500k": "--amount 500k", "wait a --channel 1": "--channel", "wait a --within 1h,2h": "one time",
		"wait --amount 1 --max-fee 1":  "needs a PAYEE",
		"wait --amount 1 --within 1h,": "not a duration", "status --network moon": "not one of", "status --rpcserver a:b": "HOST:PORT",
	} {
		d.fails(exitUsage, why, strings.Fields(args)...)
	}
	require.Empty(t, d.requests)
}

func TestHelpAndVersion(t *testing.T) {
	d := newDaemon(t)
	require.Contains(t, d.ok("--help"), "send-now")
	require.Regexp(t, `(?s)Paying:\n +pay .*The laboratory.*simulate`, d.ok("help"))
	require.Equal(t, d.ok("coalition", "show", "--help"), d.ok("help", "coalition", "show"))
	require.Contains(t, d.ok("pay", "--help"), "500ppm or 0.1%")
	require.Regexp(t, `^patience \S+\n$`, d.ok("--version"))
}

func TestListFollowsPages(t *testing.T) {
	d := newDaemon(t)
	long := waiting()
	long.Payee = strings.Repeat("x", 5<<20)
	d.answer(&patiencerpc.ListPaymentsResponse{Payments: []*patiencerpc.Payment{long}, NextPageToken: "2"},
		&patiencerpc.ListPaymentsResponse{Payments: []*patiencerpc.Payment{paid()}})
	var got struct {
		Payments []struct {
			State   string
			FeeMsat int64 `json:"fee_msat"`
		}
	}
	require.NoError(t, json.Unmarshal([]byte(d.ok("list", "--state", "Waiting,paid", "--json")), &got))
	require.Len(t, got.Payments, 2)
	require.Equal(t, "paid", got.Payments[1].State)
	require.EqualValues(t, 50_000, got.Payments[1].FeeMsat)
	d.requireLastRequest(&patiencerpc.ListPaymentsRequest{
		States: []patiencerpc.State{patiencerpc.State_STATE_WAITING, patiencerpc.State_STATE_PAID}, PageToken: "2",
	})
	require.JSONEq(t, `{"payments": []}`, d.answer(&patiencerpc.ListPaymentsResponse{}).ok("--json", "list"))
}

func TestStatusFailsUntilReady(t *testing.T) {
	d := newDaemon(t)
	r := d.answer(&patiencerpc.Status{Reason: "lnd's wallet is locked"}).run("status", "--json")
	require.Equal(t, exitError, r.code)
	require.Contains(t, r.stdout, `"ready": false`)
	require.Equal(t, "patience: patienced is not ready: lnd's wallet is locked\n", r.stderr)
}

func TestErrorsSayWhatToDo(t *testing.T) {
	d := newDaemon(t)
	d.answer(status.Error(codes.InvalidArgument, "invoice expired")).fails(exitError, "patience: invoice expired\n", "pay", "a", "--json")
	d.answer(status.Error(codes.Unavailable, "lnd is away")).fails(exitError, "patience: lnd is away\n", "pay", "a")
	d.answer(status.Error(codes.Unimplemented, "")).fails(exitError, "check that it is patienced", "status")
	d.fails(exitError, "try --network regtest", "status", "--network", "mainnet")
	d.fails(exitError, "start patienced first", "status", "--datadir", t.TempDir())
	d.fails(exitError, "not a PEM certificate", "status", "--tlscertpath", d.paths.AdminMacaroon)
	d.fails(exitError, "does not hold the certificate", "status", "--tlscertpath", newDaemon(t).paths.TLSCert)
	d.fails(exitError, "refused the macaroon", "status", "--macaroonpath", d.paths.TLSCert)
	d.fails(exitError, "cannot read a macaroon", "status", "--macaroonpath", d.paths.MacaroonKey)
	d.fails(exitError, "give admin.macaroon", "cancel", "ab", "--macaroonpath", d.paths.ReadOnlyMacaroon)

	begun := d.hang()
	done := d.launch(t.Context(), "pay", "a")
	<-begun
	d.server.Stop()
	require.Regexp(t, "lost the connection.*may have been queued", (<-done).stderr)
	d.fails(exitError, "(connection refused); start it", "status")
}

func TestOnlyReadingFallsBackToTheReadOnlyMacaroon(t *testing.T) {
	d := newDaemon(t)
	require.NoError(t, os.Remove(d.paths.AdminMacaroon))
	d.answer(waiting()).ok("show", "ab")
	d.answer(waiting()).ok("pay", "a", "--dry-run")
	for _, command := range []string{"pay", "cancel", "send-now"} {
		d.fails(exitError, "needs the admin macaroon", command, "a")
	}
}

func TestFollowOutlastsARestart(t *testing.T) {
	d := newDaemon(t)
	begun := d.answer(waiting(), waiting(), status.Error(codes.Unavailable, "shutting down"), waiting()).hang()
	done := d.launch(t.Context(), "pay", "a", "--follow", "--json")
	<-begun
	d.server.Stop()
	d.start()
	d.answer(paid())

	r := <-done
	require.Zero(t, r.code, r.stderr)
	require.Contains(t, r.stderr, "still following")
	var final struct {
		State   string
		Notices []string
	}
	require.NoError(t, json.Unmarshal([]byte(r.stdout), &final), "one document")
	require.Equal(t, "paid", final.State)
	require.Equal(t, waiting().GetNotices(), final.Notices)
}

func TestFollowFailsUnlessPaid(t *testing.T) {
	d := newDaemon(t)
	expired := waiting()
	expired.State, expired.Reason = patiencerpc.State_STATE_EXPIRED, "no route under the cap"
	// The first has already ended when it is followed.
	for _, answers := range [][]any{{expired}, {waiting(), expired}} {
		r := d.answer(answers...).run("send-now", "ab", "--follow")
		require.Equal(t, exitUnpaid, r.code)
		require.Contains(t, r.stderr, "ended unpaid (expired): no route under the cap")
	}
}

func TestFollowThatStopsEarlyDoesNotClaimFailure(t *testing.T) {
	d := newDaemon(t)
	d.answer(waiting(), status.Error(codes.NotFound, "no such payment")).fails(exitError, "no such payment", "pay", "a", "--follow", "--json")

	ctx, interrupt := context.WithCancel(t.Context())
	begun := d.answer(waiting()).hang()
	done := d.launch(ctx, "pay", "a", "--follow")
	<-begun
	interrupt()
	r := <-done
	require.Equal(t, exitError, r.code)
	require.Contains(t, r.stderr, "not cancelled: see patience show "+waiting().GetId())
}

func TestManualNamesEveryCommand(t *testing.T) {
	manual, err := os.ReadFile("../../docs/reference/commands.md")
	require.NoError(t, err)
	labManual, err := os.ReadFile("../../docs/reference/lab.md")
	require.NoError(t, err)
	for _, entry := range commands() {
		require.Contains(t, string(manual)+string(labManual), "`"+entry.name)
	}
}
