package live

import (
	"context"
	"errors"
	"fmt"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/coalition/round"
	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/internal/queue"
	routing "github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// host is the round.Host of a real node.
type host struct {
	Config
	ctx context.Context
}

func (h host) Candidates() ([]round.Candidate, error) {
	offers, err := h.Queue.Offers(h.ctx)
	self := h.Node.View().Info.ID
	var candidates []round.Candidate
	for _, offer := range offers {
		to, hints := offer.Bill.Target()
		candidates = append(candidates, round.Candidate{Hints: hints, Payment: &wire.Payment{
			Id: string(offer.ID), From: string(self), To: string(to), Amount: int64(offer.Amount), OnchainCost: int64(offer.MaxFee),
			ArrivedUnixMs: offer.Created.UnixMilli(), FinalDelta: uint32(offer.Bill.FinalDelta) + routing.BlockPadding,
		}})
	}
	return candidates, err
}

func (h host) Leg(id string, route graph.Route) (round.LegState, error) {
	switch p, err := h.Queue.RunLeg(h.ctx, store.PaymentID(id), route); {
	case errors.Is(err, queue.ErrNotFound):
		return round.Unpaid, nil
	case err != nil:
		return round.Unsent, err
	case p.Coalition != store.Offered:
		return round.Unpaid, nil
	case p.State == scheduler.Waiting:
		return round.Unsent, nil
	case p.State == scheduler.Sending:
		return round.InFlight, nil
	case p.Reason.Code == scheduler.CodePaid:
		return round.Paid, nil
	default:
		return round.Unpaid, nil
	}
}

func (h host) Release(id, why string) error { return h.Queue.Release(h.ctx, store.PaymentID(id), why) }

func (h host) Sign(text string) (string, error) {
	ctx, cancel := context.WithTimeout(h.ctx, callLimit)
	defer cancel()
	return h.Node.Sign(ctx, text)
}

func (host) Signer(text, signature string) (ln.NodeID, error) {
	return lndclient.Signer(text, signature)
}

func (h host) CheckRoute(route graph.Route, change ln.Msat) error {
	first, last := route.Hops[0], route.Hops[len(route.Hops)-1]
	channel, ok := h.Node.View().Channel(first.Channel)
	switch {
	case !ok || channel.Peer != first.To || !channel.Active():
		return fmt.Errorf("channel %s is not an active channel of ours", first.Channel)
	case min(channel.Spare+change, channel.MaxSendable) < first.Amount:
		// The amounts stay out of the reason, which the broker reads.
		return fmt.Errorf("channel %s would lack the balance", first.Channel)
	}

	// A plan with invented fees would pay them to the nodes on the route.
	path := graph.New()
	var err error
	h.Node.ReadGraph(func(g *graph.Graph) {
		for _, hop := range route.Hops {
			if c, known := g.Channel(hop.Channel); known {
				err = errors.Join(err, path.Set(c))
			}
		}
	})
	if ours, ok := path.Cheapest(graph.Query{From: first.From, To: last.To, Amount: last.Amount, FeeLimit: ln.MaxAmount}); ok && ours.Fee < route.Fee {
		return fmt.Errorf("its route costs %s by our gossip, not %s", ours.Fee, route.Fee)
	}
	return err
}
