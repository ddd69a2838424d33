package campaign

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

// stage is a regtest.Market with room for hundreds of payments, and a channel
// between the hubs that closes the circle for rebalances. Alice pays dave.
type stage struct {
	*regtest.Network
	alice            *regtest.Payer
	bob, carol, dave *regtest.Node
	// erin buys what alice forwards over shelf, and a rule keeps that stocked.
	erin             *regtest.Node
	shelf            *regtest.Channel
	daemon           *regtest.Daemon
	lightningAddress string
}

func newStage(ctx context.Context, network *regtest.Network, cfg Config) (*stage, error) {
	nodes, err := network.AddNodes(ctx, "alice", "bob", "carol", "dave", "erin")
	if err != nil {
		return nil, err
	}
	s := &stage{Network: network, alice: &regtest.Payer{Node: nodes[0]}, bob: nodes[1], carol: nodes[2], dave: nodes[3], erin: nodes[4]}
	wide := func(opener, peer *regtest.Node, onward, back regtest.Policy) *regtest.Channel {
		return &regtest.Channel{Opener: opener, Peer: peer, Capacity: 4 * ln.BTC, OpenerPolicy: onward, PeerPolicy: back}
	}
	s.alice.Cheap, s.alice.Dear = s.newCheapChannel(), wide(s.alice.Node, s.carol, regtest.LeafPolicy, regtest.DearPolicy)
	s.alice.Dear.Push = ln.BTC / 2
	s.shelf = &regtest.Channel{
		Opener: s.erin, Peer: s.alice.Node, Capacity: 1_000_000 * ln.Sat, Push: 2 * sale,
		OpenerPolicy: regtest.CheapPolicy, PeerPolicy: regtest.Policy{PPM: 5000},
	}
	err = network.Open(ctx, s.alice.Cheap, s.alice.Dear, s.shelf, wide(s.carol, s.erin, regtest.CheapPolicy, regtest.LeafPolicy),
		wide(s.bob, s.dave, regtest.Policy{PPM: regtest.CheapPolicy.PPM, MaxHTLC: largestHTLC}, regtest.LeafPolicy),
		wide(s.carol, s.dave, regtest.Policy{PPM: regtest.DearPolicy.PPM, MaxHTLC: largestHTLC}, regtest.LeafPolicy),
		wide(s.carol, s.bob, regtest.Policy{PPM: 4000}, regtest.LeafPolicy))
	if err != nil {
		return nil, err
	}
	var caFile string
	s.lightningAddress, caFile = cfg.ServeAddress(s.dave)
	if err := s.setClock(0); err != nil {
		return nil, err
	}
	// Only the poll shows the daemon that its clock has jumped.
	s.daemon, err = s.alice.NewPayoutDaemon(ctx, "--queue.poll=2s", "--search.perhour=100000", "--lnurl.allowprivate", "--lnurl.cafile="+caFile, s.clockPath())
	if err != nil {
		return nil, err
	}
	s.daemon.Patienced = cfg.Patienced
	return s, s.daemon.Start(ctx)
}

// newCheapChannel leaves alice just her reserve.
func (s *stage) newCheapChannel() *regtest.Channel {
	return &regtest.Channel{
		Opener: s.bob, Peer: s.alice.Node, Capacity: ln.BTC / 2, Push: ln.BTC / 200,
		OpenerPolicy: regtest.CheapPolicy, PeerPolicy: regtest.LeafPolicy,
	}
}

// refill tries until it succeeds, since a link that has just come back refuses HTLCs.
func (s *stage) refill(ctx context.Context, amount ln.Msat) error {
	if amount == 0 {
		return nil
	}
	return regtest.Await(ctx, "a refill", func(ctx context.Context) error { return s.alice.Refill(ctx, amount+refillMark) })
}

// mineOutCloses mines until alice has resolved all her closing channels.
func (s *stage) mineOutCloses(ctx context.Context) error {
	// Slowly at first, so that bob claims his HTLCs before they time out.
	var tries uint32
	step := func(ctx context.Context) error {
		// A part that dave holds would expire, and take its channel with it.
		open, err := s.dave.Lightning.ListChannels(ctx, &lnrpc.ListChannelsRequest{})
		if err != nil || tries > 3 && slices.ContainsFunc(open.Channels, func(c *lnrpc.Channel) bool { return len(c.PendingHtlcs) > 0 }) {
			return errors.Join(err, errors.New("dave holds a part"))
		}
		tries++
		if err := s.Mine(ctx, 1+tries/10*5); err != nil {
			return err
		}
		pending, err := s.alice.Lightning.PendingChannels(ctx, &lnrpc.PendingChannelsRequest{})
		if len(pending.GetWaitingCloseChannels())+len(pending.GetPendingForceClosingChannels()) > 0 {
			return fmt.Errorf("alice has %v", pending)
		}
		return err
	}
	// Dave holds a part for longer than one wait lasts.
	if regtest.Await(ctx, "closed channels to be resolved", step) == nil {
		return nil
	}
	return regtest.Await(ctx, "closed channels to be resolved", step)
}

func (s *stage) clockPath() string { return filepath.Join(s.Dir, "clock-offset") }

func (s *stage) setClock(offset time.Duration) error {
	if err := os.WriteFile(s.clockPath()+".new", []byte(offset.String()), 0o600); err != nil {
		return err
	}
	return os.Rename(s.clockPath()+".new", s.clockPath())
}

func (s *stage) list(ctx context.Context, states ...patiencerpc.State) (payments []*patiencerpc.Payment, err error) {
	request := &patiencerpc.ListPaymentsRequest{States: states}
	for more := true; more; more = request.PageToken != "" {
		page, err := s.daemon.Client.ListPayments(ctx, request)
		if err != nil {
			return nil, err
		}
		payments, request.PageToken = append(payments, page.Payments...), page.NextPageToken
	}
	return payments, nil
}
