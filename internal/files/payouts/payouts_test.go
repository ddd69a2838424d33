package payouts

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

func read(t *testing.T, text, batch string) (*List, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "payouts.csv")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return ReadFile(path, batch)
}

func keysOf(t *testing.T, text, batch string) []string {
	t.Helper()
	list, err := read(t, text, batch)
	require.NoError(t, err)
	require.Empty(t, list.Problems)
	var keys []string
	for _, p := range list.Payouts {
		keys = append(keys, p.Key)
	}
	return keys
}

func TestRowsGiveTheirTerms(t *testing.T) {
	list, err := read(t, "Payouts\nRecipient;Amount (BTC);Due date;Max fee;Memo;Team\na@x.org;0,015;3 days;0,1%;rent;ops\n\nb@x.org;;2027-01-31;0\n", "")
	require.NoError(t, err)
	for i := range list.Payouts {
		list.Payouts[i].Key = ""
	}
	require.Equal(t, &List{Ignored: []string{"Team"}, Payouts: []Payout{
		{Row: 3, Payee: "a@x.org", Amount: 1_500_000 * ln.Sat, Within: 72 * time.Hour, Cap: new(units.RateFee(1000)), Label: "rent"},
		{Row: 5, Payee: "b@x.org", Deadline: time.Date(2027, 1, 31, 23, 59, 59, 0, time.UTC), Cap: new(units.Fee)},
	}}, list)
}

func TestKeysDependOnlyOnWhatIsPaid(t *testing.T) {
	const clean = "payee,amount,label\na@x.org,1000,Café bill\na@x.org,1000,Café bill\nlnbc1abc,,\n"
	want := keysOf(t, clean, "")
	// Daemons hold keys made this way: a change would pay old files again.
	require.Equal(t, []string{"import-1e6cd32f0722f143b9e6a85d25a7c78c-1", "import-1e6cd32f0722f143b9e6a85d25a7c78c-2"}, want[:2])

	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	require.NoError(t, err)
	for _, text := range []string{
		utf16,
		"LABEL;cap;payee;amount;deadline\n;5;LIGHTNING:LNBC1ABC;;1h\ncafe\u0301\u00a0 bill;;A@X.org;1k;\nCafé bill;1%;a@x.org;1 000;2027-01-31\n",
	} {
		require.ElementsMatch(t, want, keysOf(t, text, ""))
	}
	extended := keysOf(t, clean+"a@x.org,1000,Café bill\na@x.org,1001,Café bill\na@x.org,1000,\nb@x.org,1000,Café bill\n", "")
	require.Equal(t, want, extended[:3])
	for _, key := range append(extended[3:], keysOf(t, clean, "February")...) {
		require.NotContains(t, want, key)
	}
	require.NotEqual(t, keysOf(t, "payee\nlnurlp://x.org/A\n", ""), keysOf(t, "payee\nlnurlp://x.org/a\n", ""))
	require.Equal(t, keysOf(t, "payee\na@x.org\n", ""), keysOf(t, "payee;\na@x.org;\n", ""))
}

func TestEveryBadRowIsFound(t *testing.T) {
	list, err := read(t, "payee,amount,deadline,cap\n,5\na,1,500,3d,1\na,0,3,x\nlnbc1a\nLNBC1A\na,1,0s\na,1,1970-01-01 00:00\na,1,46418\n", "")
	require.NoError(t, err)
	want := []string{
		"row 2: payee is empty", "row 3: more cells", `row 4: amount is "0"`, `row 4: deadline: "3" needs a unit`, "row 4: cap",
		"row 6: row 5 has the same invoice", "row 7: deadline", "row 8: deadline", "serial number",
	}
	require.Len(t, list.Problems, len(want))
	for i, why := range want {
		require.Contains(t, list.Problems[i].Text, why)
	}
	require.Len(t, list.Payouts, 1)
}

func TestDoubtfulFilesAreRefused(t *testing.T) {
	for text, why := range map[string]string{
		"payee,cpa\na,1": "meant for cap", "payee,max fees\na,1": "meant for cap", "payee,Amount ($)\na,1": "meant for amount",
		"payee,dedline\na,1h": "meant for deadline", "payee,lable\na,b": "meant for label", "payee,preimage\na,b": "already made",
		"payee\n": "no rows", "a@x.org,5\n": "no header",
	} {
		_, err := read(t, text, "")
		require.ErrorContains(t, err, why, text)
	}
}
