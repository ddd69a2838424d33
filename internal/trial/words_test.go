package trial

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
)

func done(lnds, atOnce, fee ln.Msat) store.Trial {
	started := time.Date(2027, 1, 5, 12, 0, 0, 0, time.UTC)
	return store.Trial{
		ID: "secret", Kind: store.Keysend, Payee: "secret", Target: "secret", Destination: "secret", Amount: 512_345 * ln.Sat, Within: time.Hour,
		Created: started, Started: started, Finished: started.Add(754 * time.Second),
		Findings: store.Findings{
			State: store.TrialDone, LndFee: new(lnds * ln.Sat), LndChecked: true, AtOnce: new(atOnce * ln.Sat), Waited: atOnce != fee, Fee: new(fee * ln.Sat), Parts: 1, HTLCs: 7,
		},
	}
}

func TestATrialSaysPlainlyWhenNothingIsSaved(t *testing.T) {
	require.Equal(t, "Patience would save 160 sat", Verdict(done(360, 200, 200)))
	require.Contains(t, Verdict(done(360, 360, 360)), "would save nothing")
	require.Contains(t, Verdict(done(360, 360, 400)), "40 sat more than lnd, after a wait of 12m")

	other := done(360, 360, 400)
	other.Payee, other.Reason = "another", "its balance is spared"
	require.Contains(t, Verdict(other), other.Reason)
	private := store.Trial{Findings: store.Findings{State: store.TrialUntested}}
	require.Equal(t, "For the 2 that can be compared, lnd would pay 720 sat (703 ppm) and Patience 500 sat (488 ppm). "+
		"The choice of route saved 60 sat, and waiting saved 160 sat. Patience is cheaper for 1, and dearer for 1. 1 could not be tested.",
		Summary([]store.Trial{done(999, 1, 1), done(360, 300, 100), other, private}))
	require.Contains(t, Summary([]store.Trial{done(360, 360, 400)}), "would save you nothing")
}

func TestAnExportNamesNobodyAndRoundsItsFigures(t *testing.T) {
	running := done(1, 1, 1)
	running.State = store.TrialRunning
	require.Equal(t, "month,kind,state,amount_sat,within_seconds,waited_seconds,paid_ppm,lnd_ppm,lnd_checked,at_once_ppm,patience_ppm,parts,htlcs\n"+
		"2027-01,keysend,done,510000,3600,750,,700,true,590,200,1,7\n", Export([]store.Trial{done(360, 300, 100), running}))
}
