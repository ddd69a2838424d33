package round

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/coalition/ledger"
	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/ln"
)

var errInjected = errors.New("an injected fault")

// payment is one in a node's queue.
type payment struct {
	Candidate

	released string
	// round is the one that sent it, or 0.
	round    int64
	fee      ln.Msat
	resolves time.Time
	succeeds bool
}

func (p *payment) held() bool { return p.released == "" && p.round == 0 }

func (p *payment) state(now time.Time) LegState {
	switch {
	case p.held():
		return Unsent
	case p.round != 0 && now.Before(p.resolves):
		return InFlight
	case p.succeeds:
		return Paid
	}
	return Unpaid
}

type storedRound struct {
	record []byte
	open   bool
}

// node is a member's Host, Store and service loop. Only machine and courier are
// lost in a crash.
type node struct {
	*world
	Terms

	machine             *Machine
	courier             *wire.Courier
	downUntil, cutUntil time.Time
	heardBroker         time.Time
	secretive           bool
	queue               []*payment
	rounds              map[string]map[int64]storedRound
	entries             []ledger.Entry
}

func (n *node) down() bool { return n.now.Before(n.downUntil) }

func (n *node) crash(d time.Duration) {
	n.machine, n.courier, n.downUntil = nil, wire.NewCourier(n.Members), n.now.Add(d)
}

// durably may fail before or after its effect, and may take the process with it.
func (n *node) durably(effect func()) error {
	if n.down() {
		return errInjected
	}
	if !n.chance(n.faults.write) {
		effect()
		return nil
	}
	if n.chance(0.5) {
		effect()
	}
	if n.chance(0.5) {
		n.downUntil, n.courier = n.now.Add(tick+n.upTo(n.Timeout)), wire.NewCourier(n.Members)
	}
	return errInjected
}

// step runs an event as the service does, and reports whether it succeeded.
func (n *node) step(event func(*Machine) error) bool {
	if n.machine == nil {
		var err error
		n.machine, err = Load(n.Terms, n, n, n.now)
		require.NoError(n.t, err)
	}
	err := event(n.machine)
	if err != nil {
		require.ErrorIs(n.t, err, errInjected)
		n.machine = nil
	}
	return err == nil
}

func (n *node) receive(from ln.NodeID, data []byte) {
	message, ack, _ := n.courier.Receive(from, data, n.now)
	if message == nil {
		return
	}
	if from == n.Broker {
		n.heardBroker = n.now
	}
	if n.step(func(m *Machine) error { return m.Handle(from, message, n.now) }) {
		n.send(n, ack)
	}
}

func (n *node) tick(m *Machine) error {
	if err := m.Tick(n.now); err != nil {
		return err
	}
	n.checkReleases()
	var outbox []wire.Envelope
	for _, envelope := range m.Outbox(n.now) {
		if n.intercept == nil || n.intercept(n, &envelope) {
			outbox = append(outbox, envelope)
		}
	}
	packets, delivered, err := n.courier.Sync(outbox, n.now)
	for _, packet := range packets {
		n.send(n, packet)
	}
	for _, envelope := range delivered {
		if envelope.Delivered != nil {
			err = errors.Join(err, envelope.Delivered())
		}
	}
	return err
}

func (n *node) Candidates() (candidates []Candidate, _ error) {
	for _, p := range n.queue {
		if p.held() {
			candidates = append(candidates, p.Candidate)
		}
	}
	return candidates, nil
}

func (n *node) Shared() (shared []graph.Channel) {
	for _, c := range n.channels {
		if c.Node2 == n.Self {
			c = graph.Channel{ID: c.ID, Node1: c.Node2, Node2: c.Node1, Balance1: c.Balance2, Balance2: c.Balance1, Policy1: c.Policy2, Policy2: c.Policy1}
		}
		if c.Node1 == n.Self && !n.secretive {
			shared = append(shared, c)
		}
	}
	return shared
}

func (n *node) Surroundings([]*wire.Payment, []graph.Channel) []graph.Channel {
	estimates := slices.Clone(n.channels)
	for i, c := range estimates {
		if n.faults.estimates {
			estimates[i].Balance1, estimates[i].Balance2 = (c.Balance1+c.Balance2)/2, (c.Balance1+c.Balance2)/2
		}
	}
	return estimates
}

func (n *node) CheckRoute(route graph.Route, change ln.Msat) error {
	if slices.ContainsFunc(route.Hops, func(hop graph.Hop) bool { return hop.Channel-1 >= ln.ChannelID(len(n.channels)) }) {
		return errors.New("an unknown channel")
	}
	if own, _ := n.sides(route.Hops[0]); *own+change < route.Hops[0].Amount {
		return errors.New("the channel would lack the balance")
	}
	return nil
}

func (n *node) Leg(id string, route graph.Route) (LegState, error) {
	p := n.payments[id]
	if !p.held() {
		return p.state(n.now), nil
	}
	if own, _ := n.sides(route.Hops[0]); *own < route.Hops[0].Amount {
		return Unsent, nil
	}
	return InFlight, n.durably(func() {
		p.round, p.fee = n.checkTurn(p, route), route.Fee
		n.sent = append(n.sent, id)
		if p.resolves = n.now.Add(n.upTo(3 * tick)); n.chance(n.faults.stuck) {
			p.resolves = n.now.Add(n.upTo(2 * n.Period))
		}
		if p.succeeds = !n.chance(n.faults.leg) && n.move(route); !p.succeeds {
			p.released = "its leg failed"
		}
	})
}

func (n *node) Release(id, why string) error {
	require.NotEmpty(n.t, why)
	return n.durably(func() {
		if p := n.payments[id]; p.held() {
			p.released = why
		}
	})
}

func signature(signer ln.NodeID, text string) string {
	return fmt.Sprintf("%s/%x", signer, sha256.Sum256([]byte(string(signer)+text)))
}

func (n *node) Sign(text string) (string, error) {
	return signature(n.Self, text), n.durably(func() {})
}

func (*node) Signer(text, signed string) (ln.NodeID, error) {
	if signer, _, _ := strings.Cut(signed, "/"); signature(ln.NodeID(signer), text) == signed {
		return ln.NodeID(signer), nil
	}
	return "", errors.New("a bad signature")
}

func (n *node) OpenRounds(role string) (records [][]byte, _ error) {
	for _, r := range n.rounds[role] {
		if r.open {
			records = append(records, r.record)
		}
	}
	return records, nil
}

func (n *node) LatestRound(role string) (int64, error) {
	return slices.Max(slices.AppendSeq([]int64{0}, maps.Keys(n.rounds[role]))), nil
}

func (n *node) SaveRound(role string, number int64, record []byte, open bool, entries []ledger.Entry) error {
	return n.durably(func() {
		if n.rounds[role] == nil {
			n.rounds[role] = map[int64]storedRound{}
		}
		n.rounds[role][number] = storedRound{record, open}
		// Repeats are kept, so that a round that is booked twice shows.
		n.entries = append(n.entries, entries...)
	})
}

func (n *node) DeleteRound(role string, number int64) error {
	return n.durably(func() { delete(n.rounds[role], number) })
}

func (n *node) Balances() (ledger.Balances, error) {
	balances := ledger.Balances{}
	for _, e := range n.entries {
		balances[e.Debited] -= e.Amount
		balances[e.Credited] += e.Amount
	}
	return balances, nil
}

// history gives the node's stored rounds as a member, oldest first.
func (n *node) history() (rounds []*wire.MemberRound) {
	for _, stored := range n.rounds[string(AsMember)] {
		r := new(wire.MemberRound)
		require.NoError(n.t, proto.Unmarshal(stored.record, r))
		rounds = append(rounds, r)
	}
	slices.SortFunc(rounds, func(a, b *wire.MemberRound) int { return cmp.Compare(a.Number, b.Number) })
	return rounds
}

func (n *node) openRounds() int {
	brokered, _ := n.OpenRounds(string(AsBroker))
	joined, _ := n.OpenRounds(string(AsMember))
	return len(brokered) + len(joined)
}
