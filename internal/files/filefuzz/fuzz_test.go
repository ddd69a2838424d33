package filefuzz

import (
	"archive/zip"
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/files/describegraph"
	"github.com/lnpatience/patience/internal/files/fwdhistory"
	"github.com/lnpatience/patience/internal/files/payouts"
	"github.com/lnpatience/patience/internal/files/scenario"
	"github.com/lnpatience/patience/ln"
)

// fuzzFile checks what read makes of a file. The sample must be readable, so that
// mutations start from past the first checks.
func fuzzFile[Result any](f *testing.F, sample string, read func(path string) (Result, error), check func(*testing.T, Result)) {
	f.Add([]byte(sample))
	f.Fuzz(func(t *testing.T, content []byte) {
		path := filepath.Join(t.TempDir(), "file")
		require.NoError(t, os.WriteFile(path, content, 0o600))
		result, err := read(path)
		if string(content) == sample {
			require.NoError(t, err)
		}
		if err == nil {
			check(t, result)
		}
	})
}

func FuzzForwardingHistory(f *testing.F) {
	const sample = `{"forwarding_events": [
		{"timestamp": "1700000100", "chan_id_in": "1", "chan_id_out": "2", "amt_in_msat": "2000", "amt_out_msat": "1000"},
		{"timestamp": 1700000000, "chan_id_in": 2, "chan_id_out": 1, "amt_in": 5, "amt_out": 4}]}`
	fuzzFile(f, sample, fwdhistory.ReadFile, func(t *testing.T, history map[ln.ChannelID][]estimator.Flow) {
		for _, flows := range history {
			require.True(t, slices.IsSortedFunc(flows, func(a, b estimator.Flow) int { return a.Time.Compare(b.Time) }))
		}
	})
}

func FuzzDescribeGraph(f *testing.F) {
	const sample = `{"nodes": [], "edges": [{"channel_id": "7", "capacity": "1000", "node2_policy": null,
		"node1_pub": "020000000000000000000000000000000000000000000000000000000000000001",
		"node2_pub": "020000000000000000000000000000000000000000000000000000000000000002",
		"node1_policy": {"time_lock_delta": 80, "min_htlc": "1", "fee_base_msat": "1", "fee_rate_milli_msat": "1"}}]}`
	fuzzFile(f, sample, describegraph.ReadFile, func(t *testing.T, channels []graph.Channel) {
		for _, channel := range channels {
			require.NoError(t, graph.New().Set(channel))
		}
	})
}

func FuzzScenario(f *testing.F) {
	const sample = `{"onchain_cost_msat": 9, "payments": [{"id": "X", "from": "A", "to": "B", "amount_msat": 1}],
		"channels": [{"id": "c", "node1": "A", "node2": "B", "balance1_msat": 5, "balance2_msat": 0,
		"policy1": {"base_msat": 0, "rate_ppm": 1}, "policy2": null}]}`
	fuzzFile(f, sample, scenario.ReadFile, func(t *testing.T, s *scenario.Scenario) {
		for _, payment := range s.Payments {
			require.Positive(t, payment.Amount)
			require.GreaterOrEqual(t, int64(payment.OnchainCost), int64(0))
		}
	})
}

func FuzzPayouts(f *testing.F) {
	const sample = "Payouts\npayee;amount;deadline;cap;label\nalice@example.com;1 500;2027-01-31 18:00;0,5%;\"a;b\"\nbob@example.com;2k;3d;;\n"
	read := func(path string) (*payouts.List, error) { return payouts.ReadFile(path, "", "") }
	fuzzFile(f, sample, read, requireOwnKeys)
}

func requireOwnKeys(t *testing.T, list *payouts.List) {
	keys := map[string]bool{}
	for _, row := range list.Payouts {
		require.False(t, keys[row.Key], "two rows would be paid as one")
		keys[row.Key] = true
	}
}

// FuzzWorkbook changes a sheet within its archive, since a checksum would stop any other change.
func FuzzWorkbook(f *testing.F) {
	const part = "xl/worksheets/sheet1.xml"
	saved, err := zip.OpenReader("../payouts/testdata/libreoffice.xlsx")
	require.NoError(f, err)
	f.Cleanup(func() { _ = saved.Close() })
	sample, err := fs.ReadFile(saved, part)
	require.NoError(f, err)
	f.Add(sample)
	f.Fuzz(func(t *testing.T, sheet []byte) {
		var packed bytes.Buffer
		archive := zip.NewWriter(&packed)
		for _, file := range saved.File {
			if file.Name != part {
				require.NoError(t, archive.Copy(file))
			}
		}
		changed, err := archive.Create(part)
		require.NoError(t, err)
		_, err = changed.Write(sheet)
		require.NoError(t, errors.Join(err, archive.Close()))
		list, err := payouts.Read(&packed, "", "")
		if bytes.Equal(sheet, sample) {
			require.NoError(t, err)
		}
		if err == nil {
			requireOwnKeys(t, list)
		}
	})
}

func FuzzConfiguration(f *testing.F) {
	read := func(path string) (*config.Config, error) { return config.Load([]string{"--configfile", path}) }
	fuzzFile(f, "[queue]\nqueue.maxfee = \"1%\" ; cap\nqueue.poll=1m\nnetwork=regtest\n", read, func(t *testing.T, c *config.Config) {
		require.Positive(t, c.Queue.Poll)
		require.True(t, filepath.IsAbs(c.Paths.Database))
	})
}
