package round

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/ln"
)

const (
	tick    = 100 * time.Millisecond
	timeout = 4 * time.Second
	period  = 20 * time.Second
	coin    = 1000 * ln.Sat
	// firstRound is called a second after a world starts.
	firstRound = 1_800_000_000
)

// faults holds chances: for each frame, for each node and tick, for each write,
// and for each leg.
type faults struct {
	loss, repeat, delay float64
	crash, cut, replay  float64
	write               float64
	leg, stuck          float64
	// estimates hides the true balances from the broker.
	estimates bool
}

type frame struct {
	from ln.NodeID
	wire.Packet
	due time.Time
}

// world is a seeded simulation of a coalition, its links and its channels.
type world struct {
	t      testing.TB
	random *rand.Rand
	now    time.Time
	faults faults
	// lying says that some message is false, so that legs may run out of order.
	lying bool
	// intercept may change what a node sends, and says whether to send it.
	intercept func(from *node, envelope *wire.Envelope) bool

	nodes []*node
	byID  map[ln.NodeID]*node
	// channels holds the true balances. A channel's id is its index plus 1.
	channels         []graph.Channel
	payments         map[string]*payment
	sent             []string
	flying, recorded []frame
}

// newWorld makes the first member the broker.
func newWorld(t testing.TB, seed uint64, members ...ln.NodeID) *world {
	w := &world{
		t: t, random: rand.New(rand.NewPCG(seed, 0)), now: time.Unix(firstRound-1, 0),
		byID: map[ln.NodeID]*node{}, payments: map[string]*payment{},
	}
	for _, id := range members {
		n := &node{world: w, courier: wire.NewCourier(members), rounds: map[string]map[int64]storedRound{}, Terms: Terms{
			Self: id, Broker: members[0], Members: slices.Sorted(slices.Values(members)),
			Period: period, Timeout: timeout, CreditLimit: 1000 * coin, LossLimit: 100 * coin,
		}}
		w.nodes, w.byID[id] = append(w.nodes, n), n
	}
	return w
}

func (w *world) chance(p float64) bool { return p > 0 && w.random.Float64() < p }

func (w *world) upTo(d time.Duration) time.Duration { return time.Duration(w.random.Int64N(int64(d))) }

func pick[T any](w *world, from []T) T { return from[w.random.IntN(len(from))] }

func (w *world) open(a, b ln.NodeID, balanceA, balanceB ln.Msat, ppmA, ppmB uint32) {
	w.channels = append(w.channels, graph.Channel{
		ID: ln.ChannelID(len(w.channels) + 1), Node1: a, Node2: b, Balance1: balanceA, Balance2: balanceB,
		Policy1: &graph.Policy{FeePPM: ppmA}, Policy2: &graph.Policy{FeePPM: ppmB},
	})
}

func (w *world) offer(from, to ln.NodeID, amount, feeCap ln.Msat) *payment {
	p := &payment{Candidate: Candidate{Payment: &wire.Payment{
		Id: fmt.Sprint("X", len(w.payments)), From: string(from), To: string(to), Amount: int64(amount), OnchainCost: int64(feeCap),
		ArrivedUnixMs: w.now.UnixMilli() + int64(len(w.payments)),
	}}}
	w.payments[p.Payment.Id], w.byID[from].queue = p, append(w.byID[from].queue, p)
	return p
}

// sides gives the true balances of a hop's sender and receiver.
func (w *world) sides(hop graph.Hop) (from, to *ln.Msat) {
	c := &w.channels[hop.Channel-1]
	if c.Node1 == hop.From {
		return &c.Balance1, &c.Balance2
	}
	return &c.Balance2, &c.Balance1
}

func (w *world) move(route graph.Route) bool {
	if slices.ContainsFunc(route.Hops, func(hop graph.Hop) bool { from, _ := w.sides(hop); return *from < hop.Amount }) {
		return false
	}
	for _, hop := range route.Hops {
		from, to := w.sides(hop)
		*from, *to = *from-hop.Amount, *to+hop.Amount
	}
	return true
}

func (w *world) send(from *node, packet wire.Packet) {
	f := frame{from.Self, packet, w.now}
	w.recorded = append(w.recorded, f)
	if packet.To == from.Self {
		w.flying = append(w.flying, f)
		return
	}
	for more := !w.now.Before(from.cutUntil); more; more = w.chance(w.faults.repeat) {
		if w.chance(w.faults.delay) {
			f.due = w.now.Add(w.upTo(pick(w, []time.Duration{time.Second, time.Second, timeout, period})))
		}
		if !w.chance(w.faults.loss) {
			w.flying = append(w.flying, f)
		}
	}
}

func (w *world) run(d time.Duration) {
	for end := w.now.Add(d); w.now.Before(end); {
		w.now = w.now.Add(tick)
		flying := w.flying
		w.flying = nil
		w.random.Shuffle(len(flying), func(i, j int) { flying[i], flying[j] = flying[j], flying[i] })
		for _, f := range flying {
			if to := w.byID[f.To]; f.due.After(w.now) {
				w.flying = append(w.flying, f)
			} else if !to.down() && (f.from == f.To || !w.now.Before(to.cutUntil)) {
				to.receive(f.from, f.Data)
			}
		}
		for _, n := range w.nodes {
			w.disturb(n)
			if !n.down() {
				n.step(n.tick)
			}
		}
	}
}

func (w *world) disturb(n *node) {
	if w.chance(w.faults.crash) {
		n.crash(w.upTo(pick(w, []time.Duration{time.Second, 2 * period})))
	}
	if w.chance(w.faults.cut) {
		n.cutUntil = w.now.Add(w.upTo(period))
	}
	if !w.chance(w.faults.replay) || len(w.recorded) == 0 {
		return
	}
	old := pick(w, w.recorded)
	w.flying = append(w.flying, old, frame{"stranger", old.Packet, w.now})
	// The machine must itself ignore strangers, and members that speak as the broker.
	message, _, _ := wire.NewCourier([]ln.NodeID{old.from}).Receive(old.from, old.Data, w.now)
	if message == nil || n.down() {
		return
	}
	from := ln.NodeID("stranger")
	if message.GetOffer() == nil && message.GetVerdict() == nil && message.GetReport() == nil {
		from = pick(w, w.nodes[1:]).Self
	}
	n.step(func(m *Machine) error { return m.Handle(from, message, w.now) })
}

// finish ends the faults, waits for every round to close, and checks the books.
func (w *world) finish() {
	w.faults, w.intercept = faults{}, nil
	unfinished := func(n *node) bool { return n.openRounds() > 0 || slices.ContainsFunc(n.queue, (*payment).held) }
	for limit := w.now.Add(10 * period); slices.ContainsFunc(w.nodes, unfinished); w.run(time.Second) {
		require.True(w.t, w.now.Before(limit), "a round stays open, or a payment is stranded")
	}
	w.checkBooks()
}

func resign[M proto.Message](t testing.TB, signer ln.NodeID, signed *wire.Signed, body M, change func(M)) *wire.Signed {
	require.NoError(t, proto.Unmarshal(signed.Body, body))
	change(body)
	encoded, err := wire.Encode(body)
	require.NoError(t, err)
	forged := &wire.Signed{Body: encoded}
	forged.Signature = signature(signer, statement(body, forged))
	return forged
}
