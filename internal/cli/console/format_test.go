package console

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

func TestEveryPrintedAmountCanBeTypedBackWithItsUnit(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		msat := rng.Int64N(int64(ln.MaxAmount)) >> rng.IntN(61)
		if rng.IntN(2) == 0 {
			msat -= msat % 1000
		}
		for text, want := range map[string]ln.Msat{Sat(msat): ln.Msat(msat), BareSat(msat) + " sat": units.Rounded(ln.Msat(msat))} {
			var amount units.Amount
			require.NoError(t, amount.UnmarshalFlag(text))
			require.Equal(t, units.Amount(want), amount, text)
			var fee units.Fee
			require.NoError(t, fee.UnmarshalFlag(text))
			require.Equal(t, units.FixedFee(want), fee, text)
		}
	}
}
