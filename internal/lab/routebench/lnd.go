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

// LND is lnd's router over lnd's in-memory graph cache, set to come as near to
// the cheapest route as it can: every channel is certain to succeed. It has no
// channels of its own, so it treats a sender's channels as remote ones.
type LND struct {
	router *routing.ChannelRouter
}

// NewLND loads channels into lnd. The larger balance stands for the capacity.
func NewLND(channels []graph.Channel) (*LND, error) {
	cache := graphdb.NewGraphCache(len(channels) / 3)
	for _, c := range channels {
		cache.AddChannel(&models.CachedEdgeInfo{
			ChannelID: uint64(c.ID), NodeKey1Bytes: vertex(c.Node1), NodeKey2Bytes: vertex(c.Node2),
			Capacity: btcutil.Amount(max(c.Balance1, c.Balance2) / ln.Sat),
		}, cachedPolicy(c.ID, c.Policy1, true), cachedPolicy(c.ID, c.Policy2, false))
	}
	router, err := routing.New(routing.Config{RoutingGraph: cachedGraph{cache}, Chain: fixedChain{}})
	return &LND{router}, err
}

// Fee runs ChannelRouter.FindRoute for q's nodes, amount and fee limit, with
// the default time locks. It reports false if lnd finds no route.
func (l *LND) Fee(q graph.Query) (ln.Msat, bool, error) {
	request, err := routing.NewRouteRequest(vertex(q.From), new(vertex(q.To)), lnwire.MilliSatoshi(q.Amount), 0,
		&routing.RestrictParams{
			ProbabilitySource: func(_, _ route.Vertex, _ lnwire.MilliSatoshi, _ btcutil.Amount) float64 { return 1 },
			FeeLimit:          lnwire.MilliSatoshi(q.FeeLimit),
			CltvLimit:         pathfind.DefaultTimeLockLimit - pathfind.DefaultFinalDelta,
		}, nil, nil, nil, pathfind.DefaultFinalDelta)
	if err != nil {
		return 0, false, err
	}
	found, _, err := l.router.FindRoute(request)
	if err == nil {
		return ln.Msat(found.TotalFees()), true, nil
	}
	// lnd does not export this error, but it is the only one with this reason.
	var failure interface {
		FailureReason() paymentsdb.FailureReason
	}
	if errors.As(err, &failure) && failure.FailureReason() == paymentsdb.FailureReasonNoRoute {
		return 0, false, nil
	}
	return 0, false, err
}

// vertex gives any name a key. The search never looks inside one.
func vertex(name ln.NodeID) route.Vertex {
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

// fixedChain answers the one question that FindRoute asks of the chain.
type fixedChain struct{ lnwallet.BlockChainIO }

func (fixedChain) GetBestBlock() (*chainhash.Hash, int32, error) { return nil, 935_000, nil }
