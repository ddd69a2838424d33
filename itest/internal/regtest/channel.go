package regtest

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"golang.org/x/sync/errgroup"

	"github.com/lnpatience/patience/ln"
)

const (
	timeLockDelta = 80
	// announcementDepth is how many blocks a channel needs to become public.
	announcementDepth = 6
	// closeDelay is how many blocks the peer waits for its funds after closing by force.
	closeDelay = 4
)

// Policy is what one end of a channel charges. The zero value is free.
type Policy struct {
	Base        ln.Msat
	PPM         int64
	InboundBase ln.Msat
	InboundPPM  int64
	// MinHTLC and MaxHTLC are left as they are if zero.
	MinHTLC, MaxHTLC ln.Msat
	// Delta is the time-lock delta, and 80 if zero.
	Delta uint32
}

// Channel describes a channel to Network.Open, which fills in the ids.
type Channel struct {
	Opener, Peer *Node
	Capacity     ln.Msat
	// Push is the peer's first balance.
	Push                     ln.Msat
	OpenerPolicy, PeerPolicy Policy
	Private                  bool
	// ZeroConf leaves the channel unconfirmed until Network.Confirm.
	ZeroConf bool
	// Alias is lncli's --scid_alias, for a private channel.
	Alias bool
	// PeerSlots, unless zero, is how many HTLCs the peer may offer at once. lnd takes 5 or more.
	PeerSlots uint32

	// ID is the id in the opener's list of channels: an alias, if ZeroConf.
	ID ln.ChannelID
	// ConfirmedID is the channel's place in the chain.
	ConfirmedID ln.ChannelID

	point    *lnrpc.ChannelPoint
	outpoint string
}

func (c *Channel) String() string { return c.Opener.Name + "-" + c.Peer.Name }

// Open opens channels in one block, and waits until they can be routed over.
// If all are zero-conf, it mines nothing.
func (n *Network) Open(ctx context.Context, channels ...*Channel) error {
	var connecting errgroup.Group
	for _, c := range channels {
		connecting.Go(func() error { return c.Opener.Connect(ctx, c.Peer) })
	}
	if err := connecting.Wait(); err != nil {
		return err
	}
	for _, c := range channels {
		if err := c.fund(ctx); err != nil {
			return fmt.Errorf("opening %s: %w", c, err)
		}
	}
	n.mu.Lock()
	n.channels = append(n.channels, channels...)
	n.mu.Unlock()
	if slices.ContainsFunc(channels, func(c *Channel) bool { return !c.ZeroConf }) {
		return n.Confirm(ctx, channels...)
	}
	return activate(ctx, channels)
}

// Confirm mines channels deep enough to be announced, and waits for the gossip.
func (n *Network) Confirm(ctx context.Context, channels ...*Channel) error {
	if err := n.Mine(ctx, announcementDepth); err != nil {
		return err
	}
	for _, c := range channels {
		if err := Await(ctx, c.String()+" to confirm", c.readConfirmedID); err != nil {
			return err
		}
		// A policy set while lnd still announces the channel can be lost.
		if err := c.awaitGossip(ctx, func(*lnrpc.ChannelEdge) error { return nil }); err != nil {
			return err
		}
	}
	if err := activate(ctx, channels); err != nil {
		return err
	}
	// A newcomer has the older channels to learn too.
	n.mu.Lock()
	all := slices.Clone(n.channels)
	n.mu.Unlock()
	for _, c := range all {
		if c.Private || c.ConfirmedID == 0 || slices.Contains(channels, c) {
			continue
		}
		if err := c.awaitPolicies(ctx); err != nil {
			return err
		}
	}
	return nil
}

func activate(ctx context.Context, channels []*Channel) error {
	for _, c := range channels {
		if err := c.AwaitIdle(ctx); err != nil {
			return err
		}
		state, err := c.State(ctx, c.Opener)
		if err != nil {
			return err
		}
		c.ID = ln.ChannelID(state.ChanId)
		if err := errors.Join(c.updatePolicy(ctx, c.Opener), c.updatePolicy(ctx, c.Peer)); err != nil {
			return err
		}
	}
	for _, c := range channels {
		if err := c.awaitPolicies(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (c *Channel) fund(ctx context.Context) error {
	peerKey, err := hex.DecodeString(string(c.Peer.ID))
	if err != nil {
		return err
	}
	c.point, err = c.Opener.Lightning.OpenChannelSync(ctx, &lnrpc.OpenChannelRequest{
		NodePubkey: peerKey, LocalFundingAmount: int64(c.Capacity / ln.Sat), PushSat: int64(c.Push / ln.Sat),
		Private: c.Private, ZeroConf: c.ZeroConf, CommitmentType: lnrpc.CommitmentType_ANCHORS, SatPerVbyte: 2,
		RemoteCsvDelay: closeDelay, ScidAlias: c.Alias, RemoteMaxHtlcs: c.PeerSlots,
	})
	if err != nil {
		return err
	}
	txid, err := lnrpc.GetChanPointFundingTxid(c.point)
	if err != nil {
		return err
	}
	c.outpoint = fmt.Sprintf("%s:%d", txid, c.point.OutputIndex)
	return Await(ctx, "the funding transaction", func(context.Context) error {
		_, err := c.Opener.network.chain.rpc.GetRawTransaction(txid)
		return err
	})
}

// acceptChannels accepts every channel. Without an acceptor, lnd refuses
// zero-conf ones.
func (n *Node) acceptChannels(ctx context.Context) error {
	stream, err := n.Lightning.ChannelAcceptor(context.WithoutCancel(ctx))
	if err != nil {
		return err
	}
	go func() {
		for request, err := stream.Recv(); err == nil; request, err = stream.Recv() {
			_ = stream.Send(&lnrpc.ChannelAcceptResponse{ // a failure ends Recv too
				Accept: true, PendingChanId: request.PendingChanId, ZeroConf: request.WantsZeroConf,
			})
		}
	}()
	return nil
}

func (c *Channel) readConfirmedID(ctx context.Context) error {
	state, err := c.State(ctx, c.Opener)
	if err != nil {
		return err
	}
	c.ConfirmedID = ln.ChannelID(state.ChanId)
	if c.ZeroConf {
		c.ConfirmedID = ln.ChannelID(state.ZeroConfConfirmedScid)
	}
	if c.ConfirmedID == 0 {
		return errors.New("it has only an alias")
	}
	return nil
}

// State is the channel as one of its ends lists it.
func (c *Channel) State(ctx context.Context, end *Node) (*lnrpc.Channel, error) {
	list, err := end.Lightning.ListChannels(ctx, &lnrpc.ListChannelsRequest{})
	if err != nil {
		return nil, err
	}
	for _, state := range list.Channels {
		if state.ChannelPoint == c.outpoint {
			return state, nil
		}
	}
	return nil, fmt.Errorf("%s does not list %s", end.Name, c)
}

// AwaitIdle waits until the channel is active, without HTLCs, at both ends.
func (c *Channel) AwaitIdle(ctx context.Context) error { return c.AwaitHTLCs(ctx, 0) }

// AwaitHTLCs waits until both ends find the channel active, with so many HTLCs.
func (c *Channel) AwaitHTLCs(ctx context.Context, count int) error {
	return c.await(ctx, fmt.Sprintf("active with %d HTLCs", count), func(state *lnrpc.Channel) bool {
		return len(state.PendingHtlcs) == count
	})
}

// await waits until both ends find the channel active, and as wanted.
func (c *Channel) await(ctx context.Context, how string, wanted func(*lnrpc.Channel) bool) error {
	return Await(ctx, fmt.Sprintf("%s to be %s", c, how), func(ctx context.Context) error {
		for _, end := range []*Node{c.Opener, c.Peer} {
			state, err := c.State(ctx, end)
			if err != nil {
				return err
			}
			if !state.Active || !wanted(state) {
				return fmt.Errorf("at %s: active %t, %d HTLCs", end.Name, state.Active, len(state.PendingHtlcs))
			}
		}
		return nil
	})
}

// Move pays an amount from one end of the channel to the other.
func (c *Channel) Move(ctx context.Context, from *Node, amount ln.Msat) error {
	invoice, err := c.peerOf(from).Invoice(ctx, amount)
	if err != nil {
		return err
	}
	if _, err := from.Pay(ctx, invoice, c); err != nil {
		return fmt.Errorf("moving %s from %s over %s: %w", amount, from.Name, c, err)
	}
	return c.AwaitIdle(ctx)
}

// SetBalance moves funds until one end has the given balance, in whole sat.
func (c *Channel) SetBalance(ctx context.Context, end *Node, balance ln.Msat) error {
	if err := c.AwaitIdle(ctx); err != nil {
		return err
	}
	state, err := c.State(ctx, end)
	if err != nil {
		return err
	}
	switch excess := ln.Msat(state.LocalBalance)*ln.Sat - balance; {
	case excess > 0:
		return c.Move(ctx, end, excess)
	case excess < 0:
		return c.Move(ctx, c.peerOf(end), -excess)
	}
	return nil
}

// SetPolicy changes what one end charges, and waits for the gossip.
func (c *Channel) SetPolicy(ctx context.Context, end *Node, policy Policy) error {
	*c.policyOf(end) = policy
	if err := c.updatePolicy(ctx, end); err != nil {
		return err
	}
	return c.awaitPolicies(ctx)
}

// Publish is SetPolicy for both ends, with the policies in the channel's fields.
func (c *Channel) Publish(ctx context.Context) error {
	if err := errors.Join(c.updatePolicy(ctx, c.Opener), c.updatePolicy(ctx, c.Peer)); err != nil {
		return err
	}
	return c.awaitPolicies(ctx)
}

// hangLimit is how long a change of policy may take before lnd counts as hung, or its gossip as lost.
const hangLimit = 30 * time.Second

// awaitPolicies announces them again if some node has not heard, since lnd now and then loses
// an update that comes just after its channel.
func (c *Channel) awaitPolicies(ctx context.Context) error {
	limited, cancel := context.WithTimeout(ctx, hangLimit)
	defer cancel()
	if err := c.awaitGossip(limited, c.hasPolicies); err == nil || ctx.Err() != nil {
		return err
	}
	if err := errors.Join(c.updatePolicy(ctx, c.Opener), c.updatePolicy(ctx, c.Peer)); err != nil {
		return err
	}
	return c.awaitGossip(ctx, c.hasPolicies)
}

// updatePolicy restarts an lnd that hangs in the call, as it now and then does
// just after announcing its channels.
func (c *Channel) updatePolicy(ctx context.Context, end *Node) error {
	limited, cancel := context.WithTimeout(ctx, hangLimit)
	defer cancel()
	if err := c.sendPolicy(limited, end); !errors.Is(err, context.DeadlineExceeded) || ctx.Err() != nil {
		return err
	}
	end.Kill()
	if err := end.Start(ctx, end.flags...); err != nil {
		return err
	}
	return c.sendPolicy(ctx, end)
}

func (c *Channel) sendPolicy(ctx context.Context, end *Node) error {
	policy := *c.policyOf(end)
	return Await(ctx, end.Name+" to set its policy on "+c.String(), func(ctx context.Context) error {
		result, err := end.Lightning.UpdateChannelPolicy(ctx, &lnrpc.PolicyUpdateRequest{
			Scope:       &lnrpc.PolicyUpdateRequest_ChanPoint{ChanPoint: c.point},
			BaseFeeMsat: int64(policy.Base), FeeRatePpm: uint32(policy.PPM), TimeLockDelta: cmp.Or(policy.Delta, timeLockDelta),
			MinHtlcMsat: uint64(policy.MinHTLC), MinHtlcMsatSpecified: policy.MinHTLC != 0, MaxHtlcMsat: uint64(policy.MaxHTLC),
			InboundFee: &lnrpc.InboundFee{BaseFeeMsat: int32(policy.InboundBase), FeeRatePpm: int32(policy.InboundPPM)},
		})
		if err == nil && len(result.FailedUpdates) > 0 {
			return errors.New(result.FailedUpdates[0].UpdateError)
		}
		return err
	})
}

// awaitGossip waits until every node that should know the channel has both its
// directions, and they pass check. Nodes without channels hear no gossip.
func (c *Channel) awaitGossip(ctx context.Context, check func(*lnrpc.ChannelEdge) error) error {
	network := c.Opener.network
	audience := []*Node{c.Opener, c.Peer}
	request := &lnrpc.ChanInfoRequest{ChanPoint: c.outpoint}
	if !c.Private && c.ConfirmedID != 0 {
		audience = slices.DeleteFunc(network.runningNodes(), func(n *Node) bool { return len(network.channelsOf(n)) == 0 })
		request = &lnrpc.ChanInfoRequest{ChanId: uint64(c.ConfirmedID)}
	}
	for _, node := range slices.DeleteFunc(audience, func(n *Node) bool { return slices.Contains(n.flags, DropGossip) }) {
		err := Await(ctx, node.Name+" to hear of "+c.String(), func(ctx context.Context) error {
			edge, err := node.Lightning.GetChanInfo(ctx, request)
			if err != nil {
				return err
			}
			if edge.Node1Policy == nil || edge.Node2Policy == nil {
				return errors.New("it lacks a direction")
			}
			return check(edge)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *Channel) hasPolicies(edge *lnrpc.ChannelEdge) error {
	for _, end := range []*Node{c.Opener, c.Peer} {
		heard := edge.Node1Policy
		if edge.Node2Pub == string(end.ID) {
			heard = edge.Node2Policy
		}
		got := Policy{
			Base: ln.Msat(heard.FeeBaseMsat), PPM: heard.FeeRateMilliMsat,
			InboundBase: ln.Msat(heard.InboundFeeBaseMsat), InboundPPM: int64(heard.InboundFeeRateMilliMsat),
		}
		want := *c.policyOf(end)
		if want.MaxHTLC != 0 {
			got.MaxHTLC = ln.Msat(heard.MaxHtlcMsat)
		}
		if want.MinHTLC != 0 {
			got.MinHTLC = ln.Msat(heard.MinHtlc)
		}
		got.Delta, want.Delta = heard.TimeLockDelta, cmp.Or(want.Delta, timeLockDelta)
		if got != want || heard.Disabled {
			return fmt.Errorf("it has %+v (disabled %t) for %s, not %+v", got, heard.Disabled, end.Name, want)
		}
	}
	return nil
}

func (c *Channel) policyOf(end *Node) *Policy {
	if end == c.Opener {
		return &c.OpenerPolicy
	}
	return &c.PeerPolicy
}

func (c *Channel) peerOf(end *Node) *Node {
	if end == c.Opener {
		return c.Peer
	}
	return c.Opener
}

func (n *Network) channelsOf(node *Node) []*Channel {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(n.channels), func(c *Channel) bool { return c.Opener != node && c.Peer != node })
}
