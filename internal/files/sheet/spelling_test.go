package sheet

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestNumbersAreReadOnlyIfTheyHaveOneMeaning(t *testing.T) {
	fees := Layout{MaxRows: 1, Columns: []Column{{Headings: []string{"fee", "fee_sat", "fee_btc", "fee_ppm", "fee_%"}, Required: true}}}
	read := func(headingAndCell string) (string, error) {
		s, err := Parse([]byte("sep=;\n"+headingAndCell), fees)
		require.NoError(t, err)
		fee, err := s.Rows[0].Fee("fee")
		return fee.String(), err
	}
	for want, texts := range map[string][]string{
		"1,500,000 sat": {
			"fee\n1,500,000", "fee\n1.500.000", "fee\n1 500 000 sats", "fee\n1\u202f500\u202f000,00", "fee\n1'500'000", "fee\n15,00,000",
			"fee\n1,500,000.00", "fee\n1.500.000,0", "fee\n+1500000", "fee\n1,5M", "fee\n0,015 BTC", "Fee (BTC)\n0.015", "fee_sat\n1500k",
		},
		"1,500 sat": {"fee\n1 500", "fee\n1,500.0", "fee\n1500,000"},
		"0.5%":      {"fee\n0,5 %", "Fee %\n0.5", "Fee %\n0.50%", "fee_ppm\n5000"},
	} {
		for _, text := range texts {
			got, err := read(text)
			require.NoError(t, err, text)
			require.Equal(t, want, got, text)
		}
	}
	for text, why := range map[string]string{
		"fee\n1,500": `row 3: fee is "1,500", which is ambiguous`, "fee\n1.500": "write 1500 for thousands, or 1.5000", "fee\n1.2E+06": "rounded",
		"fee\n0.005": "write its unit", "fee_ppm\n5%": "plain number of ppm", "fee\n1,50,0": "ambiguous", "fee\n15 00": "not a fee",
		"fee\n-5": "negative", "fee\n$5": "not a fee",
	} {
		_, err := read(text)
		require.ErrorContains(t, err, why, text)
	}
}

func TestTimesAreReadOnlyIfTheyHaveOneMeaning(t *testing.T) {
	for _, text := range []string{"2027-10-31", "2027/10/31", "31.10.2027", "10/31/2027", "31 Oct 2027", "31-oct-2027", "October 31, 2027"} {
		first, last, err := ParseTime(text)
		require.NoError(t, err)
		require.Equal(t, "2027-10-31T00:00:00Z 2027-10-31T23:59:59Z", first.Format(time.RFC3339)+" "+last.Format(time.RFC3339), text)
	}
	for _, text := range []string{
		"2027-01-15 18:00", "2027-01-15t18:00:00.5z", "2027-01-15T19:00+01:00", "2027-01-15 13:00:00 -0500", "2027-01-15 18:00 UTC",
		"1/15/2027 6:00 pm", "Jan 15, 2027, 18:00", "1800036000",
	} {
		first, last, err := ParseTime(text)
		require.NoError(t, err)
		require.Equal(t, time.Date(2027, 1, 15, 18, 0, 0, 0, time.UTC), first, text)
		require.Equal(t, first, last)
	}
	for text, why := range map[string]string{
		"01/02/2027": "write 2027-02-01 or 2027-01-02", "1-2-2027 18:00": "ambiguous", "46418": "serial", "46418.75": "serial",
		"31/01/27": "not a date", "2027-02-30": "not a date", "2027-01-15 18:00 CST": "not a date", "18:00": "not a date",
	} {
		_, _, err := ParseTime(text)
		require.ErrorContains(t, err, why, text)
	}
}
