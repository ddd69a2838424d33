package lndclient

import (
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
)

func TestWhichTransactionMakesATransfer(t *testing.T) {
	tx := func(id string, depth int32, amount int64, coins ...string) *lnrpc.Transaction {
		made := &lnrpc.Transaction{TxHash: id, NumConfirmations: depth, OutputDetails: []*lnrpc.OutputDetail{{Address: "bcrt1x", Amount: amount}}}
		for _, coin := range coins {
			made.PreviousOutpoints = append(made.PreviousOutpoints, &lnrpc.PreviousOutPoint{Outpoint: coin})
		}
		return made
	}
	paid := func(id string, depth int, coins string) Payment {
		return Payment{Outcome: Succeeded, TxID: id, Confirmations: depth, Coins: coins}
	}
	spent := func(depth int) Payment { return Payment{Outcome: CoinsSpent, Confirmations: depth} }
	type wallet = []*lnrpc.Transaction
	transfer := Transfer{Name: "b", Address: "BCRT1X", Amount: 1000 * ln.Sat, Coins: []string{"c:0", "c:1"}, Yielded: []string{"twin:0"}}
	for name, c := range map[string]struct {
		wallet wallet
		want   Payment
		// labelled, if set, is wanted instead when the labels name the transfer.
		labelled *Payment
	}{
		"its own":                  {wallet: wallet{tx("t", 0, 1000, "c:1", "c:0")}, want: paid("t", 0, "c:0 c:1")},
		"a replacement":            {wallet: wallet{tx("t", 0, 1000, "c:0", "c:1"), tx("r", 1, 1000, "c:1", "d:0")}, want: paid("r", 1, "c:1")},
		"its own and a conflict":   {wallet: wallet{tx("x", 0, 7, "c:0"), tx("t", 0, 1000, "c:0", "c:1")}, want: paid("t", 0, "c:0 c:1")},
		"two conflicts":            {wallet: wallet{tx("x", 3, 7, "c:0"), tx("y", 0, 7, "c:1")}, want: spent(3)},
		"a twin's, with our coin":  {wallet: wallet{tx("x", 2, 1000, "c:0", "twin:0")}, want: spent(2)},
		"a twin's":                 {wallet: wallet{tx("x", 2, 1000, "twin:0")}},
		"another amount":           {wallet: wallet{tx("x", 2, 7, "d:0")}},
		"other coins":              {wallet: wallet{tx("x", 2, 1000, "d:0")}, labelled: new(paid("x", 2, "d:0"))},
		"its own, and other coins": {wallet: wallet{tx("x", 2, 1000, "d:0"), tx("t", 0, 1000, "c:0", "c:1")}, want: paid("t", 0, "c:0 c:1")},
	} {
		for label, names := range map[string]bool{
			"patience b": true, "patience b for rent": true, "patience b: rent": true,
			"": false, "rent": false, "patience ": false, "patience a": false, "patience b2": false, "patience payroll b": false,
		} {
			for _, tx := range c.wallet {
				tx.Label = label
			}
			want, got := c.want, findTransfers(c.wallet, []Transfer{transfer})[0]
			if got.Failure = ""; names && c.labelled != nil {
				want = *c.labelled
			}
			require.Equal(t, want, got, "%s, labelled %q", name, label)
		}
	}
}
