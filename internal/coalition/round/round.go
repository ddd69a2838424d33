// Package round is the state machine of coalition rounds, for a member and for
// the broker, which is a member too.
//
// The broker calls; members offer payments; the broker proposes a signed plan;
// each member recomputes it and gives its verdict; the legs take turns; and the
// broker signs the result, from which each member works out the debts.
//
// The machine never sends. It stores each change, and Outbox derives from the
// stored state what the peers should have, so a crash loses no message. Handling
// a message twice, late or out of order is harmless.
package round

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/coalition/ledger"
	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/ln"
)

// Terms are a node's settings. All but Self and LossLimit must be the same at
// every member.
type Terms struct {
	Self, Broker ln.NodeID
	// Members is sorted, and includes Self and Broker.
	Members         []ln.NodeID
	Period, Timeout time.Duration
	CreditLimit     ln.Msat
	// LossLimit bounds what one round may cost this node above first come,
	// first served.
	LossLimit ln.Msat
}

func (t Terms) digest() []byte {
	digest := sha256.Sum256(fmt.Appendf(nil, "%s %s %d %d %d", t.Broker, t.Members, t.Period.Milliseconds(), t.Timeout.Milliseconds(), int64(t.CreditLimit)))
	return digest[:]
}

// Number is that of the round whose period holds now.
func (t Terms) Number(now time.Time) int64 {
	return now.Unix() - now.Unix()%int64(t.Period/time.Second)
}

// silence is how long a member waits for the broker, which may itself be waiting
// for another member and then planning.
func (t Terms) silence() time.Duration { return 3 * t.Timeout }

// Candidate is a payment that the user has offered to the coalition.
type Candidate struct {
	Payment *wire.Payment
	Hints   []graph.Channel
}

// LegState is how far the host has come with a leg.
type LegState int

// The states of a leg. Paid and Unpaid are final.
const (
	// Unsent can still be released.
	Unsent LegState = iota
	InFlight
	Paid
	Unpaid
)

// Host is the node that the machine runs on.
type Host interface {
	// Candidates lists the offered payments that have not been sent or released,
	// oldest first.
	Candidates() ([]Candidate, error)
	// Shared lists the channels whose balances we reveal, with us as Node1.
	Shared() []graph.Channel
	// Surroundings picks the channels that the candidates might use, with
	// estimated balances. Members' channels may be missing from the host's graph.
	Surroundings(payments []*wire.Payment, known []graph.Channel) []graph.Channel
	// CheckRoute says why we could not send over a route, once the earlier legs
	// have moved our balance in its first channel by change.
	CheckRoute(route graph.Route, change ln.Msat) error
	// Leg sends a payment over route unless it has been sent or released, and says
	// how it stands. It sends each payment at most once, also across crashes, and
	// releases one that fails.
	Leg(id string, route graph.Route) (LegState, error)
	// Release returns an unsent payment to the ordinary queue, durably. It leaves
	// any other as it is.
	Release(id, why string) error
	// Sign signs with the node's key, and Signer recovers who did.
	Sign(text string) (string, error)
	Signer(text, signature string) (ln.NodeID, error)
}

// Role says which side of a round a record holds.
type Role string

// The roles.
const (
	AsBroker Role = "broker"
	AsMember Role = "member"
	// latestCall has one record, which holds only a round's number.
	latestCall Role = "latest call"
)

// Store keeps the records. Each write is atomic and durable.
type Store interface {
	// OpenRounds returns the records last saved as open.
	OpenRounds(role string) ([][]byte, error)
	// LatestRound gives the highest number that has a record, or 0.
	LatestRound(role string) (int64, error)
	// SaveRound ignores entries that the ledger already has.
	SaveRound(role string, number int64, record []byte, open bool, entries []ledger.Entry) error
	DeleteRound(role string, number int64) error
	Balances() (ledger.Balances, error)
}

// Machine is not safe for concurrent use. After any of its methods has failed,
// memory may be ahead of the store: drop the Machine, and Load another.
type Machine struct {
	Terms
	host  Host
	store Store

	brokered map[int64]*wire.BrokerRound
	joined   map[int64]*wire.MemberRound
	// called and answered are the latest rounds opened in each role.
	called, answered int64
}

// Load resumes the rounds that the store holds open.
func Load(terms Terms, host Host, store Store, now time.Time) (*Machine, error) {
	m := &Machine{Terms: terms, host: host, store: store}
	var brokerErr, memberErr error
	m.brokered, m.called, brokerErr = load[wire.BrokerRound](store, AsBroker)
	m.joined, m.answered, memberErr = load[wire.MemberRound](store, AsMember)
	forgotten, _, forgottenErr := load[wire.MemberRound](store, latestCall)
	for number := range forgotten {
		m.answered = max(m.answered, number)
	}
	// A finished round leaves no broker's record, so this period may have had one.
	m.called = max(m.called, terms.Number(now))
	return m, errors.Join(brokerErr, memberErr, forgottenErr)
}

type record[T any] interface {
	*T
	proto.Message
	GetNumber() int64
}

func load[T any, R record[T]](store Store, role Role) (map[int64]R, int64, error) {
	stored, err := store.OpenRounds(string(role))
	if err != nil {
		return nil, 0, err
	}
	rounds := map[int64]R{}
	for _, encoded := range stored {
		r := R(new(T))
		if err := proto.Unmarshal(encoded, r); err != nil {
			return nil, 0, fmt.Errorf("a stored round is damaged: %w", err)
		}
		rounds[r.GetNumber()] = r
	}
	latest, err := store.LatestRound(string(role))
	return rounds, latest, err
}

// Handle acts on a message from a member. What makes no sense now is ignored.
func (m *Machine) Handle(from ln.NodeID, message *wire.Message, now time.Time) error {
	if !slices.Contains(m.Members, from) {
		return nil
	}
	switch message.Body.(type) {
	case *wire.Message_Offer, *wire.Message_Verdict, *wire.Message_Report:
		if r := m.brokered[message.Round]; r != nil {
			return m.handleAsBroker(r, from, message, now)
		}
		return nil
	default:
		return m.handleAsMember(from, message, now)
	}
}

// Tick does what time, or a leg's progress, calls for.
func (m *Machine) Tick(now time.Time) error {
	// A broker that cannot sign must still release its own payments in time.
	return errors.Join(m.tickAsBroker(now), m.tickAsMember(now))
}

// Outbox lists what the members, this node included, should have from us now.
func (m *Machine) Outbox(now time.Time) []wire.Envelope {
	var outbox []wire.Envelope
	for _, r := range inOrder(m.brokered) {
		outbox = append(outbox, m.brokerOutbox(r, now)...)
	}
	for _, r := range inOrder(m.joined) {
		outbox = append(outbox, m.memberOutbox(r)...)
	}
	return outbox
}

func inOrder[R any](rounds map[int64]R) []R {
	var ordered []R
	for _, number := range slices.Sorted(maps.Keys(rounds)) {
		ordered = append(ordered, rounds[number])
	}
	return ordered
}

// active reports whether legs may still run in a phase.
func active(phase wire.Phase) bool { return phase <= wire.Phase_PHASE_RUNNING }

func ended(phase wire.Phase) bool { return phase >= wire.Phase_PHASE_SETTLED }

func after(now time.Time, d time.Duration) int64 { return now.Add(d).UnixMilli() }

func without(ids []string, id string) []string {
	return slices.DeleteFunc(ids, func(other string) bool { return other == id })
}

// maxReason bounds the text that a peer can make us store.
const maxReason = 300

func clip(text string) string { return strings.ToValidUTF8(text[:min(len(text), maxReason)], "") }

// short is enough of a public key for a sentence.
func short(node string) string { return fmt.Sprintf("%.10s", node) }
