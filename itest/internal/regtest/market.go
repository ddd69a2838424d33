package regtest

import (
	"context"

	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"
	"golang.org/x/sync/errgroup"

	"github.com/lnpatience/patience/ln"
)

// The prices in a Market.
var (
	CheapPolicy = Policy{PPM: 100}
	DearPolicy  = Policy{PPM: 3000}
	// LeafPolicy is too dear for any route to pass through a payer or payee.
	LeafPolicy = Policy{PPM: 100_000}
)

// A payer's balances after Reset. The cheap channel is just above its reserve.
const (
	DryBalance  = 21_000 * ln.Sat
	FullBalance = 3_000_000 * ln.Sat
)

// Market is the network in which patience pays:
//
//	       dry         100 ppm
//	payer ------ bob ----------- dave
//	   \                         /
//	    `------ carol ----------'
//	      full         3000 ppm
//
// Payers share the hubs, whose channels to dave are too large to run dry.
type Market struct {
	*Network
	Bob, Carol, Dave *Node
	Payers           []*Payer
	// CheapExit and DearExit lead from the hubs to dave.
	CheapExit, DearExit *Channel
}

// Payer is a node with a channel to each hub. Bob opened the cheap one, and the
// payer the dear one.
type Payer struct {
	*Node
	Cheap, Dear *Channel
}

// NewMarket starts the nodes of a market and opens its channels.
func NewMarket(ctx context.Context, network *Network, payers ...string) (*Market, error) {
	nodes, err := network.AddNodes(ctx, append([]string{"bob", "carol", "dave"}, payers...)...)
	if err != nil {
		return nil, err
	}
	m := &Market{Network: network, Bob: nodes[0], Carol: nodes[1], Dave: nodes[2]}
	m.CheapExit = &Channel{Opener: m.Bob, Peer: m.Dave, Capacity: 4 * ln.BTC, OpenerPolicy: CheapPolicy, PeerPolicy: LeafPolicy}
	m.DearExit = &Channel{Opener: m.Carol, Peer: m.Dave, Capacity: 4 * ln.BTC, OpenerPolicy: DearPolicy, PeerPolicy: LeafPolicy}
	channels := []*Channel{m.CheapExit, m.DearExit}
	for _, node := range nodes[3:] {
		payer := &Payer{
			Node: node,
			Cheap: &Channel{
				Opener: m.Bob, Peer: node, Capacity: 2_000_000 * ln.Sat, Push: DryBalance,
				OpenerPolicy: CheapPolicy, PeerPolicy: LeafPolicy,
			},
			Dear: &Channel{
				Opener: node, Peer: m.Carol, Capacity: 4_000_000 * ln.Sat, Push: 900_000 * ln.Sat,
				OpenerPolicy: LeafPolicy, PeerPolicy: DearPolicy,
			},
		}
		m.Payers = append(m.Payers, payer)
		channels = append(channels, payer.Cheap, payer.Dear)
	}
	return m, network.Open(ctx, channels...)
}

// Reset gives the payer these balances, and has it forget what it has learnt
// about routes.
func (p *Payer) Reset(ctx context.Context, cheap, dear ln.Msat) error {
	var group errgroup.Group
	group.Go(func() error { return p.Cheap.SetBalance(ctx, p.Node, cheap) })
	group.Go(func() error { return p.Dear.SetBalance(ctx, p.Node, dear) })
	if err := group.Wait(); err != nil {
		return err
	}
	_, err := p.Router.ResetMissionControl(ctx, &routerrpc.ResetMissionControlRequest{})
	return err
}

// Refill has bob pay the payer over the cheap channel. Unlike Channel.Move, it
// does not wait for the channel to be idle: a daemon may use the funds at once.
func (p *Payer) Refill(ctx context.Context, amount ln.Msat) error {
	invoice, err := p.Invoice(ctx, amount)
	if err != nil {
		return err
	}
	_, err = p.Cheap.Opener.Pay(ctx, invoice, p.Cheap)
	return err
}
