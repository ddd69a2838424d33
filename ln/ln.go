// Package ln holds the amounts and identifiers that the other packages share.
package ln

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
)

// Msat is an amount in millisatoshis. It is signed, because savings, flows and
// inbound fees can be negative.
type Msat int64

const (
	// Sat is one satoshi.
	Sat Msat = 1000
	// BTC is one bitcoin.
	BTC = 100_000_000 * Sat
	// MaxAmount is all the bitcoin there will be. Four of it still fit an Msat.
	MaxAmount = 21_000_000 * BTC
)

// String formats m for people, in sat: "1,500 sat", "0.25 sat". It never gives a
// number that could pass for thousands between dots: 261.102 is "261.1020 sat".
func (m Msat) String() string {
	sign, size := "", uint64(m)
	if m < 0 {
		sign, size = "-", -size
	}
	text := strconv.FormatUint(size/1000, 10)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	if rest := size % 1000; rest != 0 {
		text += strings.TrimRight(fmt.Sprintf(".%03d", rest), "0")
	}
	if size%10 != 0 && size >= 1000 && size < 1000_000 {
		text += "0"
	}
	return sign + text + " sat"
}

// NodeID names a node: its public key in lower-case hex, or any name in a
// scenario.
type NodeID string

// Pair is a direction between two neighbours, over any of their channels.
type Pair struct{ From, To NodeID }

// ChannelID is a short channel id, as lnd's 64-bit number.
type ChannelID uint64

// String gives the decimal form, which lnd's API and our JSON use.
func (c ChannelID) String() string { return strconv.FormatUint(uint64(c), 10) }

// ParseChannelID reads the decimal form, or BLOCKxTXxOUTPUT with "x" or ":".
func ParseChannelID(text string) (ChannelID, error) {
	text = strings.TrimSpace(text)
	bad := fmt.Errorf("%.40q is not a channel id; write it as 769658139443265536 or 700000x1x0", text)
	if len(text) >= 2*len(Hash{}) {
		bad = fmt.Errorf("%.16q… is not a short channel id, which is needed here; `lncli listchannels` prints that as scid", text)
	}
	parts := strings.Split(strings.NewReplacer("x", ":", "X", ":").Replace(text), ":")
	widths := []int{24, 24, 16}
	if len(parts) == 1 {
		widths = []int{64}
	}
	if len(parts) != len(widths) {
		return 0, bad
	}
	var id uint64
	for i, part := range parts {
		n, err := strconv.ParseUint(part, 10, widths[i])
		if err != nil {
			return 0, bad
		}
		id = id<<widths[i] | n
	}
	return ChannelID(id), nil
}

// Hash is a payment hash.
type Hash [32]byte

func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// Preimage is the secret whose SHA-256 is a payment's Hash: the proof of payment.
type Preimage [32]byte

func (p Preimage) String() string { return hex.EncodeToString(p[:]) }

// Network is a Bitcoin network, by the name that lnd gives it.
type Network string

// The networks that lnd runs on.
const (
	Mainnet  Network = "mainnet"
	Testnet  Network = "testnet"
	Testnet4 Network = "testnet4"
	Signet   Network = "signet"
	Regtest  Network = "regtest"
	Simnet   Network = "simnet"
)
