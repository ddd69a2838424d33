package rules

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

func TestAPeerWithoutARouteIsTriedLessAndLess(t *testing.T) {
	const rate = 100 * stock.PPM
	now, peer := time.Unix(1700000000, 0), tries{}
	for _, want := range []time.Duration{time.Minute, 8 * time.Minute, 64 * time.Minute, 512 * time.Minute, units.Day, units.Day} {
		require.True(t, peer.due(rate, now))
		peer = peer.tried("a", rate, now).after(nil)
		require.False(t, peer.due(rate, now.Add(want-time.Second)))
		require.True(t, peer.due(2*rate, now), "a much higher bid need not wait")
		now = now.Add(want)
	}
	bought := func(amount ln.Msat) []stock.Purchase {
		return []stock.Purchase{{ID: "a", Amount: amount, Terms: stock.Bid{Amount: 10}}}
	}
	require.Equal(t, peer.lapses, peer.tried("a", rate, now).after(bought(5)).lapses)
	require.Equal(t, tries{}, peer.tried("a", rate, now).after(bought(10)))
	for range 20 {
		peer = peer.tried("", rate, now)
	}
	require.Equal(t, now.Add(longestPause), peer.next)
}
