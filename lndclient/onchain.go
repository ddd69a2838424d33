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
	// Yielded are the coins of other transfers of this amount to this address that have a
	// better claim. A transaction that spends one is not this transfer's.
	Yielded []string
}

// PlanTransfer picks a fee rate, and confirmed coins other than those taken. It
// sends and reserves nothing.
func (n *Node) PlanTransfer(ctx context.Context, address string, amount ln.Msat, taken []string) (Transfer, error) {
	transfer, unspent, err := n.rateAndCoins(ctx, Transfer{Address: address, Amount: amount})
	if err != nil {
		return Transfer{}, err
	}
	wallet, err := n.lightning.WalletBalance(ctx, &lnrpc.WalletBalanceRequest{Account: "default"})
	if err != nil {
		return Transfer{}, n.explain("WalletBalance", err)
	}
	transfer, ok := pickCoins(transfer, unspent, taken)
	if !ok || amount+transfer.MaxFee > sat(wallet.ConfirmedBalance-wallet.ReservedBalanceAnchorChan) {
		return Transfer{}, errors.New("lnd's wallet has too few confirmed coins to spare")
	}
	return transfer, nil
}

// RepriceTransfer gives a transfer today's fee rate, with the same coins. If one of
// them has been spent, it fails with ErrCoinsGone.
func (n *Node) RepriceTransfer(ctx context.Context, t Transfer) (Transfer, error) {
	if _, err := n.FindTransfer(ctx, t); !errors.Is(err, ErrUnknownPayment) {
		return Transfer{}, cmp.Or(err, ErrCoinsGone)
	}
	t, unspent, err := n.rateAndCoins(ctx, t)
	if err != nil {
		return Transfer{}, err
	}
	own := slices.DeleteFunc(unspent, func(coin *lnrpc.Utxo) bool { return !slices.Contains(t.Coins, coinName(coin)) })
	priced, change := fund(t, own)
	switch {
	case len(own) < len(t.Coins):
		return Transfer{}, errors.New("lnd has set aside the coins that were picked for it")
	case change < 0:
		return Transfer{}, fmt.Errorf("the coins that were picked for it do not cover %d sat/vB", t.SatPerVbyte)
	case change < minChange:
		priced.MaxFee += change
	}
	priced.Coins = t.Coins
	return priced, nil
}

// ErrCoinsGone means that FindTransfer has an outcome.
var ErrCoinsGone = errors.New("its coins have been spent")

func (n *Node) rateAndCoins(ctx context.Context, t Transfer) (Transfer, []*lnrpc.Utxo, error) {
	estimate, err := n.lightning.EstimateFee(ctx, &lnrpc.EstimateFeeRequest{
		AddrToAmount: map[string]int64{t.Address: int64(t.Amount / ln.Sat)}, TargetConf: confirmationTarget, MinConfs: 1,
	})
	if err != nil {
		return t, nil, n.explain("EstimateFee", err)
	}
	// lnd rounds its estimate down, and takes only whole rates.
	t.SatPerVbyte = int64(estimate.SatPerVbyte) + 1
	// This call's successor needs an lnd built with walletrpc.
	unspent, err := n.lightning.ListUnspent(ctx, &lnrpc.ListUnspentRequest{MinConfs: 1, MaxConfs: 1<<31 - 1, Account: "default"})
	if err != nil {
		return t, nil, n.explain("ListUnspent", err)
	}
	return t, unspent.Utxos, nil
}

func coinName(coin *lnrpc.Utxo) string {
	return fmt.Sprintf("%s:%d", coin.Outpoint.GetTxidStr(), coin.Outpoint.GetOutputIndex())
}

func fund(t Transfer, coins []*lnrpc.Utxo) (_ Transfer, change ln.Msat) {
	size := int64(baseSize)
	t.Coins = nil
	for _, coin := range coins {
		t.Coins, change = append(t.Coins, coinName(coin)), change+sat(coin.AmountSat)
		size += cmp.Or(coinSizes[coin.AddressType], anyCoinSize)
	}
	t.MaxFee = sat(size * t.SatPerVbyte)
	return t, change - t.Amount - t.MaxFee
}

// pickCoins takes the smallest coin that is enough, or else the largest ones.
func pickCoins(t Transfer, coins []*lnrpc.Utxo, taken []string) (Transfer, bool) {
	coins = slices.DeleteFunc(coins, func(coin *lnrpc.Utxo) bool { return slices.Contains(taken, coinName(coin)) })
	slices.SortFunc(coins, func(a, b *lnrpc.Utxo) int { return cmp.Compare(b.AmountSat, a.AmountSat) })
	for i := range slices.Backward(coins) {
		if funded, change := fund(t, coins[i:i+1]); change >= minChange {
			return funded, true
		}
	}
	for count := 2; count <= min(len(coins), maxCoins); count++ {
		if funded, change := fund(t, coins[:count]); change >= minChange {
			return funded, true
		}
	}
	return Transfer{}, false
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

// FindTransfer looks for a transaction that makes a transfer, and else for another that
// has spent its coins. The Outcome is Succeeded or CoinsSpent, with that transaction's
// Confirmations; if there is neither, it returns ErrUnknownPayment.
func (n *Node) FindTransfer(ctx context.Context, t Transfer) (Payment, error) {
	found, err := n.FindTransfers(ctx, []Transfer{t})
	if err != nil {
		return Payment{}, err
	}
	if found[0].Outcome == InFlight {
		return Payment{}, ErrUnknownPayment
	}
	return found[0], nil
}

// FindTransfers is FindTransfer for several, with the zero Payment for an unknown one.
func (n *Node) FindTransfers(ctx context.Context, transfers []Transfer) ([]Payment, error) {
	wallet, err := n.lightning.GetTransactions(ctx, &lnrpc.GetTransactionsRequest{EndHeight: -1})
	if err != nil {
		return nil, n.explain("GetTransactions", err)
	}
	return findTransfers(wallet.Transactions, transfers), nil
}

// findTransfers goes by coins and outputs, since anyone may change a label. A label only
// adds a place to look, for a caller that has lost track of the coins.
func findTransfers(wallet []*lnrpc.Transaction, transfers []Transfer) []Payment {
	spenders, named := map[string][]*lnrpc.Transaction{}, map[string][]*lnrpc.Transaction{}
	for _, tx := range wallet {
		for _, coin := range inputs(tx) {
			spenders[coin] = append(spenders[coin], tx)
		}
		if name, ours := strings.CutPrefix(tx.Label, labelPrefix); ours {
			name = name[:strings.IndexAny(name+" ", " ,:;")]
			named[name] = append(named[name], tx)
		}
	}
	found := make([]Payment, len(transfers))
	for i, t := range transfers {
		var spending []*lnrpc.Transaction
		for _, coin := range t.Coins {
			spending = append(spending, spenders[coin]...)
		}
		if own := cmp.Or(deepest(spending, t.madeBy), deepest(named[t.Name], t.madeBy)); own != nil {
			coins := inputs(own)
			if slices.Contains(spending, own) {
				coins = slices.DeleteFunc(slices.Clone(t.Coins), func(coin string) bool { return !slices.Contains(coins, coin) })
			}
			found[i] = Payment{Outcome: Succeeded, Fee: sat(own.TotalFees), TxID: own.TxHash, Confirmations: int(own.NumConfirmations), Coins: strings.Join(coins, " ")}
		} else if other := deepest(spending, func(*lnrpc.Transaction) bool { return true }); other != nil {
			found[i] = Payment{Outcome: CoinsSpent, Confirmations: int(other.NumConfirmations), Failure: "transaction " + other.TxHash + " spent the coins that were picked for it"}
		}
	}
	return found
}

func (t Transfer) madeBy(tx *lnrpc.Transaction) bool {
	pays := func(out *lnrpc.OutputDetail) bool {
		return strings.EqualFold(out.Address, t.Address) && sat(out.Amount) == t.Amount
	}
	yielded := func(coin string) bool { return slices.Contains(t.Yielded, coin) }
	return slices.ContainsFunc(tx.OutputDetails, pays) && !slices.ContainsFunc(inputs(tx), yielded)
}

func inputs(tx *lnrpc.Transaction) (coins []string) {
	for _, in := range tx.PreviousOutpoints {
		coins = append(coins, in.Outpoint)
	}
	return coins
}

// deepest is nil if none matches.
func deepest(all []*lnrpc.Transaction, match func(*lnrpc.Transaction) bool) (best *lnrpc.Transaction) {
	for _, tx := range all {
		if match(tx) && (best == nil || tx.NumConfirmations > best.NumConfirmations) {
			best = tx
		}
	}
	return best
}
