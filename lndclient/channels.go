package lndclient

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/btcsuite/btcd/wire"
	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnwire"

	"github.com/lnpatience/patience/ln"
)

// Channel is one of the node's own channels.
type Channel struct {
	// ID never changes. For a zero-conf channel it is the first alias.
	ID ln.ChannelID
	// IDs holds every id that lnd uses for the channel, ID first.
	IDs []ln.ChannelID
	// Point is the funding output, as TXID:INDEX.
	Point     string
	Peer      ln.NodeID
	PeerAlias string
	Capacity  ln.Msat
	Private   bool
	// Sendable is the largest HTLC that lnd would add now.
	Sendable ln.Msat
	// Spare is our balance less the reserve and the fee buffer, whether or not
	// the peer is online. It is negative until those are covered.
	Spare ln.Msat
	// MaxSpare is Spare when the channel is full.
	MaxSpare ln.Msat
	// MaxSendable is Sendable when the channel is full and online.
	MaxSendable ln.Msat
	// OfflineSince is when we first saw the peer away; zero while it is online.
	OfflineSince time.Time
	// Outgoing lists our pending HTLCs, which Sendable already allows for.
	Outgoing []ln.Hash
	// Pending describes the same HTLCs, and Slots is how many the peer allows.
	Pending []PendingHTLC
	Slots   int
	// Aliased means that the peer forwards to us only by an alias of its own, which lnd's graph lacks.
	Aliased bool
	// inbound is the id by which it forwards.
	inbound ln.ChannelID
}

// PendingHTLC is one that has left through a Channel, and has not ended.
type PendingHTLC struct {
	Hash   ln.Hash
	Amount ln.Msat
	// Expiry is a block height.
	Expiry uint32
}

// Active reports whether the peer is online.
func (c Channel) Active() bool { return c.OfflineSince.IsZero() }

// Named reports whether text is one of the channel's ids, its channel point, or the
// long id in hex that lncli prints as chan_id.
func (c Channel) Named(text string) bool {
	text = strings.TrimSpace(text)
	if id, err := ln.ParseChannelID(text); err == nil {
		return slices.Contains(c.IDs, id)
	}
	point, err := wire.NewOutPointFromString(c.Point)
	return err == nil && (strings.EqualFold(text, c.Point) || strings.EqualFold(text, lnwire.NewChanIDFromOutPoint(*point).String()))
}

// Channel finds one of the node's channels by any of its ids.
func (v View) Channel(id ln.ChannelID) (Channel, bool) {
	for _, channel := range v.Channels {
		if slices.Contains(channel.IDs, id) {
			return channel, true
		}
	}
	return Channel{}, false
}

// Refresh reads the balances and mission control now. A View taken after it
// includes the effect of every payment that ended before it.
func (n *Node) Refresh(ctx context.Context) error {
	if err := n.RefreshChannels(ctx); err != nil {
		return err
	}
	return n.refreshMissionControl(ctx)
}

// RefreshChannels is Refresh without mission control, which can be large.
func (n *Node) RefreshChannels(ctx context.Context) error {
	n.refreshMu.Lock()
	defer n.refreshMu.Unlock()

	list, err := n.lightning.ListChannels(ctx, &lnrpc.ListChannelsRequest{PeerAliasLookup: true})
	if err != nil {
		return n.explain("ListChannels", err)
	}
	offlineSince := map[ln.ChannelID]time.Time{}
	for _, old := range n.View().Channels {
		offlineSince[old.ID] = old.OfflineSince
	}
	channels := make([]Channel, len(list.Channels))
	for i, raw := range list.Channels {
		channels[i] = convertChannel(raw)
		if !raw.Active {
			channels[i].OfflineSince = cmp.Or(offlineSince[channels[i].ID], n.cfg.Clock.Now())
		}
	}
	slices.SortFunc(channels, func(a, b Channel) int { return cmp.Compare(a.ID, b.ID) })

	if err := n.addOwnEdges(ctx, channels); err != nil {
		return err
	}
	// The operator may have baked a new macaroon. One that cannot be read allows the least.
	_, err = macaroonFile(n.cfg.MacaroonPath).read()
	n.unguarded.Store(errors.Is(err, fs.ErrNotExist))
	granted, err := n.Permissions()
	missing := map[Feature]Permissions{}
	for feature := range calls {
		if err == nil {
			missing[feature] = granted.Missing(feature)
		}
	}
	n.update(func(v *View) {
		v.CanRoute, v.CanDelete, v.CanQuery, v.Missing = granted.allow(sendToRoute), granted.allow(deletePayment), granted.allow(queryRoutes), missing
		if !slices.EqualFunc(v.Channels, channels, func(a, b Channel) bool { return slices.Equal(a.IDs, b.IDs) }) {
			v.Prices++
		}
		v.Channels = channels
	})
	return nil
}

func convertChannel(raw *lnrpc.Channel) Channel {
	channel := Channel{
		ID:       ln.ChannelID(raw.ChanId),
		Point:    raw.ChannelPoint,
		Peer:     ln.NodeID(raw.RemotePubkey),
		Capacity: sat(raw.Capacity),
		Private:  raw.Private,
		Slots:    int(raw.LocalConstraints.GetMaxAcceptedHtlcs()),
		inbound:  inboundID(raw),
	}
	channel.Aliased = raw.PeerScidAlias != 0 && channel.inbound == ln.ChannelID(raw.PeerScidAlias)
	// lnd puts a failed look-up's error in the field.
	if !strings.HasPrefix(raw.PeerAlias, "unable to lookup") {
		channel.PeerAlias = raw.PeerAlias
	}
	for _, id := range append([]uint64{raw.ChanId, raw.ZeroConfConfirmedScid}, raw.AliasScids...) {
		if id != 0 && !slices.Contains(channel.IDs, ln.ChannelID(id)) {
			channel.IDs = append(channel.IDs, ln.ChannelID(id))
		}
	}
	for _, htlc := range raw.PendingHtlcs {
		if !htlc.Incoming && len(htlc.HashLock) == len(ln.Hash{}) {
			channel.Outgoing = append(channel.Outgoing, ln.Hash(htlc.HashLock))
			channel.Pending = append(channel.Pending, PendingHTLC{ln.Hash(htlc.HashLock), sat(htlc.Amount), htlc.ExpirationHeight})
		}
	}
	commit := commitment{raw}
	channel.Spare, channel.MaxSpare = commit.spare(), commit.maxSpare()
	channel.Sendable, channel.MaxSendable = commit.sendable(), commit.maxSendable()
	return channel
}

// inboundID heeds that a peer forwards over a private channel only by its own alias, if it
// has given one, and that it knows none of our aliases.
func inboundID(raw *lnrpc.Channel) ln.ChannelID {
	if raw.Private {
		return ln.ChannelID(cmp.Or(raw.PeerScidAlias, raw.ZeroConfConfirmedScid, raw.ChanId))
	}
	if raw.ZeroConf {
		return ln.ChannelID(cmp.Or(raw.ZeroConfConfirmedScid, raw.PeerScidAlias))
	}
	return ln.ChannelID(raw.ChanId)
}

func sat(amount int64) ln.Msat { return ln.Msat(amount) * ln.Sat }
