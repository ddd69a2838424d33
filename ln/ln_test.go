package ln

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestMsatString(t *testing.T) {
	for amount, want := range map[Msat]string{
		0:             "0 sat",
		250:           "0.25 sat",
		-1_500_001:    "-1,500.001 sat",
		500_000 * Sat: "500,000 sat",
		math.MinInt64: "-9,223,372,036,854,775.808 sat",
	} {
		require.Equal(t, want, amount.String())
	}
}

func TestParseChannelID(t *testing.T) {
	want := ChannelID(700000<<40 | 12<<16 | 1)
	for _, text := range []string{want.String(), "700000x12x1", " 700000:12:1\n"} {
		got, err := ParseChannelID(text)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	for _, text := range []string{"", "-1", "1x2", "1x2x65536", "16777216x0x0", "abc"} {
		_, err := ParseChannelID(text)
		require.ErrorContains(t, err, "not a channel id", text)
	}
}
