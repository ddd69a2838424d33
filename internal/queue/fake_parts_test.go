package queue

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// heldPart is at the payee, until its answer is set.
type heldPart struct {
	hash ln.Hash
	lndclient.HTLC
}

// heldOver sums the parts at the payee that left through one of our channels.
func (n *fakeNode) heldOver(via ln.ChannelID) (sum ln.Msat) {
	for _, part := range n.held {
		if part.Route.Hops[0].Channel == via {
			sum += delivered(part.Route)
		}
	}
	return sum
}

// carryPart is lnd with skip_temp_err, and a payee that holds parts for two minutes.
// Unlike lnd, it would let them pass the amount, and notes that instead.
func (n *fakeNode) carryPart(ctx context.Context, req lndclient.RouteRequest, progress func(lndclient.Payment)) (lndclient.Payment, error) {
	part := &heldPart{hash: req.Hash}
	var outcome fate
	var record lndclient.Payment
	n.change(func() {
		n.sends++
		if outcome = n.fate(); outcome == lose {
			return
		}
		if record = n.records[req.Hash]; record.Outcome != lndclient.InFlight || record.Amount == 0 {
			record = lndclient.Payment{Hash: req.Hash, Amount: req.Total, Missing: req.Total, Trail: &lndclient.Trail{}, Given: &lndclient.Given{}}
		}
		if part.HTLC = n.answer(req.Route); part.Answer == lndclient.Settled {
			part.Answer, n.held, record.Missing = "", append(n.held, part), record.Missing-delivered(req.Route)
			n.move(req.Route.Hops[0].Channel, -req.Route.Hops[0].Amount)
			time.AfterFunc(2*time.Minute, func() { n.change(func() { n.resolve(lndclient.Incomplete, part) }) })
		}
		// The fake does not go back to mark a part that the payee returns.
		given := lndclient.Part{Amount: delivered(req.Route), Fee: req.Route.Fee, Failed: part.Answer != ""}
		record.Given = &lndclient.Given{Parts: append(slices.Clone(record.Given.Parts), given)}
		n.records[req.Hash], n.overpaid = record, n.overpaid || record.Missing < 0
		if record.Missing == 0 {
			n.resolve(lndclient.Settled, slices.DeleteFunc(slices.Clone(n.held), func(p *heldPart) bool { return p.hash != req.Hash })...)
		}
	})
	if outcome != succeed {
		return lndclient.Payment{}, errors.New("the stream broke")
	}
	progress(record)
	defer context.AfterFunc(ctx, func() { n.change(func() {}) })()
	n.mu.Lock()
	defer n.mu.Unlock()
	for part.Answer == "" {
		if ctx.Err() != nil {
			return lndclient.Payment{}, ctx.Err()
		}
		n.resolved.Wait()
	}
	return lndclient.Payment{Trail: &lndclient.Trail{HTLCs: []lndclient.HTLC{part.HTLC}}}, nil
}

func (n *fakeNode) resolve(answer lndclient.Answer, parts ...*heldPart) {
	for i, part := range parts {
		if part.Answer != "" {
			return
		}
		part.Answer, n.held = answer, slices.DeleteFunc(n.held, func(p *heldPart) bool { return p == part })
		record := n.records[part.hash]
		record.Trail = &lndclient.Trail{HTLCs: append(slices.Clone(record.Trail.HTLCs), part.HTLC)}
		if answer == lndclient.Settled {
			n.spend(part.Route)
			if record.Outcome, record.Fee = lndclient.Succeeded, record.Fee+part.Route.Fee; i == len(parts)-1 {
				n.paid[part.hash], n.received = append(n.paid[part.hash], record.Fee), n.received+record.Amount
			}
		} else {
			record.Missing, n.stranded = record.Missing+delivered(part.Route), n.stranded+1
			n.move(part.Route.Hops[0].Channel, part.Route.Hops[0].Amount)
		}
		n.records[part.hash] = record
	}
}

// spend takes a route's amount off the payee's channel, if that has a balance.
func (n *fakeNode) spend(route graph.Route) {
	if balance, limited := n.beyond[route.Hops[0].Channel]; limited {
		n.beyond[route.Hops[0].Channel] = balance - delivered(route)
	}
}

func (n *fakeNode) Abandon(_ context.Context, hash ln.Hash) error {
	n.change(func() {
		if record := n.records[hash]; record.Idle() {
			record.Outcome = lndclient.NoRoute
			n.records[hash] = record
		}
	})
	return nil
}

func (n *fakeNode) Received(context.Context, ln.Hash) ([]ln.ChannelID, error) { return nil, nil }
func (n *fakeNode) StudyGraph(read func(*graph.Graph))                        { n.study(); read(n.graph) }
