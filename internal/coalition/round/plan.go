package round

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/coalition/ledger"
	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/ln"
)

// These are part of the protocol: every member must plan alike.
const (
	// MaxMembers bounds a coalition.
	MaxMembers = 20
	// maxPayments bounds a round, and each member has an equal part of it.
	maxPayments = 60
	// maxAmount bounds a payment and its on-chain cost, so that no sum overflows.
	maxAmount = 100 * ln.BTC
	// MaxShared bounds a member's shared channels, and its hints.
	MaxShared = 100
	// MaxChannels bounds the graph of a plan, so that it fits a message.
	MaxChannels = 3500
	// maxHops is what surely fits an onion.
	maxHops    = 18
	planBudget = 2_000_000
	maxName    = 66
)

func (t Terms) paymentsPerMember() int { return maxPayments / len(t.Members) }

func byArrival(a, b *wire.Payment) int {
	return cmp.Or(cmp.Compare(a.ArrivedUnixMs, b.ArrivedUnixMs), cmp.Compare(a.From, b.From), cmp.Compare(a.Id, b.Id))
}

func checkPayments(payments []*wire.Payment, limit int) error {
	if len(payments) > limit {
		return fmt.Errorf("%d payments are over the limit of %d", len(payments), limit)
	}
	seen := map[[2]string]bool{}
	for _, p := range payments {
		key := [2]string{p.From, p.Id}
		if seen[key] || p.To == "" || p.To == p.From || max(len(p.Id), len(p.To)) > maxName || p.FinalDelta > math.MaxUint16 ||
			p.Amount <= 0 || p.OnchainCost < 0 || ln.Msat(max(p.Amount, p.OnchainCost)) > maxAmount {
			return fmt.Errorf("payment %.20q is repeated or out of bounds", p.Id)
		}
		seen[key] = true
	}
	return nil
}

// checkOffer keeps one member's bad offer from spoiling the round for the rest.
func (t Terms) checkOffer(from ln.NodeID, offer *wire.Offer) error {
	if err := checkPayments(offer.Payments, t.paymentsPerMember()); err != nil {
		return err
	}
	if slices.ContainsFunc(offer.Payments, func(p *wire.Payment) bool { return p.From != string(from) }) ||
		slices.ContainsFunc(offer.Channels, func(c *wire.Channel) bool { return c.Node1 != string(from) }) {
		return errors.New("it speaks for another node")
	}
	if max(len(offer.Channels), len(offer.Hints), len(offer.Debts)) > MaxShared {
		return fmt.Errorf("it has more than %d channels, hints or debts", MaxShared)
	}
	_, err := buildGraph(slices.Concat(offer.Channels, offer.Hints))
	return err
}

func buildGraph(channels []*wire.Channel) (*graph.Graph, error) {
	g := graph.New()
	for _, c := range channels {
		if max(len(c.Node1), len(c.Node2)) > maxName {
			return nil, fmt.Errorf("channel %d has an overlong node", c.Id)
		}
		if err := g.Set(c.Graph()); err != nil {
			return nil, err
		}
	}
	return g, nil
}

// gatherInputs merges the offers with the broker's estimates. A channel's owner
// has the last word on its own side; hints only fill gaps.
func (m *Machine) gatherInputs(offers map[string]*wire.Offer) *wire.Plan {
	plan := &wire.Plan{Members: slices.Sorted(maps.Keys(offers))}
	channels := map[ln.ChannelID]graph.Channel{}
	var hints []graph.Channel
	for _, member := range plan.Members {
		offer := offers[member]
		plan.Payments = append(plan.Payments, offer.Payments...)
		for _, hint := range offer.Hints {
			hints = append(hints, hint.Graph())
		}
		for _, shared := range offer.Channels {
			c := shared.Graph()
			if other, ok := channels[c.ID]; ok && other.Node2 == c.Node1 {
				other.Balance2, other.Policy2 = c.Balance1, c.Policy1
				c = other
			}
			channels[c.ID] = c
		}
	}
	slices.SortFunc(plan.Payments, byArrival)

	known := append(slices.Collect(maps.Values(channels)), hints...)
	for _, c := range append(m.host.Surroundings(plan.Payments, known), hints...) {
		if _, ok := channels[c.ID]; !ok && len(channels) < MaxChannels {
			channels[c.ID] = c
		}
	}
	plan.Channels = wire.NewChannels(slices.SortedFunc(maps.Values(channels), func(a, b graph.Channel) int { return cmp.Compare(a.ID, b.ID) }))
	return plan
}

// solve gives the legs that follow from a plan's inputs, the same at every node.
func (m *Machine) solve(plan *wire.Plan) ([]*wire.Leg, error) {
	if err := checkPayments(plan.Payments, maxPayments); err != nil {
		return nil, err
	}
	if !slices.IsSortedFunc(plan.Payments, byArrival) || len(plan.Channels) > MaxChannels {
		return nil, errors.New("its payments are out of order, or it has too many channels")
	}
	g, err := buildGraph(plan.Channels)
	if err != nil {
		return nil, err
	}
	payments := make([]coalition.Payment, len(plan.Payments))
	spare := ln.ChannelID(0)
	for i, p := range plan.Payments {
		payments[i] = coalition.Payment{
			ID: fmt.Sprint(i), From: ln.NodeID(p.From), To: ln.NodeID(p.To),
			Amount: ln.Msat(p.Amount), OnchainCost: ln.Msat(p.OnchainCost), FinalDelta: uint16(p.FinalDelta),
		}
		// A dead channel puts both ends in the graph, even if no route joins them.
		for taken := true; taken; _, taken = g.Channel(spare) {
			spare++
		}
		if err := g.Set(graph.Channel{ID: spare, Node1: payments[i].From, Node2: payments[i].To}); err != nil {
			return nil, err
		}
	}

	ctx, cancel := context.WithTimeout(context.Background(), m.Timeout)
	defer cancel()
	solved, err := coalition.Solve(ctx, g, payments, coalition.Options{MaxHops: maxHops, Budget: planBudget, Seed: uint64(plan.Round)})
	if err != nil {
		return nil, err
	}
	legs := make([]*wire.Leg, len(solved.Order))
	for place, i := range solved.Order {
		o := solved.Payments[i]
		legs[place] = &wire.Leg{Payment: uint32(i), Hops: wire.NewHops(o.Route), Cost: int64(o.Cost), FcfsCost: int64(o.FCFSCost), Share: int64(o.Share)}
	}
	return legs, nil
}

// checkPlan says why this node refuses a plan.
func (m *Machine) checkPlan(offer *wire.Offer, plan *wire.Plan) error {
	// An accepted plan is kept for good.
	texts := slices.Concat(plan.Members, slices.Collect(maps.Keys(plan.LeftOut)), slices.Collect(maps.Values(plan.LeftOut)))
	if len(plan.Members)+len(plan.LeftOut) > MaxMembers || slices.ContainsFunc(texts, func(text string) bool { return len(text) > maxReason }) {
		return errors.New("its list of members is overlong")
	}
	own := slices.DeleteFunc(slices.Clone(plan.Payments), func(p *wire.Payment) bool { return p.From != string(m.Self) })
	if !slices.EqualFunc(own, offer.Payments, equal) {
		return errors.New("its payments are not the ones we offered")
	}
	for _, p := range plan.Payments {
		if !slices.Contains(m.Members, ln.NodeID(p.From)) {
			return fmt.Errorf("%s is not a member", short(p.From))
		}
		if debt := ln.Msat(offer.Debts[p.From]); debt > 0 && debt >= m.CreditLimit {
			return fmt.Errorf("%s owes us %s, which reaches the credit limit", short(p.From), debt)
		}
	}
	for _, shared := range offer.Channels {
		if !slices.ContainsFunc(plan.Channels, func(c *wire.Channel) bool {
			return c.Id == shared.Id && (c.Node1 == shared.Node1 && c.Balance1 == shared.Balance1 || c.Node2 == shared.Node1 && c.Balance2 == shared.Balance1)
		}) {
			return fmt.Errorf("its balance of channel %d is not the one we gave", shared.Id)
		}
	}
	legs, err := m.solve(plan)
	if err != nil {
		return err
	}
	if !slices.EqualFunc(legs, plan.Legs, equal) {
		return errors.New("its order, routes or shares do not follow from its inputs")
	}
	return m.checkOwnLegs(plan)
}

func equal[M proto.Message](a, b M) bool { return proto.Equal(a, b) }

// checkOwnLegs takes as the worst case that only our dearer legs run, and that
// nobody pays us.
func (m *Machine) checkOwnLegs(plan *wire.Plan) error {
	var worst ln.Msat
	moved := map[ln.ChannelID]ln.Msat{}
	for i, leg := range plan.Legs {
		route := plan.Route(i)
		if plan.Owner(i) == m.Self {
			worst += ln.Msat(max(0, leg.Cost-leg.FcfsCost))
			if len(route.Hops) > 0 {
				if err := m.host.CheckRoute(route, moved[route.Hops[0].Channel]); err != nil {
					return fmt.Errorf("we cannot send payment %s: %w", plan.Payment(i).Id, err)
				}
			}
		}
		for _, hop := range route.Hops {
			switch m.Self {
			case hop.From:
				moved[hop.Channel] -= hop.Amount
			case hop.To:
				moved[hop.Channel] += hop.Amount
			}
		}
	}
	if worst > m.LossLimit {
		return fmt.Errorf("it could cost us %s more than first come, first served, and our loss limit is %s", worst, m.LossLimit)
	}
	return nil
}

// Legs describes a checked plan to the ledger. ran may be shorter than the plan.
func Legs(plan *wire.Plan, ran []bool) []ledger.Leg {
	legs := make([]ledger.Leg, len(plan.GetLegs()))
	for i, leg := range plan.GetLegs() {
		legs[i] = ledger.Leg{Owner: plan.Owner(i), Gain: ln.Msat(leg.FcfsCost - leg.Cost), Share: ln.Msat(leg.Share), Ran: i < len(ran) && ran[i]}
	}
	return legs
}

func digest(signed *wire.Signed) []byte {
	sum := sha256.Sum256(signed.GetBody())
	return sum[:]
}

// statement is the text that is signed. It names the kind of body, so that one
// kind cannot pass for another.
func statement(body proto.Message, signed *wire.Signed) string {
	return fmt.Sprintf("%s %x", body.ProtoReflect().Descriptor().FullName(), digest(signed))
}

func (m *Machine) sign(body proto.Message) (_ *wire.Signed, err error) {
	signed := new(wire.Signed)
	if signed.Body, err = wire.Encode(body); err != nil {
		return nil, err
	}
	signed.Signature, err = m.host.Sign(statement(body, signed))
	return signed, err
}

func (m *Machine) signedByBroker(body proto.Message, signed *wire.Signed) bool {
	signer, err := m.host.Signer(statement(body, signed), signed.Signature)
	return err == nil && signer == m.Broker
}

// accepts reports whether r has accepted the plan with this digest.
func accepts(r *wire.MemberRound, plan []byte) bool {
	return r.Plan != nil && bytes.Equal(r.Verdict.GetPlan(), plan)
}
