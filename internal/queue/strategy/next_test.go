package strategy

import (
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/payee/payeetest"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

const (
	cheap, dear ln.ChannelID = 1, 2
	amount                   = 500_000 * ln.Sat
)

var (
	start            = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	payeeKey, public = btcec.PrivKeyFromBytes([]byte("payee"))
	payeeID          = ln.NodeID(hex.EncodeToString(public.SerializeCompressed()))
)

// scene is a keysend with a day and a cap of 2,500 sat. It costs 50 sat through the cheap
// channel and 1,500 through the dear one. Both are full, and neither has a history.
type scene struct {
	t     *testing.T
	p     payment.Payment
	s     Search
	m     *market.View
	node  lndclient.View
	graph *graph.Graph
	now   time.Time
}

func newScene(t *testing.T) *scene {
	c := &scene{t: t, graph: graph.New(), now: start, node: lndclient.View{Ready: true, CanRoute: true, CanDelete: true, Info: lndclient.Info{ID: "us"}}}
	c.p.Payment = store.Payment{
		ID: "a", Kind: store.Keysend, Destination: payeeID, Amount: amount, MaxFee: 2500 * ln.Sat, State: scheduler.Waiting, Created: start, Deadline: start.Add(units.Day),
	}
	c.m = &market.View{Gossip: c, Forecasts: c, Known: route.New(nil), Rules: market.Rules{
		Queue:  config.Queue{MinSaving: 5 * ln.Sat, LastCall: 5 * time.Minute, AttemptTimeout: time.Minute, Poll: time.Hour},
		Search: config.Search{PerHour: 100, InFlight: 4}, Coalition: true, Network: ln.Regtest,
	}}
	for i, ppm := range []uint32{100, 3000} {
		id, peer := ln.ChannelID(i+1), ln.NodeID(fmt.Sprint("peer", i+1))
		require.NoError(t, c.graph.Set(graph.Channel{ID: id, Node1: "us", Node2: peer, Balance1: ln.BTC, Policy1: &graph.Policy{}}))
		require.NoError(t, c.graph.Set(graph.Channel{ID: id + 10, Node1: peer, Node2: payeeID, Balance1: ln.BTC, Policy1: &graph.Policy{FeePPM: ppm}}))
		c.node.Channels = append(c.node.Channels, lndclient.Channel{
			ID: id, IDs: []ln.ChannelID{id}, Peer: peer, Sendable: ln.BTC, Spare: ln.BTC, MaxSpare: ln.BTC, MaxSendable: ln.BTC,
		})
	}
	return c
}

func (c *scene) Alias(ln.NodeID) string             { return "" }
func (c *scene) ReadGraph(read func(*graph.Graph))  { read(c.graph) }
func (c *scene) StudyGraph(read func(*graph.Graph)) { read(c.graph) }

func (c *scene) Forecast(lndclient.Channel, ln.Msat, ln.Msat, time.Duration) (forecast.Forecast, error) {
	return forecast.Forecast{}, errors.New("there is no history")
}

func (c *scene) Drain(channel lndclient.Channel, _ ln.Msat, _ time.Duration) (forecast.Forecast, error) {
	return c.Forecast(channel, 0, 0, 0)
}

func (c *scene) observe() { c.m.Observe(c.node, c.now, c.now) }

// take is the loop's part.
func (c *scene) take() Step {
	c.observe()
	require.NoError(c.t, c.p.Parse(ln.Regtest))
	step := Next(c.p, c.s, c.m)
	c.p.Reason, c.p.Piece, c.p.Outlook, c.p.FeeLimit, c.s = step.Reason, step.Piece, step.Outlook, step.Order.FeeLimit, step.Search
	return step
}

// event changes a scene, often by taking a step and answering it.
type event func(*scene)

func holding(channel ln.ChannelID, sat ln.Msat) event {
	return func(c *scene) {
		c.node.Channels = slices.Clone(c.node.Channels)
		c.node.Channels[channel-1].Sendable, c.node.Channels[channel-1].Spare = sat*ln.Sat, sat*ln.Sat
	}
}

func after(pause time.Duration) event { return func(c *scene) { c.now = c.now.Add(pause) } }

func left(before time.Duration) event { return func(c *scene) { c.now = c.p.Deadline.Add(-before) } }

func capped(sat ln.Msat) event { return func(c *scene) { c.p.MaxFee = sat * ln.Sat } }

func (c *scene) answer(way *route.Way, answer lndclient.Answer, crossed int) *lndclient.Trail {
	htlc := lndclient.HTLC{Route: way.Route, Answer: answer, Crossed: crossed, At: c.now}
	to, _ := c.m.Target(&c.p)
	c.m.Known.Learn(c.graph, to, htlc, false)
	return &lndclient.Trail{HTLCs: []lndclient.HTLC{htlc}}
}

// fails has the next attempt fail after some hops. One that lnd routes sends no HTLC.
func fails(answer lndclient.Answer, crossed int) event {
	return func(c *scene) {
		step := c.take()
		require.Equal(c.t, Send, step.Action, step.Reason.Text)
		miss := Miss{Order: step.Order, SentAt: c.now, Answered: true, Result: lndclient.Payment{Outcome: lndclient.NoRoute}}
		if step.Order.Routed {
			miss.Result.Trail = c.answer(step.Order.Way, answer, crossed)
			miss.Taught = route.Teaches(miss.Result.Trail.HTLCs[0])
		}
		c.s, c.p.Reason = c.s.AfterMiss(&c.p, c.m, miss)
	}
}

func probesArrive(c *scene) {
	step := c.take()
	require.Equal(c.t, Probe, step.Action, step.Reason.Text)
	for _, probe := range step.Probes {
		c.answer(probe.Way, lndclient.UnknownHash, 2)
		c.s = c.s.Probing().AfterProbe(&lndclient.HTLC{Answer: lndclient.UnknownHash}, c.now)
	}
}

func probeLeaves(c *scene) {
	step := c.take()
	require.Equal(c.t, Probe, step.Action, step.Reason.Text)
	c.s = c.s.Probing()
}

func invoice(c *scene) {
	text, err := payeetest.Invoice(payeeKey, amount, start, payeetest.Splittable)
	require.NoError(c.t, err)
	c.p.Kind, c.p.Invoice = store.Invoice, text
}

func planned(c *scene) {
	require.Equal(c.t, Plan, c.take().Action)
	c.s = c.s.AfterPlans(PlanWork(c.p, c.s, c.m)(), c.now)
}

// narrow makes each of the payee's channels so small that a part may well fail on it.
func narrow(c *scene) {
	for _, id := range []ln.ChannelID{cheap + 10, dear + 10} {
		channel, _ := c.graph.Channel(id)
		channel.Balance1 = 400_000 * ln.Sat
		require.NoError(c.t, c.graph.Set(channel))
	}
}

func quoted(sat ln.Msat) event {
	return func(c *scene) {
		require.Equal(c.t, Quote, c.take().Action)
		c.s = c.s.AfterQuote(c.m, lndclient.Transfer{MaxFee: sat * ln.Sat}, nil)
	}
}

func inFlight(count int) event {
	return func(c *scene) {
		c.observe()
		for range count {
			c.m.Funds.Claim(ln.Hash{}, market.Offer{}, false, time.Minute)
		}
	}
}

// priced makes each sat of a channel worth a rate to forwards.
func priced(channel ln.ChannelID, ppm stock.Rate) event {
	return func(c *scene) {
		c.m.SetSales(map[ln.NodeID]stock.Sales{c.node.Channels[channel-1].Peer: {Soon: stock.Curve{{Upto: ln.BTC, Rate: ppm * stock.PPM}}}})
	}
}

func TestNext(t *testing.T) {
	var (
		dry       = holding(cheap, 0)
		hopEmpty  = fails(lndclient.Empty, 1)
		lndMisses = fails("", 0)
		lastCall  = left(5 * time.Minute)
		lndsTurn  = left(2 * time.Minute)
		address   = func(c *scene) { c.p.Kind = store.LNURL }
		fallback  = func(c *scene) { c.p.Address = "bcrt1x" }
		offered   = func(c *scene) { c.p.Coalition = store.Offered }
		throttled = func(c *scene) { c.m.Search.PerHour = 1; c.m.HTLCs.Spend(c.now) }
		ruled     = func(c *scene) { c.p.Rule, c.p.WorthPPM, c.p.MinPiece = store.AllPeers, 1000, amount }
		unrouted  = func(c *scene) { c.node.CanRoute = false }
	)
	for name, row := range map[string]struct {
		events []event
		action Action
		phase  Phase
		code   scheduler.Code
		// sat is the fee limit of an attempt, or the fee of the first probe's route.
		sat ln.Msat
	}{
		"the cheapest route is open":               {nil, Send, Exploring, scheduler.CodeBestRoute, 50},
		"dear stock sends it another way":          {[]event{priced(cheap, 3000)}, Send, Exploring, scheduler.CodeBestRoute, 1500},
		"and is not waited for":                    {[]event{priced(cheap, 3000), dry}, Send, Exploring, scheduler.CodeBestRoute, 1500},
		"but is spent to keep the cap":             {[]event{priced(cheap, 3000), capped(1000)}, Send, Exploring, scheduler.CodeBestRoute, 50},
		"cheap stock is spent":                     {[]event{priced(cheap, 2000)}, Send, Exploring, scheduler.CodeBestRoute, 50},
		"a purchase waits for the prices":          {[]event{ruled}, Wait, "", scheduler.CodeLittleHistory, 0},
		"and goes if it is worth both":             {[]event{ruled, priced(cheap, 890)}, Send, Exploring, scheduler.CodeBestRoute, 50},
		"or else not even at its last call":        {[]event{ruled, priced(cheap, 910), lndsTurn}, Wait, LastCall, scheduler.CodeNoLiquidity, 0},
		"and is withdrawn at its deadline":         {[]event{ruled, priced(cheap, 910), left(0)}, End, "", scheduler.CodeWithdrawn, 0},
		"or once its HTLCs are spent":              {[]event{ruled, priced(cheap, 0), func(c *scene) { c.s.misses = optionalMisses }}, End, Exploring, scheduler.CodeWithdrawn, 0},
		"it leaves most HTLCs to the others":       {[]event{ruled, priced(cheap, 0), throttled, func(c *scene) { c.m.Search.PerHour = 4 }}, Wait, Waiting, scheduler.CodeThrottled, 0},
		"the way out is probed before a wait":      {[]event{dry}, Probe, Scouting, scheduler.CodeLittleHistory, 1500},
		"with a way out it waits":                  {[]event{dry, probesArrive}, Wait, Waiting, scheduler.CodeLittleHistory, 0},
		"a refill ends the wait":                   {[]event{dry, probesArrive, holding(cheap, 600_000)}, Send, Exploring, scheduler.CodeBestRoute, 50},
		"no probe takes the only money":            {[]event{dry, holding(dear, 900_000)}, Wait, Waiting, scheduler.CodeLittleHistory, 0},
		"a stranger's empty hop is waited for":     {[]event{hopEmpty, probesArrive}, Wait, Waiting, scheduler.CodeCheaperRoute, 0},
		"and looked at by a real attempt":          {[]event{hopEmpty, probesArrive, after(5 * time.Second)}, Send, Exploring, scheduler.CodeBestRoute, 50},
		"it waits for a probe that is out":         {[]event{hopEmpty, probeLeaves, after(4 * time.Second)}, Wait, Scouting, scheduler.CodeCheaperRoute, 0},
		"but not past the last call":               {[]event{dry, func(c *scene) { c.p.Deadline = start.Add(20 * time.Second) }, probeLeaves, after(15 * time.Second)}, Send, LastCall, scheduler.CodeLastCall, 1500},
		"nor once its own channel has refilled":    {[]event{dry, probeLeaves, holding(cheap, 600_000)}, Send, Exploring, scheduler.CodeBestRoute, 50},
		"a failure that taught nothing pauses it":  {[]event{fails(lndclient.Faulty, 0)}, Wait, Waiting, scheduler.CodeBackoff, 0},
		"an offline payee is named":                {[]event{fails(lndclient.Unreachable, 1), capped(1000)}, Wait, Waiting, scheduler.CodePayeeOffline, 0},
		"every route is over the cap":              {[]event{capped(40)}, Wait, Waiting, scheduler.CodeOverCap, 0},
		"every channel is dry":                     {[]event{dry, holding(dear, 0)}, Wait, Waiting, scheduler.CodeNoLiquidity, 0},
		"lnd's limit rises if it cannot be routed": {[]event{unrouted, lndMisses}, Send, Exploring, scheduler.CodeBestRoute, 76},

		"the last call takes the dear route":       {[]event{dry, lastCall}, Send, LastCall, scheduler.CodeLastCall, 1500},
		"but first looks at the cheap hop again":   {[]event{hopEmpty, lastCall}, Send, LastCall, scheduler.CodeBestRoute, 50},
		"our routes go first, however late":        {[]event{lndsTurn}, Send, LastCall, scheduler.CodeBestRoute, 50},
		"then lnd searches under the cap":          {[]event{lndsTurn, hopEmpty}, Send, LndsTurn, scheduler.CodeLastCall, 2500},
		"and then our routes again":                {[]event{lndsTurn, hopEmpty, lndMisses}, Send, Overtime, scheduler.CodeLastCall, 1500},
		"lnd gets no turn if a node is avoided":    {[]event{func(c *scene) { c.p.Avoid = "x" }, lndsTurn, hopEmpty}, Send, LastCall, scheduler.CodeLastCall, 1500},
		"send-now is a last call":                  {[]event{dry, func(c *scene) { c.p.Hurried = true }}, Send, LastCall, scheduler.CodeSendNow, 1500},
		"the deadline ends it":                     {[]event{left(0)}, End, "", scheduler.CodeDeadline, 0},
		"unless the clock has just jumped past it": {[]event{func(c *scene) { c.m.Observe(c.node, start, c.p.Deadline) }, left(-time.Second)}, Wait, "", scheduler.CodeClock, 0},

		"an invoice is planned first":      {[]event{invoice}, Plan, Exploring, "", 0},
		"and goes whole if that is best":   {[]event{invoice, planned}, Send, Exploring, scheduler.CodeBestRoute, 50},
		"a refill calls for a new plan":    {[]event{invoice, dry, planned, holding(cheap, 300_000)}, Plan, Exploring, "", 0},
		"a doubtful split is proved":       {[]event{invoice, narrow, planned}, Probe, Proving, scheduler.CodeSearching, -1},
		"and sent once its parts arrive":   {[]event{invoice, narrow, planned, probesArrive, planned}, Send, Exploring, scheduler.CodeBestRoute, 2500},
		"the largest cheap instalment":     {[]event{holding(cheap, 300_000), func(c *scene) { c.p.MinPiece = amount / 10 }}, Send, Exploring, scheduler.CodeBestRoute, 25},
		"an address needs an invoice":      {[]event{address}, Fetch, "", scheduler.CodeFetchingInvoice, 0},
		"a server that fails gets a pause": {[]event{address, func(c *scene) { c.s = c.s.AfterFetch(&c.p, c.now, errors.New("down")) }}, Wait, "", scheduler.CodeInvoiceUnavailable, 0},

		"a fallback is priced before it sends": {[]event{fallback}, Quote, Exploring, scheduler.CodeOnchain, 0},
		"a cheaper route beats the chain":      {[]event{fallback, quoted(1000)}, Send, Exploring, scheduler.CodeBestRoute, 50},
		"the chain beats a dearer one":         {[]event{fallback, dry, lastCall, quoted(1000)}, Send, LastCall, scheduler.CodeOnchain, 1000},

		"lnd is away":                       {[]event{func(c *scene) { c.node.Ready = false }}, Wait, "", scheduler.CodeLndUnavailable, 0},
		"sending is paused":                 {[]event{func(c *scene) { c.m.Paused = true }}, Wait, Exploring, scheduler.CodePaused, 0},
		"the budget is spent":               {[]event{func(c *scene) { c.m.Budget.Fees, c.m.Spent.Fees = new(60*ln.Sat), 11*ln.Sat }}, Wait, Exploring, scheduler.CodeBudget, 0},
		"the hour's HTLCs are spent":        {[]event{throttled}, Wait, Waiting, scheduler.CodeThrottled, 0},
		"which leaves the last call to lnd": {[]event{lastCall, throttled}, Send, LndsTurn, scheduler.CodeLastCall, 2500},
		"too many HTLCs are in flight":      {[]event{inFlight(4)}, Wait, Exploring, scheduler.CodeBusy, 0},
		"but time is too short to queue":    {[]event{lndsTurn, inFlight(4)}, Send, LastCall, scheduler.CodeBestRoute, 50},
		"a coalition holds it":              {[]event{offered}, Wait, "", scheduler.CodeCoalition, 0},
		"until its last call":               {[]event{offered, lastCall}, Send, LastCall, scheduler.CodeBestRoute, 50},
		"traffic has done a rebalance":      {[]event{func(c *scene) { c.p.Kind, c.p.To, c.p.Goal = store.Rebalance, cheap, amount }}, End, "", scheduler.CodeNotNeeded, 0},
	} {
		t.Run(name, func(t *testing.T) {
			c := newScene(t)
			for _, happen := range row.events {
				happen(c)
			}
			step := c.take()
			require.Equal(t, []string{string(row.action), string(row.phase), string(row.code)},
				[]string{string(step.Action), string(step.Search.Phase), string(step.Reason.Code)}, step.Reason.Text)
			if fee := step.Order.FeeLimit; row.sat >= 0 {
				if step.Action == Probe {
					fee = step.Probes[0].Fee
				}
				require.Equal(t, row.sat*ln.Sat, fee)
			}
			if step.Action != Send && step.Action != End {
				require.True(t, step.Until.After(c.now), "it would be asked again at once")
			}
		})
	}
}

// Whatever happens to our channels, a waiting payment's action stays as it is until one of its marks is reached.
func TestAStepHoldsUntilAMarkIsReached(t *testing.T) {
	random, changes := rand.New(rand.NewPCG(1, 1)), 0
	for range 300 {
		c := newScene(t)
		c.m.Search.NoProbes, c.p.MaxFee, c.p.Floor, c.p.From = true, ln.Msat(random.IntN(3000))*ln.Sat, ln.Msat(random.IntN(2))*amount/2, store.AnyChannel
		shake := func() { holding(ln.ChannelID(1+random.IntN(2)), ln.Msat(random.IntN(1_000_000)))(c) }
		shake()
		shake()
		step := c.take()
		reached := func(mark market.Mark) bool { return mark.Gauge.Read(c.m) >= mark.Level }
		for range 10 {
			require.False(t, slices.ContainsFunc(step.Marks, func(mark market.Mark) bool { return mark.Urgency < market.Routine && reached(mark) }))
			shake()
			c.observe()
			woken, before := slices.ContainsFunc(step.Marks, reached), step
			if step = c.take(); before.Action == Wait && step.Action != Wait {
				require.True(t, woken, "%s, and then %s", before.Reason.Text, step.Reason.Text)
				changes++
			}
		}
	}
	require.Greater(t, changes, 100)
}
