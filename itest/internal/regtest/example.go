package regtest

import (
	"context"

	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"
	"golang.org/x/sync/errgroup"

	"github.com/lnpatience/patience/ln"
)

const (
	// Coin is the paper's unit.
	Coin = 100_000 * ln.Sat
	// OnchainCost is the paper's ξ, which a daemon takes from a payment's cap.
	OnchainCost = 10 * Coin

	// Each side has more than in the paper, for its reserve, and the opener more
	// again, for the commitment fee and its buffer.
	reserveRoom = Coin / 5
	openerRoom  = Coin / 5
)

// Example is the network of the paper's example of four payments. A, D and E
// can form a coalition, with D as its broker.
type Example struct {
	*Network
	A, B, C, D, E *Node
	Channels      []*Channel
}

// ExamplePayment is one of the example's payments.
type ExamplePayment struct {
	Name     string
	From, To *Node
	Amount   ln.Msat
}

// NewExample starts the example's nodes and opens its channels.
func NewExample(ctx context.Context, network *Network) (*Example, error) {
	nodes, err := network.AddNodes(ctx, "A", "B", "C", "D", "E")
	if err != nil {
		return nil, err
	}
	x := &Example{Network: network, A: nodes[0], B: nodes[1], C: nodes[2], D: nodes[3], E: nodes[4]}
	channel := func(opener, peer *Node, openerCoins, peerCoins ln.Msat, openerPercent, peerPercent int64) *Channel {
		return &Channel{
			Opener: opener, Peer: peer,
			Capacity: (openerCoins+peerCoins)*Coin + 2*reserveRoom + openerRoom, Push: peerCoins*Coin + reserveRoom,
			OpenerPolicy: Policy{PPM: openerPercent * 10_000}, PeerPolicy: Policy{PPM: peerPercent * 10_000},
		}
	}
	x.Channels = []*Channel{
		channel(x.A, x.E, 10, 2, 10, 10),
		channel(x.E, x.C, 10, 0, 20, 20),
		channel(x.C, x.D, 10, 0, 20, 20),
		channel(x.E, x.B, 11, 0, 30, 20),
		channel(x.B, x.D, 10, 0, 30, 30),
		channel(x.A, x.B, 9, 0, 40, 40),
		// The paper gives C nothing here. No member sees this channel, so the
		// broker takes each side to hold half, and B must seem to have 7.
		channel(x.B, x.C, 7, 7, 40, 40),
	}
	return x, network.Open(ctx, x.Channels...)
}

// Payments lists the example's payments in order of arrival.
func (x *Example) Payments() []ExamplePayment {
	return []ExamplePayment{{"X0", x.D, x.A, Coin}, {"X1", x.E, x.D, 8 * Coin}, {"X2", x.A, x.C, 6 * Coin}, {"X3", x.A, x.E, Coin / 10}}
}

// Members lists the coalition's nodes.
func (x *Example) Members() []*Node { return []*Node{x.A, x.D, x.E} }

// NewMember prepares a member's daemon, with the lnd permissions that
// docs/reference/coalition.md adds. Its limits suit the example's fees of up to 40%.
func (x *Example) NewMember(ctx context.Context, member *Node, flags ...string) (*Daemon, error) {
	return member.newDaemon(ctx, append([]string{
		"--coalition.broker=" + x.D.URI(), "--coalition.member=" + x.A.URI(), "--coalition.member=" + x.E.URI(),
		"--coalition.share=all", "--coalition.losslimit=100000", "--coalition.creditlimit=400000", "--coalition.rebatefee=25%",
	}, flags...), "guide.md", "reference/coalition.md")
}

// Reset restores the first balances, and has the members forget what they have
// learnt about routes.
func (x *Example) Reset(ctx context.Context) error {
	var group errgroup.Group
	for _, c := range x.Channels {
		group.Go(func() error { return c.SetBalance(ctx, c.Peer, c.Push) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	for _, member := range x.Members() {
		if _, err := member.Router.ResetMissionControl(ctx, &routerrpc.ResetMissionControlRequest{}); err != nil {
			return err
		}
	}
	return nil
}
