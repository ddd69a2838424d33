package ledger

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const header = "unix,kind,out_channel,in_channel,out_msat,in_msat\n"

func read(t *testing.T, text string) ([]Row, error) {
	path := filepath.Join(t.TempDir(), "books.csv")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return ReadFile(path)
}

func TestBooksAsASpreadsheetSavesThem(t *testing.T) {
	want := []Row{{time.Unix(1700000000, 0).UTC(), Open, "", "1", 0, 5_000_000}, {time.Unix(1700000060, 0).UTC(), Forward, "1", "2", 1000, 1001}}
	for _, text := range []string{
		header + "1700000000,open,,1,0,5000000\n1700000060,forward,1,2,1000,1001\n",
		"Books\r\nKind;Unix;In channel;Out channel;In (msat);Out (msat)\r\nOpen;2023-11-14 22:13:20;1;;5.000.000;\r\n\r\nFORWARD;1700000060;2;1;1001;1000\r\n",
	} {
		rows, err := read(t, text)
		require.NoError(t, err)
		require.Equal(t, want, rows)
	}
}

func TestABadRowIsNamed(t *testing.T) {
	for row, cause := range map[string]string{
		"1700000001,swap,1,2,5,5":      `row 3: the kind "swap" is unknown`,
		"1700000001,forward,1,,5,5":    "row 3: a forward needs",
		"1700000001,other,,,5,0":       "row 3: it has an amount without its channel",
		"1700000001,rebalance,1,2,5,6": "row 3: its fee would be negative",
		"1699999999,other,1,,5,0":      "row 3: it is earlier than the row before",
		"soon,other,1,,5,0":            "row 3: unix",
		"1700000001,other,1,,-5,0":     "negative",
	} {
		_, err := read(t, header+"1700000000,open,,1,0,0\n"+row)
		require.ErrorContains(t, err, cause)
	}
	_, err := read(t, "unix,kind,channel,amount\n1700000000,open,1,5\n")
	require.ErrorContains(t, err, "out_channel")
}
