package coalition

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

// cent is a hundredth of the paper's coin.
const cent = regtest.Coin / 100

const (
	settled   = patiencerpc.RoundPhase_ROUND_PHASE_SETTLED
	abandoned = patiencerpc.RoundPhase_ROUND_PHASE_ABANDONED
)

// payment is a payment to offer, and its id once it is queued.
type payment struct {
	regtest.ExamplePayment
	invoice regtest.Invoice
	cap     ln.Msat
	id      string
}

// fixture is the example at its start, with new daemons. Its methods fail the
// test instead of returning errors.
type fixture struct {
	*world
	t              *testing.T
	ctx            context.Context
	x0, x1, x2, x3 *payment
	payments       []*payment
	// earlier is how many payments each member's lnd had before the test.
	earlier map[*regtest.Node]int
}

// startFault is start for a test that waits for timeouts.
func startFault(t *testing.T, brokerFlags ...string) *fixture {
	t.Helper()
	if !*inDocker && !*withRace {
		t.Skip("`make test-docker` and `make test-race` run this")
	}
	return start(t, brokerFlags...)
}

func start(t *testing.T, brokerFlags ...string) *fixture {
	t.Helper()
	if testing.Short() {
		t.Skip("-short skips the tests that run lnd")
	}
	w, err := startWorld()
	require.NoError(t, err, "starting the regtest network")
	f := &fixture{world: w, t: t, ctx: t.Context(), earlier: map[*regtest.Node]int{}}
	f.post.clear()
	f.must(f.Reset(f.ctx))
	for _, p := range f.Payments() {
		f.newPayment(p)
	}
	f.x0, f.x1, f.x2, f.x3 = f.payments[0], f.payments[1], f.payments[2], f.payments[3]
	for _, member := range f.Members() {
		f.earlier[member] = len(f.sent(member))
	}

	usual := f.broker().Flags
	f.broker().Flags = slices.Concat(usual, brokerFlags)
	t.Cleanup(func() {
		f.broker().Flags = usual
		f.must(f.eachDaemon(func(d *regtest.Daemon) error {
			if d.Kill(); t.Failed() {
				t.Logf("the last output of the daemon in %s:\n%s", d.DataDir, d.LogTail())
			}
			log, err := os.ReadFile(d.DataDir + ".log")
			if _, race, found := strings.Cut(string(log), "WARNING: DATA RACE"); found {
				err = errors.New("a data race: " + race)
			}
			return errors.Join(err, d.Forget())
		}))
	})
	f.must(f.eachDaemon(func(d *regtest.Daemon) error { return d.Start(f.ctx) }))
	return f
}

func (f *fixture) eachDaemon(do func(*regtest.Daemon) error) error {
	var group errgroup.Group
	for _, daemon := range f.daemons {
		group.Go(func() error { return do(daemon) })
	}
	return group.Wait()
}

func (f *fixture) broker() *regtest.Daemon { return f.daemons[f.D] }

func (f *fixture) must(err error) {
	f.t.Helper()
	require.NoError(f.t, err)
}

func (f *fixture) eventually(what string, check func() error) {
	f.t.Helper()
	f.must(regtest.Await(f.ctx, what, func(context.Context) error { return check() }))
}

func (f *fixture) newPayment(terms regtest.ExamplePayment) *payment {
	f.t.Helper()
	invoice, err := terms.To.Invoice(f.ctx, terms.Amount)
	f.must(err)
	p := &payment{ExamplePayment: terms, invoice: invoice, cap: regtest.OnchainCost}
	f.payments = append(f.payments, p)
	return p
}

// offer gives the payments that are not yet queued to one round, and applies a
// rule from that round's start. To keep that round from starting too soon, it
// delays A's offer in the one before.
func (f *fixture) offer(r rule) {
	f.t.Helper()
	since, queued := time.Now().Unix(), make(chan struct{})
	defer close(queued)
	delayed := func(l letter) bool { return l.GetOffer() != nil && l.from == f.A && l.Round > since }
	f.post.apply(func(l letter) [][]byte {
		if delayed(l) {
			<-queued
		}
		return pass(l)
	})
	before := f.awaitLetter(f.A, delayed).Round
	for _, member := range f.Members() {
		f.eventually(member.Name+" to answer the call", func() error {
			_, err := f.daemons[member].Client.GetRound(f.ctx, &patiencerpc.GetRoundRequest{Number: before})
			return err
		})
	}
	for _, p := range f.payments {
		if p.id == "" {
			f.queue(p)
		}
	}
	late := f.post.find(func(l letter) bool { return l.GetCall() != nil && l.Round > before })
	require.Empty(f.t, late, "queueing took longer than the timeout; raise -member-timeout")
	f.post.apply(r)
}

// queue sets the target fee at the cap, so that a released payment does not wait
// for a better price.
func (f *fixture) queue(p *payment) {
	f.t.Helper()
	fee := fmt.Sprint(int64(p.cap / ln.Sat))
	output, err := f.daemons[p.From].CLI(f.ctx, "pay", p.invoice.Text, "--coalition", "--within", "1h", "--max-fee", fee, "--target-fee", fee, "--json")
	f.must(err)
	var printed struct{ ID string }
	f.must(json.Unmarshal([]byte(output), &printed))
	p.id = printed.ID
}

func (f *fixture) awaitLetter(from *regtest.Node, match func(letter) bool) (first letter) {
	f.t.Helper()
	f.eventually("a message from "+from.Name, func() error {
		found := f.post.find(func(l letter) bool { return l.from == from && match(l) })
		if len(found) == 0 {
			return errors.New("it has sent none that matches")
		}
		first = found[0]
		return nil
	})
	return first
}

// send has a node's lnd send a frame, past any daemon.
func (f *fixture) send(from *regtest.Node, to ln.NodeID, frame []byte) {
	f.t.Helper()
	peer, err := hex.DecodeString(string(to))
	f.must(err)
	_, err = from.Lightning.SendCustomMessage(f.ctx, &lnrpc.SendCustomMessageRequest{Peer: peer, Type: wire.MessageType, Data: frame})
	f.must(err)
}

// awaitAnotherRound waits until A and E have answered a new call. By then they
// have read all that the broker sent before it.
func (f *fixture) awaitAnotherRound() {
	f.t.Helper()
	since := time.Now().Unix()
	for _, member := range []*regtest.Node{f.A, f.E} {
		f.awaitLetter(member, func(l letter) bool { return l.GetOffer() != nil && l.Round > since })
	}
}

func (f *fixture) get(p *payment) *patiencerpc.Payment {
	f.t.Helper()
	queued, err := f.daemons[p.From].Client.GetPayment(f.ctx, &patiencerpc.PaymentRef{Id: p.id})
	f.must(err)
	return queued
}

func (f *fixture) awaitPaid(payments ...*payment) {
	f.t.Helper()
	for _, p := range payments {
		f.eventually(p.Name+" to be paid", func() error {
			if queued := f.get(p); queued.State != patiencerpc.State_STATE_PAID {
				return fmt.Errorf("it is %s after %v", queued.State, queued.History)
			}
			return nil
		})
	}
}

// awaitReleased checks that the payments return to the ordinary queue within
// some timeouts of a fault. One more is allowed for a slow machine.
func (f *fixture) awaitReleased(fault time.Time, timeouts int, payments ...*payment) {
	f.t.Helper()
	limit := *timeout * time.Duration(timeouts+1)
	for _, p := range payments {
		f.eventually(p.Name+" to be released", func() error {
			asked := time.Now()
			if f.get(p).Coalition == "released" {
				return nil
			}
			if asked.Sub(fault) > limit {
				return regtest.Hopeless(fmt.Errorf("the coalition still holds it after %s", limit))
			}
			return errors.New("the coalition holds it")
		})
	}
}

// awaitRound waits until the round to which p was offered has ended at its owner.
func (f *fixture) awaitRound(p *payment, phase patiencerpc.RoundPhase) (round *patiencerpc.Round) {
	f.t.Helper()
	f.eventually("the round of "+p.Name+" to end", func() error {
		for _, round = range f.rounds(p.From) {
			if slices.Contains(round.Offered, p.id) {
				if round.Phase != settled && round.Phase != abandoned {
					return fmt.Errorf("it is %v", round)
				}
				return nil
			}
		}
		return errors.New("no round has it")
	})
	require.Equal(f.t, phase, round.Phase, "at %s: %s", p.From.Name, round.Reason)
	return round
}

func (f *fixture) rounds(member *regtest.Node) []*patiencerpc.Round {
	f.t.Helper()
	list, err := f.daemons[member].Client.ListRounds(f.ctx, &patiencerpc.ListRoundsRequest{})
	f.must(err)
	return list.Rounds
}

func (f *fixture) status(member *regtest.Node) *patiencerpc.Coalition {
	f.t.Helper()
	status, err := f.daemons[member].Client.GetCoalition(f.ctx, &patiencerpc.GetCoalitionRequest{})
	f.must(err)
	return status
}

// sent lists the payments that a member's lnd has made or tried in this test.
func (f *fixture) sent(member *regtest.Node) []*lnrpc.Payment {
	f.t.Helper()
	payments, err := member.Payments(f.ctx)
	f.must(err)
	return payments[f.earlier[member]:]
}

func (f *fixture) record(p *payment) *lnrpc.Payment {
	f.t.Helper()
	record, err := p.From.Payment(f.ctx, p.invoice)
	f.must(err)
	return record
}

func (f *fixture) awaitIdleChannels() {
	f.t.Helper()
	for _, channel := range f.Channels {
		f.must(channel.AwaitIdle(f.ctx))
	}
}
