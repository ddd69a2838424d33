package network

import (
	"context"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/lndclient"
)

func (n *node) QueryRoute(_ context.Context, q lndclient.RouteQuery) (graph.Route, bool, error) {
	req := lndclient.SendRequest{Destination: q.To, Amount: q.Amount, FeeLimit: q.FeeLimit}
	for _, c := range n.of[n.self] {
		if !slices.Contains(q.Shunned, c.peerOf(n.self)) {
			req.Channels = append(req.Channels, c.ID)
		}
	}
	if len(req.Channels) == 0 || q.LastHop != "" {
		return graph.Route{}, false, nil
	}
	return n.search(req)
}

// try gives what a trial says that a payment would have cost: us, or for TrialOfLnd, lnd.
func (d *daemon) try(p payment) (r result, _ error) {
	req, err := d.request(p)
	if err != nil {
		return r, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	err = d.queue.Rehearse(ctx, req, store.Trial{ID: queue.NewID(), Started: time.Now()}, func(found store.Findings) {
		fee := found.Fee
		if d.policy == TrialOfLnd {
			if fee = found.LndFee; fee != nil || found.LndNote != "" {
				cancel()
			}
		}
		if fee != nil && !r.Paid {
			r = result{Paid: true, Fee: *fee, Delay: time.Since(p.start)}
		}
	})
	if ctx.Err() != nil {
		err = nil
	}
	return r, err
}
