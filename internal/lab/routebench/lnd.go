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
	"github.com/lightningnetwork/lnd/htlcswitch"
	"github.com/lightningnetwork/lnd/lnwallet"
	"github.com/lightningnetwork/lnd/lnwire"
	paymentsdb "github.com/lightningnetwork/lnd/payments/db"
	"github.com/lightningnetwork/lnd/routing"
	"github.com/lightningnetwork/lnd/routing/route"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// LND is lnd's router over lnd's in-memory graph cache.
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
	// Bandwidth is what each of the sender's channels can send. Without it, they count as remote ones.
	Bandwidth map[ln.ChannelID]ln.Msat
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
	config := routing.Config{RoutingGraph: cachedGraph{l.cache}, Chain: fixedChain{}, PathFindingConfig: s.PathFindingConfig}
	if s.Bandwidth != nil {
		config.SelfNode, config.GetLink = Vertex(q.From), func(id lnwire.ShortChannelID) (htlcswitch.ChannelLink, error) {
			return link{bandwidth: s.Bandwidth[ln.ChannelID(id.ToUint64())]}, nil
		}
	}
	router, err := routing.New(config)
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
	// lnd does not export these errors, but they are the only ones with these reasons.
	var failure interface {
		FailureReason() paymentsdb.FailureReason
	}
	if errors.As(err, &failure) && (failure.FailureReason() == paymentsdb.FailureReasonNoRoute || failure.FailureReason() == paymentsdb.FailureReasonInsufficientBalance) {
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

type cachedGraph struct{ cache *graphdb.GraphCache }

func (g cachedGraph) ForEachNodeDirectedChannel(_ context.Context, node route.Vertex,
	visit func(*graphdb.DirectedChannel) error, _ func(),
) error {
	return g.cache.ForEachChannel(node, visit)
}

func (g cachedGraph) FetchNodeFeatures(_ context.Context, node route.Vertex) (*lnwire.FeatureVector, error) {
	return g.cache.GetFeatures(node), nil
}

// link answers what a search asks of one of the sender's channels.
type link struct {
	htlcswitch.ChannelLink
	bandwidth ln.Msat
}

func (l link) Bandwidth() lnwire.MilliSatoshi             { return lnwire.MilliSatoshi(l.bandwidth) }
func (link) EligibleToForward() bool                      { return true }
func (link) MayAddOutgoingHtlc(lnwire.MilliSatoshi) error { return nil }

// fixedChain answers the one question that FindRoute asks of the chain.
type fixedChain struct{ lnwallet.BlockChainIO }

func (fixedChain) GetBestBlock() (*chainhash.Hash, int32, error) { return nil, 935_000, nil }
