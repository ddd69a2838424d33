package campaign

import (
	"context"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/itest/internal/regtest"
)

// flights says where the unfinished payments are, by their hashes.
type flights struct {
	// attempts holds the ages of the HTLCs that the payer's lnd has in flight.
	attempts map[string][]time.Duration
	// holders names the nodes that have such an HTLC in a channel.
	holders map[string][]string
}

func (s *stage) readFlights(ctx context.Context) (flights, error) {
	f := flights{attempts: map[string][]time.Duration{}, holders: map[string][]string{}}
	// The channels come first, so that an HTLC that ends meanwhile does not look lost.
	for _, node := range []*regtest.Node{s.alice.Node, s.bob, s.carol, s.dave} {
		list, err := node.Lightning.ListChannels(ctx, &lnrpc.ListChannelsRequest{})
		if err != nil {
			return f, err
		}
		for _, channel := range list.Channels {
			for _, htlc := range channel.PendingHtlcs {
				hash := hex.EncodeToString(htlc.HashLock)
				f.holders[hash] = append(f.holders[hash], node.Name)
			}
		}
	}
	payments, err := s.alice.Payments(ctx)
	for _, p := range payments {
		for _, htlc := range p.Htlcs {
			if htlc.Status == lnrpc.HTLCAttempt_IN_FLIGHT {
				f.attempts[p.PaymentHash] = append(f.attempts[p.PaymentHash], time.Since(time.Unix(0, htlc.AttemptTimeNs)).Round(time.Second))
			}
		}
	}
	return f, err
}

// stranded gives the hashes that lnd has long had in flight, though no channel holds
// an HTLC of theirs. An lnd that stops just as it adds an HTLC leaves a payment so.
func (f flights) stranded() (hashes []string) {
	const long = 5 * time.Second
	for hash, ages := range f.attempts {
		if slices.Min(ages) > long && len(f.holders[hash]) == 0 {
			hashes = append(hashes, hash)
		}
	}
	return hashes
}

func (f flights) describe(hash string) string {
	return fmt.Sprintf("lnd has had HTLCs of %s in flight for %v, and the channels of %v hold them", hash, f.attempts[hash], f.holders[hash])
}
