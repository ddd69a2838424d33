package strategy

import (
	"math"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// Most failures name a hop, which the next route avoids. A channel of ours on
	// which this many name none is set aside for a while.
	maxStrikes   = 3
	strikeMemory = 30 * time.Minute
	// inParts stands for a split among the channels that have strikes.
	inParts ln.ChannelID = 0

	// limitLife is how long lnd's failure under a limit counts.
	limitLife = 10 * time.Minute
	// probeRest is the pause after a probe that taught nothing.
	probeRest = time.Minute
	// A largeAmount that may be split is sought only in small parts after coarseMisses.
	largeAmount  = 1_000_000 * ln.Sat
	coarseMisses = 12
	// boldRounds go to the cheapest routes, however doubtful. Most payments need no more.
	boldRounds = 7
)

// Search is what a payment remembers between steps. A restart forgets it, and starts from the
// zero value. Its methods return a changed copy, and leave the original as it was.
type Search struct {
	Phase Phase
	// misses counts its HTLCs that paid nothing, and lateMisses those of its attempts since the last call.
	misses, lateMisses int
	// rounds counts the HTLCs that have asked about a route in hand, or tried a lead for real.
	rounds int
	// probes counts those that are out, and agenda holds those that are to follow.
	probes int
	agenda *agenda
	// rest and risk spare a waiting payment's reviews their slow parts.
	rest *rest
	risk *market.Risk
	// failures calls for a pause before lnd's search or the chain, and ownFailures before our own routes.
	failures, ownFailures scheduler.Failures
	strikes               []strike
	// restUntil ends the pause in its probes and looks that follows one that taught nothing.
	restUntil, hurriedAt time.Time

	// accepted is the latest fee that was weighed against waiting, and taken.
	accepted lasting
	// lndsLimit is one that lnd may be able to meet, where it could not meet our price.
	lndsLimit lasting
	// lostPiece is the size of an instalment whose request may yet reach lnd.
	lostPiece lasting

	lnds  *lndsChoice
	plans Plans
	// rival is the fee of the single route that a plan is being proved against.
	rival ln.Msat
	// Few payments have these two, and pointers keep a long queue small.
	fetching *fetching
	chain    *chainQuote
}

// lasting is a sum that counts until a time, and is zero from then on.
type lasting struct {
	sum   ln.Msat
	until time.Time
}

func (l lasting) at(now time.Time) ln.Msat {
	if now.Before(l.until) {
		return l.sum
	}
	return 0
}

type strike struct {
	channel ln.ChannelID
	count   int
	last    time.Time
}

func (s Search) struck(channel ln.ChannelID, count int, now time.Time) Search {
	s.strikes = slices.DeleteFunc(slices.Clone(s.strikes), func(old strike) bool {
		forgotten := now.Sub(old.last) > strikeMemory
		if old.channel == channel && !forgotten {
			count += old.count
		}
		return old.channel == channel || forgotten
	})
	s.strikes = append(s.strikes, strike{channel, count, now})
	return s
}

func (s Search) aside(now time.Time) (channels []ln.ChannelID) {
	for _, strike := range s.strikes {
		if strike.count >= maxStrikes && now.Sub(strike.last) <= strikeMemory {
			channels = append(channels, strike.channel)
		}
	}
	return channels
}

// Board starts the payment's, with the price of an HTLC. That rises with each miss, so that a
// search ends, and faster once time is short. A payment in parts has many more routes to try,
// so its price rises faster, and starts higher if it is large. After its first rounds, the
// route in hand becomes a surer one with each.
func (s Search) Board(p *payment.Payment, m *market.View) *market.Board {
	base, growth := float64(max(m.MinSaving/10, 10)), 1+float64(s.misses)/200
	fine := p.Splittable() && p.Due() >= largeAmount && s.misses >= coarseMisses
	if misses := float64(s.misses); p.Splittable() {
		if growth = 1 + misses/60; fine {
			growth += misses * misses / 10_000
		}
		growth *= max(1, float64(p.Due())/float64(largeAmount))
	}
	if p.Optional() {
		growth = 1 + float64(s.misses)/optionalDoubling
	}
	growth *= 1 + float64(s.lateMisses*s.lateMisses)/100
	caution := base * (math.Pow(1.5, float64(max(0, s.rounds-boldRounds))) - 1)
	b := m.Board(p, ln.Msat(min(base*growth, float64(ln.BTC))), s.aside(m.Now))
	b.Question.Caution, b.Question.Fine, b.Risk = ln.Msat(min(caution, float64(p.Due()/1000))), fine, s.risk
	return b
}

// Miss is an attempt that paid nothing.
type Miss struct {
	// Order and SentAt are zero for an attempt of an earlier run.
	Order  Order
	SentAt time.Time
	// Answered is false if the request or its answer was lost.
	Answered bool
	Result   lndclient.Payment
	// Taught means that a route of it is known now not to work.
	Taught bool
	Cause  string
}

// AfterMiss takes in a failed attempt, and says why the payment waits now. The search goes on
// at once if the attempt has taught it something, and otherwise after a growing pause.
func (s Search) AfterMiss(p *payment.Payment, m *market.View, miss Miss) (Search, scheduler.Reason) {
	t, order, now := newTurn(*p, s, m, route.Next), miss.Order, m.Now
	reason := scheduler.Reason{Code: scheduler.CodeBackoff, Text: "the last attempt failed: " + miss.Cause}
	failed := t.terms.Failed(p.FeeLimit, miss.Cause, now)
	if p.Coins != "" {
		s.failures = failed
		return s, reason
	}
	if s.misses++; !now.Before(t.terms.LastCall) {
		s.lateMisses++
	}
	if !order.Routed && p.FeeLimit == t.terms.MaxFee && !miss.SentAt.Before(t.lndsTurn()) {
		s.Phase = Overtime
	}
	if order.Routed && order.Way != nil && order.Hope == nil {
		s.rounds++
	}
	if !miss.Answered {
		s.lostPiece = lasting{p.Piece, now.Add(m.AttemptTimeout)}
	}
	rejected, barren := miss.Result.Outcome == lndclient.Rejected, order.Routed && !miss.Taught
	// No other route would fare better with a payee that gives a whole payment back.
	returned := order.Routed && order.Plan == nil && miss.Result.Trail != nil && slices.ContainsFunc(miss.Result.Trail.HTLCs, func(h lndclient.HTLC) bool { return h.Answer.Arrived() })
	if order.Hope != nil && (!order.Routed || barren) {
		s.restUntil = now.Add(max(2*time.Minute, now.Sub(p.Created)/4))
	}

	goOn := false
	switch {
	case miss.Answered && order.Plan != nil && (!order.Routed || barren || rejected):
		// A failed split can tie up money for minutes.
		s = s.struck(inParts, maxStrikes, now)
	case !miss.Answered || rejected || returned:
		barren = true
	case order.Plan != nil && miss.Result.Trail != nil && len(miss.Result.Trail.HTLCs) > 0:
		if s, goOn = s.struck(inParts, 1, now), true; len(unproved(order.Plan)) > 0 {
			s = s.struck(inParts, maxStrikes, now)
		}
	case barren:
		s = s.struck(order.Parts[0].Channel, 1, now)
	case order.Routed, order.Hope != nil:
		goOn = true
	case order.Way != nil && p.FeeLimit < t.terms.MaxFee:
		// Under a tight limit lnd misses routes that fit, and it costs nothing to ask again.
		if goOn = true; !miss.Taught {
			s.lndsLimit = lasting{min(p.FeeLimit*3/2+ln.Sat, t.terms.MaxFee), now.Add(limitLife)}
		}
	}
	switch s.ownFailures = (scheduler.Failures{}); {
	case goOn:
		reason.Code = scheduler.CodeSearching
	case barren:
		s.failures, s.ownFailures = failed, failed
	default:
		s.failures = failed
	}
	return s, reason
}

// AfterRejection notes that the payee has turned down a fetched invoice.
func (s Search) AfterRejection(hash ln.Hash) Search {
	f := s.invoices()
	f.rejected, s.fetching = hash, &f
	return s
}

// AfterUnfit sets aside an order that the sender has refused.
func (s Search) AfterUnfit(order Order, now time.Time) Search {
	if order.Plan != nil {
		return s.struck(inParts, maxStrikes, now)
	}
	return s.struck(order.Parts[0].Channel, maxStrikes, now)
}

// AfterFailedPart counts a part of a set that failed on its way.
func (s Search) AfterFailedPart() Search {
	s.misses++
	return s
}

// Probing counts a probe that has left.
func (s Search) Probing() Search {
	s.probes++
	return s
}

// AfterProbe takes in a probe's answer, or nil if none has come.
func (s Search) AfterProbe(htlc *lndclient.HTLC, now time.Time) Search {
	taught, arrived := htlc != nil && route.Teaches(*htlc), htlc != nil && htlc.Answer.Arrived()
	if s.probes, s.misses = s.probes-1, s.misses+1; !taught && !arrived {
		s.restUntil = now.Add(probeRest)
	} else if arrived && s.agenda != nil {
		// Those that are out are still waited for, since they hold money that the next survey would miss.
		s.agenda, s.rest = new(*s.agenda), nil
		s.agenda.ways = nil
	}
	return s
}

// AfterPlans takes in the result of PlanWork.
func (s Search) AfterPlans(plans Plans, now time.Time) Search {
	s.plans, s.plans.at = plans, now
	return s
}

// AfterShowing has the payment weighed in full, as it just was for the operator.
func (s Search) AfterShowing() Search {
	s.rest = nil
	return s
}

// AfterHurry ends every pause, since the operator has said to send now.
func (s Search) AfterHurry(now time.Time) Search {
	f := s.invoices()
	f.retryAt, s.fetching = never, &f
	s.agenda, s.rest = nil, nil
	s.hurriedAt, s.restUntil, s.failures, s.ownFailures = now, never, scheduler.Failures{}, scheduler.Failures{}
	return s
}

// AfterEdit starts afresh under new terms, but keeps what attempts have shown.
func (s Search) AfterEdit() Search {
	return Search{misses: s.misses, rounds: s.rounds, probes: s.probes, strikes: s.strikes, lostPiece: s.lostPiece, fetching: s.fetching, chain: s.chain}
}

// AfterPiece starts afresh for the next instalment.
func (s Search) AfterPiece() Search {
	return Search{probes: s.probes, strikes: s.strikes, hurriedAt: s.hurriedAt, fetching: s.fetching}
}
