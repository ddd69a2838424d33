package cli

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/cli/lab"
	"github.com/lnpatience/patience/internal/files/fwdhistory"
	"github.com/lnpatience/patience/patiencerpc"
)

func decode[T any](t *testing.T, document string) (value T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(document), &value))
	return value
}

func readText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

func TestWaitGivesTheKnownAnswers(t *testing.T) {
	d := newDaemon(t)
	cases := decode[[]struct {
		Name, Model        string
		Capacity           int64   `json:"capacity_sat"`
		Balance            int64   `json:"balance_sat"`
		Amount             int64   `json:"amount_sat"`
		InRate             float64 `json:"in_per_hour"`
		OutRate            float64 `json:"out_per_hour"`
		InSize             string  `json:"in_size"`
		OutSize            string  `json:"out_size"`
		Hours, Probability []float64
		MeanHours          *float64 `json:"mean_hours"`
		Tolerance          float64
	}](t, readText(t, "../../estimator/testdata/wait.json"))
	require.NotEmpty(t, cases)
	for _, c := range cases {
		args := fmt.Sprintf("wait --json --model %s --balance %d --amount %d --in-rate %v/h --out-rate %v/h --in-size %s --out-size %s",
			c.Model, c.Balance, c.Amount, c.InRate, c.OutRate, c.InSize, c.OutSize)
		if c.Capacity > 0 {
			args += fmt.Sprint(" --capacity ", c.Capacity)
		}
		for _, hours := range c.Hours {
			args += fmt.Sprintf(" --within %vh", hours)
		}
		got := decode[struct {
			Within []struct {
				Seconds     int64
				Probability float64
			}
			Mean *float64 `json:"mean_seconds"`
		}](t, d.ok(strings.Fields(args)...))
		for i, hours := range c.Hours {
			require.EqualValues(t, hours*3600, got.Within[i].Seconds)
			require.InDelta(t, c.Probability[i], got.Within[i].Probability, c.Tolerance, c.Name)
		}
		if c.MeanHours == nil {
			require.Nil(t, got.Mean, c.Name)
		} else {
			require.InEpsilon(t, *c.MeanHours*3600, *got.Mean, 0.01, c.Name)
		}
	}
	require.Empty(t, d.requests)
}

// oneInflow waits for a single payment, so its law is exponential.
const oneInflow = "wait --model unbounded --balance 0 --amount 1k --in-rate 1/h --in-size fixed:0.00001btc --out-rate 0 "

func TestModelAnswerKeepsTheOrderGiven(t *testing.T) {
	d := newDaemon(t)
	for _, rate := range []string{"1/h", "24/d", "0.5/30m", "168/week"} {
		got := decode[lab.ModelAnswer](t, d.ok(strings.Fields(oneInflow+"--json --within 2h,15m,2h --in-rate "+rate)...))
		for i, seconds := range []int64{7200, 900, 7200} {
			require.Equal(t, seconds, got.Within[i].Seconds)
			require.InDelta(t, 1-math.Exp(-float64(seconds)/3600), got.Within[i].Probability, 1e-3)
		}
		require.InEpsilon(t, 3600*math.Ln2, *got.Quantiles[1].Seconds, 0.01)
		require.Nil(t, got.Quantiles[2].Seconds)
		require.Zero(t, got.Never)
	}
	still := d.ok(strings.Fields(oneInflow + "--in-rate 0/h --json")...)
	require.Contains(t, still, `"mean_seconds": null`)
	require.Contains(t, still, `"never_probability": 1`)
	require.Contains(t, d.ok(strings.Fields(oneInflow+"--model bounded --capacity 999")...), "can never hold")
	require.Contains(t, d.ok(strings.Fields(oneInflow+"--balance 1k")...), "enough already")
}

func TestWaitExplainsBadFlags(t *testing.T) {
	d := newDaemon(t)
	for args, why := range map[string]string{
		"--in-rate -1/h": "negative", "--out-rate=-2/d": "negative", "--in-rate NaN/h": "finite", "--in-rate Inf/h": "finite",
		"--in-rate nan": "finite", "--in-rate 2": "needs a unit", "--in-rate 2/": "no unit", "--in-rate 2/0h": "no unit",
		"--in-rate 1,5/h": "ambiguous", "--in-rate 1e300/s": "the rate is", "--out-rate 1/h": "needs --out-size",
		"--in-size exp:0": "above 0", "--in-size exp:1,500": "ambiguous", "--in-size 5": "exp:MEAN", "--in-size lognormal:5": "SIGMA",
		"--in-size lognormal:5,NaN": "finite", "--in-size lognormal:5,-1": "negative", "--in-size lognormal:5,9": "sigma",
		"--model bounded": "needs --capacity", "--model bounded --capacity 5 --balance 6": "above the capacity",
		"--capacity 0": "above zero", "--balance -5": "negative", "--amount 0": "above zero", "--model poisson": "unknown model",
		"--model auto": "needs --model paper", "--history h.json": "give one of them", "lnbc1": "give one of them",
		"--channel 1": "does not go with --model", "--at 2026-01-01": "needs --history",
		"--plot a.png": "ends in .svg", "--plot nowhere/a.svg": "no directory",
	} {
		d.fails(exitUsage, why, strings.Fields(oneInflow+args)...)
	}
	d.fails(exitUsage, "needs --in-rate", "wait", "--model", "paper", "--amount", "1")
	d.fails(exitUsage, "needs --amount", "wait", "--history", "h.json")
	d.fails(exitUsage, "--balance does not go with", "wait", "--amount", "1", "--balance", "1")
	require.Empty(t, d.requests)
}

// historyFile has a forward from channel 1 to channel 2 every 8 hours, until testNow.
func historyFile(t *testing.T, days int) string {
	t.Helper()
	var events []string
	for i := range 3 * days {
		events = append(events, fmt.Sprintf(`{"timestamp": %d, "chan_id_in": 1, "chan_id_out": 2, "amt_in": 50001, "amt_out": 50000}`, testNow.Unix()-int64(i)*8*3600))
	}
	path := filepath.Join(t.TempDir(), "history.json")
	require.NoError(t, os.WriteFile(path, []byte(`{"forwarding_events": [`+strings.Join(events, ",")+`]}`), 0o600))
	return path
}

func TestWaitForecastsFromAFile(t *testing.T) {
	d, path := newDaemon(t), historyFile(t, 20)
	history, err := fwdhistory.ReadFile(path)
	require.NoError(t, err)
	with := func(args ...string) []string {
		return append([]string{"wait", "--history", path, "--channel", "1", "--amount", "100k", "--within", "1d"}, args...)
	}
	earlier := time.Date(2027, 1, 2, 0, 0, 0, 0, time.UTC)
	for text, at := range map[string]time.Time{
		"": testNow, "2027-01-02": earlier, "2027-01-02T01:00:00+01:00": earlier, earlier.UTC().Format(time.DateTime + " MST"): earlier, fmt.Sprint(earlier.Unix()): earlier,
	} {
		want, err := estimator.Fit(history, at).Forecast(1, estimator.Question{Balance: 2e7, Amount: 1e8, Horizon: 24 * time.Hour})
		require.NoError(t, err)
		got := decode[lab.HistoryAnswer](t, d.ok(with("--json", "--balance", "20k", "--model", "auto", "--at", text)...))
		require.Equal(t, at.Unix(), got.At)
		require.Equal(t, want.Events, got.Events)
		require.Positive(t, got.Within[0].Probability)
		require.InDelta(t, want.Within(24*time.Hour), got.Within[0].Probability, 1e-9)
	}
	require.Regexp(t, `(?s)2027-01-15 08:00:00 UTC, the file's last event\nRests on +\d+ flows in .*100% ┤`, d.ok(with()...))
	require.Contains(t, d.ok(with("--at", "2027-01-20")...), "4d16h since")
	require.Contains(t, d.ok(with("--history", historyFile(t, 1))...), "too little history")
	require.Zero(t, decode[lab.HistoryAnswer](t, d.ok(with("--json", "--capacity", "99k")...)).Within[0].Probability)

	d.fails(exitUsage, "2 channels: 1 (60 flows), 2 (60 flows)", with("--channel", "9")...)
	d.fails(exitUsage, "needs --channel; the busiest", with("--channel", "")...)
	d.fails(exitUsage, "no history before", with("--at", "2020-01-01")...)
	d.fails(exitUsage, "not a time", with("--at", "20270102")...)
	d.fails(exitUsage, "above the capacity", with("--balance", "2", "--capacity", "1")...)
	d.fails(exitError, "--start_time", with("--history", historyFile(t, 0))...)
	require.Empty(t, d.requests)
}

func TestEveryModeSavesItsCurve(t *testing.T) {
	d := newDaemon(t)
	channels := forecasts()
	channels.Channels[1].Peer = "<script>"
	for _, format := range []string{"", " --json"} {
		d.answer(channels, waiting())
		for _, c := range [][2]string{
			{oneInflow, "1,000 sat"},
			{"wait --channel 1 --amount 7 --history " + historyFile(t, 2), "7 sat"},
			{"wait --amount 500k", "&lt;script&gt;"},
			{"wait lnbcrt1", "bob 700000x1x0, fee 50 sat"},
		} {
			path := filepath.Join(t.TempDir(), "curve.svg")
			out := d.ok(append(strings.Fields(c[0]+format), "--plot", path)...)
			require.Contains(t, readText(t, path), c[1])
			require.Equal(t, format != "", json.Valid([]byte(out)))
			require.Equal(t, format == "", strings.Contains(out, "100% ┤"))
		}
	}
}

func TestCurvePointsStayOutOfTheAnswer(t *testing.T) {
	d := newDaemon(t)
	out := d.answer(forecasts()).ok("wait", "--amount", "1", "--within", "6h", "--json", "--plot", filepath.Join(t.TempDir(), "a.svg"))
	require.Contains(t, out, `"seconds": 21600`)
	require.NotContains(t, out, `"seconds": 3600`)
	request, _ := d.requests[0].(*patiencerpc.ForecastChannelsRequest)
	require.Len(t, request.GetWithinSeconds(), console.CurvePoints)
	require.EqualValues(t, 21600, request.GetWithinSeconds()[console.CurvePoints-1])
}
