package coalition

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/itest/internal/regtest"
)

// runReleased restarts members with the released daemon, until the test ends.
func (f *fixture) runReleased(members ...*regtest.Node) {
	f.t.Helper()
	released, err := built.Released(f.ctx, os.Stderr)
	f.must(err)
	for _, member := range members {
		daemon := f.daemons[member]
		daemon.Kill()
		f.must(daemon.Forget())
		daemon.Patienced = released.Patienced
		f.t.Cleanup(func() { daemon.Patienced = built.Patienced })
		f.must(daemon.Start(f.ctx))
	}
}

func skipInDocker(t *testing.T) {
	if *inDocker {
		t.Skip("the images hold only today's programs")
	}
}

func TestReleasedMemberCompletesARound(t *testing.T) {
	skipInDocker(t)
	f := start(t)
	f.runReleased(f.E)
	f.offer(nil)
	f.audit(f.asPlanned())
}

// The released broker is left with a debt, which today's must find and pay.
func TestReleasedBrokersRoundAndDebtOpenWhole(t *testing.T) {
	skipInDocker(t)
	f := start(t, "--coalition.rebatefee=0")
	f.runReleased(f.D)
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
}
