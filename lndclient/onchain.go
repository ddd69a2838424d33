package lndclient

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/ln"
)

const (
	confirmationTarget = 6
	labelPrefix        = "patience "
	// Upper bounds in vbytes: a transaction with two outputs of the largest
	// kind, and an input of an unknown kind.
	baseSize    = 11 + 2*51
	anyCoinSize = 92
	// minChange keeps the change above dust, which lnd would add to the fee.
	minChange = 1000 * ln.Sat
	maxCoins  = 50
)

var coinSizes = map[lnrpc.AddressType]int64{lnrpc.AddressType_WITNESS_PUBKEY_HASH: 69, lnrpc.AddressType_TAPROOT_PUBKEY: 58}

// Transfer is a payment on chain, from given coins. However often it is sent, it
// can confirm only once, because every copy spends the same coins.
type Transfer struct {
	Address string
	Amount  ln.Msat
	// Name goes into the transaction's label, and must be this transfer's alone.
	Name string
	// Coins are outpoints, as TXID:INDEX.
	Coins       []string
	SatPerVbyte int64
	// MaxFee is the most that it costs.
	MaxFee ln.Msat
}

// PlanTransfer picks a fee rate, and confirmed coins other than those taken. It
// sends and reserves nothing.
func (n *Node) PlanTransfer(ctx context.Context, address string, amount ln.Msat, taken []string) (Transfer, error) {
	estimate, err := n.lightning.EstimateFee(ctx, &lnrpc.EstimateFeeRequest{
		AddrToAmount: map[string]int64{address: int64(amount / ln.Sat)}, TargetConf: confirmationTarget, MinConfs: 1,
	})
	if err != nil {
		return Transfer{}, n.explain("EstimateFee", err)
	}
	wallet, err := n.lightning.WalletBalance(ctx, &lnrpc.WalletBalanceRequest{Account: "default"})
	if err != nil {
		return Transfer{}, n.explain("WalletBalance", err)
	}
	// This call's successor needs an lnd built with walletrpc.
	unspent, err := n.lightning.ListUnspent(ctx, &lnrpc.ListUnspentRequest{MinConfs: 1, MaxConfs: 1<<31 - 1, Account: "default"})
	if err != nil {
		return Transfer{}, n.explain("ListUnspent", err)
	}
	transfer, ok := pickCoins(Transfer{Address: address, Amount: amount, SatPerVbyte: max(1, int64(estimate.SatPerVbyte))}, unspent.Utxos, taken)
	if !ok || amount+transfer.MaxFee > sat(wallet.ConfirmedBalance-wallet.ReservedBalanceAnchorChan) {
		return Transfer{}, errors.New("lnd's wallet has too few confirmed coins to spare")
	}
	return transfer, nil
}

// pickCoins takes the smallest coin that is enough, or else the largest ones.
func pickCoins(t Transfer, coins []*lnrpc.Utxo, taken []string) (Transfer, bool) {
	name := func(coin *lnrpc.Utxo) string {
		return fmt.Sprintf("%s:%d", coin.Outpoint.GetTxidStr(), coin.Outpoint.GetOutputIndex())
	}
	fund := func(coins []*lnrpc.Utxo) (Transfer, bool) {
		funded, size, total := t, int64(baseSize), ln.Msat(0)
		for _, coin := range coins {
			funded.Coins, total = append(funded.Coins, name(coin)), total+sat(coin.AmountSat)
			size += cmp.Or(coinSizes[coin.AddressType], anyCoinSize)
			// lnd's lowest rate is a little above one sat for each vbyte.
			if funded.MaxFee = sat(size*t.SatPerVbyte + size/50 + 1); total >= t.Amount+funded.MaxFee+minChange {
				return funded, true
			}
		}
		return Transfer{}, false
	}
	coins = slices.DeleteFunc(coins, func(coin *lnrpc.Utxo) bool { return slices.Contains(taken, name(coin)) })
	slices.SortFunc(coins, func(a, b *lnrpc.Utxo) int { return cmp.Compare(b.AmountSat, a.AmountSat) })
	for i := range slices.Backward(coins) {
		if funded, ok := fund(coins[i : i+1]); ok {
			return funded, true
		}
	}
	return fund(coins[:min(len(coins), maxCoins)])
}

// SendTransfer broadcasts a transfer. An error says nothing of whether money
// moved: call FindTransfer.
func (n *Node) SendTransfer(ctx context.Context, t Transfer) (Payment, error) {
	request := &lnrpc.SendCoinsRequest{Addr: t.Address, Amount: int64(t.Amount / ln.Sat), SatPerVbyte: uint64(t.SatPerVbyte), MinConfs: 1, Label: labelPrefix + t.Name}
	for _, coin := range t.Coins {
		txid, output, _ := strings.Cut(coin, ":")
		index, err := strconv.ParseUint(output, 10, 32)
		if err != nil {
			return Payment{}, fmt.Errorf("%q is not a coin", coin)
		}
		request.Outpoints = append(request.Outpoints, &lnrpc.OutPoint{TxidStr: txid, OutputIndex: uint32(index)})
	}
	if len(request.Outpoints) == 0 {
		return Payment{}, errors.New("a transfer must name its coins")
	}
	if _, err := n.lightning.SendCoins(ctx, request); err != nil {
		return Payment{}, n.explain("SendCoins", err)
	}
	return n.FindTransfer(ctx, t)
}

// FindTransfer looks at what has spent a transfer's coins. The Outcome is
// Succeeded or CoinsSpent; if nothing has, it returns ErrUnknownPayment.
func (n *Node) FindTransfer(ctx context.Context, t Transfer) (Payment, error) {
	wallet, err := n.lightning.GetTransactions(ctx, &lnrpc.GetTransactionsRequest{EndHeight: -1})
	if err != nil {
		return Payment{}, n.explain("GetTransactions", err)
	}
	found, err := Payment{}, ErrUnknownPayment
	for _, tx := range wallet.Transactions {
		if !slices.ContainsFunc(tx.PreviousOutpoints, func(in *lnrpc.PreviousOutPoint) bool { return slices.Contains(t.Coins, in.Outpoint) }) {
			continue
		}
		if t.is(tx) {
			return Payment{Outcome: Succeeded, Fee: sat(tx.TotalFees), TxID: tx.TxHash}, nil
		}
		found, err = Payment{Outcome: CoinsSpent, Failure: "another transaction spent the coins that were picked for it"}, nil
	}
	return found, err
}

// is goes by our label, since two transfers can have one address and amount. If
// the operator has replaced the label, it goes by those.
func (t Transfer) is(tx *lnrpc.Transaction) bool {
	if name, ours := strings.CutPrefix(tx.Label, labelPrefix); ours {
		return name == t.Name
	}
	return slices.ContainsFunc(tx.OutputDetails, func(out *lnrpc.OutputDetail) bool {
		return strings.EqualFold(out.Address, t.Address) && sat(out.Amount) == t.Amount
	})
}
