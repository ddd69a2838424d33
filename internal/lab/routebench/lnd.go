package routebench

import (
	"context"
	"crypto/sha256"
	"errors"

	"github.com/btcsuite/btcd/btcutil"
	"github.com/btcsuite/btcd/chaincfg/chainhash"
	"github.com/lightningnetwork/lnd/fn/v2"
	graphdb "github.com/lightningnetwork/lnd/graph/db"
	"github.com/lightningnetwork/lnd/graph/db/models"
	"github.com/lightningnetwork/lnd/lnwallet"
	"github.com/lightningnetwork/lnd/lnwire"
	paymentsdb "github.com/lightningnetwork/lnd/payments/db"
	"github.com/lightningnetwork/lnd/routing"
	"github.com/lightningnetwork/lnd/routing/route"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// LND is lnd's router over lnd's in-memory graph cache. It has no channels of its
// own, so it treats a sender's channels as remote ones.
type LND struct {
	cache *graphdb.GraphCache
	names map[route.Vertex]ln.NodeID
}

// NewLND loads channels into lnd. The larger balance stands for the capacity.
func NewLND(channels []graph.Channel) *LND {
	l := &LND{graphdb.NewGraphCache(len(channels) / 3), map[route.Vertex]ln.NodeID{}}
	for _, c := range channels {
		one, two := Vertex(c.Node1), Vertex(c.Node2)
		l.names[one], l.names[two] = c.Node1, c.Node2
		l.cache.AddChannel(&models.CachedEdgeInfo{
			ChannelID: uint64(c.ID), NodeKey1Bytes: one, NodeKey2Bytes: two,
			Capacity: btcutil.Amount(max(c.Balance1, c.Balance2) / ln.Sat),
		}, cachedPolicy(c.ID, c.Policy1, true), cachedPolicy(c.ID, c.Policy2, false))
	}
	return l
}

// Search is what one of lnd's searches goes by, besides the graph.
type Search struct {
	routing.PathFindingConfig
	TimePref    float64
	Probability func(from, to route.Vertex, amount lnwire.MilliSatoshi, capacity btcutil.Amount) float64
	// Updates replace gossip's policies.
	Updates map[Direction]*graph.Policy
}

// Direction is one way over a channel.
type Direction struct {
	Channel ln.ChannelID
	From    route.Vertex
}

// Fee comes as near to the cheapest route as lnd can: every channel is certain to
// succeed. It reports false if lnd finds no route.
func (l *LND) Fee(q graph.Query) (ln.Msat, bool, error) {
	found, ok, err := l.Route(q, Search{Probability: func(_, _ route.Vertex, _ lnwire.MilliSatoshi, _ btcutil.Amount) float64 { return 1 }})
	return found.Fee, ok, err
}

// Route runs ChannelRouter.FindRoute for q's nodes, amount and fee limit, with
// the default time locks.
func (l *LND) Route(q graph.Query, s Search) (graph.Route, bool, error) {
	router, err := routing.New(routing.Config{RoutingGraph: cachedGraph{l.cache, s.Updates}, Chain: fixedChain{}, PathFindingConfig: s.PathFindingConfig})
	if err != nil {
		return graph.Route{}, false, err
	}
	request, err := routing.NewRouteRequest(Vertex(q.From), new(Vertex(q.To)), lnwire.MilliSatoshi(q.Amount), s.TimePref,
		&routing.RestrictParams{
			ProbabilitySource: s.Probability,
			FeeLimit:          lnwire.MilliSatoshi(q.FeeLimit),
			CltvLimit:         pathfind.DefaultTimeLockLimit - pathfind.DefaultFinalDelta,
		}, nil, nil, nil, pathfind.DefaultFinalDelta)
	if err != nil {
		return graph.Route{}, false, err
	}
	found, _, err := router.FindRoute(request)
	if err == nil {
		return l.named(found), true, nil
	}
	// lnd does not export this error, but it is the only one with this reason.
	var failure interface {
		FailureReason() paymentsdb.FailureReason
	}
	if errors.As(err, &failure) && failure.FailureReason() == paymentsdb.FailureReasonNoRoute {
		err = nil
	}
	return graph.Route{}, false, err
}

func (l *LND) named(found *route.Route) graph.Route {
	named := graph.Route{Fee: ln.Msat(found.TotalFees())}
	from, amount := found.SourcePubKey, found.TotalAmount
	for _, hop := range found.Hops {
		named.Hops = append(named.Hops, graph.Hop{Channel: ln.ChannelID(hop.ChannelID), From: l.names[from], To: l.names[hop.PubKeyBytes], Amount: ln.Msat(amount)})
		from, amount = hop.PubKeyBytes, hop.AmtToForward
	}
	return named
}

// Vertex gives any name a key. The search never looks inside one.
func Vertex(name ln.NodeID) route.Vertex {
	v, sum := route.Vertex{2}, sha256.Sum256([]byte(name))
	copy(v[1:], sum[:])
	return v
}

func cachedPolicy(id ln.ChannelID, p *graph.Policy, isNode1 bool) *models.CachedEdgePolicy {
	if p == nil {
		return nil
	}
	return &models.CachedEdgePolicy{
		ChannelID: uint64(id), IsNode1: isNode1, IsDisabled: p.Disabled, TimeLockDelta: p.TimeLockDelta,
		MinHTLC: lnwire.MilliSatoshi(p.MinHTLC), MaxHTLC: lnwire.MilliSatoshi(p.MaxHTLC), HasMaxHTLC: p.MaxHTLC > 0,
		FeeBaseMSat:               lnwire.MilliSatoshi(p.BaseFee),
		FeeProportionalMillionths: lnwire.MilliSatoshi(p.FeePPM),
		InboundFee:                fn.Some(lnwire.Fee{BaseFee: int32(p.InboundBaseFee), FeeRate: p.InboundFeePPM}),
	}
}

type cachedGraph struct {
	cache   *graphdb.GraphCache
	updates map[Direction]*graph.Policy
}

func (g cachedGraph) ForEachNodeDirectedChannel(_ context.Context, node route.Vertex,
	visit func(*graphdb.DirectedChannel) error, _ func(),
) error {
	if len(g.updates) == 0 {
		return g.cache.ForEachChannel(node, visit)
	}
	// The cache hands out copies.
	return g.cache.ForEachChannel(node, func(c *graphdb.DirectedChannel) error {
		if p := g.updates[Direction{ln.ChannelID(c.ChannelID), c.OtherNode}]; p != nil && c.InPolicy != nil {
			c.InPolicy.FeeBaseMSat, c.InPolicy.FeeProportionalMillionths = lnwire.MilliSatoshi(p.BaseFee), lnwire.MilliSatoshi(p.FeePPM)
			c.InPolicy.IsDisabled = p.Disabled
		}
		return visit(c)
	})
}

func (g cachedGraph) FetchNodeFeatures(_ context.Context, node route.Vertex) (*lnwire.FeatureVector, error) {
	return g.cache.GetFeatures(node), nil
}

// fixedChain answers the one question that FindRoute asks of the chain.
type fixedChain struct{ lnwallet.BlockChainIO }

func (fixedChain) GetBestBlock() (*chainhash.Hash, int32, error) { return nil, 935_000, nil }
