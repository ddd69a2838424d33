package itest

import (
	"flag"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/campaign"
	"github.com/lnpatience/patience/itest/internal/regtest"
)

var (
	fullCampaign = flag.Bool("campaign.full", false, "run the whole fault campaign, not one fault of each kind")
	campaignSeed = flag.Uint64("campaign.seed", 1, "the seed of the fault campaign")
	campaignOnly = flag.String("campaign.only", "", "a regular expression that picks the campaign's faults by name")
)

// TestCampaign has a network of its own, since it restarts nodes and closes channels.
func TestCampaign(t *testing.T) {
	if _, err := exec.LookPath("prlimit"); err != nil || testing.Short() {
		t.Skip("the fault campaign runs lnd, which -short skips, and needs util-linux's prlimit")
	}
	t.Parallel()
	only, err := regexp.Compile(*campaignOnly)
	require.NoError(t, err)
	built, err := build()
	require.NoError(t, err)
	require.NoError(t, built.DependOnSources())
	skewed := filepath.Join(filepath.Dir(built.Patienced), "skewed")
	output, err := exec.CommandContext(t.Context(), "go", "build", "-o", skewed, "./internal/campaign/skewed").CombinedOutput()
	require.NoError(t, err, "%s", output)
	own, err := regtest.Start(t.Context(), built)
	require.NoError(t, err)
	t.Cleanup(func() { finishOwnNetwork(t, own) })

	report, err := campaign.Run(t.Context(), own, campaign.Config{
		Seed: *campaignSeed, Full: *fullCampaign, Only: only, Patienced: skewed, Logf: t.Logf,
		ServeAddress: func(dave *regtest.Node) (address, caFile string) {
			shop := openShop(&fixture{t: t, world: &world{Market: &regtest.Market{Dave: dave}}})
			return shop.address(), shop.caFile
		},
	})
	require.NoError(t, err)
	t.Logf("seed %d: %s", *campaignSeed, report)
	require.Empty(t, report.Findings)
	require.Greater(t, report.Paid, report.Accepted/3, "a daemon that pays nothing breaks no promise")
	require.True(t, report.Purchases > 0 || *campaignOnly != "", "nor does a rule that buys nothing")
	if *fullCampaign && *campaignOnly == "" {
		require.GreaterOrEqual(t, report.Accepted, 500)
		require.GreaterOrEqual(t, report.Faults(), 100)
	}
}
