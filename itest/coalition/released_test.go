package coalition

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/itest/internal/programs"
	"github.com/lnpatience/patience/itest/internal/regtest"
)

// eachRelease runs a test once for each release.
func eachRelease(t *testing.T, test func(*testing.T, programs.Release)) {
	if *inDocker || testing.Short() {
		t.Skip("-short skips the tests that run lnd, and the images hold only today's programs")
	}
	releases, err := built.Releases(t.Context(), os.Stderr)
	require.NoError(t, err)
	for _, release := range releases {
		t.Run(release.Name, func(t *testing.T) { test(t, release) })
	}
}

// runReleased restarts a member with a release's daemon, until the test ends.
func (f *fixture) runReleased(release programs.Release, member *regtest.Node) {
	f.t.Helper()
	daemon := f.daemons[member]
	daemon.Kill()
	f.must(daemon.Forget())
	daemon.Patienced = release.Patienced
	f.t.Cleanup(func() { daemon.Patienced = built.Patienced })
	f.must(daemon.Start(f.ctx))
}

func TestReleasedMemberCompletesARound(t *testing.T) {
	eachRelease(t, func(t *testing.T, release programs.Release) {
		f := start(t)
		f.runReleased(release, f.E)
		f.offer(nil)
		f.audit(f.asPlanned())
	})
}

// The released broker is left with a debt, which today's must find and pay.
func TestReleasedBrokersRoundAndDebtOpenWhole(t *testing.T) {
	eachRelease(t, func(t *testing.T, release programs.Release) {
		f := start(t, "--coalition.rebatefee=0")
		f.runReleased(release, f.D)
		f.offer(nil)
		f.audit(f.asPlanned(), f.D)
		round, ledger := f.awaitRound(f.x0, settled), f.ledger(f.D)

		f.broker().Kill()
		f.broker().Patienced = built.Patienced
		f.restartBroker()
		require.True(t, proto.Equal(round, f.awaitRound(f.x0, settled)))
		require.True(t, proto.Equal(ledger, f.ledger(f.D)))
		require.Equal(t, 464*cent, f.accounts(f.D)[f.E.ID])

		f.broker().Kill()
		f.broker().Flags = append(f.broker().Flags, "--coalition.rebatefee=25%")
		f.restartBroker()
		f.audit(f.asPlanned())
	})
}
