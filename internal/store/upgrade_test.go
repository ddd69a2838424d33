package store

import (
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// restore makes a database of a release's dump and of changes to it, and returns its path.
func restore(t *testing.T, file, changes string) string {
	dump, err := os.ReadFile(file)
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "patience.db")
	old, err := sql.Open("sqlite", path)
	require.NoError(t, err)
	_, err = old.Exec(string(dump) + changes)
	require.NoError(t, err)
	require.NoError(t, old.Close())
	return path
}

// `make compat` requires a dump for the format of each release.
func TestUpgradeKeepsEveryValue(t *testing.T) {
	dumps, err := filepath.Glob("testdata/format*.sql")
	require.NoError(t, err)
	require.NotEmpty(t, dumps)
	for _, dump := range dumps {
		s := open(t, restore(t, dump, ""))
		_, err := s.db.Exec(`ATTACH ? AS old`, restore(t, dump, ""))
		require.NoError(t, err)
		// TestFormat4OpensWhole follows from_channel to its new place.
		tables, err := collect(s.db, func(table *[2]string) []any { return []any{&table[0], &table[1]} },
			`SELECT t.name, group_concat(c.name) FROM old.sqlite_schema t, pragma_table_info(t.name, 'old') c
			WHERE t.type = 'table' AND t.name != 'sqlite_sequence' AND c.name != 'from_channel' GROUP BY t.name`)
		require.NoError(t, err)
		require.NotEmpty(t, tables)
		for _, table := range tables {
			var lost int
			query := fmt.Sprintf(`SELECT count(*) FROM (SELECT %[2]s FROM old.%[1]s EXCEPT SELECT %[2]s FROM main.%[1]s)`, table[0], table[1])
			require.NoError(t, s.db.QueryRow(query).Scan(&lost), dump)
			require.Zero(t, lost, "rows of %s in %s", table[0], dump)
		}
	}
}

func TestFormat4OpensWhole(t *testing.T) {
	// An alias is stored as a negative number.
	s := open(t, restore(t, "testdata/format4.sql", `UPDATE payments SET from_channel = to_channel - 1`))
	for i, state := range []scheduler.State{scheduler.Waiting, scheduler.Sending, scheduler.Paid, scheduler.Expired, scheduler.Failed, scheduler.Cancelled} {
		want := sample(byte(i + 1))
		want.Seq, want.Kind, want.State = int64(i+1), []Kind{Invoice, LNURL, Keysend, Onchain, Rebalance, Invoice}[i], state
		want.Quote, want.Fee, want.Attempts, want.Invoice = new(1500*ln.Sat), ln.Msat(i), i, fmt.Sprint("lnbcrt", i)
		want.From, want.To, want.Goal, want.Address, want.Coins, want.FeeRate, want.TxID = "9223372036854775809", 1<<63+2, 3, "bcrt1x", "a:0", 4, "ef"
		got, err := s.ByKey(want.IdempotencyKey)
		require.NoError(t, err)
		require.Equal(t, want, got)
		events, err := s.Events(want.ID)
		require.NoError(t, err)
		require.Len(t, events, 1)
	}
	paused, err := s.Paused()
	require.NoError(t, err)
	require.True(t, paused)
	forecasts, err := s.Forecasts(false)
	require.NoError(t, err)
	require.Len(t, forecasts, 1)

	htlc := HTLC{Seq: 1, Payment: "a1", Time: now, Answer: "empty", Crossed: 1, Hops: Hops{{Channel: 1<<63 + 2, To: "02bb", Amount: 7, Chance: 0.5}}}
	require.NoError(t, s.SaveLessons([]HTLC{htlc}, map[string][]byte{"kept": []byte("{}"), "gone": nil}))
	htlcs, err := s.HTLCs("a1", 0, 10)
	require.NoError(t, err)
	require.Equal(t, []HTLC{htlc}, htlcs)
	beliefs, err := s.Beliefs()
	require.NoError(t, err)
	require.Equal(t, map[string][]byte{"kept": []byte("{}")}, beliefs)
}
