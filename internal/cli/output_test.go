package cli

import (
	"flag"
	"os"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/patiencerpc"
)

var update = flag.Bool("update", false, "rewrite testdata/output.txt")

func forecast(enough bool, median *int64, probabilities ...float64) *patiencerpc.Forecast {
	f := &patiencerpc.Forecast{MedianSeconds: median, HistoryEvents: 412, HistorySeconds: 30 * 86400, EnoughHistory: enough}
	for i, p := range probabilities {
		f.Within = append(f.Within, &patiencerpc.Forecast_Point{Seconds: []int64{3600, 21600, 86400, 604800}[i], Probability: p})
	}
	return f
}

func waiting() *patiencerpc.Payment {
	const reason = "the 50 sat route needs 300,000 sat more; paying now would cost 1,500 sat"
	return &patiencerpc.Payment{
		Id: "3f9a1c0b77e2", State: patiencerpc.State_STATE_WAITING, Reason: reason, Label: "房租 for January, second floor",
		Kind: patiencerpc.Kind_KIND_INVOICE, AmountMsat: 500_000_000, MaxFeeMsat: 2_000_000, QuoteMsat: new(int64(1_500_000)), DeadlineUnix: testNow.Unix() + 21540,
		PaymentHash: strings.Repeat("ab", 32), Notices: []string{"the deadline was cut to the invoice's expiry"},
		Options: []*patiencerpc.Option{
			{ChannelIds: []string{"769658139443265536"}, Peer: "bob", FeeMsat: 50_000, ShortfallMsat: 300_000_000, Forecast: forecast(true, new(int64(7200)), 0.3, 0.87)},
			{ChannelIds: []string{"769658139443265537"}, Peer: strings.Repeat("02", 33), FeeMsat: 60_500, Offline: true, AheadMsat: 1e6, Forecast: forecast(false, nil)},
			{
				ChannelIds: []string{"769658139443265538"}, Peer: "carol", FeeMsat: 68_000, ClosedHop: &patiencerpc.Hop{}, RouteChance: new(1.0),
				Obstacle: "the hop from carol to shop: it lacks the balance", Forecast: forecast(true, nil, 0.01, 0.05),
			},
			{ChannelIds: []string{"769658139443265538"}, Peer: "carol", FeeMsat: 900_000, Open: true, RouteChance: new(0.99), SeenUnix: testNow.Unix() - 120},
			{ChannelIds: []string{"1", "2"}, FeeMsat: 1_500_000, Open: true},
			{ChannelIds: []string{"769658139443265539"}, Peer: "dave", FeeMsat: 9_000_000, Open: true, OverCap: true, RouteChance: new(0.4)},
		},
		History: []*patiencerpc.Event{{TimeUnix: testNow.Unix(), State: patiencerpc.State_STATE_WAITING, Reason: reason}},
	}
}

func paid() *patiencerpc.Payment {
	p := waiting()
	p.State, p.Reason, p.FeeMsat, p.Preimage = patiencerpc.State_STATE_PAID, "the cheapest route opened", 50_000, strings.Repeat("cd", 32)
	p.Options, p.Notices, p.OnOfferMsat, p.OnOfferUnix = nil, nil, new(int64(1_500_000)), testNow.Unix()
	p.LndFeeMsat, p.Saving = p.OnOfferMsat, &patiencerpc.Saving{Basis: "lnd_checked", AgainstMsat: 1.5e6, SearchingMsat: 4e5, SplittingMsat: 5e4, WaitingMsat: 1e6}
	return p
}

func forecasts() *patiencerpc.ForecastChannelsResponse {
	channel := func(peer string, shortfall, most int64, f *patiencerpc.Forecast) *patiencerpc.ChannelForecast {
		return &patiencerpc.ChannelForecast{
			ChannelId: "769658139443265536", Peer: peer, Active: peer != "carol", ShortfallMsat: shortfall, MaxSendableMsat: most, Forecast: f,
		}
	}
	return &patiencerpc.ForecastChannelsResponse{Channels: []*patiencerpc.ChannelForecast{
		channel("alice", 0, 1e9, forecast(true, new(int64(0)), 1, 1, 1, 1)),
		channel(strings.Repeat("02", 33), 3e8, 1e9, forecast(true, new(int64(7200)), 0.3, 0.87, 0.98, 0.9999)),
		channel("carol", 4e8, 1e9, forecast(false, nil, 0.0001, 0.02, 0.1, 0.4)),
		channel("dave", 4e8, 1e9, forecast(false, nil)),
		channel("erin", 4e8, 2e8, nil),
	}}
}

func TestOutputFitsEightyColumns(t *testing.T) {
	d := newDaemon(t)
	d.answer(waiting(), waiting(), paid(), waiting(), paid(), forecasts(),
		&patiencerpc.ListPaymentsResponse{Payments: []*patiencerpc.Payment{waiting(), paid()}},
		&patiencerpc.Status{
			Ready: true, Version: "v1", Network: "regtest", NodeAlias: "alice", NodeId: strings.Repeat("02", 33), LndVersion: "0.21.2",
			Channels: 3, ActiveChannels: 2, SendableMsat: 1e9, GraphChannels: 4, HistoryEvents: 1,
			Payments: map[string]int64{"paid": 2, "waiting": 1, "failed": 0}, DefaultMaxFee: "0.5%, at least 10 sat", DefaultWithinSeconds: 86400,
			ForecastRecord: &patiencerpc.ForecastRecord{
				Scored: 40, Pending: 6, Expected: 9.5, Happened: 8, Brier: new(0.12), CalibrationError: new(0.0375), BrierSkill: new(0.25),
				Bins: []*patiencerpc.ForecastRecord_Bin{
					{High: 0.1, Forecasts: 30, MeanProbability: 0.05, ShareHappened: 1.0 / 30},
					{Low: 0.8, High: 0.9, Forecasts: 10, MeanProbability: 0.8, ShareHappened: 0.7},
				},
			},
		})
	var got strings.Builder
	for _, args := range []string{"pay INVOICE --follow", "show 3f", "show 3f", "wait --amount 500k", "list", "status", oneInflow + "--within 1h,1d"} {
		got.WriteString(console.Cut("$ patience "+args, 80) + "\n" + d.ok(strings.Fields(args)...) + "\n")
	}
	for line := range strings.SplitSeq(got.String(), "\n") {
		require.LessOrEqual(t, console.Cells(line), 80, line)
	}
	if *update {
		require.NoError(t, os.WriteFile("testdata/output.txt", []byte(got.String()), 0o600))
	}
	want, err := os.ReadFile("testdata/output.txt")
	require.NoError(t, err)
	require.Equal(t, string(want), got.String())
}

func TestPipedOutputIsNotCut(t *testing.T) {
	d := newDaemon(t)
	d.width = 0
	got := d.answer(&patiencerpc.ListPaymentsResponse{Payments: []*patiencerpc.Payment{waiting()}}).ok("list")
	require.Contains(t, got, waiting().GetLabel()+"  "+waiting().GetReason())
}

func TestUntrustedTextStaysText(t *testing.T) {
	const text = "a\x1b[2J\x07\r\nState paid\u009b\u202e\u2066\u2028z"
	p := waiting()
	p.Id, p.Label, p.Description, p.Reason, p.IdempotencyKey, p.Notices = text, text, text, text, text, []string{text}
	p.Options[0].Peer, p.History[0].Reason = text, text
	failed := &patiencerpc.Payment{State: patiencerpc.State_STATE_FAILED, Reason: text}
	channels := forecasts()
	channels.Channels[0].Peer = text

	d := newDaemon(t)
	for args, answers := range map[string][]any{
		"pay a --follow":  {p, failed},
		"show a":          {p},
		"show a --json":   {p},
		"list":            {&patiencerpc.ListPaymentsResponse{Payments: []*patiencerpc.Payment{p}}},
		"wait --amount 1": {channels},
		"status":          {&patiencerpc.Status{NodeAlias: text, Reason: text}},
		"cancel a":        {status.Error(codes.NotFound, text)},
	} {
		r := d.answer(answers...).run(strings.Fields(args)...)
		all := r.stdout + r.stderr
		require.Contains(t, all, "[2J", args)
		require.NotContains(t, all, "\nState paid", args)
		for _, r := range all {
			require.True(t, r == '\n' || unicode.IsGraphic(r), "%s: %+q", args, r)
		}
	}
}
