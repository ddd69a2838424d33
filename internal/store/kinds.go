package store

import (
	"github.com/lnpatience/patience/ln"
)

// Kind says how a payment reaches its payee.
type Kind string

// The kinds. All but Rebalance are those of package payee.
const (
	Invoice   Kind = "invoice"
	LNURL     Kind = "lnurl"
	Keysend   Kind = "keysend"
	Onchain   Kind = "onchain"
	Rebalance Kind = "rebalance"
)

// Served is what only an LNURL has: what passes between its server and us, beside the invoice.
type Served struct {
	// Comment goes to the server. Action and Notice came with the latest invoice.
	Comment, Action, Notice string
}

// Chain is what only a transfer has, or a payment that may fall back on one.
type Chain struct {
	// Address is set if the payment may go there. Surcharge is what the payee then
	// asks beyond the amount, which counts as a fee.
	Address   string
	Surcharge ln.Msat
	// Coins, which holds outpoints between spaces, and FeeRate are set once an attempt
	// has gone there.
	Coins   string
	FeeRate int64
	// TxID stays while a transaction that lnd has dropped may yet confirm.
	TxID string
	// Confirmations is at most Deep.
	Confirmations int
}

// Circle is what only a rebalance has.
type Circle struct {
	// It is done when channel To has Goal to spare.
	To   ln.ChannelID
	Goal ln.Msat
	// Each channel that it leaves by keeps Floor, and FloorPPM of its capacity.
	Floor    ln.Msat
	FloorPPM int64
	// Filled is where the money has come back, which the peer chooses.
	Filled Channels
	// It raises what all channels with Peer have to spare to Level. Drained holds those that it has left by.
	Peer    ln.NodeID
	Level   ln.Msat
	Drained Channels
	Ordered
}

// Ordered is what only a rule's purchase has.
type Ordered struct {
	Rule RuleName
	// WorthPPM bounds the fee and the price of the stock that it leaves by, together.
	WorthPPM int64
	// Staked means that it counts against the peer's stake, and not against what the peer has earned.
	Staked bool
}
