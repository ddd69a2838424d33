package rules

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// The reasons that only the node and the queue can give.
const (
	Buying    stock.Code = "buying"
	LeftAlone stock.Code = "left_alone"
	Offline   stock.Code = "offline"
	NoRoute   stock.Code = "no_route"
	TooDear   stock.Code = "too_dear"
)

const (
	// sourceFloorPPM is the share of its capacity that a channel keeps, whatever its price.
	sourceFloorPPM = 250_000
	// An instalment is a quarter of its purchase, from stock.MinLot up to largestPiece.
	largestPiece = 250_000 * ln.Sat
	largestLot   = 40 * largestPiece
)

// Piece is the size of the instalments that an amount is bought in.
func Piece(amount ln.Msat) ln.Msat {
	return min(max(stock.MinLot, amount/4/ln.Sat*ln.Sat), largestPiece, amount)
}

// ruleFor gives a peer's own rule, or else the one for all.
func ruleFor(rules []Rule, peer ln.NodeID) (Rule, bool) {
	for _, name := range []store.RuleName{store.RuleName(peer), store.AllPeers} {
		if i := slices.IndexFunc(rules, func(r Rule) bool { return r.Name == name }); i >= 0 {
			return rules[i], true
		}
	}
	return Rule{}, false
}

// leftAlone reports whether the operator keeps all rules away from a peer.
func leftAlone(rules []Rule, peer ln.NodeID) bool {
	rule, ruled := ruleFor(rules, peer)
	return ruled && rule.Budget == 0 && rule.Name != store.AllPeers
}

// advise says what a rule would order, whatever the routes cost.
func (it *item) advise(rule Rule, now time.Time) stock.Advice {
	to, room := it.emptiest()
	switch open, buying := it.open(); {
	case buying:
		return stock.Advice{Bid: open.Terms, Code: Buying, Text: fmt.Sprintf("rebalance %.8s is buying %s", open.ID, open.Terms.Amount)}
	case rule.Budget == 0:
		return stock.Advisef(LeftAlone, "its rule has a budget of 0")
	case to.ID == 0:
		return stock.Advisef(Offline, "the peer is offline")
	default:
		return it.Advise(stock.Limits{Room: min(room, largestLot), Budget: rule.Left(), Rate: rule.maxRate()}, now)
	}
}

// order is the request for a bid. It may leave by no channel that would close a circle.
func (s *Service) order(it *item, bid stock.Bid, rule Rule, rules []Rule) queue.Request {
	to, _ := it.emptiest()
	request := queue.Request{
		To: to.ID, Amount: bid.Amount, MinPiece: Piece(bid.Amount), Floor: new(units.RateFee(sourceFloorPPM)),
		MaxFee: new(units.FixedFee(bid.MaxFee)), Label: "Stock for " + it.name(),
		Ordered: store.Ordered{Rule: rule.Name, WorthPPM: max(int64(bid.Worth/stock.PPM), 1), Staked: bid.Staked},
	}
	barred := stock.Downstream(it.Peer, s.shelf.stocks, s.cfg.Clock.Now())
	for _, other := range s.shelf.stocks {
		// What is being bought for is no source either.
		if _, buying := s.shelf.items[other.Peer].open(); !buying && !barred[other.Peer] && !leftAlone(rules, other.Peer) {
			for _, c := range s.shelf.items[other.Peer].channels {
				request.From = request.From.With(c.ID)
			}
		}
	}
	return request
}

func (it *item) name() string {
	return cmp.Or(it.channels[0].PeerAlias, fmt.Sprintf("%.12s", it.Peer))
}

// quote keeps the advice to buy only if some route could carry an instalment under the cap. It sends nothing.
func (s *Service) quote(ctx context.Context, advice stock.Advice, rule Rule, request queue.Request) (stock.Advice, error) {
	noRoute := stock.Advisef(NoRoute, "no channel with a balance to spare has a route to it")
	if request.From == "" {
		return noRoute, nil
	}
	if lacks := s.cfg.Node.View().Forbids(lndclient.Rebalancing); lacks != "" {
		return stock.Advisef(NoRoute, "%s", lacks), nil
	}
	request.Amount, request.MaxFee, request.MinPiece = request.MinPiece, new(units.FixedFee(advice.Rate().Of(request.MinPiece))), 0
	rows, _, err := s.cfg.Queue.SubmitAll(ctx, "", []queue.Request{request}, true)
	switch {
	case err != nil:
		return advice, err
	case errors.Is(rows[0].Err, queue.ErrInvalid), errors.Is(rows[0].Err, queue.ErrConflict):
		return stock.Advisef(NoRoute, "%s", rows[0].Err), nil
	case rows[0].Err != nil:
		return advice, rows[0].Err
	case rows[0].Quote == nil:
		return noRoute, nil
	case *rows[0].Quote <= rows[0].MaxFee:
		return advice, nil
	}
	switch price, most := (stock.Volume{Amount: request.Amount, Fee: *rows[0].Quote}).Rate(), min(advice.Worth, rule.maxRate()); {
	case price > most:
		return stock.Advisef(TooDear, "more is worth buying at up to %s, but the cheapest route costs %s", most, price), nil
	case *rows[0].Quote > rule.Left():
		return stock.BudgetSpent, nil
	default:
		return stock.StakeSpent, nil
	}
}
