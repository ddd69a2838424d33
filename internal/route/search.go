package route

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

const (
	// maxTimeLock leaves lnd's limit room for the blocks that arrive meanwhile.
	maxTimeLock = pathfind.DefaultTimeLockLimit - 2*BlockPadding
	// MaxProbeLock is the longest time lock of a probe, about a week.
	MaxProbeLock = 1008
	// Each block of a hop's time lock beyond freeBlocks costs this share of the amount, as in lnd.
	blockRate  = 15e-9
	freeBlocks = 144
	// lockShare makes each hop cost 0.2 ppm for each one after it.
	lockShare = 5_000_000
)

// search is a Question in the terms of pathfind.
type search struct {
	*Knowledge
	Question
	net   *pathfind.Network
	query pathfind.TollQuery
	*buffers
	// held is what other parts of the payment take.
	held Loads
	// suspects may hold HTLCs, and holdPrice is the toll of one that holds ours now.
	suspects  map[ln.NodeID]suspicion
	holdPrice ln.Msat
	// halving closes a hop for all amounts near one that has failed.
	halving bool
}

// buffers are as large as the graph.
type buffers struct {
	searcher pathfind.TollSearcher
	// met spares most links the lookups by name.
	met []met
}

// met is a node that a search has looked up. It is believed if a belief concerns it, and special
// if it has failed, is suspect or is to be avoided.
type met struct {
	level                     float64
	looked, believed, special bool
}

var spareBuffers = sync.Pool{New: func() any { return new(buffers) }}

// search takes buffers, which the caller puts back.
func (k *Knowledge) search(g *graph.Graph, q Question) (*search, bool) {
	s := &search{Knowledge: k, Question: q, net: q.To.over(g), buffers: spareBuffers.Get().(*buffers)}
	s.suspects, s.holdPrice = k.suspects(q.Now), min(q.Cap, ln.BTC)
	longest := cmp.Or(q.MaxLock, maxTimeLock)
	if q.Now.Sub(k.tooFar.at) < toldLife {
		longest = min(longest, int32(k.tooFar.blocks)-1)
	}
	s.met = slices.Grow(s.met[:0], s.net.Nodes())[:s.net.Nodes()]
	clear(s.met)
	from, knowsFrom := s.net.Node(q.From)
	to, knowsTo := s.net.Node(q.To.Node)
	s.query = pathfind.TollQuery{
		From: from, To: to, Amount: q.Amount, FeeLimit: q.Cap, Enough: 1, LockPrice: min(q.Amount/lockShare, q.HTLCPrice/4), Stride: q.Caution / 5,
		MaxHops: q.To.maxHops(), MaxDelta: longest - int32(q.To.finalTimeLock()), Judge: s.judge, Open: s.open,
		Grants: func(d pathfind.Dir) bool { return k.grantsDiscount(new(s.terms(d)), q.Now) },
	}
	if q.Forgone != nil {
		s.query.Own = func(d pathfind.Dir, amount ln.Msat) ln.Msat { return q.Forgone(s.terms(d).Channel, amount) }
	}
	return s, knowsFrom && knowsTo && from != to && s.query.MaxDelta >= 0 && s.query.MaxHops > 0
}

func (s *search) meet(v pathfind.Node) *met {
	if !s.met[v].looked {
		s.lookUp(v)
	}
	return &s.met[v]
}

func (s *search) lookUp(v pathfind.Node) {
	name := s.net.Name(v)
	end := s.ends[name]
	failed := end.beliefs > 0 && (s.nodes[name] != nil || s.find(departures(name)) != nil)
	s.met[v] = met{end.mean(), true, end.beliefs > 0, failed || s.suspects[name].weight > 0 || slices.Contains(s.Avoid, name)}
}

// terms is a direction's link without its terrain, which is slower to find.
func (s *search) terms(d pathfind.Dir) pathfind.Link { return s.net.LinkOn(pathfind.Terrain{Dir: d}) }

func (s *search) hopEstimate(hop pathfind.Hop) estimate {
	return s.estimate(new(s.net.Link(hop.Dir)), hop.Amount, s.Now)
}

func (s *search) judge(t pathfind.Terrain, amount ln.Msat) pathfind.Verdict {
	from, to := s.meet(t.Ends[0]), s.meet(t.Ends[1])
	if from.special || to.special || len(s.held) > 0 || from.believed && to.believed && s.concerns(t.Dir) {
		return s.judgeInFull(s.net.LinkOn(t), amount)
	}
	against := s.habits.against(&t, amount, from.level-to.level)
	doubt := math.Ln2 * pathfind.Log2(1+against)
	return pathfind.Verdict{Toll: s.toll(against, doubt) + lockToll(t.Delta, amount), Doubt: float32(doubt)}
}

// concerns reports whether there is a belief about a direction.
func (s *search) concerns(d pathfind.Dir) bool {
	channel, pair := s.net.Describe(d)
	return s.pairs[pair] != nil || s.channels[wayOf(channel, pair)] != nil
}

func (s *search) judgeInFull(link pathfind.Link, amount ln.Msat) pathfind.Verdict {
	if slices.Contains(s.Avoid, link.From) {
		// A hop that is only closed would come back as a hope.
		return pathfind.Verdict{Closed: true, Policy: &pathfind.Policy{MinHTLC: ln.MaxAmount + 1}}
	}
	e := s.estimate(&link, amount+s.held[link.Pair], s.Now)
	verdict := pathfind.Verdict{Closed: e.closed() || s.halving && e.tooNear, Policy: (*pathfind.Policy)(e.policy), Toll: s.tollOf(e), Doubt: float32(doubt(e.chance))}
	if e.cause != nil {
		verdict.Doubt = float32(doubt(e.otherwise * e.change.within(s.Now.Sub(e.cause.FailedAt)+foresight)))
	}
	suspect := s.suspects[link.From]
	verdict.Toll += s.heldToll(&link, amount)
	if verdict.Doubt += float32(doubt(1 - suspect.weight/2)); suspect.shunned {
		verdict.Doubt = float32(doubt(0))
	}
	return verdict
}

// heldToll is the price of the money's being stuck at a hop.
func (s *search) heldToll(l *pathfind.Link, amount ln.Msat) ln.Msat {
	return ln.Msat(s.suspects[l.From].weight*float64(s.holdPrice)) + lockToll(l.Policy.TimeLockDelta, amount)
}

// lockToll is the price of a hop's time lock, which is how long it could keep the money.
func lockToll(delta uint16, amount ln.Msat) ln.Msat {
	return ln.Msat(blockRate * float64(max(delta, freeBlocks)-freeBlocks) * float64(amount))
}

func doubt(chance float64) float64 { return -math.Ln2 * pathfind.Log2(max(chance, 1e-9)) }

// toll charges a hop for the HTLCs that are expected to fail on its like, by the odds against it, and a little more.
func (s *search) toll(against, doubt float64) ln.Msat {
	return ln.Msat(min(float64(s.HTLCPrice)*(against+0.05)+float64(s.Caution)*doubt, float64(ln.BTC)))
}

// tollOf spends no caution on a hop that has been seen to work, or a dearer one would win for being fresher.
func (s *search) tollOf(e estimate) ln.Msat {
	if e.basis == seenOpen {
		return s.toll(1/e.chance-1, 0)
	}
	return s.toll(1/max(e.chance, 1e-9)-1, doubt(e.chance))
}

func (s *search) open(d pathfind.Dir, amount ln.Msat) bool {
	link := s.terms(d)
	return !link.Hinted && ownLimit(link, amount) == 0 && s.Open(link.Channel, amount)
}

func ownLimit(l pathfind.Link, amount ln.Msat) ln.Msat {
	if amount > l.Policy.MaxHTLC {
		return l.Policy.MaxHTLC
	}
	return 0
}

func (s *search) forgone(r pathfind.Route) ln.Msat {
	if s.Forgone == nil {
		return 0
	}
	return s.Forgone(s.terms(r[0].Dir).Channel, r[0].Amount)
}

// waiveForgone leaves our own stock out of the weights, unless a bound covers it. Paying comes before it.
func (s *search) waiveForgone() {
	if s.Worth == 0 {
		s.query.Own = nil
	}
}

func (s *search) affords(r pathfind.Route) bool { return s.Affords(r.Fee(), s.forgone(r)) }

func (s *search) payable(t pathfind.Tolled) bool {
	return s.affords(t.Route) && s.open(t.Route[0].Dir, t.Route[0].Amount)
}

// lightest returns the best open route under the cap.
func (s *search) lightest() (pathfind.Tolled, bool) {
	routes := s.searcher.ByFirstHop(s.net, s.query)
	if i := slices.IndexFunc(routes, s.payable); i >= 0 {
		return routes[i], true
	}
	return pathfind.Tolled{}, false
}
