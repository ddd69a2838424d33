package cli

import (
	"bytes"
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/lnpatience/patience/internal/cli/lab"
	"github.com/lnpatience/patience/internal/files/fwdhistory"
	"github.com/lnpatience/patience/internal/forecast/backtest"
	"github.com/lnpatience/patience/patiencerpc"
)

func TestBacktestReportsAndSavesTheForecasts(t *testing.T) {
	d, path, csv := newDaemon(t), historyFile(t, 36), filepath.Join(t.TempDir(), "out.csv")
	history, err := fwdhistory.ReadFile(path)
	require.NoError(t, err)
	want, err := backtest.Run(t.Context(), history, backtest.Options{Horizon: 6 * time.Hour})
	require.NoError(t, err)

	got := decode[lab.BacktestAnswer](t, d.ok("backtest", "--history", path, "--forecasts", csv, "--horizon", "6h", "--json"))
	require.Equal(t, []int{36, 6, 2}, []int{got.Forecasts, got.Happened, got.Channels})
	require.Equal(t, []float64{want.Auto.Brier, want.Poisson.Brier, want.PastDays.Brier}, []float64{got.Models[0].Brier, got.Models[1].Brier, got.Models[2].Brier})
	rows := strings.Fields(readText(t, csv))
	require.Len(t, rows, 37)
	require.Equal(t, "channel,origin_unix,shortfall_sat,probability", rows[0])
	var probability float64
	_, err = fmt.Sscanf(rows[1], fmt.Sprintf("1,%d,10000,%%g", got.FirstOrigin), &probability)
	require.NoError(t, err)
	require.Equal(t, want.Forecasts[0].Auto, probability)

	require.Regexp(t, `(?s)^30 forecasts of a refill within 1d.*\nauto .*\npoisson .*\npast_days .*Reliability of auto`, d.ok("backtest", "--history", path))
	require.Empty(t, d.requests)
}

func TestBacktestReadsTheDaemonsHistory(t *testing.T) {
	d, path := newDaemon(t), historyFile(t, 36)
	history, err := fwdhistory.ReadFile(path)
	require.NoError(t, err)
	for id, flows := range history {
		channel := &patiencerpc.ChannelFlows{ChannelId: id.String()}
		for _, flow := range flows {
			channel.Flows = append(channel.Flows, &patiencerpc.ChannelFlows_Flow{TimeUnixNs: flow.Time.UnixNano(), AmountMsat: int64(flow.Amount)})
		}
		d.answer(channel)
	}
	d.answer(func(context.Context) error { return nil })
	require.Equal(t, d.ok("backtest", "--history", path), d.ok("backtest"))

	d.answer(&patiencerpc.ChannelFlows{ChannelId: "1"}, status.Error(codes.Unavailable, "lnd is away")).fails(exitError, "lnd is away", "backtest")
}

func TestBacktestExplainsBadInput(t *testing.T) {
	d, path := newDaemon(t), historyFile(t, 3)
	d.fails(exitError, "too little history", "backtest", "--history", path)
	d.fails(exitError, "no such file", "backtest", "--history", path+"x")
	d.fails(exitUsage, "would overwrite", "backtest", "--history", path, "--forecasts", path)
	d.fails(exitUsage, "is a directory", "backtest", "--forecasts", t.TempDir())
	d.fails(exitUsage, "from 1s to 30d", "backtest", "--horizon", "0s")
	d.fails(exitUsage, "from 1s to 30d", "backtest", "--horizon", "31d")
}

func TestProgressShowsOnATerminalAndIsCleared(t *testing.T) {
	var stdout, stderr bytes.Buffer
	code := Run(t.Context(), []string{"backtest", "--history", historyFile(t, 36)}, Env{Stdout: &stdout, Stderr: &stderr, StderrWidth: 30})
	require.Zero(t, code)
	require.Regexp(t, `^\rForecasting \[##\.{8}\]  20%\r.*\[#{10}\] 100%\r {29}\r$`, stderr.String())
	require.NotContains(t, stdout.String(), "\r")
}

func TestStatusSaysWhenNothingIsScored(t *testing.T) {
	d := newDaemon(t)
	require.Contains(t, d.answer(&patiencerpc.Status{Ready: true}).ok("status"), "none scored yet\n")
	pending := &patiencerpc.Status{Ready: true, ForecastRecord: &patiencerpc.ForecastRecord{Pending: 3}}
	require.Contains(t, d.answer(pending).ok("status"), "none scored yet; 3 pending")
}
