package units

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
)

func TestFeesAreWrittenForPeople(t *testing.T) {
	for fee, want := range map[ln.Msat]string{
		305_944: "306 sat (612 ppm)", 1_505_944: "1,506 sat (3,012 ppm)", 7_512: "7.51 sat (15 ppm)", 9_999: "10 sat (20 ppm)",
		1: "0.001 sat (0 ppm)", 0: "0 sat (0 ppm)", -12_500: "-13 sat (-25 ppm)",
	} {
		require.Equal(t, want, FormatFee(fee, 500_000*ln.Sat))
	}
	require.Equal(t, "11 sat, above the cap of 10 sat", Above(11_200, 10_000))
	require.Equal(t, "10.2 sat, above the cap of 10 sat", Above(10_200, 10_000))
}

func TestAShortChannelIDCanBeTyped(t *testing.T) {
	for _, id := range []ln.ChannelID{1, 769658139443265536, 1<<64 - 1} {
		read, err := ln.ParseChannelID(FormatChannel(id))
		require.NoError(t, err)
		require.Equal(t, id, read)
	}
}
