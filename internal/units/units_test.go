package units

import (
	"fmt"
	"math/big"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
)

func checkParser[T comparable](t *testing.T, parse func(string) (T, error), good map[string]T, bad map[string]string) {
	t.Helper()
	for text, want := range good {
		got, err := parse(text)
		require.NoError(t, err, text)
		require.Equal(t, want, got, text)
	}
	for text, why := range bad {
		_, err := parse(text)
		require.ErrorContains(t, err, why, text)
	}
}

func TestParseAmount(t *testing.T) {
	checkParser(t, ParseAmount, map[string]ln.Msat{
		"0": 0, "500000": 500_000_000, "500_000": 500_000_000, "500k": 500_000_000, "500K": 500_000_000,
		"1.5M": 1_500_000_000, "0.005btc": 500_000_000, "1.500 BTC": 150_000_000_000, ".5": 500,
		"12sat": 12_000, " 12\u00a0sats\n": 12_000, "1500msat": 1500, "0.001": 1, "1.5000": 1500, "010": 10_000,
		"21000000btc": ln.MaxAmount, "20999999.99999999999btc": ln.MaxAmount - 1,
	}, map[string]string{
		"1,500": "comma", "1,5": "comma", "1.500": "write 1500 for thousands", "1.000msat": "ambiguous", "1.5m": "1.5M",
		"-5": "negative", "0.0001": "whole number of msat", "1.5msat": "whole number of msat",
		"21000000.00000000001btc": "21 million", "99999999999999999999999": "21 million",
		"": "not an amount", "k": "not an amount", "m": "not an amount", "1e3": "not an amount", "0x10": "not an amount",
		"1__0": "not an amount", "1.": "not an amount", "1.500.000": "not an amount", "5 000": "not an amount",
		"5mbtc": "not an amount", "1%": "not an amount", strings.Repeat("1", 1e6): "not an amount",
	})
}

func TestParseFee(t *testing.T) {
	checkParser(t, ParseFee, map[string]Fee{
		"0": FixedFee(0), "2000": FixedFee(2_000_000), "2k": FixedFee(2_000_000), "0ppm": RateFee(0),
		"500ppm": RateFee(500), "500 PPM": RateFee(500), "0.1%": RateFee(1000), "1.125%": RateFee(11_250), "100%": RateFee(1e6),
	}, map[string]string{
		"": "not a fee", "%": "not a fee", "5bps": "not a fee", "0,1%": "comma", "1.000ppm": "ambiguous", "2.000": "ambiguous",
		"-1%": "negative", "0.5ppm": "whole number of ppm", "101%": "whole amount",
	})
}

func TestFeeString(t *testing.T) {
	for want, fee := range map[string]Fee{
		"0 sat": {}, "2,000 sat": FixedFee(2_000_000), "500ppm": RateFee(500), "0.5%": RateFee(5000),
		"10%": RateFee(100_000), "100%": RateFee(5e6), "0ppm": RateFee(-1),
	} {
		require.Equal(t, want, fee.String())
	}
}

func TestParseDuration(t *testing.T) {
	checkParser(t, ParseDuration, map[string]time.Duration{
		"0s": 0, "200ms": 200 * time.Millisecond, "90s": 90 * time.Second, "15m": 15 * time.Minute, "6H": 6 * time.Hour,
		"1.5h": 90 * time.Minute, "3d": 72 * time.Hour, "1w": 168 * time.Hour, "1d12h": 36 * time.Hour, "1 day 12 hours": 36 * time.Hour,
	}, map[string]string{
		"6": "needs a unit", "0": "needs a unit", "1h30": "needs a unit after 30", "1M": "months", "": "not a duration",
		"-1h": "not a duration", "h": "not a duration", "1y": "not a duration", "1,5h": "not a duration", "1 2h": "not a duration",
		"3650d1s": "ten years", "99999999999999999999w": "ten years",
	})
}

func TestFormatDuration(t *testing.T) {
	for want, d := range map[string]time.Duration{
		"0s": -time.Millisecond, "45s": 45 * time.Second, "1m30s": 90 * time.Second, "4m": 4 * time.Minute,
		"5h59m": 6*time.Hour - time.Second, "3d": 3*Day + time.Minute, "1d12h": 36 * time.Hour, "-2h": -2 * time.Hour,
	} {
		require.Equal(t, want, FormatDuration(d))
	}
}

func FuzzParseAmount(f *testing.F) {
	for _, seed := range []string{"500_000", "1.5M", "0.005btc", "1,500", "21000000btc"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		amount, err := ParseAmount(text)
		if err != nil {
			require.Zero(t, amount)
			return
		}
		require.True(t, amount >= 0 && amount <= ln.MaxAmount)
		again, err := ParseAmount(fmt.Sprintf("%d.%011dbtc", amount/ln.BTC, amount%ln.BTC))
		require.NoError(t, err)
		require.Equal(t, amount, again)
	})
}

func FuzzFeeAgreesWithBigIntegers(f *testing.F) {
	f.Add("99.9999%", int64(ln.MaxAmount-1))
	f.Add("500ppm", int64(1999))
	f.Add("2000", int64(5))
	f.Fuzz(func(t *testing.T, text string, amount int64) {
		fee, err := ParseFee(text)
		if err != nil {
			return
		}
		ppm, isRate := fee.Rate()
		if !isRate {
			require.Equal(t, fee.Of(0), fee.Of(ln.Msat(amount)))
			return
		}
		want := new(big.Int).Mul(big.NewInt(amount), big.NewInt(ppm))
		require.EqualValues(t, want.Quo(want, big.NewInt(million)).Int64(), fee.Of(ln.Msat(amount)))
		again, err := ParseFee(fee.String())
		require.NoError(t, err)
		require.Equal(t, fee, again)
	})
}

func FuzzParseDuration(f *testing.F) {
	for _, seed := range []string{"90s", "1d12h", "1.5 weeks", "3650d", "6"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		d, err := ParseDuration(text)
		if err != nil {
			return
		}
		require.True(t, d >= 0 && d <= maxDuration)
		short, err := ParseDuration(FormatDuration(d))
		require.NoError(t, err)
		require.True(t, short <= d && d-short < max(time.Second, d/24))
	})
}
