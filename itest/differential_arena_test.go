package itest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

const (
	arenaCapacity  = 4_000_000 * ln.Sat
	narrowCapacity = 1_000_000 * ln.Sat
	// hubTimeLock is the longest that c forwards.
	hubTimeLock = "--max-cltv-expiry=400"
)

// lane names a channel of the arena by the direction in which payments cross it.
type lane string

func (l lane) ends() (from, to string) {
	parts := strings.Split(string(l), "-")
	return parts[0], parts[1]
}

// lanes lead from us over the hubs a, b and c to a public payee and a private one. A lane
// with PeerSlots is opened by its far end, so that the limit binds its sender.
var lanes = []struct {
	lane
	regtest.Channel
}{
	{"us-a", regtest.Channel{}},
	{"us-a-2", regtest.Channel{ZeroConf: true, PeerSlots: 5}},
	{"us-b", regtest.Channel{Private: true, Alias: true}},
	{unconfirmedLane, regtest.Channel{Private: true, ZeroConf: true}},
	{"a-b", regtest.Channel{}},
	{"a-c", regtest.Channel{}},
	{"b-c", regtest.Channel{}},
	{"a-shop", regtest.Channel{Capacity: narrowCapacity}},
	{"a-shop-2", regtest.Channel{Capacity: narrowCapacity}},
	{"b-shop", regtest.Channel{PeerSlots: 5}},
	{"c-shop", regtest.Channel{}},
	{"a-erin", regtest.Channel{Private: true}},
	{"b-erin", regtest.Channel{Private: true, Alias: true}},
	{"c-erin", regtest.Channel{Private: true, ZeroConf: true}},
}

const unconfirmedLane lane = "us-c"

// laneTerms is the state of a lane.
type laneTerms struct {
	// Policy is the sender's, but its inbound fee is the one that the receiver asks on this lane.
	regtest.Policy
	// backPPM is the rate of the way back, which is too dear to use if that is zero.
	backPPM int64
	// percent is the sender's share of the capacity, and half if zero.
	percent ln.Msat
}

// scene is a state of the arena, and a payment to make in it.
type scene struct {
	// terms leaves out the lanes that are too dear to use. Ours are free.
	terms map[lane]laneTerms
	// stale holds a lane's true terms, if they have changed unknown to our lnd and to the invoice.
	stale map[lane]laneTerms
	// maxTimeLock, unless zero, is our lnd's --max-cltv-expiry.
	maxTimeLock int
	// screening makes c fail every hash that is not one of the payee's invoices.
	screening bool

	payee string
	// deadHint, unless empty, is a hub that the invoice names with a channel that it does not have.
	deadHint       string
	amount, maxFee ln.Msat
	// tight gives the daemon the fee that lnd has paid as its cap.
	tight bool
}

// arena is one network that is laid out anew for each scene.
type arena struct {
	*fixture
	network  *regtest.Network
	nodes    map[string]*regtest.Node
	us       *regtest.Node
	channels map[lane]*regtest.Channel
	// screenFor is the payee whose invoices c knows, or nil while it forwards everything.
	screenFor *atomic.Pointer[regtest.Node]
	// unheard holds the lanes whose policies our lnd may have missed.
	unheard map[lane]bool
}

func newArena(t *testing.T) arena {
	own := startOwnNetwork(t)
	started, err := own.AddNodes(t.Context(), "us", "a", "b", "c", "shop", "erin")
	require.NoError(t, err)
	w := arena{
		network: own, us: started[0], nodes: map[string]*regtest.Node{}, channels: map[lane]*regtest.Channel{},
		screenFor: new(atomic.Pointer[regtest.Node]), unheard: map[lane]bool{},
	}
	for _, node := range started {
		w.nodes[node.Name] = node
	}
	w.nodes["c"].ForwardOnly(func(hash ln.Hash) bool {
		payee := w.screenFor.Load()
		if payee == nil {
			return true
		}
		_, err := regtest.Invoice{Payee: payee, Hash: hash}.Record(t.Context())
		return err == nil
	})
	require.NoError(t, w.nodes["c"].Restart(t.Context(), hubTimeLock))

	var confirmed []*regtest.Channel
	for _, l := range lanes {
		c := new(l.Channel)
		if c.Opener, c.Peer = w.endsOf(l.lane); c.PeerSlots > 0 {
			c.Opener, c.Peer = c.Peer, c.Opener
		}
		c.Capacity, c.OpenerPolicy, c.PeerPolicy = cmp.Or(c.Capacity, arenaCapacity), regtest.LeafPolicy, regtest.LeafPolicy
		if c.Push, w.channels[l.lane] = c.Capacity/2, c; l.lane != unconfirmedLane {
			confirmed = append(confirmed, c)
		}
	}
	require.NoError(t, own.Open(t.Context(), confirmed...))
	require.NoError(t, own.Open(t.Context(), w.channels[unconfirmedLane]))
	return w
}

func (w arena) endsOf(l lane) (from, to *regtest.Node) {
	fromName, toName := l.ends()
	return w.nodes[fromName], w.nodes[toName]
}

// in gives the arena to a subtest.
func (w arena) in(t *testing.T) arena {
	w.fixture = &fixture{t: t, ctx: t.Context(), payer: &regtest.Payer{Node: w.us}}
	return w
}

// lay puts the arena in a scene's state, with nothing in our mission control.
func (w arena) lay(s scene) {
	w.t.Helper()
	var flags []string
	if s.maxTimeLock != 0 {
		flags = append(flags, fmt.Sprint("--max-cltv-expiry=", s.maxTimeLock))
	}
	w.must(w.us.RunWith(w.ctx, flags...))
	w.forget()
	w.eachLane(func(l lane) error {
		terms, used := s.terms[l]
		if from, _ := w.endsOf(l); !used && from != w.us {
			return w.publish(l, laneTerms{Policy: regtest.LeafPolicy})
		}
		return errors.Join(w.fill(l, terms), w.publish(l, terms))
	})
	clear(w.unheard)
	if len(s.stale) > 0 {
		w.must(w.us.RunWith(w.ctx, append(flags, regtest.DropGossip)...))
	}
	for l, truth := range s.stale {
		w.must(w.publish(l, truth))
		w.unheard[l] = true
	}
	if w.screenFor.Store(nil); s.screening {
		w.screenFor.Store(w.nodes[s.payee])
	}
	w.forget()
}

// refund undoes the balances' moves, without a payment by our lnd that would add to what it has learned.
func (w arena) refund(s scene) {
	w.t.Helper()
	w.eachLane(func(l lane) error {
		from, to := w.endsOf(l)
		terms, used := s.terms[l]
		if !used && from != w.us {
			return nil
		}
		lacking, err := w.lacking(l, terms)
		if err != nil || lacking <= 0 {
			return err
		}
		return w.channels[l].Move(w.ctx, to, lacking)
	})
}

func (w arena) eachLane(do func(lane) error) {
	w.t.Helper()
	var group errgroup.Group
	for l := range w.channels {
		group.Go(func() error { return do(l) })
	}
	w.must(group.Wait())
}

// lacking is how far the lane's sender is below its share, once the lane is idle.
func (w arena) lacking(l lane, terms laneTerms) (ln.Msat, error) {
	c := w.channels[l]
	if err := c.AwaitIdle(w.ctx); err != nil {
		return 0, err
	}
	from, _ := w.endsOf(l)
	state, err := c.State(w.ctx, from)
	return c.Capacity/100*cmp.Or(terms.percent, 50) - ln.Msat(state.GetLocalBalance())*ln.Sat, err
}

func (w arena) fill(l lane, terms laneTerms) error {
	from, to := w.endsOf(l)
	lacking, err := w.lacking(l, terms)
	switch {
	case err != nil || lacking == 0:
		return err
	case lacking > 0:
		return w.channels[l].Move(w.ctx, to, lacking)
	}
	// The sender's own limits on an HTLC would bind the move.
	terms.MinHTLC, terms.MaxHTLC = 0, 0
	if err := w.publish(l, terms); err != nil {
		return err
	}
	return w.channels[l].Move(w.ctx, from, -lacking)
}

func (w arena) publish(l lane, terms laneTerms) error {
	c, forth := w.channels[l], terms.Policy
	back := regtest.Policy{PPM: cmp.Or(terms.backPPM, regtest.LeafPolicy.PPM), InboundBase: forth.InboundBase, InboundPPM: forth.InboundPPM}
	forth.InboundBase, forth.InboundPPM = 0, 0
	forth.MinHTLC, forth.MaxHTLC = cmp.Or(forth.MinHTLC, ln.Sat), cmp.Or(forth.MaxHTLC, c.Capacity/100*99)
	if from, _ := w.endsOf(l); from != c.Opener {
		forth, back = back, forth
	}
	if forth == c.OpenerPolicy && back == c.PeerPolicy && !w.unheard[l] {
		return nil
	}
	c.OpenerPolicy, c.PeerPolicy = forth, back
	return c.Publish(w.ctx)
}

func (w arena) forget() {
	_, err := w.us.Router.ResetMissionControl(w.ctx, &routerrpc.ResetMissionControlRequest{})
	w.must(err)
}

// bill issues the scene's invoice, with a hint for each private lane to the payee that the scene uses.
func (w arena) bill(s scene, seconds int64) regtest.Invoice {
	w.t.Helper()
	payee, request := w.nodes[s.payee], &lnrpc.Invoice{ValueMsat: int64(s.amount), Expiry: seconds}
	hint := func(hub *regtest.Node, id uint64, policy regtest.Policy) {
		request.RouteHints = append(request.RouteHints, &lnrpc.RouteHint{HopHints: []*lnrpc.HopHint{{
			NodeId: string(hub.ID), ChanId: id, FeeBaseMsat: uint32(policy.Base), FeeProportionalMillionths: uint32(policy.PPM), CltvExpiryDelta: cmp.Or(policy.Delta, 80),
		}}})
	}
	for _, l := range lanes {
		terms, used := s.terms[l.lane]
		if hub, to := w.endsOf(l.lane); used && l.Private && to == payee {
			state, err := w.channels[l.lane].State(w.ctx, payee)
			w.must(err)
			hint(hub, cmp.Or(state.PeerScidAlias, state.ChanId), terms.Policy)
		}
	}
	if s.deadHint != "" {
		hint(w.nodes[s.deadHint], 1<<50, regtest.Policy{})
	}
	return w.invoiceFrom(payee, request)
}

// lndPays is `lncli payinvoice --fee_limit`. It reports whether lnd has paid, and for what.
func (w arena) lndPays(invoice regtest.Invoice, maxFee ln.Msat) (fee ln.Msat, ok bool) {
	w.t.Helper()
	ctx, cancel := context.WithTimeout(w.ctx, regtest.Timeout)
	defer cancel()
	updates, err := w.us.Router.SendPaymentV2(ctx, &routerrpc.SendPaymentRequest{
		PaymentRequest: invoice.Text, FeeLimitMsat: int64(maxFee), TimeoutSeconds: 60, MaxParts: routerrpc.DefaultMaxParts, NoInflightUpdates: true,
	})
	w.must(err)
	payment, err := updates.Recv()
	w.must(err)
	w.t.Logf("lnd: %s %s\n%s", payment.Status, payment.FailureReason, w.describe(payment))
	return ln.Msat(payment.FeeMsat), payment.Status == lnrpc.Payment_SUCCEEDED
}

// describe lists a payment's HTLCs.
func (w arena) describe(payment *lnrpc.Payment) string {
	names := map[string]string{}
	for name, node := range w.nodes {
		names[string(node.ID)] = name
	}
	var text strings.Builder
	for _, htlc := range payment.GetHtlcs() {
		fmt.Fprintf(&text, "  %s for %s over", ln.Msat(htlc.Route.TotalAmtMsat-htlc.Route.TotalFeesMsat), ln.Msat(htlc.Route.TotalFeesMsat))
		for _, hop := range htlc.Route.Hops {
			fmt.Fprint(&text, " ", names[hop.PubKey])
		}
		if failure := htlc.Failure; failure != nil {
			fmt.Fprintf(&text, ": %s at hop %d", failure.Code, failure.FailureSourceIndex)
		}
		text.WriteString("\n")
	}
	return text.String()
}
